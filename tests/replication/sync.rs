//! Getting into step: full and partial resyncs, chains, promotions and restarts.

use crate::mock::{self, Link};
use crate::node::Node;
use crate::support::eventually;
use crate::support::process::Folder;

const LIBRARY: &str = r##"FUNCTION LOAD "#!lua name=lib\nredis.register_function{function_name='one', callback=function() return 1 end, flags={'no-writes'}}""##;

fn write_every_type<P>(primary: &mut Node<P>) {
    for command in [
        "INCRBYFLOAT float 0.1",
        "SET brief x EX 5000",
        "RPUSH list a b c",
        "SELECT 2",
        "HSET hash a 1 b 2",
        "HEXPIRE hash 5000 FIELDS 1 a",
        "SADD set a b c d e f",
        "SPOP set 2",
        "ZINCRBY zset 1.5 a",
        "XADD stream * a 1",
        "SELECT 0",
    ] {
        assert!(!primary.run(command).starts_with('-'), "{command}");
    }
}

#[test]
fn a_full_sync_replaces_data_and_functions_in_either_framing() {
    let modes = ["disabled", "swapdb"];
    for (diskless, mode) in modes.into_iter().flat_map(|mode| [("yes", mode), ("no", mode)]) {
        let mut primary = Node::with(&[("repl-diskless-sync", diskless)]);
        write_every_type(&mut primary);
        primary.run(LIBRARY);
        let mut replica = Node::with(&[("repl-diskless-load", mode)]);
        replica.ok("SET stale 1");
        replica.run(&LIBRARY.replace("lib", "old").replace("one", "gone"));
        replica.follow(primary.address);
        replica.assert_copies(&mut primary);
        assert_eq!(replica.run("FCALL_RO one 0"), ":1");
        assert_eq!(replica.run("FCALL_RO gone 0"), "-ERR Function not found");

        write_every_type(&mut primary);
        replica.assert_copies(&mut primary);
        assert_eq!(primary.syncs(), [1, 0]);
    }
}

#[test]
fn writes_during_a_transfer_follow_the_snapshot() {
    for options in [&["capa eof"][..], &[]] {
        let mut primary = Node::new();
        // More than the sockets and the primary's window hold, so that the transfer has to wait.
        primary.fill(200, 100_000);
        let mut link = Link::to_primary(primary.address, options);
        link.send("PSYNC ? -1\r\n");
        let greeting = link.line();
        assert_eq!(greeting, format!("+FULLRESYNC {}", primary.history().join(" ")));
        primary.ok("SET written-meanwhile 1");
        assert!(!primary.info("slave0").contains("online"));

        let snapshot = link.snapshot();
        assert!(snapshot.len() > 20_000_000);
        assert!(memchr::memmem::find(&snapshot, b"written-meanwhile").is_none());
        if !options.is_empty() {
            link.send("REPLCONF ACK 0\r\n");
        }
        link.expect(&["SELECT 0", "SET written-meanwhile 1"]);
    }
}

#[test]
fn replicas_that_join_under_load_miss_nothing() {
    let mut primary = Node::new();
    primary.fill(3000, 1000);
    let mut replicas = [Node::new(), Node::new()];
    let mut turn = 0;
    for replica in &mut replicas {
        replica.follow(primary.address);
        eventually("the replica is in sync", || {
            for _ in 0..50 {
                turn += 7;
                primary.run(&format!("APPEND key:{} {turn}", turn % 3000));
            }
            replica.info("master_link_status") == "up"
        });
    }
    replicas.iter_mut().for_each(|replica| replica.assert_copies(&mut primary));
}

#[test]
fn the_delay_lets_replicas_share_a_snapshot() {
    let mut primary = Node::with(&[
        ("repl-diskless-sync-delay", "3600"),
        ("repl-diskless-sync-max-replicas", "2"),
    ]);
    primary.ok("SET k v");
    let (mut first, mut second) = (Node::new(), Node::new());
    first.follow(primary.address);
    primary.await_info("connected_slaves", "1");
    assert!(primary.info("slave0").contains("state=wait_bgsave"));
    second.follow(primary.address);
    first.assert_copies(&mut primary);
    second.assert_copies(&mut primary);
}

#[test]
fn a_dropped_link_resumes_in_the_same_database() {
    let mut primary = Node::new();
    let mut replica = Node::replica_of(&mut primary);
    primary.ok("SELECT 3");
    for round in 1..=4 {
        primary.run("INCR n");
        replica.assert_copies(&mut primary);
        match round % 2 {
            0 => assert_eq!(primary.run("CLIENT KILL TYPE replica"), ":1"),
            _ => assert_eq!(replica.run("CLIENT KILL TYPE master"), ":1"),
        }
        primary.run("INCR n");
        replica.assert_copies(&mut primary);
        assert_eq!(primary.syncs(), [1, round]);
    }
}

#[test]
fn a_replica_that_the_backlog_has_left_behind_starts_again() {
    let (mut primary, away) = (Node::with(&[("repl-backlog-size", "16kb")]), mock::Primary::new());
    let mut replica = Node::replica_of(&mut primary);
    for (keys, syncs) in [(10, [1, 1]), (20, [2, 1])] {
        replica.follow(away.address());
        primary.fill(keys, 1000);
        replica.follow(primary.address);
        replica.assert_copies(&mut primary);
        assert_eq!(primary.syncs(), syncs);
    }
    assert_eq!(primary.info("sync_partial_err"), "1");
    assert_eq!(primary.info("repl_backlog_histlen"), "16384");
}

#[test]
fn an_unused_backlog_is_freed() {
    let mut primary = Node::with(&[("repl-backlog-ttl", "1")]);
    let replica = Node::replica_of(&mut primary);
    let id = primary.info("master_replid");
    drop(replica);
    primary.await_info("repl_backlog_active", "0");
    assert_ne!(primary.info("master_replid"), id);
}

#[test]
fn a_chain_passes_the_stream_on() {
    let mut primary = Node::new();
    let mut middle = Node::replica_of(&mut primary);
    primary.ok("SELECT 1");
    primary.run("INCR n");
    middle.catch_up_with(&mut primary);
    // The stream will not name its database again, so the middle's snapshot must.
    let mut last = Node::replica_of(&mut middle);
    primary.run("INCR n");
    write_every_type(&mut primary);
    last.assert_copies(&mut primary);

    let mut stranger = Node::new();
    stranger.ok("SET other history");
    middle.follow(stranger.address);
    last.assert_copies(&mut stranger);
}

#[test]
fn a_resumed_stream_may_pass_the_output_limit_of_normal_clients() {
    let (mut primary, away) = (Node::new(), mock::Primary::new());
    let mut replica = Node::replica_of(&mut primary);
    replica.follow(away.address());
    primary.fill(300, 1000);
    primary.ok("CONFIG SET client-output-buffer-limit 'normal 100kb 0 0'");
    replica.follow(primary.address);
    replica.catch_up_with(&mut primary);
    assert_eq!(primary.syncs(), [1, 1]);
}

#[test]
fn everyone_resumes_from_a_promoted_replica() {
    let mut old = Node::new();
    let (mut new, mut sibling) = (Node::replica_of(&mut old), Node::replica_of(&mut old));
    let mut below = Node::replica_of(&mut new);
    write_every_type(&mut old);
    below.catch_up_with(&mut old);
    sibling.catch_up_with(&mut old);

    new.ok("REPLICAOF NO ONE");
    assert_eq!(new.info("master_replid2"), old.info("master_replid"));
    write_every_type(&mut new);
    sibling.follow(new.address);
    old.follow(new.address);
    for replica in [&mut old, &mut sibling, &mut below] {
        replica.assert_copies(&mut new);
    }
    assert_eq!(new.syncs(), [1, 3]);
}

#[test]
fn a_primary_that_wrote_on_after_a_promotion_loses_those_writes() {
    let mut old = Node::new();
    let mut new = Node::replica_of(&mut old);
    new.ok("REPLICAOF NO ONE");
    old.ok("SET lost 1");
    new.fill(5, 100);
    old.follow(new.address);
    old.assert_copies(&mut new);
    assert_eq!(new.syncs(), [1, 0]);
}

#[test]
fn a_replica_resumes_after_a_restart() {
    let (mut primary, folder) = (Node::new(), Folder::new());
    let port = primary.address.port().to_string();
    let arguments = ["--replicaof", "localhost", &port];
    let mut replica = Node::spawn(&folder, &arguments);
    replica.catch_up_with(&mut primary);
    primary.ok("SELECT 2");
    primary.run("INCR n");
    replica.catch_up_with(&mut primary);
    assert_eq!(replica.run("SHUTDOWN SAVE"), "(closed)");
    replica.server.wait();

    primary.run("INCR n");
    Node::spawn(&folder, &arguments).assert_copies(&mut primary);
    assert_eq!(primary.syncs(), [1, 1]);
}

#[test]
fn replicas_resume_after_their_primary_restarts() {
    let (folder, away) = (Folder::new(), mock::Primary::new());
    let mut primary = Node::spawn(&folder, &[]);
    let mut replica = Node::replica_of(&mut primary);
    write_every_type(&mut primary);
    replica.catch_up_with(&mut primary);
    replica.follow(away.address());
    primary.ok("SAVE");
    drop(primary);

    let mut primary = Node::spawn(&folder, &[]);
    primary.run("INCR n");
    replica.follow(primary.address);
    replica.assert_copies(&mut primary);
    assert_eq!(primary.syncs(), [0, 1]);
}

#[test]
fn a_restarted_primary_tells_replicas_of_the_keys_that_expired_meanwhile() {
    let (folder, away) = (Folder::new(), mock::Primary::new());
    let mut primary = Node::spawn(&folder, &["--enable-debug-command", "yes"]);
    let mut replica = Node::replica_of(&mut primary);
    for command in ["DEBUG SET-ACTIVE-EXPIRE 0", "SET kept 1", "SELECT 1", "SET brief 1 PX 1"] {
        primary.ok(command);
    }
    replica.catch_up_with(&mut primary);
    replica.follow(away.address());
    primary.wait_for_clock(1);
    primary.ok("SAVE");
    drop(primary);

    let mut primary = Node::spawn(&folder, &[]);
    assert_eq!(primary.info("rdb_last_load_keys_expired"), "1");
    assert_eq!(primary.info("rdb_last_load_keys_loaded"), "1");
    replica.follow(primary.address);
    replica.catch_up_with(&mut primary);
    assert_eq!(primary.syncs(), [0, 1]);
    replica.ok("SELECT 1");
    assert_eq!(replica.run("DBSIZE"), ":0");
}

#[test]
fn a_crashed_primary_resumes_from_its_successor() {
    let folder = Folder::new();
    let mut old = Node::spawn(&folder, &[]);
    let mut new = Node::replica_of(&mut old);
    old.ok("SELECT 1");
    old.run("INCR n");
    old.ok("SAVE");
    old.run("INCR n");
    new.catch_up_with(&mut old);
    new.ok("REPLICAOF NO ONE");
    drop(old);

    let port = new.address.port().to_string();
    Node::spawn(&folder, &["--replicaof", "127.0.0.1", &port]).assert_copies(&mut new);
    assert_eq!(new.syncs(), [0, 1]);
}

#[test]
fn a_replica_signs_in_and_keeps_trying() {
    let mut primary = Node::new();
    primary.ok("ACL SETUSER copier on >copy +psync +replconf");
    primary.ok("CONFIG SET requirepass secret");
    let mut replica = Node::with(&[("masterauth", "wrong")]);
    replica.follow(primary.address);
    eventually("it is refused", || primary.info("acl_access_denied_auth") != "0");
    assert_eq!(replica.info("master_link_status"), "down");
    replica.ok("CONFIG SET masterauth secret");
    replica.catch_up_with(&mut primary);

    replica.ok("CONFIG SET masteruser copier masterauth copy");
    primary.run("CLIENT KILL TYPE replica");
    primary.ok("SET k v");
    replica.await_reply("GET k", "\"v\"");
    assert!(primary.text("CLIENT LIST TYPE replica").contains("user=copier"));
}

#[test]
fn a_snapshot_can_be_asked_for_alone_and_filtered() {
    let mut primary = Node::new();
    primary.ok("SET some-key v");
    primary.run(LIBRARY);
    for (filter, wanted) in [
        ("rdb-only 1", [true, true]),
        ("rdb-filter-only functions", [false, true]),
        ("rdb-filter-only \"\"", [false, false]),
    ] {
        let (snapshot, mut link) =
            mock::sync_from(primary.address, &["capa eof", "rdb-only 1", filter]);
        link.await_close();
        let folder = Folder::new();
        folder.write("dump.rdb", snapshot);
        let mut loaded = Node::spawn(&folder, &[]);
        let found = ["EXISTS some-key", "FCALL_RO one 0"].map(|probe| loaded.run(probe) == ":1");
        assert_eq!(found, wanted, "{filter}");
    }
}
