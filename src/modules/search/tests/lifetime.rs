//! Memory, temporary indexes, and who may read an index.

use super::{found, server};
use crate::modules::testing::TestServer;

fn module_bytes(server: &TestServer) -> usize {
    server.engine.cx.modules.heap_bytes()
}

#[test]
fn deleted_documents_give_their_memory_back() {
    let server =
        &mut server(&["FT.CREATE i SCHEMA t TEXT SORTABLE g TAG n NUMERIC p GEO s GEOSHAPE"]);
    let empty = module_bytes(server);
    let write = |server: &mut TestServer, n: usize| {
        let place = format!("p {},1 s 'POINT({} 1)'", n % 90, n % 90);
        server.run(&format!("HSET d:{n} t 'common walking word{n}' g all,tag{n} n {n} {place}"));
    };
    (0..2000).for_each(|number| write(server, number));
    let full = module_bytes(server);
    (0..4000).for_each(|number| write(server, number * 7 % 2000));
    assert!(module_bytes(server) < full * 5 / 4, "updates must not pile up");
    (200..2000).for_each(|number| drop(server.run(&format!("DEL d:{number}"))));
    assert!(module_bytes(server) < full / 3, "{} of {full}", module_bytes(server));
    (0..200).for_each(|number| drop(server.run(&format!("DEL d:{number}"))));
    assert!(module_bytes(server) < empty + 1024, "{} from {empty}", module_bytes(server));
    assert!(server.run("FT.INFO i").contains("+num_terms :0 +num_records :0"));
    server.run("FT.DROPINDEX i");
    assert_eq!(module_bytes(server), 0);
}

#[test]
fn all_that_a_definition_or_a_dictionary_holds_is_counted() {
    let (server, long) = (&mut server(&[]), "x".repeat(10_000));
    for line in [
        format!("FT.CREATE {long} SCHEMA t TEXT"),
        format!("FT.CREATE a PREFIX 1 {long} SCHEMA t TEXT"),
        format!("FT.CREATE b STOPWORDS 1 {long} SCHEMA t TEXT"),
        format!("FT.CREATE c FILTER '@{long}' SCHEMA t TEXT"),
        format!("FT.ALTER c SCHEMA ADD {long} TAG"),
        format!("FT.ALIASADD {long}y c"),
        format!("FT.SYNUPDATE c group {long}"),
        format!("FT.DICTADD {long} word"),
    ] {
        let before = module_bytes(server);
        assert!(!server.run(&line).starts_with('-'));
        assert!(module_bytes(server) > before + long.len(), "{}", &line[..20]);
    }
    server.run(&format!("FT.ALIASDEL {long}y"));
    server.run(&format!("FT.DICTDEL {long} word"));
    for name in [&long, "a", "b", "c"] {
        server.run(&format!("FT.DROPINDEX {name}"));
    }
    assert_eq!(module_bytes(server), 0);
}

#[test]
fn temporary_indexes_go_in_the_order_of_their_last_use_also_after_a_load() {
    let create = |name| format!("FT.CREATE {name} TEMPORARY 10 PREFIX 1 {name}: SCHEMA t TEXT");
    let server = &mut server(&["DEV.CLOCK FREEZE", &create("a"), &create("b"), "DEBUG RELOAD"]);
    for (line, left) in [
        ("DEV.CLOCK ADVANCE 6000", "*2 +a +b"),
        ("FT.SEARCH a x", "*2 +a +b"),
        ("DEV.CLOCK ADVANCE 6000", "*1 +a"),
        ("DEV.CLOCK ADVANCE 6000", "*0"),
    ] {
        server.run(line);
        server.run_until("FT._LIST", left);
    }
}

#[test]
fn a_temporary_index_goes_with_its_documents_once_it_lies_idle() {
    let create = "FT.CREATE i TEMPORARY 10 PREFIX 1 d: SCHEMA t TEXT";
    let server = &mut server(&["DEV.CLOCK FREEZE", create, "HSET d:1 t ant", "HSET other t ant"]);
    for _ in 0..2 {
        server.run("DEV.CLOCK ADVANCE 9000");
        assert_eq!(found(server, "ant"), ["d:1"]);
    }
    server.run("DEV.CLOCK ADVANCE 10001");
    assert_eq!(server.run("FT._LIST"), "*0");
    assert_eq!(server.run("KEYS *"), "*1 $5 other");
}

#[test]
fn a_user_must_be_able_to_read_every_key_that_an_index_covers() {
    let server = &mut server(&[
        "FT.CREATE i PREFIX 1 own:doc: SCHEMA t TEXT",
        "FT.CREATE wider PREFIX 2 own: secret: SCHEMA t TEXT g TAG",
        "FT.ALIASADD alias wider",
        "HSET own:doc:1 t ant",
        "HSET secret:1 t bee",
        "ACL SETUSER reader on nopass +@all ~own:* ~secret: %W~secret:*",
    ]);
    let reply = server.run("FT.AGGREGATE wider * LOAD * WITHCURSOR COUNT 1");
    let cursor = reply.rsplit_once(':').unwrap().1;
    server.run("AUTH reader any");
    assert_eq!(found(server, "ant"), ["own:doc:1"]);
    for line in [
        "FT.SEARCH wider *",
        "FT.SEARCH alias *",
        "FT.AGGREGATE wider * LOAD *",
        "FT.CURSOR READ wider 1",
        &format!("FT.CURSOR READ i {cursor}"),
        &format!("FT.CURSOR DEL i {cursor}"),
        "FT.PROFILE wider SEARCH QUERY *",
        "FT.SPELLCHECK wider ent",
        "FT.TAGVALS wider g",
        "FT.INFO wider",
        "FT.DROPINDEX wider DD",
        "FT.ALIASADD mine wider",
        "FT.ALIASUPDATE alias i",
        "FT.ALIASDEL alias",
    ] {
        assert!(server.run(line).starts_with("-NOPERM"), "{line}");
    }
}

#[test]
fn an_index_hears_of_its_keys_beside_few_or_many_other_prefixes() {
    let server = &mut server(&["FT.CREATE i PREFIX 1 d: SCHEMA t TEXT"]);
    for number in 0..20 {
        server.run(&format!("FT.CREATE other{number} PREFIX 1 o{number}: SCHEMA t TEXT"));
        server.run(&format!("HSET o{number}:1 t ant"));
        let others = server.run(&format!("FT.SEARCH other{number} ant NOCONTENT"));
        assert!(others.contains(&format!("o{number}:1")), "{others}");

        server.run("HSET draft t ant");
        server.run("RENAME draft d:1");
        assert_eq!(found(server, "ant"), ["d:1"]);
        server.run("RENAME d:1 draft");
        assert!(found(server, "ant").is_empty());
    }
}
