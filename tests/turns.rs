//! INFO's figures on the turns of the loop.

mod support;

use std::time::Instant;

use redloop::Server;
use support::Client;

fn figure(client: &mut Client, name: &str) -> u128 {
    let report = client.text("INFO stats debug");
    let value = report.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':'));
    value.unwrap().parse().unwrap()
}

#[test]
fn a_turn_counts_its_work_and_not_the_wait_before_it() {
    let server = Server::start_with(&[("enable-debug-command", "yes")]).unwrap();
    let mut client = Client::of(&server);
    let started = Instant::now();
    client.run("CONFIG RESETSTAT");
    client.run("DEBUG SLEEP 0.02");
    assert_eq!(client.run("BLPOP nothing 0.4"), "*-1");
    let busy = figure(&mut client, "eventloop_duration_sum");
    assert!((19_000..started.elapsed().as_micros() - 200_000).contains(&busy), "{busy}");
    assert!(figure(&mut client, "eventloop_duration_max") >= 19_000);
    assert_eq!(figure(&mut client, "eventloop_duration_aof_sum"), 0);
}

#[test]
fn the_busiest_turn_is_reported_only_on_request() {
    let server = Server::start().unwrap();
    let mut client = Client::of(&server);
    client.run(r#"EVAL "for _ = 1, 50 do redis.call('ping') end" 0"#);
    assert_eq!(figure(&mut client, "eventloop_cmd_per_cycle_max"), 51);
    assert!(!client.text("INFO everything").contains("# Debug"));
}
