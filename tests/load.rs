//! Under heavy or careless use, the other clients are still served and the memory comes back.

mod support;

use std::io::Write;

use redloop::Server;
use rustix::process::{Resource, getrlimit, setrlimit};
use support::process::{BINARY, Folder};
use support::{Client, eventually};

fn number(client: &mut Client, field: &str) -> usize {
    client.info(field).parse().unwrap()
}

#[test]
fn ten_thousand_connections_are_all_served() {
    let mut limit = getrlimit(Resource::Nofile);
    limit.current = limit.maximum.map(|most| most.min(20_000)).or(Some(20_000));
    setrlimit(Resource::Nofile, limit).unwrap();
    // A machine with a lower hard limit tests as many as it can open.
    let count = (limit.current.unwrap() as usize - 200).min(9_999);

    let folder = Folder::new();
    let server = folder.start(&[]);
    let mut admin = server.client();
    let before = number(&mut admin, "used_memory");
    let mut clients: Vec<_> = (0..count).map(|_| server.client()).collect();
    clients.iter_mut().for_each(|client| client.send("INCR n"));
    clients.iter_mut().for_each(|client| assert!(client.read().starts_with(':')));
    assert_eq!(admin.text("GET n"), count.to_string());
    assert_eq!(number(&mut admin, "connected_clients"), count + 1);

    drop(clients);
    eventually("the clients are gone", || number(&mut admin, "connected_clients") == 1);
    assert!(number(&mut admin, "used_memory") < before + 100_000);
}

#[test]
fn running_out_of_descriptors_only_delays_new_clients() {
    // The server lowers maxclients to fit its limit, so only descriptors that it does not know of
    // can make accept fail.
    let script =
        r#"ulimit -n 100; for fd in $(seq 10 70); do eval "exec $fd</dev/null"; done; exec "$@""#;
    let folder = Folder::new();
    let server = folder.start_command(|| folder.command("bash", &["-c", script, "bash", BINARY]));
    let mut admin = server.client();
    assert_eq!(admin.run("PING"), "+PONG");

    let mut crowd: Vec<_> = (0..60).map(|_| server.client()).collect();
    eventually("accept fails", || server.output().contains("Too many open files"));
    assert_eq!(admin.run("PING"), "+PONG");
    let mut last = crowd.pop().unwrap();
    drop(crowd);
    assert_eq!(last.run("PING"), "+PONG");
}

#[test]
fn clients_that_vanish_leave_nothing_behind() {
    let server = Server::start().unwrap();
    let mut admin = Client::of(&server);
    admin.text("INFO everything");
    let before = number(&mut admin, "used_memory");
    for last_words in [
        "*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$500000\r\nhalf",
        "BLPOP jobs 0\r\nSET after blocking\r\n",
        "XREAD BLOCK 100000 STREAMS s $\r\n",
        "WAIT 1 0\r\n",
        "WATCH k\r\nMULTI\r\nSET k v\r\n",
        "CLIENT TRACKING ON BCAST\r\nSUBSCRIBE news\r\n",
        "MONITOR\r\n",
    ] {
        (0..20).for_each(|_| Client::of(&server).send_raw(last_words.as_bytes()));
    }
    eventually("all have come", || number(&mut admin, "total_connections_received") == 141);
    eventually("all have gone", || number(&mut admin, "connected_clients") == 1);
    for field in [
        "total_blocking_keys",
        "clients_in_timeout_table",
        "total_watched_keys",
        "pubsub_channels",
        "tracking_total_prefixes",
    ] {
        assert_eq!(number(&mut admin, field), 0, "{field}");
    }
    assert_eq!(admin.run("DBSIZE"), ":0");
    assert!(number(&mut admin, "used_memory") < before + 20_000);
}

#[test]
fn the_largest_value_goes_in_and_out_while_others_are_served() {
    const MEGABYTES: usize = 512;
    let folder = Folder::new();
    let server = folder.start(&["--save", ""]);
    let (mut big, mut other) = (server.client(), server.client());
    big.send_raw(format!("*3\r\n$3\r\nSET\r\n$1\r\nk\r\n${}\r\n", MEGABYTES << 20).as_bytes());
    for _ in 0..MEGABYTES {
        big.0.socket().write_all(&[b'x'; 1 << 20]).unwrap();
        assert_eq!(other.run("PING"), "+PONG");
    }
    big.send_raw(b"\r\n");
    assert_eq!(big.read(), "+OK");
    assert!(big.run("APPEND k x").starts_with("-ERR string exceeds maximum allowed size"));

    big.send("GET k");
    assert_eq!(other.run("GETRANGE k -2 -1"), r#""xx""#);
    assert!(
        matches!(big.0.read().unwrap(), support::wire::Reply::Bulk(value) if value.len() == MEGABYTES << 20)
    );

    assert_eq!(big.run("DEL k"), ":1");
    assert!(number(&mut other, "used_memory") < 1 << 20);
    if cfg!(target_os = "linux") {
        eventually("the system gets the memory back", || {
            number(&mut other, "used_memory_rss") < 100 << 20
        });
    }
}

#[test]
#[cfg(all(target_os = "linux", feature = "mimalloc"))]
fn a_server_that_is_emptied_and_left_alone_gives_its_memory_back() {
    let folder = Folder::new();
    let server = folder.start(&["--save", "", "--enable-debug-command", "yes"]);
    let mut client = server.client();
    // Asking the server would wake it.
    let resident_megabytes = || {
        let pages = std::fs::read_to_string(format!("/proc/{}/statm", server.id())).unwrap();
        let pages: usize = pages.split(' ').nth(1).unwrap().parse().unwrap();
        (pages * rustix::param::page_size()) >> 20
    };
    let empty = resident_megabytes();
    for manner in ["ASYNC", "SYNC"] {
        assert_eq!(client.run("DEBUG POPULATE 150000 key 800"), "+OK");
        assert!(resident_megabytes() > empty + 100);
        assert_eq!(client.run(&format!("FLUSHALL {manner}")), "+OK");
        eventually("the system gets the memory back", || resident_megabytes() < empty + 30);
    }
}

#[test]
#[cfg(all(target_os = "linux", feature = "mimalloc"))]
fn used_memory_follows_the_resident_size_in_every_shape() {
    const BYTES: usize = 6 << 20;
    for body in [
        "call('SET', i, string.rep('x', 4200))",
        "call('SET', i, string.rep('x', 260), 'EX', 9000 + i)",
        "call('HSET', i, 'f', string.rep('x', 130))",
        "call('HSET', i % 50, i, string.rep('x', 60))",
        "call('ZADD', i % 300, i, string.rep('x', 80) .. i)",
        "call('RPUSH', i % 20, string.rep('x', 200))",
        "call('HSETEX', i % 50, 'EX', 9000 + i % 977, 'FIELDS', 1, i, string.rep('x', 70))",
        "call('XADD', i, '*', 'f', 'v')",
        "call('XADD', math.floor(i / 130), '*', 'f', string.rep('x', 40))",
        "call('XGROUP', 'CREATE', i, 'g', 0, 'MKSTREAM') call('XGROUP', 'CREATECONSUMER', i, 'g', 'c')",
        "call('XADD', i, '*', 'f', 'v') call('XGROUP', 'CREATE', i, 'g', 0) \
         call('XREADGROUP', 'GROUP', 'g', 'c', 'STREAMS', i, '>')",
    ] {
        let folder = Folder::new();
        let server = folder.start(&["--save", ""]);
        let mut client = server.client();
        let script =
            format!("local call = redis.call for i = ARGV[1], ARGV[1] + 499 do {body} end");
        let mut firsts = (0..).step_by(500);
        // Gives the used and the resident size, once the first has reached `bytes`.
        let mut fill_to = |bytes: usize| loop {
            let request = format!(r#"EVAL "{script}" 0 {}"#, firsts.next().unwrap());
            assert!(!client.run(&request).starts_with('-'));
            if number(&mut client, "used_memory") >= bytes {
                client.run("MEMORY PURGE");
                break ["used_memory", "used_memory_rss"].map(|it| number(&mut client, it) as f64);
            }
        };
        let (before, after) = (fill_to(BYTES / 2), fill_to(2 * BYTES));
        let ratio = (after[0] - before[0]) / (after[1] - before[1]);
        assert!((0.85..1.15).contains(&ratio), "{ratio:.2} for {body}");
    }
}

#[test]
#[cfg(all(target_os = "linux", feature = "mimalloc"))]
fn the_resident_size_stays_near_the_limit_as_the_sizes_of_values_change() {
    const LIMIT: usize = 24 << 20;
    let folder = Folder::new();
    let limit = LIMIT.to_string();
    let server = folder.start(&[
        "--save",
        "",
        "--maxmemory",
        &limit,
        "--maxmemory-policy",
        "allkeys-random",
    ]);
    let mut client = server.client();
    let fill = |client: &mut Client, size: usize, bytes: usize| {
        let script = format!(
            "local value = string.rep('x', {size}) \
             for i = ARGV[1], ARGV[1] + 99 do redis.call('SET', '{size}:' .. i, value) end"
        );
        for first in (0..bytes / size).step_by(100) {
            assert!(!client.run(&format!(r#"EVAL "{script}" 0 {first}"#)).starts_with('-'));
        }
    };
    // This brings in the code that the rest will run.
    fill(&mut client, 10, 1000);
    let empty = number(&mut client, "used_memory_rss");
    for size in [700, 1500, 5000, 12_000] {
        fill(&mut client, size, LIMIT);
        eventually("the resident size is under 1.25 times the limit", || {
            number(&mut client, "used_memory_rss") < empty + LIMIT + LIMIT / 4
        });
    }
}

/// Each bound is about what such a key adds to Redis 8.8's `used_memory`.
#[test]
fn integers_and_awkward_sizes_take_no_more_than_in_redis() {
    let folder = Folder::new();
    let server = folder.start(&["--save", ""]);
    let mut client = server.client();
    for (body, bytes_in_redis) in [
        ("call('HSET', key, i, id)", 1851),
        ("call('SADD', key, 'text', id)", 1360),
        ("call('ZADD', key, i, id)", 1851),
        ("call('RPUSH', key, id)", 1329),
        ("call('LPUSH', key, i)", 433),
        ("call('XADD', key, i, 'a', id, 'b', id, 'c', id)", 8564),
        ("call('HSETEX', key, 'EX', 9000, 'FIELDS', 1, i, string.rep('x', 100))", 17446),
        ("call('SET', key, string.rep('x', 500), 'EX', 9000)", 560),
    ] {
        let script = format!(
            "local call, key = redis.call, KEYS[1] call('DEL', key) \
             for i = 100, 219 do local id = '1234567890123456' .. i {body} end \
             return call('MEMORY', 'USAGE', key, 'SAMPLES', 0)"
        );
        let reply = client.run(&format!(r#"EVAL "{script}" 1 key:000000000001"#));
        let bytes: usize = reply[1..].parse().unwrap();
        assert!(bytes <= bytes_in_redis, "{bytes} for {body}");
    }
}
