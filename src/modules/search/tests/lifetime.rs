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
        "ACL SETUSER reader on nopass +@all ~own:* ~secret: %W~secret:*",
        "AUTH reader any",
    ]);
    assert_eq!(found(server, "ant"), ["own:doc:1"]);
    for line in [
        "FT.SEARCH wider *",
        "FT.SEARCH alias *",
        "FT.AGGREGATE wider * LOAD *",
        "FT.CURSOR READ wider 1",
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
