//! Definitions, dictionaries and suggestions in snapshots and in the append-only file.

use std::fs;

use super::{found, server, server_with};
use crate::modules::testing::TestServer;

/// The commands that made both fixtures.
const COMMANDS: &str = include_str!("../../../../tests/fixtures/search/commands.txt");
const FIXTURES: [&[u8]; 2] = [
    include_bytes!("../../../../tests/fixtures/search/redisearch-2.10.5.rdb"),
    include_bytes!("../../../../tests/fixtures/search/redloop.rdb"),
];

fn filled(settings: &[(&str, &str)]) -> TestServer {
    server_with(settings, &COMMANDS.lines().collect::<Vec<_>>())
}

/// All that the commands defined, as far as replies show it.
fn portrait(server: &mut TestServer) -> Vec<String> {
    let lines = [
        "FT._LIST",
        "FT.INFO i",
        "FT.INFO json",
        "FT.SEARCH alias 'puppy @g:{Pet}' WITHSCORES WITHPAYLOADS",
        "FT.SEARCH i @sound:jon NOCONTENT",
        "FT.SEARCH json @tags:{b}",
        "FT.SYNDUMP i",
        "FT.DICTDUMP names",
        "FT.SUGGET completions he WITHSCORES WITHPAYLOADS",
    ];
    let replies = lines.map(|line| server.run(line));
    assert!(replies[3..6].iter().all(|reply| reply.contains(" :1 ")), "{replies:?}");
    replies.iter().map(|reply| reply.split("+max_doc_id").next().unwrap().into()).collect()
}

fn snapshot(server: &mut TestServer) -> Vec<u8> {
    assert_eq!(server.run("SAVE"), "+OK");
    fs::read(server.engine.cx.config.dir.join("dump.rdb")).unwrap()
}

#[test]
fn a_replica_gets_the_same_from_either_fixture_and_from_a_fresh_snapshot() {
    let primary = &mut filled(&[]);
    let (expected, fresh) = (portrait(primary), snapshot(primary));
    for file in FIXTURES.into_iter().chain([&fresh[..]]) {
        for diskless in ["disabled", "swapdb"] {
            let stale = ["FT.CREATE stale SCHEMA t TEXT", "FT.DICTADD names stale"];
            let replica = &mut server_with(&[("repl-diskless-load", diskless)], &stale);
            replica.engine.take_snapshot_from_primary(file).unwrap();
            assert_eq!(portrait(replica), expected);
        }
    }
}

#[test]
fn the_append_only_file_brings_everything_back_in_each_of_its_forms() {
    for preamble in ["yes", "no"] {
        let mut server = filled(&[("appendonly", "yes"), ("aof-use-rdb-preamble", preamble)]);
        let expected = portrait(&mut server);
        server = server.restart();
        assert_eq!(portrait(&mut server), expected);
        server.run("BGREWRITEAOF");
        server.run_until("INFO persistence", "aof_rewrite_in_progress:0");
        server = server.restart();
        assert_eq!(portrait(&mut server), expected);
    }
}

#[test]
fn a_field_or_a_synonym_that_is_named_like_an_option_survives_a_rewrite() {
    let settings = [("appendonly", "yes"), ("aof-use-rdb-preamble", "no")];
    let mut server = server_with(&settings, &["FT.CREATE i SCHEMA t TEXT"]);
    for field in [
        "weight TEXT",
        "nostem TEXT",
        "phonetic TEXT",
        "withsuffixtrie TAG",
        "separator TAG",
        "casesensitive TAG",
        "indexempty NUMERIC",
        "indexmissing NUMERIC",
        "sortable TEXT SORTABLE",
        "unf TEXT",
        "noindex TEXT",
    ] {
        assert_eq!(server.run(&format!("FT.ALTER i SCHEMA ADD {field}")), "+OK");
    }
    server.run("FT.SYNUPDATE i group ant skipinitialscan");
    let definition = |server: &mut TestServer| {
        server.run("FT.SYNDUMP i") + server.run("FT.INFO i").split("+num_docs").next().unwrap()
    };
    let expected = definition(&mut server);
    server.run("BGREWRITEAOF");
    server.run_until("INFO persistence", "aof_rewrite_in_progress:0");
    assert_eq!(definition(&mut server.restart()), expected);
}

#[test]
fn followers_are_told_which_documents_went_with_an_index() {
    let create = "FT.CREATE i SKIPINITIALSCAN SCHEMA t TEXT";
    let lines = ["HSET old t ant", create, "HSET new t ant", "SELECT 2", "SET new kept"];
    let mut server = server_with(&[("appendonly", "yes")], &lines);
    assert_eq!(found(&mut server, "ant"), ["new"]);
    server.run("FT.DROPINDEX i DD");
    server.run("SET after 1");
    let digest = server.run("DEBUG DIGEST");
    let mut server = server.restart();
    assert_eq!(server.run("DEBUG DIGEST"), digest);
    assert_eq!([server.run("KEYS *"), server.run("FT._LIST")], ["*1 $3 old", "*0"]);
}

#[test]
fn the_commands_that_redis_8_sends_to_followers_are_understood() {
    let server = &mut server(&[
        "HSET a t ant u bee",
        "_FT._CREATEIFNX i SCHEMA t TEXT",
        "_FT._CREATEIFNX i SCHEMA t TAG",
        "_FT._ALTERIFNX i SCHEMA ADD u TEXT",
        "_FT._ALIASADDIFNX alias i",
        "_FT.SYNUPDATE i insects ant wasp",
    ]);
    assert_eq!(server.run("FT.SEARCH alias 'wasp bee' NOCONTENT"), "*2 :1 $1 a");
    assert_eq!(server.run("_FT._DROPINDEXIFX i _FORCEKEEPDOCS"), "+OK");
    assert_eq!([server.run("FT._LIST"), server.run("EXISTS a")], ["*0", ":1"]);
}

#[test]
fn nothing_is_saved_while_the_module_is_unused() {
    let server = &mut server(&["FT.CREATE i SCHEMA t TEXT", "FT.DICTADD d word"]);
    let mark = |file: Vec<u8>| memchr::memmem::find(&file, b"\xf7\x81").is_some();
    assert!(mark(snapshot(server)));
    server.run("FT.DROPINDEX i");
    server.run("FT.DICTDEL d word");
    assert!(!mark(snapshot(server)));
}
