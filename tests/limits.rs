//! Over a limit, the client gets an error or is closed, and the rest carry on.

mod support;

use std::io::Write;

use redloop::Server;
use support::wire::encode;
use support::{Client, eventually};

const OOM: &str = "-OOM command not allowed when used memory > 'maxmemory'.";

fn used_memory(client: &mut Client) -> usize {
    client.info("used_memory").parse().unwrap()
}

/// A server with room for about a thousand of `fill`'s keys.
fn small_server(policy: &str) -> (Server, Client) {
    let server = Server::start_with(&[("maxmemory-policy", policy)]).unwrap();
    let mut client = Client::of(&server);
    let limit = used_memory(&mut client) + 1_000_000;
    assert_eq!(client.run(&format!("CONFIG SET maxmemory {limit}")), "+OK");
    (server, client)
}

/// Returns the last reply.
fn fill(client: &mut Client, prefix: &str, count: usize, options: &str) -> String {
    let value = "v".repeat(960);
    let set = |number| client.run(&format!("SET {prefix}{number} {value} {options}"));
    (0..count).map(set).reduce(|_, last| last).unwrap()
}

fn surviving(client: &mut Client, prefix: &str, count: usize) -> i64 {
    (0..count).map(|number| client.integer(&format!("EXISTS {prefix}{number}"))).sum()
}

#[test]
fn without_eviction_writes_are_refused_until_memory_is_freed() {
    let (_server, mut client) = small_server("noeviction");
    assert_eq!(fill(&mut client, "k", 1500, ""), OOM);
    assert_eq!(client.run("STRLEN k0"), ":960");
    assert_eq!(client.run("DEL k0 k1 k2 k3 k4 k5 k6 k7 k8 k9"), ":10");
    assert_eq!(client.run("SET small 1"), "+OK");
}

#[test]
fn allkeys_policies_stay_within_the_limit() {
    for policy in ["allkeys-lru", "allkeys-lfu", "allkeys-random"] {
        let (_server, mut client) = small_server(policy);
        assert_eq!(fill(&mut client, "k", 2000, ""), "+OK");
        assert!((900..1100).contains(&client.integer("DBSIZE")), "{policy}");
        assert!(used_memory(&mut client) <= client.info("maxmemory").parse().unwrap());
    }
}

#[test]
fn volatile_policies_evict_only_keys_with_a_ttl() {
    for policy in ["volatile-lru", "volatile-lfu", "volatile-random", "volatile-ttl"] {
        let (_server, mut client) = small_server(policy);
        fill(&mut client, "lasting", 500, "");
        assert_eq!(fill(&mut client, "passing", 1500, "EX 1000"), "+OK");
        assert_eq!(surviving(&mut client, "lasting", 500), 500, "{policy}");
        assert_eq!(fill(&mut client, "more", 1000, ""), OOM);
        assert_eq!(surviving(&mut client, "passing", 1500), 0, "{policy}");
    }
}

#[test]
fn volatile_ttl_evicts_the_nearest_deadline_first() {
    let (_server, mut client) = small_server("volatile-ttl");
    fill(&mut client, "far", 500, "EX 9000");
    fill(&mut client, "near", 1500, "EX 1000");
    assert_eq!(surviving(&mut client, "far", 500), 500);
}

#[test]
fn lru_and_lfu_keep_the_keys_in_use() {
    for policy in ["allkeys-lru", "allkeys-lfu"] {
        let (_server, mut client) = small_server(policy);
        fill(&mut client, "hot", 200, "");
        fill(&mut client, "cold", 700, "");
        // Recency is kept in whole seconds.
        assert_eq!(client.run("DEV.CLOCK ADVANCE 1100"), "+OK");
        (0..200).for_each(|number| assert_eq!(client.run(&format!("TOUCH hot{number}")), ":1"));
        fill(&mut client, "new", 400, "");
        assert!(surviving(&mut client, "hot", 200) > 190, "{policy}");
    }
}

#[test]
fn telling_clients_of_evicted_keys_evicts_no_more() {
    let server = Server::start_with(&[("maxmemory-policy", "allkeys-lru")]).unwrap();
    let mut client = Client::of(&server);
    let keys: Vec<_> = (0..200).map(|number| format!("{number:01000}")).collect();
    keys.iter().for_each(|key| assert_eq!(client.run(&format!("SET {key} v")), "+OK"));
    let mut caches = [(); 10].map(|()| Client::of(&server));
    for cache in &mut caches {
        cache.run("HELLO 3");
        cache.run("CLIENT TRACKING ON");
        keys.iter().for_each(|key| assert_eq!(cache.integer(&format!("EXISTS {key}")), 1));
    }
    assert_eq!(client.info("tracking_total_items"), "2000");
    // A key takes about 1 KB, and as much again in the tracking table. Its news takes 10 KB.
    let limit = used_memory(&mut client) - 40_000;
    client.run(&format!("CONFIG SET maxmemory {limit} maxmemory-eviction-tenacity 100"));
    caches.iter_mut().for_each(|cache| assert!(cache.read().starts_with(r#">["invalidate""#)));
    let left = client.integer("DBSIZE");
    assert!((170..195).contains(&left), "{left} keys are left");
    assert_eq!(client.integer("DBSIZE"), left);
    client.run("FLUSHALL");
    assert_eq!(client.info("tracking_total_items"), "0");
}

#[test]
fn full_tenacity_makes_all_the_room_before_the_next_command() {
    let (_server, mut client) = small_server("allkeys-random");
    let pairs: String = (0..5000).map(|number| format!(" k{number} v")).collect();
    client.run(&format!("MSET{pairs}"));
    client.send_raw(b"CONFIG SET maxmemory 1 maxmemory-eviction-tenacity 100\r\nDBSIZE\r\n");
    assert_eq!([client.read(), client.read()], ["+OK", ":0"]);
}

#[test]
fn too_many_error_codes_turn_their_table_off_until_a_reset() {
    let server = Server::start().unwrap();
    let mut client = Client::of(&server);
    for (codes, lines) in [(0..128, 128), (128..140, 1)] {
        for code in codes {
            client.run(&format!(r#"EVAL "return redis.error_reply('E{code} oops')" 0"#));
        }
        assert_eq!(client.text("INFO errorstats").matches("errorstat_").count(), lines);
    }
    assert_eq!(client.info("errorstat_ERRORSTATS_DISABLED"), "count=1");
    assert_eq!(client.info("total_error_replies"), "140");
    client.run("CONFIG RESETSTAT");
    client.run("NOPE");
    assert_eq!(client.text("INFO errorstats"), "# Errorstats\r\nerrorstat_ERR:count=1\r\n");
}

#[test]
fn the_memory_count_returns_to_zero_with_the_data() {
    let server = Server::start().unwrap();
    let mut client = Client::of(&server);
    for number in 0..600 {
        for command in ["RPUSH l", "SADD s", "HSET h f", "APPEND a", "ZADD z 1", "XADD x * f"] {
            client.run(&format!("{command} member{number}"));
        }
        client.run(&format!("HSET h field{number} v"));
    }
    client.run("HEXPIRE h 1000 FIELDS 1 f");
    client.run("EXPIRE l 1000");
    client.run("COPY z copy");
    client.run("RENAME s renamed");
    assert!(client.info("used_memory_dataset").parse::<usize>().unwrap() > 50_000);
    assert_eq!(client.run("DEL l renamed h a z x copy"), ":7");
    assert_eq!(client.info("used_memory_dataset"), "0");
    assert_eq!(client.text("INFO keysizes"), "# Keysizes\r\n");
}

#[test]
fn a_client_beyond_maxclients_is_told_and_closed() {
    let server = Server::start_with(&[("maxclients", "1")]).unwrap();
    let mut first = Client::of(&server);
    assert_eq!(first.run("PING"), "+PONG");
    let mut second = Client::of(&server);
    assert_eq!([second.read(), second.read()], ["-ERR max number of clients reached", "(closed)"]);
    assert_eq!(first.info("rejected_connections"), "1");
}

#[test]
fn an_idle_client_is_closed_unless_it_waits_or_listens() {
    let server = Server::start_with(&[("timeout", "1")]).unwrap();
    let [mut subscriber, mut blocked] = [(); 2].map(|()| Client::of(&server));
    subscriber.run("SUBSCRIBE news");
    blocked.send("BLPOP jobs 0");
    assert_eq!(Client::of(&server).read(), "(closed)");
    let mut client = Client::of(&server);
    assert_eq!(client.run("PUBLISH news x"), ":1");
    client.run("RPUSH jobs job");
    assert_eq!(blocked.read(), r#"["jobs", "job"]"#);
}

#[test]
fn too_much_input_closes_the_client() {
    let server = Server::start_with(&[("client-query-buffer-limit", "1mb")]).unwrap();
    let mut greedy = Client::of(&server);
    greedy.send_raw(&[&b"*2\r\n$4\r\nECHO\r\n$9000000\r\n"[..], &[b'x'; 1 << 20]].concat());
    assert_eq!(greedy.read(), "(closed)");
    assert_eq!(Client::of(&server).info("client_query_buffer_limit_disconnections"), "1");
}

#[test]
fn a_subscriber_that_never_reads_is_closed_and_its_memory_freed() {
    for settings in [
        [("client-output-buffer-limit", "pubsub 1mb 0 0")],
        [("client-output-buffer-limit", "pubsub 0 1mb 1")],
        [("maxmemory-clients", "4mb")],
    ] {
        let server = Server::start_with(&settings).unwrap();
        let (mut deaf, mut publisher) = (Client::of(&server), Client::of(&server));
        deaf.run("SUBSCRIBE news");
        let before = used_memory(&mut publisher);
        let message = encode(&["PUBLISH", "news", &"x".repeat(100_000)]);
        for _ in 0..250 {
            publisher.send_raw(&message);
            publisher.read();
        }
        eventually("the subscriber is closed", || publisher.info("connected_clients") == "1");
        assert!(used_memory(&mut publisher) < before + 200_000);
    }
}

#[test]
fn one_reply_is_not_built_far_past_a_hard_limit_and_its_transaction_still_ends() {
    let server = Server::start_with(&[("client-output-buffer-limit", "normal 4mb 0 0")]).unwrap();
    let (mut greedy, mut admin) = (Client::of(&server), Client::of(&server));
    admin.run("SETRANGE big 1000000 x");
    assert!(greedy.run("MGET big big big").len() > 3_000_000);
    // A terabyte, were it built.
    let keys = " big".repeat(10_000);
    greedy.run("MULTI");
    (0..100).for_each(|_| assert_eq!(greedy.run(&format!("MGET{keys}")), "+QUEUED"));
    greedy.run("CONFIG SET client-output-buffer-limit 'normal 0 0 0'");
    greedy.run("SET done yes");
    assert_eq!(greedy.run("EXEC"), "(closed)");
    assert_eq!(admin.run("GET done"), r#""yes""#);
    assert_eq!(admin.info("client_output_buffer_limit_disconnections"), "1");
}

#[test]
fn a_stranger_that_never_reads_is_closed() {
    let server = Server::start_with(&[("requirepass", "pw")]).unwrap();
    let (mut stranger, mut admin) = (Client::of(&server), Client::of(&server));
    admin.run("AUTH pw");
    let noise = b"NOPE\r\n".repeat(10_000);
    eventually("the stranger is closed", || stranger.0.socket().write_all(&noise).is_err());
    assert_eq!(admin.info("client_output_buffer_limit_disconnections"), "1");
}

#[test]
fn an_endless_reply_ends_at_a_hard_limit() {
    let server = Server::start_with(&[("client-output-buffer-limit", "normal 1mb 0 0")]).unwrap();
    let mut admin = Client::of(&server);
    // With its header, sixteen of these land exactly on the limit.
    admin.send_raw(&encode(&["SADD", "set", &"x".repeat(65_526)]));
    assert_eq!(admin.read(), ":1");
    let endless = "SRANDMEMBER set -9223372036854775807";
    let script = "EVAL 'local t = {}; t[1] = t; t[2] = t; return t' 0";
    for requests in [endless, script, &format!("MULTI\r\nSUBSCRIBE news\r\n{endless}\r\nEXEC")] {
        let mut greedy = Client::of(&server);
        greedy.send_raw(format!("{requests}\r\n").as_bytes());
        while greedy.read() != "(closed)" {}
    }
    assert_eq!(admin.info("client_output_buffer_limit_disconnections"), "3");
}

#[test]
fn a_request_of_several_reads_fits_a_modest_limit_on_client_memory() {
    let server = Server::start_with(&[("maxmemory-clients", "250kb")]).unwrap();
    let mut client = Client::of(&server);
    for _ in 0..20 {
        client.send_raw(&encode(&["SET", "k", &"x".repeat(70_000)]));
        assert_eq!(client.read(), "+OK");
    }
}
