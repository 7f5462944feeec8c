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
        ("FT.EXPLAIN i 'x @no:{y} @no:[1 2]' VERBATIM", "$2 x"),
        (
            "FT.SEARCH i '@n:[2 1]'",
            "-SEARCH_SYNTAX Invalid numeric range (min > max): @n:[2.000000 1.000000]",
        ),
        (
            "FT.SEARCH i '@n:[1 $top]' PARAMS 2 top -inf DIALECT 2",
            "-SEARCH_PARSE_ARGS Bad upper range: -inf",
        ),
        ("FT.SEARCH i @n:[$only] PARAMS 2 only +inf DIALECT 2", "*1 :0"),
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

/// Search 2.10 finds `c` only if `a` and `b` are not in the index.
#[test]
fn slop_sees_every_form_of_a_word() {
    let lines = [CREATE, "HSET a t 'runs run'", "HSET b t red", "HSET c t 'runs x run red'"];
    assert_eq!(found(&mut server(&lines), "(runs red)=>{$slop:0; $inorder:true}"), ["c"]);
}

#[test]
fn a_profile_times_each_part_unless_the_clock_is_off() {
    let server = &mut server(&[CREATE, "HSET a t 'ant bee' n 1"]);
    let search = "FT.PROFILE i SEARCH QUERY 'ant -cat' VERBATIM";
    let aggregate = "FT.PROFILE i AGGREGATE QUERY ant VERBATIM LOAD 1 n GROUPBY 1 @n";
    // Four matchers and four steps, and then one matcher and three steps.
    assert_eq!([search, aggregate].map(|it| server.run(it).matches("+Time").count()), [8, 4]);
    server.run("CONFIG SET search-_print-profile-clock no");
    assert!(!server.run(search).contains("ime"));
}

#[test]
fn info_counts_queries_and_their_errors() {
    let server = &mut server(&[CREATE, "HSET a t x", "HSET b t x", "FT.SEARCH i x"]);
    let reply = server.run("FT.AGGREGATE i * WITHCURSOR COUNT 1");
    server.run(&format!("FT.CURSOR READ i {}", reply.rsplit_once(':').unwrap().1));
    server.run("FT.SEARCH i 'x ('");
    let info = server.run("INFO search");
    for line in ["queries_processed:2", "query_commands:3", "errors_syntax:1", "total_user:1"] {
        assert!(info.contains(line), "{line} in {info}");
    }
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
