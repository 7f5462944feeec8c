//! Killing, reviving and failing over, and the controls that cover a whole cluster.

use std::net::TcpStream;

use redloop::Server;

use crate::fixture::Cluster;
use crate::support::Client;
use crate::support::process::{BINARY, Folder};

#[test]
fn a_killed_primary_is_replaced_and_comes_back_as_a_replica() {
    let mut cluster = Cluster::start(&[]);
    let mut bystander = cluster.connect(0);
    assert_eq!(bystander.run("SET b 1"), "+OK");
    cluster.expect(&[
        (0, "DEV.CLUSTER KILL #0", "+OK"),
        (1, "GET b", "-MOVED 3300 @3"),
        (3, "INCR b", ":2"),
    ]);
    assert_eq!([bystander.read(), cluster.clients[0].read()], ["(closed)"; 2]);
    assert!(TcpStream::connect(cluster.server.address()).is_err());
    let roles = cluster.roles(2);
    assert_eq!([&roles[0], &roles[3]], ["master,fail", "master 0-5460"]);

    cluster.expect(&[(4, "DEV.CLUSTER REVIVE #0", "+OK")]);
    cluster.clients[0] = cluster.connect(0);
    cluster.expect(&[
        (0, "READONLY", "+OK"),
        (0, "GET b", "\"2\""),
        (3, "INCR b", ":3"),
        (3, "CLUSTER FAILOVER", "-ERR You should send CLUSTER FAILOVER to a replica"),
        (0, "CLUSTER FAILOVER", "+OK"),
        (0, "INCR b", ":4"),
        (3, "INCR b", "-MOVED 3300 @0"),
        (0, "WAIT 1 0", ":1"),
    ]);
}

#[test]
fn without_a_failover_the_cluster_is_down() {
    let mut cluster = Cluster::start(&[]);
    cluster.expect(&[
        (0, "SET b 1", "+OK"),
        (1, "DEV.CLUSTER KILL #0 NOFAILOVER", "+OK"),
        (1, "GET c", "-CLUSTERDOWN The cluster is down"),
        (1, "CONFIG SET cluster-allow-reads-when-down yes", "+OK"),
        (1, "GET c", "$-1"),
        (1, "SET c 1", "-CLUSTERDOWN The cluster is down and only accepts read commands"),
        (2, "CONFIG SET cluster-require-full-coverage no", "+OK"),
        (2, "SET a 1", "+OK"),
        (2, "DEV.CLUSTER MOVE 15495 #0", "-ERR the node #0 has been killed"),
        (3, "CLUSTER FAILOVER", "-ERR Master is down or failed, please use CLUSTER FAILOVER FORCE"),
        (3, "CLUSTER FAILOVER FORCE", "+OK"),
        (3, "GET b", "\"1\""),
        (1, "SET c 1", "+OK"),
    ]);
}

#[test]
fn the_clock_the_seed_and_checkpoints_cover_every_node() {
    let mut cluster = Cluster::start(&[]);
    cluster.expect(&[(4, "DEV.CLOCK FREEZE", "+OK"), (5, "DEV.SEED 7", "+OK")]);
    let times: Vec<_> = cluster.clients.iter_mut().map(|client| client.run("TIME")).collect();
    assert!(times.iter().all(|time| *time == times[0]), "{times:?}");
    let members: String = (0..200).map(|member| format!(" m{member}")).collect();
    let picks = [(1, "c"), (2, "a")].map(|(node, key)| {
        cluster.clients[node].run(&format!("SADD {key}{members}"));
        cluster.clients[node].run(&format!("SRANDMEMBER {key} 5"))
    });
    assert_eq!(picks[0], picks[1]);

    let before = cluster.roles(1);
    cluster.expect(&[
        (0, "SET b 1 EX 100", "+OK"),
        (1, "DEV.CHECKPOINT SAVE start", "+OK"),
        (2, "DEV.CLOCK ADVANCE 100000", "+OK"),
        (3, "DBSIZE", ":0"),
        (2, "DEV.CLOCK RESET", "+OK"),
        (1, "DEV.CLUSTER MOVE 15495 #1", "+OK"),
        (1, "DEV.CLUSTER KILL #0", "+OK"),
        (1, "DEV.CHECKPOINT RESTORE other", "-ERR no such checkpoint"),
        (4, "DEV.CHECKPOINT RESTORE start", "+OK"),
        (2, "SCARD a", ":200"),
        (1, "DBSIZE", ":1"),
        (3, "DBSIZE", ":1"),
    ]);
    assert_eq!(cluster.roles(1), before);
    assert_eq!(cluster.connect(0).run("GET b"), "\"1\"");
}

#[test]
fn keys_that_had_moved_are_found_after_a_restart() {
    let folder = tempfile::TempDir::new().unwrap();
    let settings = [("dir", folder.path().to_str().unwrap()), ("appendonly", "yes")];
    Cluster::start(&settings).expect(&[
        (0, "SET b 1", "+OK"),
        (0, "DEV.CLUSTER MOVE 3300 #1", "+OK"),
        (1, "INCR b", ":2"),
    ]);
    Cluster::start(&settings).expect(&[
        (0, "GET b", "\"2\""),
        (1, "DBSIZE", ":0"),
        (0, "DEV.RESET", "+OK"),
        (0, "GET b", "\"2\""),
    ]);
}

#[test]
fn a_reset_ends_an_outage_and_brings_back_nodes_and_slots() {
    let mut cluster = Cluster::start(&[]);
    let at_start = cluster.roles(0);
    cluster.expect(&[
        (0, "DEV.CLUSTER MOVE 3300 #1", "+OK"),
        (0, "DEV.CLUSTER KILL #3", "+OK"),
        (0, "DEV.OUTAGE 3600000", "+OK"),
        (0, "DEV.RESET", "+OK"),
    ]);
    assert_eq!(cluster.roles(0), at_start);
}

#[test]
fn an_init_files_checkpoint_has_its_slots_and_a_refused_restore_changes_nothing() {
    let folder = tempfile::TempDir::new().unwrap();
    let file = folder.path().join("init.txt");
    std::fs::write(&file, "SET b 1\nDEV.CHECKPOINT SAVE start\n").unwrap();
    let mut cluster = Cluster::start(&[("init-file", file.to_str().unwrap())]);
    cluster.expect(&[(0, "DEV.CLUSTER MOVE 3300 #1", "+OK"), (0, "DEV.CLUSTER KILL #2", "+OK")]);
    let changed = cluster.roles(0);
    cluster.expect(&[(0, "DEV.CHECKPOINT RESTORE start FRSH", "-ERR syntax error")]);
    assert_eq!(cluster.roles(0), changed);
    cluster.expect(&[(0, "DEV.CHECKPOINT RESTORE start FRESH", "+OK"), (0, "GET b", "\"1\"")]);
}

#[test]
fn an_init_files_transaction_runs_on_the_node_that_owns_its_keys() {
    let folder = tempfile::TempDir::new().unwrap();
    let file = folder.path().join("init.txt");
    let text = "MULTI\nSET a 1\nINCR a\nEXEC\nWATCH b\nMULTI\nPING\n3 INCR b\nEXEC\nSET c 4\n";
    std::fs::write(&file, text).unwrap();
    let mut cluster = Cluster::start(&[("init-file", file.to_str().unwrap())]);
    cluster.expect(&[(2, "GET a", "\"2\""), (0, "GET b", "\"3\""), (1, "GET c", "\"4\"")]);

    let settings = [("cluster-shards", "3"), ("init-file", file.to_str().unwrap())];
    for (text, reason) in [
        ("MULTI\nSET a 1\nSET b 1\nEXEC", ":3: SET failed: CROSSSLOT"),
        ("MULTI\nSET a 1\nSET a\nEXEC", ":3: SET failed: ERR wrong number"),
        ("MULTI\nSET a 1\nLPOP a\nEXEC", ":4: EXEC failed: WRONGTYPE"),
    ] {
        std::fs::write(&file, text).unwrap();
        let refusal = Server::start_with(&settings).unwrap_err().to_string();
        assert!(refusal.contains(reason), "{refusal}");
    }
}

#[test]
fn replicas_sign_in_with_the_password() {
    let settings = [("cluster-shards", "1"), ("cluster-replicas", "2"), ("requirepass", "secret")];
    let server = Server::start_with(&settings).unwrap();
    let mut client = Client::of(&server);
    let replies = ["AUTH secret", "SET a 1", "WAIT 2 0"].map(|command| client.run(command));
    assert_eq!(replies, ["+OK", "+OK", ":2"]);
}

#[test]
fn settings_that_make_no_cluster_are_refused() {
    let refusal = |settings: &[(&str, &str)]| Server::start_with(settings).unwrap_err().to_string();
    assert_eq!(refusal(&[("cluster-replicas", "1")]), "cluster-replicas needs cluster-shards");
    assert_eq!(
        refusal(&[("cluster-shards", "3"), ("port", "65534")]),
        "3 nodes do not fit in the ports from 65534 up"
    );
}

#[test]
fn run_names_the_nodes_and_a_shutdown_ends_them_all() {
    let folder = Folder::new();
    let arguments = ["run", "--cluster-shards", "2", "--cluster-replicas", "1", "--hold"];
    let printed = String::from_utf8(folder.command(BINARY, &arguments).output().unwrap().stdout);
    let printed = printed.unwrap();
    let nodes = printed.lines().find_map(|line| line.strip_prefix("REDIS_CLUSTER_NODES="));
    assert_eq!(nodes.unwrap().split(',').filter(|it| it.starts_with("127.0.0.1:")).count(), 4);

    let mut cluster = Cluster::start(&[]);
    cluster.clients[4].send("SHUTDOWN");
    assert!(cluster.clients.iter_mut().all(|client| client.read() == "(closed)"));

    let mut process = folder.start(&["--cluster-shards", "1", "--save", ""]);
    process.client().send("SHUTDOWN");
    assert!(process.wait().success());
}
