//! The wire and the loop, as raw bytes on a socket show them.

mod support;

use std::net::Shutdown;

use redloop::Server;
use support::wire::encode;
use support::{Client, eventually};

#[test]
fn a_request_may_arrive_a_byte_at_a_time() {
    let server = Server::start().unwrap();
    let (mut slow, mut other) = (Client::of(&server), Client::of(&server));
    for byte in b"*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$4\r\na\r\nb\r\nget 'k'\n" {
        slow.send_raw(&[*byte]);
        assert_eq!(other.run("PING"), "+PONG");
    }
    assert_eq!([slow.read(), slow.read()], ["+OK", r#""a\r\nb""#]);
}

#[test]
fn a_protocol_error_closes_only_its_own_connection() {
    let server = Server::start().unwrap();
    let mut bystander = Client::of(&server);
    let long = "1".repeat(64 * 1024);
    for (bytes, error) in [
        ("*x\r\n", "invalid multibulk length"),
        ("*3000000000\r\n", "invalid multibulk length"),
        ("*1\r\n$-1\r\n", "invalid bulk length"),
        ("*1\r\n$536870913\r\n", "invalid bulk length"),
        ("*1\r\n+OK\r\n", "expected '$', got '+'"),
        ("*1\r\n\r\n", "expected '$', got ' '"),
        ("SET k \"v\r\n", "unbalanced quotes in request"),
        (&format!("x{long}"), "too big inline request"),
        (&format!("*{long}"), "too big mbulk count string"),
        (&format!("*1\r\n${long}"), "too big bulk count string"),
    ] {
        let mut client = Client::of(&server);
        client.send_raw(format!("PING\r\n{bytes}").as_bytes());
        assert_eq!(client.read(), "+PONG");
        assert_eq!(client.read(), format!("-ERR Protocol error: {error}"));
        assert_eq!(client.read(), "(closed)");
    }
    assert_eq!(bystander.run("PING"), "+PONG");
}

#[test]
fn only_small_requests_are_read_before_authentication() {
    let server = Server::start_with(&[("requirepass", "pw")]).unwrap();
    for (bytes, what) in [("*11\r\n", "multibulk"), ("*1\r\n$16385\r\n", "bulk")] {
        let mut client = Client::of(&server);
        client.send_raw(bytes.as_bytes());
        assert_eq!(client.read(), format!("-ERR Protocol error: unauthenticated {what} length"));
    }
    let mut client = Client::of(&server);
    client
        .send_raw(&[encode(&["AUTH", "pw"]), encode(&["SET", "k", &"v".repeat(20_000)])].concat());
    assert_eq!([client.read(), client.read()], ["+OK", "+OK"]);
}

#[test]
fn an_http_request_runs_no_command() {
    let server = Server::start().unwrap();
    for method in ["POST", "PUT"] {
        let mut page = Client::of(&server);
        page.send_raw(
            format!("{method} / HTTP/1.1\r\nHost: localhost\r\n\r\nSET k v\r\n").as_bytes(),
        );
        assert_eq!(page.read(), "(closed)");
    }
    assert_eq!(Client::of(&server).run("EXISTS k"), ":0");
}

#[test]
fn a_client_that_has_finished_sending_still_gets_its_replies() {
    let server = Server::start().unwrap();
    let mut client = Client::of(&server);
    client.send_raw(&b"INCR n\r\n".repeat(20_000));
    client.0.socket().shutdown(Shutdown::Write).unwrap();
    (1..=20_000).for_each(|count| assert_eq!(client.read(), format!(":{count}")));
    assert_eq!(client.read(), "(closed)");
}

#[test]
fn a_client_that_does_not_read_is_held_back_and_loses_nothing() {
    let server = Server::start().unwrap();
    let (mut slow, mut other) = (Client::of(&server), Client::of(&server));
    assert_eq!(other.run("SETRANGE big 999999 x"), ":1000000");
    slow.send_raw(&b"GET big\r\nINCR done\r\n".repeat(100));
    eventually("the first commands run", || other.integer("EXISTS done") == 1);
    (0..200).for_each(|_| assert_eq!(other.run("PING"), "+PONG"));
    assert!(other.integer("INCRBY done 0") < 100, "all 100 MB were buffered");
    for count in 1..=100 {
        assert!(
            matches!(slow.0.read().unwrap(), support::wire::Reply::Bulk(big) if big.len() == 1_000_000)
        );
        assert_eq!(slow.read(), format!(":{count}"));
    }
}

#[test]
fn a_pipeline_that_is_sent_whole_before_any_reading_does_not_deadlock() {
    let server = Server::start().unwrap();
    let mut client = Client::of(&server);
    let text = "x".repeat(1 << 20);
    client.send_raw(&encode(&["ECHO", &text]).repeat(64));
    let echo = support::wire::Reply::Bulk(text.into());
    (0..64).for_each(|_| assert!(client.0.read().unwrap() == echo));
}

#[test]
fn a_busy_client_does_not_starve_another() {
    let server = Server::start().unwrap();
    let (mut busy, mut other) = (Client::of(&server), Client::of(&server));
    let writer = std::thread::spawn(move || {
        busy.send_raw(&[&b"CLIENT REPLY OFF\r\n"[..], &b"INCR n\r\n".repeat(200_000)].concat());
        busy
    });
    let mut seen = std::collections::BTreeSet::new();
    while !seen.contains(&200_000) {
        seen.insert(other.integer("INCRBY n 0"));
    }
    assert!(seen.len() > 3, "the other client was served only at {seen:?}");
    writer.join().unwrap();
}

#[test]
fn an_idle_server_sleeps_until_its_next_deadline() {
    let server = Server::start().unwrap();
    let (mut client, mut listener) = (Client::of(&server), Client::of(&server));
    assert_eq!(client.run("CONFIG SET notify-keyspace-events Ex"), "+OK");
    listener.run("SUBSCRIBE __keyevent@0__:expired");
    let turns = |client: &mut Client| client.info("eventloop_cycles").parse::<u64>().unwrap();
    let before = turns(&mut client);
    assert_eq!(client.run("SET k v PX 1500"), "+OK");
    assert_eq!(listener.read(), r#"["message", "__keyevent@0__:expired", "k"]"#);
    assert!(turns(&mut client) - before < 10);
}

#[test]
fn a_replica_that_asks_for_a_reply_is_closed() {
    let server = Server::start().unwrap();
    let mut replica = Client::of(&server);
    replica.send_raw(b"SYNC\r\nPING\r\n");
    assert_eq!(replica.read(), "(closed)");
    assert_eq!(Client::of(&server).info("connected_slaves"), "0");
}

#[test]
fn a_pipeline_answers_as_single_requests_do_though_it_moves_its_own_keys() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut request = || {
        let (key, other) = (rng.u8(..40), rng.u8(..40));
        match rng.u8(..100) {
            0 => "FLUSHDB".into(),
            1..3 => "SWAPDB 0 1".into(),
            3..6 => format!("SELECT {}", key % 2),
            6..20 => format!("DEL {key}"),
            20..30 => format!("RENAME {key} {other}"),
            30..50 => format!("HINCRBY {key} field {other}"),
            50..80 => format!("INCRBY {key} {other}"),
            _ => format!("MGET {key} {other}"),
        }
    };
    let servers = [Server::start().unwrap(), Server::start().unwrap()];
    let [mut single, mut pipelined] = servers.each_ref().map(Client::of);
    for _ in 0..30 {
        let requests: Vec<String> = (0..100).map(|_| request()).collect();
        pipelined.send_raw((requests.join("\r\n") + "\r\n").as_bytes());
        for request in requests {
            assert_eq!(pipelined.read(), single.run(&request), "{request}");
        }
    }
}

#[test]
fn a_large_reply_is_the_value_as_it_was_when_asked_for() {
    let server = Server::start().unwrap();
    let mut client = Client::of(&server);
    let value = "x".repeat(6 << 20);
    client.send_raw(&encode(&["SET", "k", &value]));
    client.send_raw(b"GET k\r\nSETRANGE k 6291455 y\r\nGET k\r\n");
    client.send_raw(b"CLIENT REPLY SKIP\r\nGET k\r\nDEL k\r\n");
    let changed = format!("\"{}y\"", &value[1..]);
    for expected in ["+OK", &format!("\"{value}\""), ":6291456", &changed, ":1"] {
        assert!(client.read() == expected, "{}", &expected[..2]);
    }
}
