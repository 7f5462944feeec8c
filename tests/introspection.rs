//! What the server tells of itself, where the figures differ too much from run to run to record.

mod support;

use redloop::Server;
use support::{Client, eventually};

#[test]
fn info_counts_what_happened() {
    let server = Server::start().unwrap();
    let mut client = Client::of(&server);
    for command in ["SET a 12345 EX 1000", "GET a", "GET b", "GET", "LPUSH a x", "RPUSH l x y z"] {
        client.run(command);
    }
    assert_eq!(client.info("redis_version"), "8.8.0");
    assert_eq!(client.info("redloop_version"), env!("CARGO_PKG_VERSION"));
    assert_eq!(client.info("tcp_port"), server.address().port().to_string());
    assert_eq!([client.info("keyspace_hits"), client.info("keyspace_misses")], ["1", "1"]);
    assert!(client.info("db0").starts_with("keys=2,expires=1,avg_ttl=9"));
    assert_eq!(client.info("db0_distrib_strings_sizes"), "4=1");
    assert_eq!(client.info("db0_distrib_lists_items"), "2=1");
    assert_eq!(client.info("errorstat_WRONGTYPE"), "count=1");
    let get = client.info("cmdstat_get");
    assert!(
        get.starts_with("calls=2,") && get.ends_with("rejected_calls=1,failed_calls=0"),
        "{get}"
    );
    assert!(client.info("cmdstat_lpush").ends_with("failed_calls=1"));

    client.run("CONFIG RESETSTAT");
    assert_eq!(client.info("total_error_replies"), "0");
    assert!(!client.text("INFO commandstats").contains("cmdstat_get"));
}

#[test]
fn monitor_and_slowlog_show_commands_but_no_passwords() {
    let server = Server::start_with(&[("slowlog-log-slower-than", "0")]).unwrap();
    let (mut monitor, mut client) = (Client::of(&server), Client::of(&server));
    assert_eq!(monitor.run("MONITOR"), "+OK");
    for (command, line) in [
        (r#"SET k "a\r\nb""#, r#""SET" "k" "a\r\nb""#),
        ("AUTH someone secret", r#""AUTH" "(redacted)" "(redacted)""#),
        ("HELLO 9 AUTH someone secret", r#""HELLO" "9" "AUTH" "(redacted)" "(redacted)""#),
    ] {
        client.run(command);
        assert_eq!(monitor.read().split_once("] ").unwrap().1, line);
    }
    client.run("CONFIG SET masterauth secret");
    client.run("ACL SETUSER someone >secret");
    assert_eq!(client.run("MIGRATE 127.0.0.1 0 k 0 1 bogus AUTH secret"), "-ERR syntax error");
    let log = client.run("SLOWLOG GET -1");
    assert!(log.contains(r#"["CONFIG", "SET", "masterauth", "(redacted)"]"#), "{log}");
    assert!(!log.contains("secret"), "{log}");
}

#[test]
fn a_slow_command_shows_in_the_slow_log_and_the_latency_monitor() {
    let settings = [("enable-debug-command", "local"), ("latency-monitor-threshold", "20")];
    let server = Server::start_with(&settings).unwrap();
    let mut client = Client::of(&server);
    client.run("DEBUG SLEEP 0.03");
    assert!(client.run("SLOWLOG GET").contains(r#"["DEBUG", "SLEEP", "0.03"]"#));
    assert!(client.run("LATENCY LATEST").contains(r#"["command", "#));
    assert!(client.text("LATENCY GRAPH command").starts_with("command - high "));
    assert!(client.run("LATENCY HISTOGRAM debug").starts_with(r#"["debug", ["calls", :1, "#));
    assert_eq!(client.run("LATENCY RESET command nothing"), ":1");
}

#[test]
fn clients_can_be_listed_unblocked_and_killed() {
    let server = Server::start().unwrap();
    let (mut worker, mut admin) = (Client::of(&server), Client::of(&server));
    let id = worker.integer("CLIENT ID");
    worker.run("CLIENT SETNAME worker");
    for (reason, reply) in
        [("TIMEOUT", "*-1"), ("ERROR", "-UNBLOCKED client unblocked via CLIENT UNBLOCK")]
    {
        worker.send("BLPOP jobs 0");
        eventually("the worker blocks", || admin.info("blocked_clients") == "1");
        let line = admin.text(&format!("CLIENT LIST ID {id}"));
        assert!(
            [" name=worker ", " flags=b ", " cmd=blpop "].iter().all(|it| line.contains(it)),
            "{line}"
        );
        assert_eq!(admin.run(&format!("CLIENT UNBLOCK {id} {reason}")), ":1");
        assert_eq!(worker.read(), reply);
    }
    assert_eq!(admin.run(&format!("CLIENT KILL ID {id}")), ":1");
    assert_eq!(worker.read(), "(closed)");
}

#[test]
fn invalidations_can_be_redirected_to_a_resp2_subscriber() {
    let server = Server::start().unwrap();
    let (mut listener, mut reader) = (Client::of(&server), Client::of(&server));
    let id = listener.integer("CLIENT ID");
    listener.run("SUBSCRIBE __redis__:invalidate");
    reader.run("HELLO 3");
    assert_eq!(reader.run(&format!("CLIENT TRACKING ON REDIRECT {id}")), "+OK");
    reader.run("MGET a b");
    reader.run("SET a 1");
    assert_eq!(listener.read(), r#"["message", "__redis__:invalidate", ["a"]]"#);

    listener.run("QUIT");
    eventually("the listener is gone", || reader.info("connected_clients") == "1");
    assert_eq!(reader.run("SET b 1"), "+OK");
    assert_eq!(reader.read(), format!(r#">["tracking-redir-broken", :{id}]"#));
}

#[test]
fn hot_keys_are_ranked_by_their_traffic_until_tracking_stops() {
    let server = redloop::Server::start().unwrap();
    let mut client = support::Client::of(&server);
    assert_eq!(client.run("HOTKEYS START METRICS 1 NET COUNT 3"), "+OK");
    let script = r#"EVAL "return redis.call('get',KEYS[1])" 1 q"#;
    for command in ["SET a 1", "MSET b 1 c 2", "GET zz", "MULTI", "GET a", "EXEC", script] {
        client.run(command);
    }
    client.run("HOTKEYS STOP");
    client.run("GET late-and-longer-than-any-of-the-others");
    let results = client.run("HOTKEYS GET");
    assert!(results.ends_with(r#""by-net-bytes", ["q", :72, "a", :59, "zz", :26]]]"#), "{results}");

    assert_eq!(client.run("HOTKEYS START METRICS 1 CPU DURATION 1"), "+OK");
    support::eventually("time is up", || client.info("hotkeys-tracking-active") == "0");
}

/// A transcript cannot hold this, since the modules add to the list.
#[test]
fn the_acl_categories_start_with_those_of_the_core() {
    let server = redloop::Server::start().unwrap();
    let listed = support::Client::of(&server).run("ACL CAT").replace(['[', ']', '"', ','], "");
    let core = "keyspace read write set sortedset list hash string array bitmap hyperloglog geo \
                stream pubsub admin fast slow blocking dangerous connection transaction scripting";
    assert!(listed.starts_with(core), "{listed}");
}
