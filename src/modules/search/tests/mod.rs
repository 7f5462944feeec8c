//! Tests of the module through its commands.

mod against_a_scan;
mod lifetime;
mod limits;
mod newer_than_the_peer;
mod persistence;
mod suffixes;
mod suggestions;

use crate::modules::testing::TestServer;

/// No query runs out of time because the machine is busy.
fn server_with(settings: &[(&str, &str)], lines: &[&str]) -> TestServer {
    let mut server = TestServer::new(&[&[("search-timeout", "0")], settings].concat());
    for line in lines {
        let reply = server.run(line);
        assert!(!reply.starts_with('-'), "{line} gave {reply}");
    }
    server
}

fn server(lines: &[&str]) -> TestServer {
    server_with(&[], lines)
}

/// The keys that a query finds in the index `i`, sorted.
fn found(server: &mut TestServer, query: &str) -> Vec<String> {
    let request = ["FT.SEARCH", "i", query, "NOCONTENT", "DIALECT", "2", "LIMIT", "0", "100000"];
    let reply = String::from_utf8(server.call(&request)).unwrap();
    assert!(reply.starts_with('*'), "{query} gave {reply}");
    let mut keys: Vec<_> = reply.lines().skip(3).step_by(2).map(String::from).collect();
    assert_eq!(reply.lines().nth(1), Some(&*format!(":{}", keys.len())), "the count of {query}");
    keys.sort();
    keys
}
