//! How a replica takes in a snapshot, under each value of `repl-diskless-load`.

use std::fs;

use crate::faults::{ID, commands, snapshot, synced_replica, with_length, with_mark};
use crate::mock;
use crate::node::Node;
use crate::support::eventually;
use crate::support::process::Folder;

const MODES: [&str; 3] = ["disabled", "on-empty-db", "swapdb"];
const LOADING: &str = "-LOADING Redis is loading the dataset in memory";

fn library(name: &str, function: &str) -> String {
    let register = format!(
        "redis.register_function{{function_name='{function}', flags={{'no-writes'}}, callback=function() return 1 end}}"
    );
    format!("FUNCTION LOAD \"#!lua name={name}\\n{register}\"")
}

/// The snapshot with `from` changed to `to`, and no checksum to give that away.
fn altered(snapshot: &[u8], from: &str, to: &str) -> Vec<u8> {
    let mut snapshot = snapshot.to_vec();
    let at = memchr::memmem::find(&snapshot, from.as_bytes()).unwrap();
    snapshot[at..][..to.len()].copy_from_slice(to.as_bytes());
    snapshot.last_chunk_mut::<8>().unwrap().fill(0);
    snapshot
}

#[test]
fn a_snapshot_that_decodes_but_cannot_load_costs_nothing() {
    let mut source = Node::with(&[("rdbcompression", "no")]);
    source.ok("MSET twin-a 1 twin-b 2");
    source.run(&library("first", "left"));
    source.run(&library("other", "real"));
    let good = mock::sync_from(source.address, &[]).0;
    let faults = [
        ("twin-b", "twin-a"),
        ("name=other", "name=first"),
        ("'real'", "'left'"),
        ("#!lua", "#!foo"),
    ];

    for mode in MODES {
        let mut replica = Node::with(&[("repl-diskless-load", mode)]);
        replica.ok("SET old 1");
        replica.run(&library("old", "kept"));
        for (from, to) in faults {
            let primary = mock::Primary::new();
            replica.follow(primary.address());
            let (mut link, _) = primary.await_psync();
            link.send(with_length(&altered(&good, from, to)));
            link.await_close();
            assert_eq!(replica.run("KEYS *"), r#"["old"]"#, "{mode} {to}");
            assert_eq!(replica.run("FCALL_RO kept 0"), ":1", "{mode} {to}");
        }
    }
}

#[test]
fn the_mode_decides_who_is_served_during_a_transfer() {
    let transfer = with_mark(&snapshot());
    let (start, rest) = transfer.split_at(transfer.len() / 2);
    for (mode, is_empty, reply) in [
        ("disabled", true, "$-1"),
        ("disabled", false, "\"1\""),
        ("on-empty-db", true, LOADING),
        ("on-empty-db", false, "\"1\""),
        ("swapdb", false, LOADING),
        ("flushdb", false, LOADING),
    ] {
        let (mut replica, primary) =
            (Node::with(&[("repl-diskless-load", mode)]), mock::Primary::new());
        if !is_empty {
            replica.ok("SET old 1");
        }
        replica.follow(primary.address());
        let (mut link, _) = primary.await_psync();
        link.send(start);
        eventually("some of it has come", || {
            let info = replica.text("INFO replication");
            info.contains("master_sync_read_bytes") && !info.contains("master_sync_read_bytes:0")
        });
        assert_eq!(replica.run("GET old"), reply, "{mode}");
        assert_eq!(replica.info("loading") == "1", reply == LOADING);
        assert_eq!(replica.info("async_loading"), "0");

        link.send(rest);
        link.expect(&["REPLCONF ACK 100"]);
        assert_eq!(replica.run("MGET old new"), r#"[$-1, "1"]"#);
        assert_eq!(replica.info("rdb_last_load_keys_loaded"), "21");
    }
}

#[test]
fn swapdb_serves_the_old_data_of_the_same_history_until_the_new_is_whole() {
    let primary = mock::Primary::new();
    let (mut replica, mut link) = synced_replica(&primary);
    replica.ok("CONFIG SET repl-diskless-load swapdb");
    link.send(commands(&["RENAME new old"]));
    replica.await_reply("GET old", "\"1\"");
    assert_eq!(replica.info("master_replid"), ID);
    let transfer = with_length(&snapshot());
    let (most, last) = transfer.split_at(transfer.len() - 1);

    let mut begin_transfer = |replica: &mut Node| {
        assert_eq!(replica.run("CLIENT KILL TYPE master"), ":1");
        replica.await_info("async_loading", "0");
        assert_eq!(replica.run("GET old"), "\"1\"");
        link = primary.await_psync().0;
        link.send(most);
        replica.await_info("async_loading", "1");
    };
    begin_transfer(&mut replica);
    assert_eq!(replica.info("loading"), "0");
    assert_eq!(replica.run("MGET old new"), r#"["1", $-1]"#);
    for refused in ["REPLICAOF NO ONE", "BGSAVE", "CONFIG SET repl-diskless-load disabled"] {
        assert_eq!(replica.run(refused), LOADING, "{refused}");
    }

    begin_transfer(&mut replica);
    replica.ok("WATCH new");
    link.send(last);
    link.expect(&["REPLCONF ACK 100"]);
    assert_eq!(replica.run("MGET old new"), r#"[$-1, "1"]"#);
    replica.ok("MULTI");
    assert_eq!(replica.run("EXEC"), "*-1");
}

#[test]
fn decoding_goes_on_when_no_more_bytes_come() {
    for transfer in [with_length(&snapshot()), with_mark(&snapshot())] {
        let slow = [("repl-diskless-load", "swapdb"), ("key-load-delay", "5000")];
        let (mut replica, primary) = (Node::with(&slow), mock::Primary::new());
        replica.follow(primary.address());
        let (mut link, _) = primary.await_psync();
        link.send(transfer);
        link.expect(&["REPLCONF ACK 100"]);
        assert_eq!(replica.run("DBSIZE"), ":21");
    }
}

#[test]
fn a_script_that_began_before_a_diskless_load_can_be_killed() {
    let mut replica = Node::with(&[("repl-diskless-load", "swapdb"), ("lua-time-limit", "1")]);
    let primary = mock::Primary::new();
    replica.follow(primary.address());
    let (mut link, _) = primary.await_psync();
    let mut scripter = replica.another_client();
    scripter.send(r#"EVAL "while true do end" 0"#);
    eventually("it is busy", || replica.run("PING").starts_with("-BUSY"));

    link.send(with_length(&snapshot()));
    (0..10).for_each(|_| assert!(replica.run("PING").starts_with("-BUSY")));
    replica.ok("SCRIPT KILL");
    replica.await_reply("GET new", "\"1\"");
}

#[test]
fn keys_that_were_swapped_in_are_saved_and_expire_like_any_others() {
    let mut primary = Node::with(&[("enable-debug-command", "yes")]);
    primary.fill(300, 5000);
    primary.ok("DEBUG SET-ACTIVE-EXPIRE 0");
    primary.ok("SET brief x PX 1");
    let folder = Folder::new();
    let arguments = ["--repl-diskless-load", "swapdb", "--rdb-key-save-delay", "1000000"];
    let mut replica = Node::spawn(&folder, &[&arguments[..], &["--save", ""]].concat());
    replica.fill(100, 1);
    // This one is still walking the old keys when they go.
    replica.run("BGSAVE");
    replica.follow(primary.address);
    replica.catch_up_with(&mut primary);

    replica.ok("CONFIG SET rdb-key-save-delay 0");
    replica.ok("REPLICAOF NO ONE");
    replica.await_reply("DBSIZE", ":300");
    assert_eq!(replica.run("BGSAVE"), "+Background saving started");
    replica.await_info("rdb_bgsave_in_progress", "0");
    drop(replica);
    assert_eq!(Node::spawn(&folder, &[]).run("DBSIZE"), ":300");
}

#[test]
fn a_replica_with_nowhere_to_write_still_syncs() {
    let (mut primary, folder) = (Node::new(), Folder::new());
    primary.ok("SET k v");
    fs::create_dir(folder.path("gone")).unwrap();
    let mut replica = Node::spawn(&folder, &["--dir", "gone", "--save", ""]);
    fs::remove_dir(folder.path("gone")).unwrap();
    replica.follow(primary.address);
    replica.assert_copies(&mut primary);
    assert!(replica.server.output().contains("so it skips the disk"));
}

#[test]
fn flushdb_drops_the_old_data_and_its_history_first() {
    let primary = mock::Primary::new();
    let (mut replica, _link) = synced_replica(&primary);
    replica.ok("CONFIG SET repl-diskless-load flushdb");
    assert_eq!(replica.run("CLIENT KILL TYPE master"), ":1");
    let (mut link, _) = primary.await_psync();
    let transfer = with_length(&snapshot());
    link.send(&transfer[..transfer.len() - 1]);
    replica.await_info("loading", "1");
    drop(link);
    replica.await_reply("DBSIZE", ":0");
    assert_ne!(replica.info("master_replid"), ID);
}

#[test]
fn a_client_that_follows_redirects_is_sent_to_the_primary() {
    let primary = mock::Primary::new();
    let (mut replica, _link) = synced_replica(&primary);
    let redirect = format!("-REDIRECT {}", primary.address());
    replica.ok("CLIENT CAPA redirect");
    assert_eq!(replica.run("GET new"), redirect);
    replica.ok("READONLY");
    assert_eq!(replica.run("GET new"), "\"1\"");
    assert_eq!(replica.run("SET new 2"), redirect);
}
