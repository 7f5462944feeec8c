//! All that follows for a type from its one registration.

use super::server;
use crate::modules::testing::TestServer;

fn dump(server: &mut TestServer, key: &str) -> Vec<u8> {
    let reply = server.call(&["DUMP", key]);
    let start = reply.iter().position(|&byte| byte == b'\n').unwrap() + 1;
    reply[start..reply.len() - 2].to_vec()
}

#[test]
fn generic_commands_know_the_type() {
    let mut server = server(&[]);
    server.run("SET text x");
    for (line, reply) in [
        ("TALLY.ADD t 1 -5", ":2"),
        ("TALLY.ADD empty", ":0"),
        ("EXISTS empty", ":1"),
        ("TYPE t", "+tally-toy"),
        ("OBJECT ENCODING t", "$3 raw"),
        ("COPY t other", ":1"),
        ("TALLY.ADD other 10", ":3"),
        ("RENAME other renamed", "+OK"),
        ("EXPIRE renamed 1000", ":1"),
        ("TALLY.SUM t", ":-4"),
        ("TALLY.SUM renamed", ":6"),
        ("DEL empty renamed", ":2"),
        ("SCAN 0 TYPE tally-toy", "*2 $1 0 *1 $1 t"),
    ] {
        assert_eq!(server.run(line), reply, "{line}");
    }
    assert!(server.run("GET t").starts_with("-WRONGTYPE"));
    assert!(server.run("TALLY.ADD text 1").starts_with("-WRONGTYPE"));
    assert!(server.run("MODULE LIST").contains("tally $3 ver :1"));
}

#[test]
fn a_dump_restores_to_the_same_digest_where_the_type_is_known() {
    let mut server = server(&[]);
    server.run("TALLY.ADD t 1 -5");
    server.run("TALLY.ADD different -5 1");
    let payload = dump(&mut server, "t");
    let restore = [&b"RESTORE"[..], b"copy", b"0", &payload];
    assert_eq!(server.call(&restore), b"+OK\r\n");
    let [t, copy, different] =
        ["t", "copy", "different"].map(|key| server.run(&format!("DEBUG DIGEST-VALUE {key}")));
    assert!(t == copy && t != different);
    assert_eq!(TestServer::new(&[]).call(&restore), b"-ERR Bad data format\r\n");
}

#[test]
fn values_and_module_data_outlast_a_restart_in_every_form() {
    let rewrite = "BGREWRITEAOF";
    for (settings, command) in [
        (&[][..], "SAVE"),
        (&[], "BGSAVE"),
        (&[("appendonly", "yes")], "PING"),
        (&[("appendonly", "yes")], rewrite),
        (&[("appendonly", "yes"), ("aof-use-rdb-preamble", "no")], rewrite),
    ] {
        let mut server = server(settings);
        for line in ["TALLY.ADD t 7 8", "TALLY.ADD empty", "EXPIRE t 1000", "TOY.LABEL kept"] {
            server.run(line);
        }
        // A checkpoint reaches the log as commands.
        for line in ["DEV.CHECKPOINT SAVE c", "TOY.LABEL lost", "DEV.CHECKPOINT RESTORE c", command]
        {
            assert!(!server.run(line).starts_with('-'), "{line}");
        }
        server.run_until("INFO persistence", "rdb_bgsave_in_progress:0");
        server.run_until("INFO persistence", "aof_rewrite_in_progress:0");
        let digest = server.run("DEBUG DIGEST");
        let mut server = server.restart();
        assert_eq!(server.run("DEBUG DIGEST"), digest, "{settings:?} {command}");
        assert_eq!(server.run("TALLY.SUM t"), ":15");
        assert_eq!(server.run("TOY.LABEL"), "$4 kept", "{settings:?} {command}");
        assert_eq!(server.run("TOY.CHECK"), "+RIGHT");
    }
}

#[test]
fn memory_is_counted_and_a_large_value_is_freed_in_steps() {
    let mut server = server(&[]);
    server.run(&format!("TALLY.ADD t{}", " 1".repeat(10_000)));
    let database = server.engine.cx.db.database();
    let counted = database.entry_bytes();
    assert!(counted > 80_000);
    assert_eq!(database.entries().get(b"t").unwrap().heap_bytes(), counted);
    let space = &mut server.engine.cx.db;
    space.write(b"t").delete();
    assert_eq!((space.database().entry_bytes(), space.reclaimer.pending_keys), (0, 1));
    space.reclaimer.free_some(9000);
    assert_eq!(space.reclaimer.pending_keys, 1);
    space.reclaimer.free_some(9000);
    assert_eq!(space.reclaimer.pending_keys, 0);
}

#[test]
fn an_edit_that_is_not_committed_is_announced_all_the_same() {
    for command in ["TALLY.FORGETFUL", "TALLY.PANICKY"] {
        let mut server = server(&[("appendonly", "yes")]);
        server.run("TALLY.ADD t 1");
        server.run("WATCH t");
        let watcher = server.connect("127.0.0.1:5001");
        server.run(&format!("{command} t"));
        server.connect("127.0.0.1:5002");
        server.run(&format!("{command} new"));
        server.client = watcher;
        server.run("MULTI");
        assert_eq!(server.run("EXEC"), "*-1", "{command}");
        assert_eq!(server.run("TOY.CHECK"), "+RIGHT");
        let mut server = server.restart();
        assert_eq!(server.run("TALLY.SUM t"), ":101", "{command}");
        assert_eq!(server.run("EXISTS new"), ":0");
    }
}
