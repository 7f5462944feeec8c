//! Exercise 6: a log of writes from which a crash cannot leave half a transaction.

use super::parser::Parser;
use super::store::{Store, bulk};

/// Adds requests that must count all together or not at all. The log is in the form of requests,
/// so the server's own parser reads it back.
fn append(log: &mut Vec<u8>, unit: &[Vec<String>]) {
    let end_mark = vec!["EXEC".to_owned()];
    for request in unit.iter().chain([&end_mark]) {
        log.extend(format!("*{}\r\n", request.len()).as_bytes());
        for word in request {
            log.extend(bulk(word).as_bytes());
        }
    }
}

fn replay(log: &[u8]) -> Store {
    let (mut store, mut parser, mut unit) = (Store::default(), Parser::default(), Vec::new());
    parser.feed(log);
    while let Ok(Some(request)) = parser.next_request() {
        if request[0] != "EXEC" {
            unit.push(request);
            continue;
        }
        for request in unit.drain(..) {
            store.run(&request);
        }
    }
    store
}

#[test]
fn a_log_that_is_cut_at_any_byte_gives_whole_transactions() {
    let mut log = Vec::new();
    for _ in 0..3 {
        append(&mut log, &["INCR a", "INCR b"].map(super::request));
    }
    let counters = |log: &[u8]| ["GET a", "GET b"].map(|it| replay(log).run(&super::request(it)));
    for cut in 0..log.len() {
        let [a, b] = counters(&log[..cut]);
        assert_eq!(a, b);
    }
    assert_eq!(counters(&log), [bulk("3"), bulk("3")]);
}
