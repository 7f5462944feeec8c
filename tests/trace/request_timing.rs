//! `request-timing` and INFO timing. A loaded machine only lengthens waits, so these check lower bounds.

use redloop::Server;

use crate::support::{Client, eventually};

fn timed_server() -> Server {
    Server::start_with(&[("request-timing", "yes"), ("enable-debug-command", "yes")]).unwrap()
}

/// One figure from a field such as `p50=1.000,p99=2.000`, in milliseconds.
fn millis(client: &mut Client, field: &str, name: &str) -> f64 {
    let figures = client.info(field);
    let figure = figures.split(',').find_map(|it| it.strip_prefix(name)?.strip_prefix('='));
    figure.unwrap().parse::<f64>().unwrap() / 1000.0
}

fn longest(client: &mut Client, part: &str) -> f64 {
    millis(client, "timing_max_usec", part)
}

/// Returns as the server begins to sleep for 300 ms. The reply to that is still to be read.
#[cfg(target_os = "linux")]
fn stall(client: &mut Client) {
    // A large reply goes out before the rest of the pipeline runs, and so announces the sleep.
    client.send_raw(b"EVAL \"return string.rep('x', 140000)\" 0\r\nDEBUG SLEEP 0.3\r\n");
    client.read();
}

#[cfg(target_os = "linux")]
#[test]
fn requests_that_keep_coming_in_a_stall_are_spread_over_it() {
    let server = timed_server();
    let (mut slow, mut steady) = (Client::of(&server), Client::of(&server));
    let mut send_in_stall = |steady: &mut Client, writes: usize, requests_each: usize| {
        steady.run("CONFIG RESETSTAT");
        stall(&mut slow);
        for _ in 0..writes {
            // This sets the client's pace, and waits for nothing.
            std::thread::sleep(std::time::Duration::from_millis(250) / writes as u32);
            steady.send_raw(&b"PING\r\n".repeat(requests_each));
        }
        assert_eq!(slow.read(), "+OK");
        (0..writes * requests_each).for_each(|_| assert_eq!(steady.read(), "+PONG"));
    };

    send_in_stall(&mut steady, 1, 50);
    assert_eq!(steady.info("timing_requests_estimated"), "0", "a pipeline has a true timestamp");

    // The kernel's own timestamp, which is the last request's, would make every wait under 50 ms.
    eventually("the first request has waited for most of the stall", || {
        send_in_stall(&mut steady, 50, 1);
        let median = millis(&mut steady, "timing_percentiles_usec_kernel", "p50");
        let is_estimated = steady.info("timing_requests_estimated") != "0";
        is_estimated && median > 100.0 && longest(&mut steady, "kernel") > median + 50.0
    });
}

#[cfg(target_os = "linux")]
#[test]
fn a_get_behind_a_slow_command_is_recorded_with_its_wait() {
    let server = timed_server();
    let (mut slow, mut quick) = (Client::of(&server), Client::of(&server));
    // On a loaded machine the GET may miss the sleep, and then there is another round.
    eventually("a GET waits in the kernel", || {
        quick.run("CONFIG RESETSTAT");
        quick.run("DEV.TRACE START");
        stall(&mut slow);
        quick.run("GET key");
        assert_eq!(slow.read(), "+OK");
        let trace: serde_json::Value = serde_json::from_str(&quick.text("DEV.TRACE STOP")).unwrap();
        let get = &crate::named(&trace, "get")[0];
        let waited = |micros: f64| micros > 150_000.0 && micros > get["dur"].as_f64().unwrap();
        get["detail"]["kernel"].as_f64().is_some_and(waited)
    });
    for part in ["kernel", "run", "total", "turn"] {
        let field = format!("timing_percentiles_usec_{part}");
        assert!(millis(&mut quick, &field, "p99.9") > 149.0, "{}", quick.info(&field));
    }
}

#[test]
fn a_pipeline_waits_for_its_turn_behind_a_slow_command() {
    let server = timed_server();
    let mut client = Client::of(&server);
    client.send_raw(b"DEBUG SLEEP 0.05\r\nGET key\r\n");
    assert_eq!(client.read(), "+OK");
    client.read();
    for part in ["queue", "run", "total", "turn"] {
        assert!(longest(&mut client, part) > 49.0, "{part}");
        assert!(millis(&mut client, "timing_sum_usec", part) > 49.0, "{part}");
    }
}

#[test]
fn a_reply_waits_to_be_written_until_its_client_reads() {
    let server = timed_server();
    let (mut reader, mut other) = (Client::of(&server), Client::of(&server));
    other.run("SETRANGE large 40000000 x");
    reader.send("GET large");
    eventually("the GET has run", || other.info("keyspace_hits") != "0");
    other.wait_for_clock(100);
    // The next reply to come is that of the GET.
    assert_eq!(reader.text("PING").len(), 40_000_001);
    assert!(longest(&mut other, "write") > 99.0);
}

#[test]
fn a_pause_counts_as_waiting_for_a_turn() {
    let server = timed_server();
    let (mut paused, mut other) = (Client::of(&server), Client::of(&server));
    other.run("CLIENT PAUSE 600000 WRITE");
    paused.send("SET key value");
    eventually("the SET is held", || other.info("blocked_clients") == "1");
    other.wait_for_clock(50);
    other.run("CLIENT UNPAUSE");
    assert_eq!(paused.read(), "+OK");
    assert!(longest(&mut other, "queue") > 49.0);
}

#[test]
fn every_request_counts_once_but_for_one_that_blocks() {
    let server = timed_server();
    let mut client = Client::of(&server);
    for command in ["nonsense", "GET", "MULTI", "INCR a", "EXEC", "BLPOP nothing 0.01"] {
        client.run(command);
    }
    assert_eq!(client.info("timing_requests"), "5");
}

#[test]
fn the_figures_stop_with_the_setting_and_go_with_a_reset() {
    let server = Server::start().unwrap();
    let mut client = Client::of(&server);
    assert!(!client.text("INFO everything").contains("# Timing"));
    client.run("CONFIG SET request-timing yes");
    for command in ["PING", "PING", "CONFIG SET request-timing no", "PING"] {
        client.run(command);
    }
    assert!(client.text("INFO timing").contains("timing_requests:2\r\n"));
    client.run("CONFIG RESETSTAT");
    assert_eq!(client.text("INFO timing"), "# Timing\r\nrequest_timing:0\r\n");
}
