//! What clients, the append-only file and LATENCY see when the server removes keys and fields itself.

mod support;

use redloop::Server;
use support::process::{Folder, Process};
use support::wire::encode;
use support::{Client, eventually};

struct Logged {
    client: Client,
    _server: Process,
    folder: Folder,
    seen: usize,
}

impl Logged {
    /// A server that keeps an append-only file, and expires only what commands meet.
    fn new() -> Self {
        let folder = Folder::new();
        let server = folder.start(&["--appendonly", "yes", "--enable-debug-command", "yes"]);
        let mut client = server.client();
        eventually("the data is loaded", || client.info("loading") == "0");
        assert_eq!(client.run("DEBUG SET-ACTIVE-EXPIRE 0"), "+OK");
        Self { client, _server: server, folder, seen: 0 }
    }

    /// Runs a command, and gives its reply and the words that the file gained.
    fn run(&mut self, command: &str) -> [String; 2] {
        let reply = self.client.run(command);
        let file = self.folder.read("appendonlydir/appendonly.aof.1.incr.aof");
        let gained = &file[std::mem::replace(&mut self.seen, file.len())..];
        let words: Vec<_> = gained.lines().filter(|line| !line.starts_with(['*', '$'])).collect();
        [reply, words.join(" ")]
    }

    /// Runs a command that sets a deadline one millisecond away, and waits until that has passed.
    fn outlive(&mut self, command: &str) {
        self.run(command);
        self.client.wait_for_clock(1);
    }
}

#[test]
fn a_due_field_is_deleted_ahead_of_the_command_that_meets_it() {
    let mut server = Logged::new();
    server.outlive("HSETEX h PX 1 FIELDS 6 a 7 b 7 c 7 d 7 e 7 f 7");
    assert_eq!(server.run("HGETALL h"), ["[]", ""]);
    assert_eq!(server.run("HGET h a"), ["$-1", "HDEL h a"]);
    assert_eq!(server.run("HMGET h b c"), ["[$-1, $-1]", "MULTI HDEL h b HDEL h c EXEC"]);
    assert_eq!(server.run("HINCRBY h d 1"), [":1", "MULTI HDEL h d HINCRBY h d 1 EXEC"]);
    assert_eq!(server.run("HINCRBYFLOAT h e 0.5")[1], "MULTI HDEL h e HSET h e 0.5 EXEC");
    assert_eq!(server.client.info("expired_subkeys"), "5");
    assert_eq!(server.run("HLEN h"), [":3", ""]);
}

#[test]
fn a_due_field_is_not_revived_and_lends_no_deadline() {
    let mut server = Logged::new();
    server.outlive("HSETEX h PX 1 FIELDS 3 a 7 b 7 c 7");
    assert_eq!(server.run("HEXPIRE h 100 FIELDS 1 a"), ["[:-2]", "HDEL h a"]);
    assert_eq!(server.run("HPERSIST h FIELDS 1 b"), ["[:-2]", "HDEL h b"]);
    server.run("HSETEX h KEEPTTL FIELDS 1 c new");
    assert_eq!(server.client.run("HGETALL h"), r#"["c", "new"]"#);
}

#[test]
fn one_read_leaves_the_other_due_fields_to_active_expiry() {
    let mut server = Logged::new();
    let fields: String = (0..2000).map(|number| format!(" f{number} v")).collect();
    server.outlive(&format!("HSETEX h PX 1 FIELDS 2000{fields}"));
    assert_eq!(server.run("HGET h f7"), ["$-1", "HDEL h f7"]);
    assert_eq!(server.client.run("HLEN h"), ":1999");
    server.run("DEBUG SET-ACTIVE-EXPIRE 1");
    eventually("the hash is gone", || server.client.run("EXISTS h") == ":0");
    assert_eq!(server.client.info("expired_subkeys"), "2000");
}

#[test]
fn each_lazyfree_setting_turns_its_own_removals_into_unlink() {
    let mut server = Logged::new();
    server.run("CONFIG SET maxmemory-policy allkeys-random");
    for setting in ["expire", "eviction", "server-del"] {
        server.run(&format!("CONFIG SET lazyfree-lazy-{setting} yes"));
        let removal = |by| if by == setting { "UNLINK k" } else { "DEL k" };
        server.outlive("SET k v PX 1");
        assert_eq!(server.run("GET k")[1], removal("expire"));
        server.run("SET k v");
        assert_eq!(server.run("EXPIRE k -1")[1], removal("expire"));
        server.run("SADD k v");
        assert_eq!(server.run("SPOP k 2")[1], removal("server-del"));
        server.run("SET k v");
        assert_eq!(server.run("CONFIG SET maxmemory 1")[1], removal("eviction"));
        server.run(&format!("CONFIG SET maxmemory 0 lazyfree-lazy-{setting} no"));
    }
}

#[test]
fn slow_expiry_and_eviction_reach_the_latency_monitor() {
    let settings = [("latency-monitor-threshold", "1"), ("maxmemory-policy", "allkeys-random")];
    let server = Server::start_with(&settings).unwrap();
    let mut client = Client::of(&server);
    // No machine copies and hashes so long a name within a millisecond.
    let key = "k".repeat(32 << 20);
    for (options, limit, event) in
        [(["PX", "1"], 0, "expire-cycle"), (["EX", "900"], 1, "eviction-cycle")]
    {
        client.send_raw(&encode(&["SET", &key, "v", options[0], options[1]]));
        assert_eq!(client.read(), "+OK");
        client.run(&format!("CONFIG SET maxmemory {limit}"));
        eventually("the key is gone", || client.integer("DBSIZE") == 0);
        let graph = client.text(&format!("LATENCY GRAPH {event}"));
        assert!(graph.starts_with(&format!("{event} - high ")), "{graph}");
    }
}

fn frozen_server() -> (Server, Client) {
    let server = Server::start().unwrap();
    let mut client = Client::of(&server);
    assert_eq!(client.run("DEV.CLOCK FREEZE"), "+OK");
    (server, client)
}

#[test]
fn a_stream_forgets_messages_after_its_window_and_frees_them() {
    let (_server, mut client) = frozen_server();
    let tracks = |client: &mut Client, count: usize| {
        client.run("XINFO STREAM s").contains(&format!("\"iids-tracked\", :{count},"))
    };
    let first = client.text("XADD s IDMP early a * f v");
    client.run("DEV.CLOCK ADVANCE 50000");
    client.run("EVAL \"for i = 1, 3000 do redis.call('XADD', 's', 'IDMP', i, 'a', 'MAXLEN', 0, '*', 'f', 'v') end\" 0");
    assert!(client.text("INFO keyspace").contains("subexpiry=0"));
    let full = client.integer("MEMORY USAGE s");

    client.run("DEV.CLOCK ADVANCE 49999");
    assert_eq!(client.text("XADD s IDMP early a * f v"), first);
    client.run("DEV.CLOCK ADVANCE 1");
    eventually("the first is forgotten", || tracks(&mut client, 3000));
    client.run("DEV.CLOCK ADVANCE 50000");
    eventually("all are forgotten", || tracks(&mut client, 0));
    assert!(client.integer("MEMORY USAGE s") < full / 100);
    assert_ne!(client.text("XADD s IDMP early a * f v"), first);
}

#[test]
fn a_blocked_reader_claims_an_entry_the_moment_that_it_has_been_idle_long_enough() {
    let (server, mut client) = frozen_server();
    let mut claimer = Client::of(&server);
    client.run("XADD s 1 f v");
    client.run("XGROUP CREATE s g $");
    claimer.send("XREADGROUP GROUP g late BLOCK 0 CLAIM 5000 STREAMS s >");
    eventually("it blocks", || client.info("blocked_clients") == "1");
    client.run("XCLAIM s g early 0 1 FORCE JUSTID");

    client.run("DEV.CLOCK ADVANCE 4999");
    assert_eq!(client.info("blocked_clients"), "1");
    client.run("DEV.CLOCK ADVANCE 1");
    assert_eq!(claimer.read(), r#"[["s", [["1-0", ["f", "v"], :5000, :1]]]]"#);
}
