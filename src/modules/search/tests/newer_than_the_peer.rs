//! Where Redis 8.8 differs from the module that transcripts are recorded from.

use super::{found, server};

const CREATE: &str = "FT.CREATE i SCHEMA t TEXT g TAG n NUMERIC";

#[test]
fn the_default_scorer_is_bm25_with_its_usual_constants() {
    let server = &mut server(&[CREATE, "HSET a t 'fox fox dog'", "HSET b t dog", "HSET c t 'x y'"]);
    let score = |server: &mut super::TestServer, options: &str| -> f64 {
        let reply = server.run(&format!("FT.SEARCH i fox NOCONTENT WITHSCORES {options}"));
        reply.rsplit(' ').next().unwrap().parse().unwrap()
    };
    // One of three documents has the word, twice. It has three words, and the average is two.
    let expected = (1.0 + 2.5f64 / 1.5).ln() * 2.0 * 2.2 / (2.0 + 1.2 * (0.25 + 0.75 * 3.0 / 2.0));
    assert!((score(server, "") - expected).abs() < 1e-6);
    assert!((score(server, "SCORER BM25STD.TANH") - (expected / 4.0).tanh()).abs() < 1e-6);
    assert_eq!(score(server, "SCORER BM25STD.NORM"), 1.0);
    assert_eq!(score(server, "SCORER BM25STD.NORM SORTBY n"), 1.0);
}

#[test]
fn errors_carry_codes_and_fields_are_checked_from_dialect_2_on() {
    let server = &mut server(&[CREATE]);
    for (line, reply) in [
        ("FT.SEARCH x *", "-SEARCH_INDEX_NOT_FOUND Index not found: x"),
        (CREATE, "-SEARCH_INDEX_EXISTS Index already exists"),
        ("FT.SEARCH i 'aa ('", "-SEARCH_SYNTAX Syntax error at offset 3 near aa"),
        ("FT.SEARCH i @no:x", "*1 :0"),
        ("FT.SEARCH i @no:x DIALECT 2", "-SEARCH_SYNTAX Unknown field at offset 0 near no"),
        ("FT.SEARCH i @n:{x} DIALECT 2", "-SEARCH_SYNTAX Expected a TAG field at offset 0 near n"),
    ] {
        assert_eq!(server.run(line), reply);
    }
}

#[test]
fn letters_beyond_ascii_match_in_any_case() {
    let server = &mut server(&[CREATE, "HSET a t 'ÉCOLE Привет' g Ünï"]);
    for query in ["école", "привет", "ПРИ*", "w'п?ивет'", "%привед%", "@g:{üNÏ}"]
    {
        assert_eq!(found(server, query), ["a"], "{query}");
    }
}

#[test]
fn a_negated_word_is_stemmed() {
    let server = &mut server(&[CREATE, "HSET a t running", "HSET b t walking"]);
    assert_eq!(found(server, "-runs"), ["b"]);
}

#[test]
fn both_names_of_a_setting_reach_it() {
    let server = &mut server(&[CREATE, "HSET a t word", "FT.CONFIG SET MINPREFIX 1"]);
    assert_eq!(server.run("CONFIG GET search-min-prefix"), "*2 $17 search-min-prefix $1 1");
    assert_eq!(found(server, "w*"), ["a"]);
    server.run("CONFIG SET search-min-prefix 3");
    assert_eq!(server.run("FT.CONFIG GET minprefix"), "*1 *2 +MINPREFIX $1 3");
    assert!(found(server, "wo*").is_empty());
}
