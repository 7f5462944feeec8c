//! No query holds the loop without bound.

use super::{found, server};
use crate::modules::testing::TestServer;

fn search(server: &mut TestServer, query: &str, options: &[&str]) -> String {
    let reply = server.call(&[&["FT.SEARCH", "i", query, "NOCONTENT"], options].concat());
    String::from_utf8(reply).unwrap().replace("\r\n", " ")
}

fn many_words(count: usize) -> TestServer {
    let text: String = (0..count).map(|number| format!("word{number} ")).collect();
    server(&["FT.CREATE i SCHEMA t TEXT NOSTEM", &format!("HSET d t '{text}'")])
}

#[test]
fn deep_and_long_queries_are_refused() {
    let server = &mut many_words(1);
    let nested =
        |depth: usize| format!("{}word0{}", "(word0|-(-(".repeat(depth), ")))".repeat(depth));
    assert_eq!(found(server, &nested(30)), ["d"]);
    for (dialect, error) in [("1", "Syntax error"), ("2", "Parser stack overflow")] {
        for deep in [nested(100), "-".repeat(1000), "(".repeat(1000)] {
            assert!(search(server, &deep, &["DIALECT", dialect]).contains(error));
        }
    }
    assert!(search(server, &"x|".repeat(100_001), &[]).contains("limited to 200000 tokens"));
    assert!(search(server, &"x".repeat(5 << 20), &[]).contains("limited to 4194304 bytes"));
    let wildcard = format!("w'{}'", "?*".repeat(513));
    assert!(search(server, &wildcard, &["DIALECT", "2"]).contains("limited to 1024 characters"));
}

#[test]
fn parameters_and_options_cannot_multiply_the_work() {
    let (server, long) = (&mut many_words(1), "x".repeat(1 << 20));
    server.run("FT.ALTER i SCHEMA ADD g TAG");
    let reply =
        search(server, &"@g:{$p} ".repeat(100), &["PARAMS", "2", "p", &long, "DIALECT", "2"]);
    assert!(reply.contains("67108864 bytes from its parameters"));
    let filters = ["FILTER", "n", "0", "1"].repeat(5000);
    assert!(search(server, "*", &filters).contains("4096 fields"));
    for marking in
        [["HIGHLIGHT", "TAGS", "<", &long].as_slice(), &["SUMMARIZE", "SEPARATOR", &long]]
    {
        assert!(search(server, "word0", marking).contains("limited to 1024 bytes"));
    }
}

#[test]
fn a_pattern_stands_for_a_limited_number_of_terms() {
    let server = &mut many_words(300);
    server.run("HSET late t wordz");
    server.run("HELLO 3");
    let reply = search(server, "wo*", &[]);
    assert!(reply.contains("+total_results :1") && reply.contains("Max prefix expansions limit"));
    server.run("CONFIG SET search-max-prefix-expansions 301");
    let reply = search(server, "wo*", &[]);
    assert!(reply.contains("+total_results :2") && reply.contains("+warning *0"));
    assert!(search(server, &("wo*|".repeat(2000) + "x"), &[]).contains("at most 500000 terms"));
}

#[test]
fn too_many_terms_are_refused_whatever_they_come_from() {
    let server = &mut server(&["FT.CREATE i SCHEMA t TEXT g TAG"]);
    let tags: String = (0..200).map(|number| format!("tag{number},")).collect();
    server.run(&format!("HSET d g {tags}"));
    (0..200).for_each(|group| drop(server.run(&format!("FT.SYNUPDATE i {group} ant"))));
    for (query, language) in [
        (format!("@g:{{{}x}}", "ta*|".repeat(2600)), "english"),
        ("ant ".repeat(2600), "english"),
        ("中".repeat(500_001), "chinese"),
    ] {
        assert!(search(server, &query, &["LANGUAGE", language]).contains("at most 500000 terms"));
    }
}

/// The query would compare 400 million pairs, which no machine does in a millisecond.
#[test]
fn a_slow_query_stops_at_its_timeout() {
    let (server, slow) = (&mut many_words(20_000), "*none*|".repeat(20_000) + "word1");

    server.run("HELLO 3");
    assert!(search(server, &slow, &["TIMEOUT", "1"]).contains("Timeout limit was reached"));
}

/// Each of 10,000 documents would be tested against 40,000 negations.
#[test]
fn the_policy_decides_what_becomes_of_a_query_that_is_cut_short() {
    let (server, slow) = (&mut many_words(1), "(-zz) ".repeat(40_000));
    (0..10_000).for_each(|number| drop(server.run(&format!("HSET {number} t x"))));
    server.run("HELLO 3");
    let options = ["TIMEOUT", "200", "VERBATIM", "DIALECT", "2"];
    assert!(search(server, &slow, &options).contains("+Timeout limit was reached"));
    assert_eq!(server.run("FT.CONFIG SET ON_TIMEOUT FAIL"), "+OK");
    assert!(search(server, &slow, &options).starts_with("-SEARCH_TIMEOUT"));
}
