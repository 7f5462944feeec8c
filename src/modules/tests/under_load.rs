//! What must hold on a busy or a full server, in counts and with a clock that only steps.

use super::{TestServer, server};
use crate::engine::durability::Purpose;

/// Runs requests in one turn, as a deep pipeline would.
fn turn(server: &mut TestServer, requests: impl Iterator<Item = String>) {
    server.engine.begin_turn();
    let bytes: String = requests.map(|request| request + "\r\n").collect();
    server.send(server.client, bytes.as_bytes());
    while server.engine.run_next_scheduled().is_some() {}
    server.engine.run_timers();
    server.take_output(server.client);
    server.engine.end_turn();
}

fn count(server: &mut TestServer, pattern: &str) -> usize {
    server.run(&format!("KEYS {pattern}")).matches('$').count()
}

#[test]
fn an_idle_client_holds_no_reply_buffer() {
    let mut server = server(&[("maxmemory", "4mb"), ("maxmemory-policy", "allkeys-lru")]);
    server.run(&format!("RPUSH page {}", "x".repeat(43_000)));
    let before = server.engine.used_memory();
    for _ in 0..500 {
        server.connect("127.0.0.1:5001");
        assert!(server.run("LRANGE page 0 -1").len() > 43_000);
    }
    assert!(server.engine.used_memory() - before < 500 * 1024);
    assert_eq!(server.engine.cx.db.stats.evicted_keys, 0);
}

#[test]
fn a_slice_ends_before_many_replies_pile_up() {
    let mut server = server(&[]);
    server.run(&format!("RPUSH page {}", "x".repeat(43_000)));
    server.step_clock_by(1);
    let (slice, mut served) = (server.engine.begin_time_slice(), 0);
    while !server.engine.is_used_up(slice) {
        server.connect("127.0.0.1:5001");
        server.send(server.client, b"LRANGE page 0 -1\r\n");
        served += 1;
    }
    assert!((20..60).contains(&served), "{served}");
}

#[test]
fn eviction_favours_no_name_and_no_database() {
    for policy in ["allkeys-lfu", "allkeys-lru", "volatile-lru", "allkeys-random"] {
        let mut server = server(&[("maxmemory-policy", policy)]);
        server.step_clock_by(1);
        for db in 0..2 {
            server.run(&format!("SELECT {db}"));
            turn(&mut server, (0..1000).map(|n| format!("SET cart:{n} v EX 1000")));
            turn(
                &mut server,
                (0..1000).map(|n| format!("SET user:{n} v EX {}", 2000 + n * 7 % 999)),
            );
        }
        let policy = server.engine.cx.config.maxmemory_policy;
        (0..2000).for_each(|_| assert!(server.engine.cx.db.evict(policy, 5)));
        for db in 0..2 {
            server.run(&format!("SELECT {db}"));
            let kept = ["cart:*", "user:*"].map(|pattern| count(&mut server, pattern));
            assert!(kept.iter().all(|count| (420..580).contains(count)), "{kept:?} in {db}");
        }
    }
}

#[test]
fn a_job_gets_more_time_when_the_clients_take_more() {
    let saved_in_a_turn_of = |requests: usize| {
        let mut server = server(&[]);
        server.run("DEBUG POPULATE 30000");
        server.step_clock_by(50_000);
        turn(&mut server, std::iter::empty());
        server.engine.start_snapshot(Purpose::Replicas).unwrap();
        turn(&mut server, (0..requests).map(|_| "PING".into()));
        let info = server.run("INFO persistence");
        let (_, rest) = info.split_once("current_save_keys_processed:").unwrap();
        rest.split(' ').next().unwrap().parse::<usize>().unwrap()
    };
    let (short, long) = (saved_in_a_turn_of(1), saved_in_a_turn_of(300));
    assert!(long > 200 * 50 && long > 10 * short, "{short} and {long} keys");
}

#[test]
fn expiry_keeps_up_though_writes_take_no_time() {
    let mut server = server(&[]);
    server.step_clock_by(100_000);
    for round in 0..10 {
        // The requests earn the job nothing, since they run before the turn begins.
        let writes: String = (0..2000).map(|n| format!("SET {round}:{n} v PX 1\r\n")).collect();
        server.send(server.client, writes.as_bytes());
        while server.engine.run_next_scheduled().is_some() {}
        turn(&mut server, std::iter::empty());
        assert!(server.engine.cx.db.database().entries().len() < 100);
    }
}

#[test]
fn overwriting_a_large_value_leaves_little_garbage() {
    let mut server = server(&[]);
    server.run("DEBUG POPULATE 2000 key 1000");
    turn(&mut server, (0..3000).map(|n| format!("SADD source member:{n}")));
    for _ in 0..30 {
        server.send(server.client, b"SUNIONSTORE target source\r\n");
        assert!(server.engine.cx.db.reclaimer.pending_keys <= 2);
    }
}

#[test]
fn a_few_elements_with_a_long_one_take_no_table() {
    let (mut server, long) = (server(&[]), "x".repeat(100));
    for (write, encoding) in
        [("HSET k f", "hashtable"), ("SADD k", "hashtable"), ("ZADD k 1", "skiplist")]
    {
        server.run("DEL k");
        server.run(&format!("{write} {long}"));
        assert!(server.run("OBJECT ENCODING k").ends_with(encoding));
        let bytes: usize = server.run("MEMORY USAGE k")[1..].parse().unwrap();
        assert!(bytes <= 160, "{write} takes {bytes}");
    }
    server.run("ZADD k -0 zero");
    assert_eq!(server.run("ZRANGE k 0 0 BYSCORE WITHSCORES"), "*2 $4 zero $2 -0");
}
