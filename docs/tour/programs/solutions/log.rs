//! Exercise 6: a log of writes from which a crash cannot leave half a transaction.
//! A vector of bytes stands in for the file.

use super::parser::Parser;
use super::store::{Store, bulk};

/// Adds requests that must count all together or not at all, and then a mark to say that they are
/// whole. The log is in the form of requests, so the server's own parser reads it back.
fn append(log: &mut Vec<u8>, transaction: &[Vec<String>]) {
    for request in transaction {
        log.extend(format!("*{}\r\n", request.len()).as_bytes());
        for word in request {
            log.extend(bulk(word).as_bytes());
        }
    }
    log.extend(b"EXEC\r\n");
}

fn replay(log: &[u8]) -> Store {
    let mut store = Store::default();
    let mut parser = Parser::default();
    let mut held_back = Vec::new();
    parser.feed(log);
    while let Ok(Some(request)) = parser.next_request() {
        if request[0] != "EXEC" {
            held_back.push(request);
            continue;
        }
        for request in held_back.drain(..) {
            store.run(&request);
        }
    }
    store
}

#[test]
fn a_log_that_is_cut_at_any_byte_gives_whole_transactions() {
    use super::request;

    let mut log = Vec::new();
    for _ in 0..3 {
        append(&mut log, &[request("INCR a"), request("INCR b")]);
    }
    for cut in 0..=log.len() {
        let mut store = replay(&log[..cut]);
        assert_eq!(store.run(&request("GET a")), store.run(&request("GET b")));
    }
    assert_eq!(replay(&log).run(&request("GET a")), bulk("3"));
}
