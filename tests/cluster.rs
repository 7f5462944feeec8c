//! Cluster mode. Here is the lone node, whose replies are those of Redis 8.8 with every slot
//! assigned to it. The modules test a cluster of several.

#[path = "cluster/controls.rs"]
mod controls;
#[path = "cluster/fixture.rs"]
mod fixture;
#[path = "cluster/routing.rs"]
mod routing;
mod support;

use redloop::Server;
use support::Client;

const CROSSSLOT: &str = "-CROSSSLOT Keys in request don't hash to the same slot";

fn cluster() -> (Server, Client) {
    let server = Server::start_with(&[("cluster-enabled", "yes")]).unwrap();
    let client = Client::of(&server);
    (server, client)
}

#[track_caller]
fn expect(client: &mut Client, cases: &[(&str, &str)]) {
    for (command, reply) in cases {
        assert_eq!(client.run(command), *reply, "{command}");
    }
}

#[test]
fn a_standalone_server_says_that_it_is_no_cluster() {
    let server = Server::start().unwrap();
    let mut client = Client::of(&server);
    for command in
        ["CLUSTER INFO", "CLUSTER HELP", "CLUSTER RESET", "READONLY", "READWRITE", "ASKING"]
    {
        assert_eq!(client.run(command), "-ERR This instance has cluster support disabled");
    }
    assert_eq!(client.run("MSET a 1 b 2"), "+OK");
}

#[test]
fn the_node_owns_every_slot_at_the_address_that_it_was_reached_at() {
    let (server, mut client) = cluster();
    let (id, port) = (client.text("CLUSTER MYID"), server.address().port());
    assert_eq!(id.len(), 40);
    assert!(
        client.text("CLUSTER INFO").starts_with("cluster_state:ok\r\ncluster_slots_assigned:16384")
    );
    let slots = |ip, port| format!(r#"[[:0, :16383, ["{ip}", :{port}, "{id}", []]]]"#);
    let node = format!(
        r#""id", "{id}", "port", :{port}, "ip", "127.0.0.1", "endpoint", "127.0.0.1", "role", "master", "replication-offset", :0, "health", "online""#
    );
    let line = format!("{id} 127.0.0.1:{port}@0 myself,master - 0 0 0 connected 0-16383\n");
    assert_eq!(client.text("CLUSTER NODES"), line);
    expect(
        &mut client,
        &[
            ("CLUSTER SLOTS", &slots("127.0.0.1", port)),
            ("CLUSTER SHARDS", &format!(r#"[["slots", [:0, :16383], "nodes", [[{node}]]]]"#)),
            (&format!("CLUSTER REPLICAS {id}"), "[]"),
            ("CLUSTER REPLICAS abc", "-ERR Unknown node abc"),
            (
                "CLUSTER DELSLOTS 1",
                "-ERR redloop's cluster is always one node that owns every slot",
            ),
            ("CONFIG SET cluster-announce-ip 127.0.0.2 cluster-announce-port 7000", "+OK"),
            ("CLUSTER SLOTS", &slots("127.0.0.2", 7000)),
            ("CLUSTER ADDSLOTSRANGE 0 16383", "+OK"),
            ("CLUSTER ADDSLOTS 1 16384", "-ERR Invalid or out of range slot"),
            ("READONLY", "+OK"),
        ],
    );
    assert!(client.text("CLIENT INFO").contains(" flags=r "));
}

#[test]
fn no_slot_is_ever_on_its_way() {
    let (_server, mut client) = cluster();
    expect(
        &mut client,
        &[
            ("CLUSTER MIGRATION STATUS ALL", "[]"),
            ("CLUSTER MIGRATION CANCEL ID x", ":0"),
            ("CLUSTER MIGRATION STATUS x", "-ERR unknown argument"),
            (
                "CLUSTER MIGRATION IMPORT 0 100",
                "-ERR this node is already the owner of the slot range",
            ),
        ],
    );
}

#[test]
fn keys_fall_into_slots_by_their_tags() {
    expect(
        &mut cluster().1,
        &[
            ("CLUSTER KEYSLOT 123456789", ":12739"),
            ("CLUSTER KEYSLOT foo", ":12182"),
            ("CLUSTER KEYSLOT x{foo}{bar}", ":12182"),
            ("CLUSTER KEYSLOT foo{}{bar}", ":8363"),
            ("CLUSTER KEYSLOT foo{{bar}}", ":4015"),
            ("MSET foo 1 {foo}2 2", "+OK"),
            ("SET 123456789 3", "+OK"),
            ("CLUSTER COUNTKEYSINSLOT 12182", ":2"),
            ("CLUSTER GETKEYSINSLOT 12739 9223372036854775807", r#"["123456789"]"#),
            ("CLUSTER GETKEYSINSLOT 12182 0", "[]"),
            ("CLUSTER COUNTKEYSINSLOT 16384", "-ERR Invalid slot"),
            ("CLUSTER GETKEYSINSLOT 1 -1", "-ERR Invalid slot or number of keys"),
        ],
    );
}

#[test]
fn requests_and_transactions_keep_to_one_slot() {
    let (_server, mut client) = cluster();
    let commands = "MGET a b,WATCH a b,SSUBSCRIBE a b,SORT a STORE b,EVAL '' 2 a b,\
        ZUNIONSTORE a 1 b,XREAD STREAMS a b 0 0,BLPOP a b 0";
    commands.split(',').for_each(|command| assert_eq!(client.run(command), CROSSSLOT, "{command}"));
    for second in ["SET b 1", "SPUBLISH b x"] {
        let queued = [("MULTI", "+OK"), ("SET a 1", "+QUEUED"), (second, "+QUEUED")];
        expect(&mut client, &queued);
        expect(&mut client, &[("EXEC", CROSSSLOT), ("DBSIZE", ":0")]);
    }
    expect(
        &mut client,
        &[
            ("MULTI", "+OK"),
            ("MSET a 1 b 2", CROSSSLOT),
            ("EXEC", "-EXECABORT Transaction discarded because of previous errors."),
            ("MULTI", "+OK"),
            ("MSET a 1 {a}b 2", "+QUEUED"),
            ("SELECT 1", "+QUEUED"),
            ("EXEC", "[+OK, -ERR SELECT is not allowed in cluster mode]"),
        ],
    );
}

#[test]
fn there_is_one_database_and_sort_reads_only_its_own_slot() {
    let (_server, mut client) = cluster();
    expect(
        &mut client,
        &[
            ("SELECT 0", "+OK"),
            ("SELECT -1", "-ERR SELECT is not allowed in cluster mode"),
            ("SWAPDB 0 0", "-ERR SWAPDB is not allowed in cluster mode"),
            ("MOVE a 0", "-ERR MOVE is not allowed in cluster mode"),
            ("COPY a {a}2 DB 1", "-ERR DB index is out of range"),
            ("COPY a {a}2 DB 0", ":0"),
        ],
    );
    for option in ["BY nosort", "BY {a}*", "GET #", "GET a", "GET {a}*->f"] {
        assert_eq!(client.run(&format!("SORT a {option}")), "[]", "{option}");
    }
    for option in ["BY w*", "BY {b}*", "BY {a*}", "BY *{a}", "BY ?{a}*", "GET x", "GET {b}*"] {
        let reply = client.run(&format!("SORT a {option}"));
        assert!(reply.contains("option of SORT denied in Cluster mode"), "{option} gave {reply}");
    }
}

#[test]
fn a_script_with_a_header_keeps_to_one_slot() {
    let (_server, mut client) = cluster();
    let both = "redis.call('get', 'a') redis.call('get', 'b')";
    for (header, body, keys, start) in [
        ("", both, "0", "$-1"),
        ("", "redis.call('mget', 'a', 'b')", "0", "-ERR Command 'mget' in script attempted"),
        ("#!lua", both, "0", "-ERR Script attempted to access keys that do not hash"),
        ("#!lua", "redis.call('get', 'b')", "1 a", "-ERR Script attempted"),
        ("#!lua", "redis.call('get', '{a}b')", "1 a", "$-1"),
        ("#!lua flags=allow-cross-slot-keys", both, "0", "$-1"),
        ("#!lua flags=no-cluster", "", "0", "-ERR Can not run script on cluster"),
    ] {
        let reply = client.run(&format!("EVAL \"{header}\\n{body}\" {keys}"));
        assert!(reply.starts_with(start), "{header} {body} gave {reply}");
    }
}

#[test]
fn slot_stats_count_keys_and_what_is_enabled() {
    let (_server, mut client) = cluster();
    expect(
        &mut client,
        &[
            ("MSET {b}1 x {b}2 y", "+OK"),
            ("CLUSTER SLOT-STATS SLOTSRANGE 3300 3300", r#"[[:3300, ["key-count", :2]]]"#),
            ("CLUSTER SLOT-STATS ORDERBY cpu-usec", "-ERR Unrecognized sort metric for ORDERBY."),
            ("CONFIG SET cluster-slot-stats-enabled net", "+OK"),
            ("SET a 1", "+OK"),
            (
                "CLUSTER SLOT-STATS ORDERBY network-bytes-out LIMIT 1",
                r#"[[:15495, ["key-count", :1, "network-bytes-in", :27, "network-bytes-out", :5]]]"#,
            ),
        ],
    );
}

#[test]
fn no_slot_can_be_trimmed_or_safely_left() {
    let (_server, mut client) = cluster();
    expect(
        &mut client,
        &[
            ("TRIMSLOTS RANGES 1 5 15495", "-ERR the slot 5 is served by this node"),
            ("TRIMSLOTS RANGES 2 0 5 3 9", "-ERR Slot 3 specified multiple times"),
            ("TRIMSLOTS RANGES 2 0 1", "-ERR invalid number of ranges"),
            ("SHUTDOWN SAFE", "-ERR Errors trying to SHUTDOWN. Check logs."),
        ],
    );
}

#[test]
fn a_logged_trim_removes_the_keys_of_its_slots() {
    let folder = support::process::Folder::new();
    let set = |key| format!("*3\r\n$3\r\nSET\r\n$1\r\n{key}\r\n$1\r\n1\r\n");
    let trim = "*5\r\n$9\r\nTRIMSLOTS\r\n$6\r\nRANGES\r\n$1\r\n1\r\n$1\r\n0\r\n$4\r\n3300\r\n";
    folder.write("appendonly.aof", set("a") + &set("b") + trim);
    let server = folder.start(&["--cluster-enabled", "yes", "--appendonly", "yes"]);
    assert_eq!(server.client().run("KEYS *"), r#"["a"]"#);
}

#[test]
fn hot_keys_can_be_sought_in_some_slots() {
    let (_server, mut client) = cluster();
    let start = "HOTKEYS START METRICS 1 NET SLOTS 3 15495 2 3";
    expect(&mut client, &[(start, "+OK"), ("SET a 1", "+OK"), ("SET b 1", "+OK")]);
    let results = client.run("HOTKEYS GET");
    assert!(results.contains(r#""selected-slots", [[:2, :3], [:15495]]"#), "{results}");
    assert!(results.ends_with(r#""by-net-bytes", ["a", :32]]]"#), "{results}");
}
