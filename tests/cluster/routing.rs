//! What clients meet in a cluster of several nodes.

use std::net::SocketAddr;
use std::thread;

use redloop::Server;

use crate::fixture::Cluster;
use crate::support::{Client, eventually};

const TRYAGAIN: &str = "-TRYAGAIN Multiple keys request during rehashing of slot";

#[test]
fn each_node_serves_its_own_slots_and_replicas_serve_reads() {
    let mut cluster = Cluster::start(&[]);
    let primaries = ["master 0-5460", "master 5461-10922", "master 10923-16383"];
    assert_eq!(cluster.roles(4), [primaries, ["slave"; 3]].concat());
    cluster.expect(&[
        (0, "SET b 1", "+OK"),
        (0, "SET a 1", "-MOVED 15495 @2"),
        (0, "WAIT 1 0", ":1"),
        (3, "GET b", "-MOVED 3300 @0"),
        (3, "READONLY", "+OK"),
        (3, "GET b", "\"1\""),
        (3, "SET b 2", "-MOVED 3300 @0"),
        (3, "GET c", "-MOVED 7365 @1"),
        (0, "CONFIG SET cluster-preferred-endpoint-type hostname", "+OK"),
        (2, "CONFIG SET cluster-announce-hostname localhost", "+OK"),
        (0, "GET a", "-MOVED 15495 localhost:^2"),
        (1, "CLUSTER DELSLOTS 3300", "+OK"),
        (0, "GET b", "-CLUSTERDOWN Hash slot not served"),
        (1, "GET c", "-CLUSTERDOWN The cluster is down"),
        (0, "CLUSTER ADDSLOTS 3300", "+OK"),
        (0, "GET b", "\"1\""),
    ]);
    let node = cluster.fill(r##"["127.0.0.1", :^2, "#2", ["hostname", "localhost"]]"##);
    assert!(cluster.clients[1].run("CLUSTER SLOTS").contains(&node));
    let reply = cluster.clients[0].run("EVAL \"return redis.call('get', 'a')\" 0");
    assert!(reply.starts_with("-ERR Script attempted to access a non local key"), "{reply}");
}

#[test]
fn a_slot_that_is_halfway_gives_ask_and_tryagain() {
    let mut cluster = Cluster::start(&[]);
    cluster.expect(&[
        (0, "MSET {b}1 v {b}2 v {b}3 v {b}4 v", "+OK"),
        (5, "DEV.CLUSTER MOVE 3300 #1 HALFWAY", "+OK"),
        (0, "CLUSTER COUNTKEYSINSLOT 3300", ":2"),
        (4, "CLUSTER COUNTKEYSINSLOT 3300", ":2"),
        (0, "MGET {b}1 {b}2 {b}3 {b}4", TRYAGAIN),
        (0, "SET {b}5 v", "-ASK 3300 @1"),
        (1, "SET {b}5 v", "-MOVED 3300 @0"),
        (1, "ASKING", "+OK"),
        (1, "SET {b}5 v EX 1000", "+OK"),
        (1, "GET {b}5", "-MOVED 3300 @0"),
        (1, "ASKING", "+OK"),
        (1, "MGET {b}5 {b}6", TRYAGAIN),
        (2, "DEV.CLUSTER MOVE 3300 #1", "+OK"),
        (0, "GET {b}1", "-MOVED 3300 @1"),
        (1, "EXISTS {b}1 {b}2 {b}3 {b}4 {b}5", ":5"),
        (3, "DBSIZE", ":0"),
        (1, "MULTI", "+OK"),
        (1, "DEL {b}1", "+QUEUED"),
        (0, "DEV.CLUSTER MOVE 3300 #2", "+OK"),
        (1, "EXEC", "-MOVED 3300 @2"),
        (2, "CLUSTER SLOT-STATS SLOTSRANGE 3300 3301", r#"[[:3300, ["key-count", :5]]]"#),
        (2, "PERSIST {b}5", ":1"),
        (0, "DEV.CLUSTER MOVE 3300 #3", "-ERR Target node is not a master"),
        (0, "DEV.CLUSTER MOVE 3300 x", "-ERR Unknown node x"),
        (0, "DEV.CLUSTER MOVE 16384 #0", "-ERR Invalid or out of range slot"),
    ]);
}

#[test]
fn setslot_with_migrate_and_import_move_slots_as_tools_do() {
    let mut cluster = Cluster::start(&[]);
    let holds_keys = "-ERR Can't assign hashslot 3300 to a different node while I still hold keys \
                      for this hash slot.";
    cluster.expect(&[
        (0, "SET b 1", "+OK"),
        (1, "CLUSTER SETSLOT 3300 IMPORTING #0", "+OK"),
        (0, "CLUSTER SETSLOT 3300 MIGRATING #1", "+OK"),
        (0, "CLUSTER SETSLOT 3300 NODE #1", holds_keys),
        (0, "MIGRATE 127.0.0.1 ^1 b 0 60000", "+OK"),
        (0, "GET b", "-ASK 3300 @1"),
        (1, "CLUSTER SETSLOT 3300 NODE #1", "+OK"),
        (0, "CLUSTER SETSLOT 3300 NODE #1", "+OK"),
        (0, "GET b", "-MOVED 3300 @1"),
    ]);
    let id = cluster.clients[2].text("CLUSTER MIGRATION IMPORT 3300 3300 6000 7000");
    let status = cluster.clients[2].run(&format!("CLUSTER MIGRATION STATUS ID {id}"));
    assert!(status.contains(r#""state", "completed""#), "{status}");
    assert_eq!(cluster.roles(0)[2], "master 3300 6000-7000 10923-16383");
    cluster.expect(&[(2, "GET b", "\"1\"")]);
}

#[test]
fn messages_reach_every_node_and_waiters_follow_their_slot() {
    let mut cluster = Cluster::start(&[]);
    let mut listeners: Vec<_> = (0..6).map(|node| cluster.connect(node)).collect();
    listeners.iter_mut().for_each(|listener| _ = listener.run("SUBSCRIBE news"));
    listeners[3].run("SSUBSCRIBE b");
    cluster.expect(&[(1, "PUBLISH news 1", ":1"), (1, "PUBLISH news 2", ":1")]);
    for listener in &mut listeners {
        assert_eq!(listener.read(), r#"["message", "news", "1"]"#);
        assert_eq!(listener.read(), r#"["message", "news", "2"]"#);
    }
    cluster.expect(&[(1, "SPUBLISH b 3", "-MOVED 3300 @0"), (0, "SPUBLISH b 3", ":0")]);
    assert_eq!(listeners[3].read(), r#"["smessage", "b", "3"]"#);

    let mut waiter = cluster.connect(0);
    waiter.send("BLPOP b 0");
    eventually("it blocks", || cluster.clients[0].info("blocked_clients") == "1");
    cluster.expect(&[(0, "DEV.CLUSTER MOVE 3300 #1", "+OK")]);
    assert_eq!(waiter.read(), cluster.fill("-MOVED 3300 @1"));
    assert_eq!(listeners[3].read(), r#"["sunsubscribe", "b", :0]"#);
}

#[test]
fn counters_stay_exact_while_several_nodes_move_their_slot() {
    let cluster = &Cluster::start(&[]);
    let (addresses, ids) = (cluster.server.addresses(), &cluster.ids);
    let increment = |clients: &mut Vec<Client>, key: usize| {
        let mut node = 0;
        loop {
            let reply = clients[node].run(&format!("INCR {{b}}{key}"));
            if let Some(count) = reply.strip_prefix(':') {
                return count.parse::<usize>().unwrap();
            }
            let address: SocketAddr = reply.rsplit(' ').next().unwrap().parse().expect(&reply);
            node = addresses.iter().position(|it| *it == address).unwrap();
            if reply.starts_with("-ASK") {
                clients[node].run("ASKING");
            }
        }
    };
    thread::scope(|scope| {
        let movers = [0, 1, 2].map(|node| {
            scope.spawn(move || {
                let mut client = Client::at(addresses[node]);
                for extent in ["HALFWAY", ""].repeat(5) {
                    let command = format!("DEV.CLUSTER MOVE 3300 {} {extent}", ids[node]);
                    let reply = client.run(&command);
                    assert!(reply == "+OK" || reply.contains("already the owner"), "{reply}");
                }
            })
        });
        let mut clients: Vec<_> = addresses.iter().copied().map(Client::at).collect();
        let mut round = 0;
        while round < 3 || !movers.iter().all(|mover| mover.is_finished()) {
            round += 1;
            (0..8).for_each(|key| assert_eq!(increment(&mut clients, key), round));
        }
    });
}

#[test]
fn a_slot_counts_its_keys_through_every_kind_of_change() {
    let server = Server::start_with(&[("cluster-enabled", "yes")]).unwrap();
    let mut client = Client::of(&server);
    for (command, count) in [
        ("MSET {b}1 v {b}2 v", 2),
        ("RPUSH {b}list x", 3),
        ("DEV.CHECKPOINT SAVE three", 3),
        ("LPOP {b}list", 2),
        ("RENAME {b}1 {b}2", 1),
        ("PEXPIRE {b}2 100000", 1),
        ("DEV.CLOCK ADVANCE 100000", 0),
        ("DEV.CHECKPOINT RESTORE three", 3),
        ("DEL {b}list", 2),
        ("FLUSHALL", 0),
        ("SET b 1", 1),
    ] {
        client.run(command);
        assert_eq!(client.integer("CLUSTER COUNTKEYSINSLOT 3300"), count, "{command}");
        let listed = client.run("CLUSTER GETKEYSINSLOT 3300 9");
        assert_eq!(listed.matches('b').count() as i64, count, "{command}");
    }
}
