//! FAILOVER.

use crate::mock;
use crate::node::{Node, READONLY};

/// A primary, and a replica that lacks its last write.
fn lagging_pair() -> (Node, Node) {
    let mut primary = Node::new();
    let mut replica = Node::replica_of(&mut primary);
    replica.stall();
    primary.ok("SET k v");
    (primary, replica)
}

#[test]
fn roles_swap_with_no_snapshot_and_no_lost_write() {
    let (mut old, mut new) = lagging_pair();
    old.ok("FAILOVER");
    assert_eq!(old.info("master_failover_state"), "waiting-for-sync");
    assert_eq!(old.run("FAILOVER"), "-ERR FAILOVER already in progress.");
    assert_eq!(old.run("REPLICAOF NO ONE"), "-ERR REPLICAOF not allowed while failing over.");
    let mut writer = old.another_client();
    writer.send("SET held 1");

    new.ok("CLIENT UNPAUSE");
    assert_eq!(writer.read(), READONLY);
    assert_eq!(old.info("master_failover_state"), "no-failover");
    assert_eq!(new.run("GET k"), "\"v\"");
    new.ok("SET after 1");
    old.assert_copies(&mut new);
    assert_eq!(new.syncs(), [0, 1]);
}

#[test]
fn to_names_the_successor() {
    let (mut old, mut chosen) = lagging_pair();
    let mut other = Node::replica_of(&mut old);
    assert_eq!(old.run("WAIT 1 0"), ":1");
    old.ok(&format!("FAILOVER TO 127.0.0.1 {}", chosen.address.port()));
    chosen.ok("CLIENT UNPAUSE");
    chosen.await_info("role", "master");
    chosen.ok("SET after 1");
    other.assert_copies(&mut chosen);
    assert_eq!(old.syncs(), [2, 1]);
}

#[test]
fn a_timeout_or_an_abort_lets_writes_go_on() {
    let (mut primary, _replica) = lagging_pair();
    primary.ok("FAILOVER TIMEOUT 20");
    primary.ok("SET after timeout");

    primary.ok("FAILOVER");
    let mut writer = primary.another_client();
    writer.send("SET after abort");
    primary.ok("FAILOVER ABORT");
    assert_eq!(writer.read(), "+OK");
    assert_eq!(primary.info("role"), "master");
}

#[test]
fn force_goes_ahead_without_the_missing_writes() {
    let (mut old, mut new) = lagging_pair();
    old.ok(&format!("FAILOVER TO 127.0.0.1 {} TIMEOUT 20 FORCE", new.address.port()));
    new.await_info("role", "master");
    old.catch_up_with(&mut new);
    assert_eq!(old.run("GET k"), "$-1");
    assert_eq!(new.syncs(), [1, 0]);
}

#[test]
fn a_handover_that_is_refused_or_aborted_is_undone() {
    for refuses in [true, false] {
        let (mut primary, target) = (Node::new(), mock::Primary::new());
        let port = format!("listening-port {}", target.address().port());
        let _link = mock::sync_from(primary.address, &[&port]);
        primary.ok("FAILOVER");
        let (mut link, request) = target.await_psync();
        assert!(request.ends_with(" FAILOVER"), "{request}");
        assert_eq!(primary.info("master_failover_state"), "failover-in-progress");
        match refuses {
            true => link.send("-ERR no\r\n"),
            false => primary.ok("FAILOVER ABORT"),
        }
        primary.ok("SET k v");
        assert_eq!(primary.info("role"), "master");
    }
}

#[test]
fn a_failover_needs_a_replica_to_go_to() {
    let (mut primary, mut replica) = lagging_pair();
    for (command, obstacle) in [
        ("FAILOVER TO 127.0.0.1 1", "target HOST and PORT is not a replica."),
        ("FAILOVER FORCE", "with force option requires both a timeout and target HOST and IP."),
    ] {
        assert_eq!(primary.run(command), format!("-ERR FAILOVER {obstacle}"));
    }
    assert_eq!(replica.run("FAILOVER"), "-ERR FAILOVER is not valid when server is a replica.");
}

#[test]
fn a_target_that_refuses_the_login_leaves_the_primary_in_place() {
    let mut primary = Node::new();
    let mut replica = Node::replica_of(&mut primary);
    replica.ok("CONFIG SET requirepass pw");
    primary.ok("FAILOVER");
    primary.await_info("master_failover_state", "no-failover");
    primary.ok("SET k v");
}

#[test]
fn a_replica_that_awaits_its_snapshot_has_not_caught_up() {
    let mut primary = Node::with(&[("repl-diskless-sync-delay", "3600")]);
    // Written before there is a stream, so the offset stays at the replica's 0.
    primary.ok("SET k v");
    let mut replica = Node::new();
    replica.follow(primary.address);
    primary.await_info("connected_slaves", "1");
    primary.ok("FAILOVER");
    assert_eq!(primary.info("master_repl_offset"), "0");
    assert_eq!(primary.info("master_failover_state"), "waiting-for-sync");
}
