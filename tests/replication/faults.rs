//! A peer that stalls, stops short or sends nonsense.

use std::time::{Duration, Instant};

use crate::mock::{self, Link};
use crate::node::Node;
use crate::support::eventually;
use crate::support::process::Folder;
use crate::support::wire::encode;

pub const ID: &str = "0123456789abcdef0123456789abcdef01234567";
const MARK: &str = "ffffffffffffffffffffffffffffffffffffffff";

/// A snapshot that holds the key `new`, and enough else to be cut in two.
pub fn snapshot() -> Vec<u8> {
    let mut source = Node::new();
    source.ok("SET new 1");
    source.fill(20, 50);
    mock::sync_from(source.address, &[]).0
}

fn full_resync(head: &str, body: &[u8]) -> Vec<u8> {
    [format!("+FULLRESYNC {ID} 100\r\n\n\n{head}\r\n").as_bytes(), body].concat()
}

pub fn with_length(body: &[u8]) -> Vec<u8> {
    full_resync(&format!("${}", body.len()), body)
}

pub fn with_mark(body: &[u8]) -> Vec<u8> {
    full_resync(&format!("$EOF:{MARK}"), &[body, MARK.as_bytes()].concat())
}

pub fn commands(lines: &[&str]) -> Vec<u8> {
    lines.iter().flat_map(|line| encode(&line.split(' ').collect::<Vec<_>>())).collect()
}

/// A replica that is in step with a mock, at offset 100.
pub fn synced_replica(primary: &mock::Primary) -> (Node, Link) {
    let mut replica = Node::new();
    replica.follow(primary.address());
    let (mut link, _) = primary.await_psync();
    link.send(with_length(&snapshot()));
    link.expect(&["REPLCONF ACK 100"]);
    (replica, link)
}

#[test]
fn the_old_data_and_its_history_outlast_any_bad_transfer() {
    let good = snapshot();
    let half = &good[..good.len() / 2];
    let mut flipped = good.clone();
    flipped[good.len() - 20] ^= 1;
    // With no checksum, only parsing can tell.
    let unchecked = [half, b"\xff\0\0\0\0\0\0\0\0"].concat();
    let refused = [
        b"-ERR no\r\n".to_vec(),
        b"\xff\xfe\0garbage\r\n".to_vec(),
        b"+FULLRESYNC short 1\r\n".to_vec(),
        format!("+FULLRESYNC {ID} -1\r\n").into(),
        format!("+FULLRESYNC {ID} 99999999999999999999\r\n").into(),
        vec![b'x'; 66_000],
        full_resync("-ERR the save failed", b""),
        full_resync("$-1", b""),
        full_resync("$EOF:", b""),
        with_length(b""),
        with_length(b"REDIS9999"),
        with_length(half),
        with_length(&flipped),
        with_length(&unchecked),
        with_mark(half),
    ];
    let abandoned = [
        Vec::new(),
        full_resync(&format!("${}", good.len()), half),
        full_resync(&format!("${}", u64::MAX), &good),
        full_resync(&format!("$EOF:{MARK}"), &good),
    ];

    let mut source = Node::new();
    source.ok("SET old 1");
    let mut replica = Node::replica_of(&mut source);
    let cases = refused.iter().map(|it| (it, true)).chain(abandoned.iter().map(|it| (it, false)));
    for ((bytes, is_refused), mode) in cases.flat_map(|it| [(it, "disabled"), (it, "swapdb")]) {
        replica.ok(&format!("CONFIG SET repl-diskless-load {mode}"));
        let primary = mock::Primary::new();
        replica.follow(primary.address());
        let (mut link, _) = primary.await_psync();
        // The replica may dial again at once, so the test waits for this very link to go.
        let listing = replica.run("CLIENT LIST TYPE master");
        let link_id = listing.strip_prefix("\"id=").unwrap().split(' ').next().unwrap();
        link.send(bytes);
        match is_refused {
            true => link.await_close(),
            false => drop(link),
        }
        replica.await_reply(&format!("CLIENT LIST ID {link_id}"), "\"\"");
        assert_eq!(replica.run("KEYS *"), r#"["old"]"#, "{}", bytes.escape_ascii());
        replica.follow(source.address);
        replica.catch_up_with(&mut source);
    }
    assert_eq!(source.syncs()[0], 1);
}

#[test]
fn a_replica_that_cannot_read_its_primary_asks_less_and_less_often() {
    let primary = mock::Primary::new();
    let mut replica = Node::new();
    replica.follow(primary.address());
    let mut refused_at = Instant::now();
    for _ in 0..2 {
        let (mut link, _) = primary.await_psync();
        refused_at = Instant::now();
        link.send(with_length(b"REDIS0099"));
        link.await_close();
    }
    let (mut link, _) = primary.await_psync();
    assert!(refused_at.elapsed() >= Duration::from_secs(2));
    link.send(with_length(&snapshot()));
    replica.await_reply("GET new", "\"1\"");
}

#[test]
fn a_transfer_may_come_a_byte_at_a_time() {
    let snapshot = snapshot();
    for transfer in [with_length(&snapshot), with_mark(&snapshot)] {
        let (mut replica, primary) = (Node::new(), mock::Primary::new());
        replica.ok("SET old 1");
        replica.follow(primary.address());
        let (mut link, request) = primary.await_psync();
        assert_eq!(request, "PSYNC ? -1");
        let (most, last) = transfer.split_at(transfer.len() - 1);
        most.chunks(1).for_each(|byte| link.send(byte));
        replica.await_info("master_sync_in_progress", "1");
        assert_eq!(replica.run("MGET old new"), r#"["1", $-1]"#);
        link.send(last);
        link.expect(&["REPLCONF ACK 100"]);
        assert_eq!(replica.run("MGET old new"), r#"[$-1, "1"]"#);
    }
}

#[test]
fn a_snapshot_waits_for_a_running_script() {
    let (mut replica, primary) = (Node::with(&[("lua-time-limit", "1")]), mock::Primary::new());
    replica.ok("SET old 1");
    replica.follow(primary.address());
    let (mut link, _) = primary.await_psync();
    let mut scripter = replica.another_client();
    scripter.send(r#"EVAL "while redis.call('get', 'old') do end return 'replaced'" 0"#);
    eventually("it is busy", || replica.run("PING").starts_with("-BUSY"));
    link.send([with_length(&snapshot()), commands(&["INCR new"])].concat());
    (0..10).for_each(|_| assert!(replica.run("PING").starts_with("-BUSY")));
    replica.ok("SCRIPT KILL");
    assert!(scripter.read().contains("Script killed"));
    replica.await_reply("GET new", "\"2\"");
}

#[test]
fn a_slow_load_answers_clients_and_keeps_the_link_alive() {
    let mut source = Node::new();
    source.fill(1000, 2000);
    let snapshot = mock::sync_from(source.address, &[]).0;
    let primary = mock::Primary::new();
    let mut replica = Node::with(&[
        ("enable-debug-command", "yes"),
        ("key-load-delay", "100000"),
        ("loading-process-events-interval-bytes", "1024"),
    ]);
    replica.follow(primary.address());
    let (mut link, _) = primary.await_psync();
    link.send(with_mark(&snapshot));
    assert_eq!(link.bytes(1), b"\n");
    link.send(commands(&["INCR n"]));

    for refused in ["GET n", "DEBUG RELOAD", "DEBUG LOADAOF"] {
        assert!(replica.run(refused).starts_with("-LOADING"), "{refused}");
    }
    replica.ok("CONFIG SET key-load-delay 0");
    replica.await_reply("GET n", "\"1\"");
}

#[test]
fn half_a_transaction_is_asked_for_again() {
    let primary = mock::Primary::new();
    let (mut replica, mut link) = synced_replica(&primary);
    let (whole, torn) = (commands(&["INCR n"]), commands(&["MULTI", "INCR n", "INCR n", "EXEC"]));
    link.send([&whole, &torn[..torn.len() - 3]].concat());
    replica.await_reply("GET n", "\"1\"");
    drop(link);

    let (mut link, request) = primary.await_psync();
    assert_eq!(request, format!("PSYNC {ID} {}", 101 + whole.len()));
    assert_eq!(replica.run("GET n"), "\"1\"");
    link.send([&b"+CONTINUE\r\n"[..], &torn].concat());
    replica.await_reply("GET n", "\"3\"");
}

#[test]
fn a_command_that_fails_is_counted_and_passed_over() {
    let primary = mock::Primary::new();
    let (mut replica, mut link) = synced_replica(&primary);
    link.send(commands(&["NOPE", "SET", "LPUSH new x", "EXEC"]));
    link.send(commands(&["BLPOP none 0", "PSYNC ? -1", "REPLCONF capa eof", "INCR new"]));
    replica.await_reply("GET new", "\"2\"");
    assert_eq!(replica.info("unexpected_error_replies"), "4");
}

#[test]
fn a_broken_stream_leads_to_a_full_sync() {
    for garbage in ["*1\r\n$x\r\n", "*2\r\n+OK\r\n", "DEL new\r\n", "'*3' x\r\n"] {
        let primary = mock::Primary::new();
        let (mut replica, mut link) = synced_replica(&primary);
        link.send(garbage);
        link.await_close();
        assert_eq!(primary.await_psync().1, "PSYNC ? -1");
        assert_eq!(replica.run("GET new"), "\"1\"");
    }
}

#[test]
fn a_silent_primary_is_dialled_again() {
    let primary = mock::Primary::new();
    let (mut replica, mut link) = synced_replica(&primary);
    replica.ok("CONFIG SET repl-timeout 1");
    link.await_close();
    primary.accept().await_close();
    primary.accept();
}

#[test]
fn a_silent_replica_is_dropped() {
    let mut primary = Node::with(&[("repl-timeout", "1")]);
    let mut link = Link::to_primary(primary.address, &[]);
    link.send("PSYNC ? -1\r\n");
    link.await_close();

    // This one stops reading in the middle of its snapshot.
    primary.fill(200, 100_000);
    let mut link = Link::to_primary(primary.address, &["capa eof"]);
    link.send("PSYNC ? -1\r\n");
    link.line();
    primary.await_info("connected_slaves", "0");
    primary.ok("CONFIG SET repl-timeout 60");
    Node::replica_of(&mut primary).assert_copies(&mut primary);
}

#[test]
fn the_output_limit_counts_the_stream_and_not_the_snapshot() {
    let mut primary = Node::with(&[("client-output-buffer-limit", "replica 2mb 0 0")]);
    primary.fill(200, 100_000);
    let _idle = mock::sync_from(primary.address, &[]);
    let mut loading = Link::to_primary(primary.address, &["capa eof"]);
    loading.send("PSYNC ? -1\r\n");
    loading.line();
    loading.snapshot();
    assert_eq!(primary.info("connected_slaves"), "2");

    primary.fill(400, 100_000);
    primary.await_info("connected_slaves", "0");
    assert_eq!(primary.info("client_output_buffer_limit_disconnections"), "2");
}

#[test]
fn the_output_limit_leaves_room_for_the_backlog() {
    let mut primary = Node::with(&[("client-output-buffer-limit", "replica 16kb 0 0")]);
    let (mut replica, away) = (Node::replica_of(&mut primary), mock::Primary::new());
    replica.follow(away.address());
    primary.fill(5, 100_000);
    replica.follow(primary.address);
    replica.assert_copies(&mut primary);
    assert_eq!(primary.syncs(), [1, 1]);
}

#[test]
fn a_fields_deadline_from_valkey_may_lie_beyond_what_redis_allows() {
    let primary = mock::Primary::new();
    let (mut replica, mut link) = synced_replica(&primary);
    link.send(commands(&[
        "HSET h a 1",
        "HPEXPIREAT h 70368744177664 FIELDS 1 a",
        "HSETEX h PXAT 9223372036854775807 FIELDS 1 b 2",
    ]));
    replica.await_reply("HPEXPIRETIME h FIELDS 2 a b", "[:70368744177664, :281474976710655]");
}

#[test]
fn both_ends_log_an_error_that_belongs_in_no_stream() {
    let folders = [Folder::new(), Folder::new()];
    let mut primary = Node::spawn(&folders[0], &["--enable-debug-command", "yes"]);
    let mut replica = Node::spawn(&folders[1], &[]);
    replica.follow(primary.address);
    replica.catch_up_with(&mut primary);
    primary.ok("DEBUG REPLICATE SET there-only 1");
    primary.ok("DEBUG REPLICATE NOPE");
    replica.catch_up_with(&mut primary);
    assert_eq!([primary.run("DBSIZE"), replica.run("DBSIZE")], [":0", ":1"]);
    let complaint = "== CRITICAL == A command from the master was not applied: ERR unknown command";
    assert!(replica.server.output().contains(complaint));

    let (_, mut link) = mock::sync_from(primary.address, &[]);
    link.send("GET k\r\n");
    link.await_close();
    let complaint = "is sending an error to its replica: 'ERR Replica can't interact with the \
                     keyspace' after processing the command 'get'";
    assert!(primary.server.output().contains(complaint));
}
