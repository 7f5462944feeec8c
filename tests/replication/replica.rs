//! How a replica looks to its own clients.

use crate::mock;
use crate::node::{Node, READONLY};
use crate::support::eventually;
use crate::support::process::Folder;

#[test]
fn a_replica_refuses_writes_until_it_is_promoted() {
    let mut primary = Node::new();
    let mut replica = Node::replica_of(&mut primary);
    assert_eq!(replica.run("SET k v"), READONLY);
    assert!(replica.run(r#"EVAL "redis.call('set', 'k', 'v')" 0"#).starts_with(READONLY));
    replica.ok("REPLICAOF NO ONE");
    replica.ok("SET k v");
}

#[test]
fn role_names_the_other_side() {
    let mut primary = Node::new();
    let mut replica = Node::replica_of(&mut primary);
    primary.ok("SET k v");
    let (offset, port) = (primary.info("master_repl_offset"), replica.address.port());
    primary.await_reply(
        "ROLE",
        &format!(r#"["master", :{offset}, [["127.0.0.1", "{port}", "{offset}"]]]"#),
    );
    let port = primary.address.port();
    let role = format!(r#"["slave", "127.0.0.1", :{port}, "connected", :{offset}]"#);
    assert_eq!(replica.run("ROLE"), role);

    replica.ok("CONFIG SET replica-announce-ip replica.example replica-announce-port 7000");
    primary.run("CLIENT KILL TYPE replica");
    primary.await_info("connected_slaves", "1");
    assert!(primary.info("slave0").starts_with("ip=replica.example,port=7000,"));
}

#[test]
fn the_log_shows_the_role() {
    let (mut primary, folder) = (Node::new(), Folder::new());
    let mut replica = Node::spawn(&folder, &[]);
    replica.follow(primary.address);
    replica.catch_up_with(&mut primary);
    replica.ok("REPLICAOF NO ONE");
    let log = replica.server.output();
    for (text, role) in [("Finished with success", ":S "), ("MASTER MODE enabled", ":M ")] {
        assert!(log.lines().any(|line| line.contains(text) && line.contains(role)), "{log}");
    }
}

#[test]
fn becoming_a_replica_ends_blocked_commands() {
    let (mut node, primary) = (Node::new(), mock::Primary::new());
    let mut worker = node.another_client();
    worker.send("BLPOP jobs 0");
    node.await_info("blocked_clients", "1");
    node.follow(primary.address());
    assert!(worker.read().starts_with("-UNBLOCKED force unblock"));
    assert_eq!(worker.read(), "(closed)");
}

#[test]
fn stale_data_is_served_unless_that_is_turned_off() {
    let (mut primary, away) = (Node::new(), mock::Primary::new());
    primary.ok("SET k v");
    let mut replica = Node::replica_of(&mut primary);
    replica.follow(away.address());
    assert_eq!(replica.run("GET k"), "\"v\"");
    assert!(replica.run("SYNC").starts_with("-NOMASTERLINK"));
    replica.ok("CONFIG SET replica-serve-stale-data no");
    assert!(replica.run("GET k").starts_with("-MASTERDOWN"));
    assert_eq!(replica.info("master_link_status"), "down");
    replica.follow(primary.address);
    replica.await_reply("GET k", "\"v\"");
}

#[test]
fn a_replica_hides_what_has_expired_and_leaves_removal_to_the_primary() {
    let (mut primary, mut replica) = (Node::new(), Node::new());
    // Pausing writes in the same unit keeps the primary from ever expiring these.
    for command in [
        "MULTI",
        "SET k v PX 1",
        "HSET h brief 1 lasting 2",
        "HPEXPIRE h 1 FIELDS 1 brief",
        "CLIENT PAUSE 600000 WRITE",
        "EXEC",
    ] {
        primary.run(command);
    }
    primary.await_reply("HGETALL h", r#"["lasting", "2"]"#);
    replica.follow(primary.address);
    replica.catch_up_with(&mut primary);
    assert_eq!(replica.run("GET k"), "$-1");
    assert_eq!(replica.run("HGETALL h"), r#"["lasting", "2"]"#);
    assert_eq!(replica.run("DBSIZE"), ":2");

    primary.ok("CLIENT UNPAUSE");
    replica.await_reply("DBSIZE", ":1");
    replica.await_reply("HLEN h", ":1");
    assert_eq!(replica.info("expired_keys"), "0");
}

#[test]
fn a_late_stream_still_finds_the_keys_that_it_names() {
    let mut primary = Node::new();
    let mut replica = Node::replica_of(&mut primary);
    replica.stall();
    for command in [
        "MULTI",
        "SET n 5 PX 1",
        "INCR n",
        "PERSIST n",
        "HSETEX h PX 1 FIELDS 1 f 5",
        "HINCRBY h f 1",
        "HPERSIST h FIELDS 1 f",
        "SET marker 1 PX 1",
        "EXEC",
    ] {
        primary.run(command);
    }
    primary.await_reply("EXISTS marker", ":0");
    replica.await_info("slave_read_repl_offset", &primary.info("master_repl_offset"));
    assert_eq!(replica.info("slave_repl_offset"), "0");
    replica.ok("CLIENT UNPAUSE");
    replica.assert_copies(&mut primary);
    assert_eq!(replica.run("GET n"), "\"6\"");
    assert_eq!(replica.run("HGET h f"), "\"6\"");
}

#[test]
fn a_promoted_replica_expires_keys_itself() {
    let (mut node, away) = (Node::new(), mock::Primary::new());
    let follow = format!("REPLICAOF 127.0.0.1 {}", away.address().port());
    for command in ["MULTI", "SET k v PX 1", &follow, "EXEC"] {
        node.run(command);
    }
    node.await_reply("GET k", "$-1");
    assert_eq!(node.run("DBSIZE"), ":1");
    node.ok("REPLICAOF NO ONE");
    node.await_reply("DBSIZE", ":0");
}

#[test]
fn a_writable_replica_keeps_its_writes_to_itself_and_expires_them() {
    let mut primary = Node::new();
    let mut replica = Node::replica_of(&mut primary);
    let mut below = Node::replica_of(&mut replica);
    replica.ok("CONFIG SET replica-read-only no");
    replica.ok("SELECT 1");
    for command in [
        "SET lasting v",
        "SET brief v PX 10",
        "HSETEX h PX 10 FIELDS 1 a 1",
        "HSETEX h PX 30 FIELDS 1 b 1",
        "SET later v EX 5000",
    ] {
        assert!(!replica.run(command).starts_with('-'), "{command}");
    }
    replica.await_reply("DBSIZE", ":2");
    eventually("one key is tracked", || replica.info("slave_expires_tracked_keys") == "1");

    primary.ok("SELECT 1");
    primary.ok("SET later theirs EX 6000");
    below.assert_copies(&mut primary);
    assert_eq!(replica.info("slave_expires_tracked_keys"), "0");
}

#[test]
fn a_replicas_append_only_file_follows_a_full_sync() {
    let (mut primary, folder) = (Node::new(), Folder::new());
    primary.ok("SET before 1");
    let mut replica = Node::spawn(&folder, &["--appendonly", "yes"]);
    replica.ok("SET stale 1");
    replica.follow(primary.address);
    replica.catch_up_with(&mut primary);
    primary.ok("SET after 1");
    assert_eq!(primary.run("WAITAOF 0 1 0"), "[:0, :1]");
    drop(replica);
    let mut restarted = Node::spawn(&folder, &["--appendonly", "yes"]);
    assert_eq!(restarted.run("MGET stale before after"), r#"[$-1, "1", "1"]"#);
}
