//! Waiting clients and deadlines, on an engine whose clock moves only when a test moves it.

use crate::engine::ClientKey;
use crate::modules::testing::TestServer;

fn start(settings: &[(&str, &str)]) -> TestServer {
    let mut server = TestServer::new(settings);
    server.let_pass(0);
    server
}

/// Connects one more client. `run` goes on speaking as the first.
fn connect(server: &mut TestServer) -> ClientKey {
    let first = server.connect("127.0.0.1:5001");
    std::mem::replace(&mut server.client, first)
}

/// A new client that has sent `line`, and has got no reply.
fn waiting(server: &mut TestServer, line: &str) -> ClientKey {
    let client = connect(server);
    server.send(client, format!("{line}\r\n").as_bytes());
    assert_eq!(output(server, client), "");
    client
}

fn output(server: &mut TestServer, client: ClientKey) -> String {
    String::from_utf8(server.take_output(client)).unwrap().trim_end().replace("\r\n", " ")
}

fn info(server: &mut TestServer, field: &str) -> String {
    let report = server.run("INFO");
    let value = report.split(' ').find_map(|line| line.strip_prefix(field)?.strip_prefix(':'));
    value.unwrap().into()
}

#[test]
fn paused_clients_go_on_in_the_order_in_which_they_were_stopped() {
    let mut server = start(&[]);
    let clients = [(); 4].map(|()| connect(&mut server));
    server.run("CLIENT PAUSE 1000 WRITE");
    for index in [2, 0, 3, 1] {
        server.send(clients[index], format!("RPUSH order {index}\r\n").as_bytes());
    }
    server.engine.disconnect(clients[3]);
    server.let_pass(999);
    server.engine.run_timers();
    assert_eq!(server.engine.scheduled_count(), 0);
    server.let_pass(1);
    server.engine.run_timers();
    while server.engine.run_next_scheduled().is_some() {}
    assert_eq!(server.run("LRANGE order 0 -1"), "*3 $1 2 $1 0 $1 1");
}

#[test]
fn a_push_serves_as_many_waiters_as_it_has_elements_for() {
    let mut server = start(&[]);
    let other_type = waiting(&mut server, "BZPOPMIN jobs 0");
    let workers = [(); 3].map(|()| waiting(&mut server, "BLPOP jobs jobs 0"));
    server.run("RPUSH jobs a b");
    let replies = workers.map(|worker| output(&mut server, worker));
    assert_eq!(replies, ["*2 $4 jobs $1 a", "*2 $4 jobs $1 b", ""]);
    assert_eq!(output(&mut server, other_type), "");
    server.run("RPUSH jobs c");
    assert_eq!(output(&mut server, workers[2]), "*2 $4 jobs $1 c");
}

#[test]
fn a_lost_stream_wakes_a_group_reader_behind_waiters_that_sleep_on() {
    let mut server = start(&[]);
    server.run("XGROUP CREATE log group $ MKSTREAM");
    let plain = waiting(&mut server, "XREAD BLOCK 0 STREAMS log $");
    let grouped = waiting(&mut server, "XREADGROUP GROUP group me BLOCK 0 STREAMS log log > >");
    assert_eq!(info(&mut server, "total_blocking_keys_on_nokey"), "1");
    server.run("DEL log");
    assert!(output(&mut server, grouped).starts_with("-NOGROUP"));
    assert_eq!(output(&mut server, plain), "");
    assert_eq!(info(&mut server, "total_blocking_keys"), "1");
    assert_eq!(info(&mut server, "total_blocking_keys_on_nokey"), "0");
}

#[test]
fn each_wait_for_replicas_ends_at_its_own_deadline() {
    let mut server = start(&[]);
    let [late, gone, early] =
        ["WAIT 1 200", "WAIT 1 50", "WAIT 1 100"].map(|line| waiting(&mut server, line));
    server.engine.disconnect(gone);
    for expected in [[":0", ""], ["", ":0"]] {
        server.let_pass(100);
        server.engine.run_timers();
        assert_eq!([early, late].map(|client| output(&mut server, client)), expected);
    }
}

#[test]
fn rates_cover_a_burst_that_one_turn_ran_and_then_fall_to_zero() {
    let mut server = start(&[]);
    server.engine.begin_turn();
    server.run(r#"EVAL "for _ = 1, 1900 do redis.call('ping') end" 0"#);
    assert_eq!(info(&mut server, "instantaneous_ops_per_sec"), "1000");
    server.let_pass(2100);
    server.engine.begin_turn();
    assert_eq!(info(&mut server, "instantaneous_ops_per_sec"), "0");
}

#[test]
fn a_save_point_needs_both_its_seconds_and_its_changes() {
    let mut server = start(&[("save", "100 2 200 1")]);
    server.run("SET a 1");
    server.let_pass(150_000);
    server.engine.run_timers();
    assert!(!server.engine.is_saving());
    assert_eq!(info(&mut server, "rdb_changes_since_last_save"), "1");
    server.run("SET b 2");
    server.run_until("INFO persistence", "rdb_changes_since_last_save:0");
}

#[test]
fn the_jobs_bear_the_largest_memory_limit() {
    let mut server = start(&[("maxmemory", &u64::MAX.to_string())]);
    server.let_pass(1000);
    server.engine.run_timers();
    assert_eq!(info(&mut server, "active_defrag_running"), "0");
}
