//! WAIT, WAITAOF and min-replicas.

use crate::mock::Link;
use crate::node::Node;
use crate::support::eventually;
use crate::support::process::Folder;

#[test]
fn wait_counts_the_replicas_that_have_the_clients_writes() {
    let mut primary = Node::new();
    let (mut quick, mut slow) = (Node::replica_of(&mut primary), Node::replica_of(&mut primary));
    assert_eq!(primary.run("WAIT 2 0"), ":2");
    slow.stall();
    primary.ok("SET k v");
    assert_eq!(primary.run("WAIT 1 0"), ":1");
    assert_eq!(quick.run("GET k"), "\"v\"");
    assert_eq!(primary.run("WAIT 2 20"), ":1");
    let mut idle = primary.another_client();
    assert_eq!(idle.run("WAIT 2 0"), ":2");

    for command in ["MULTI", "WAIT 2 0"] {
        primary.run(command);
    }
    assert_eq!(primary.run("EXEC"), "[:1]");

    primary.send_raw(b"WAIT 2 0\r\nPING\r\n");
    slow.ok("CLIENT UNPAUSE");
    assert_eq!([primary.read(), primary.read()], [":2", "+PONG"]);
}

#[test]
fn a_waiting_client_counts_as_blocked_and_can_be_unblocked() {
    let mut primary = Node::new();
    let mut waiter = primary.another_client();
    let id = waiter.integer("CLIENT ID");
    waiter.send("WAIT 1 0");
    primary.await_info("blocked_clients", "1");
    assert_eq!(primary.run(&format!("CLIENT UNBLOCK {id}")), ":1");
    assert_eq!(waiter.read(), ":0");

    waiter.send("WAIT 1 0");
    primary.await_info("blocked_clients", "1");
    drop(waiter);
    primary.await_info("blocked_clients", "0");
}

#[test]
fn waitaof_counts_only_servers_with_an_append_only_file() {
    let folders = [Folder::new(), Folder::new()];
    let mut primary = Node::spawn(&folders[0], &["--appendonly", "yes"]);
    primary.ok("SET alone v");
    assert_eq!(primary.run("WAITAOF 1 0 0"), "[:1, :0]");

    let _plain = Node::replica_of(&mut primary);
    let mut durable = Node::spawn(&folders[1], &["--appendonly", "yes", "--appendfsync", "always"]);
    durable.follow(primary.address);
    durable.catch_up_with(&mut primary);
    primary.ok("SET k v");
    assert_eq!(primary.run("WAITAOF 1 1 0"), "[:1, :1]");
    assert_eq!(primary.run("WAITAOF 1 2 20"), "[:1, :1]");

    let mut waiter = primary.another_client();
    waiter.run("SET k w");
    waiter.send("WAITAOF 1 2 0");
    primary.await_info("blocked_clients", "1");
    primary.ok("CONFIG SET appendonly no");
    assert!(waiter.read().starts_with("-ERR WAITAOF cannot be used when numlocal is set"));
}

#[test]
fn writes_need_enough_replicas_that_have_been_heard_from() {
    const REFUSAL: &str = "-NOREPLICAS Not enough good replicas to write.";
    let mut primary =
        Node::with(&[("min-replicas-to-write", "1"), ("min-replicas-max-lag", "600")]);
    assert_eq!(primary.run("SET k v"), REFUSAL);
    assert_eq!(primary.run("GET k"), "$-1");

    let mut link = Link::to_primary(primary.address, &[]);
    link.send("PSYNC ? -1\r\n");
    primary.await_info("min_slaves_good_slaves", "1");
    primary.ok("SET k v");
    primary.ok("CONFIG SET min-replicas-max-lag 1");
    primary.await_reply("SET k v", REFUSAL);
    eventually("an acknowledgement lets writes in", || {
        link.send("REPLCONF ACK 0\r\n");
        primary.run("SET k v") == "+OK"
    });
}
