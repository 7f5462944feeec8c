//! DEV.TRACE, `redloop trace` and `request-timing`.
//!
//! `scripts/tools trace-page` tests the page in a browser.

#[path = "trace/request_timing.rs"]
mod request_timing;
mod support;

use std::io::{BufRead, BufReader, Write};
use std::net::{Shutdown, TcpStream};
use std::process::{Child, Stdio};

use redloop::Server;
use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};
use support::process::{BINARY, Folder};
use support::{Client, eventually};

/// The trace of what `work` does, with one client that has a connection of its own.
fn trace_of(work: impl FnOnce(&mut Client)) -> Value {
    let server = Server::start_with(&[("enable-debug-command", "yes")]).unwrap();
    let (mut tracer, mut client) = (Client::of(&server), Client::of(&server));
    assert_eq!(tracer.run("DEV.TRACE START"), "+OK");
    work(&mut client);
    serde_json::from_str(&tracer.text("DEV.TRACE STOP")).unwrap()
}

fn events(trace: &Value) -> &[Value] {
    trace["traceEvents"].as_array().unwrap()
}

fn named<'a>(trace: &'a Value, name: &str) -> Vec<&'a Value> {
    events(trace).iter().filter(|event| event["name"] == name).collect()
}

/// In whole nanoseconds.
fn bounds(span: &Value) -> (u64, u64) {
    let [start, length] = ["ts", "dur"].map(|it| (span[it].as_f64().unwrap() * 1e3).round() as u64);
    (start, start + length)
}

#[test]
fn a_request_shows_as_a_read_a_command_and_a_write() {
    let mut id = 0;
    let trace = trace_of(|client| {
        id = client.integer("CLIENT ID");
        client.run("SET colour red");
    });
    let spans: Vec<_> = events(&trace).iter().filter(|event| event["ph"] == "X").collect();
    assert!(spans.windows(2).all(|pair| bounds(pair[0]).1 <= bounds(pair[1]).0), "{trace}");

    let set = spans.iter().position(|span| span["name"] == "set").unwrap();
    let turn = &spans[set - 2..set + 3];
    let names: Vec<_> = turn.iter().map(|span| &span["name"]).collect();
    assert_eq!(names, ["poll", "read", "set", "timers", "write"]);
    assert_eq!(turn[1]["args"], json!({"client": id, "bytes_in": 34, "bytes_out": 0}));
    assert_eq!(
        turn[2]["args"],
        json!({"client": id, "bytes_in": 34, "bytes_out": 5, "key": "colour"})
    );
    assert_eq!(turn[4]["args"], json!({"client": id, "bytes_in": 0, "bytes_out": 5}));
    assert_eq!([&turn[0]["tid"], &turn[2]["tid"]], [1, id + 1]);
    assert_eq!([&turn[1]["cat"], &turn[2]["cat"]], ["loop", "command"]);
    assert_eq!(trace["otherData"], json!({"recorded_events": spans.len(), "dropped_events": 0}));
}

/// Perfetto takes thread 0 for the main thread, whose id is the process's.
#[test]
fn the_loop_is_the_main_thread_and_shares_it_with_no_client() {
    let trace = trace_of(|client| _ = client.run("PING"));
    let lanes: Vec<_> = named(&trace, "thread_name")
        .iter()
        .map(|lane| json!([lane["pid"], lane["tid"], lane["args"]["name"]]))
        .collect();
    let expected = json!([[1, 1, "event loop"], [1, 2, "client 1"], [1, 3, "client 2"]]);
    assert_eq!(json!(lanes), expected);
}

#[test]
fn the_commands_of_a_transaction_or_script_lie_inside_it() {
    let trace = trace_of(|client| {
        for command in ["MULTI", "INCR a", "EXEC", "EVAL \"return redis.call('DECR', 'a')\" 0"] {
            client.run(command);
        }
    });
    for pair in [["exec", "incr"], ["eval", "decr"]] {
        let [outer, inner] = pair.map(|name| bounds(named(&trace, name)[0]));
        assert!(outer.0 <= inner.0 && inner.1 <= outer.1, "{pair:?} in {trace}");
    }
}

#[test]
fn no_password_or_value_is_recorded() {
    let trace = trace_of(|client| {
        for command in [
            "ACL SETUSER ann on >hunter2 +@all ~*",
            "AUTH ann hunter2",
            "AUTH hunter2",
            "HELLO 2 AUTH ann hunter2",
            "CONFIG SET masterauth hunter2",
            "MIGRATE 127.0.0.1 0 missing 0 1 AUTH hunter2",
            "SET key hunter2",
            "EVAL \"return 'hunter2'\" 0 hunter2",
            "hunter2",
        ] {
            client.run(command);
        }
    });
    assert_eq!(named(&trace, "auth").len(), 2);
    assert!(!trace.to_string().contains("hunter2"), "{trace}");
}

#[test]
fn keys_and_names_of_any_bytes_stay_short_valid_text() {
    let trace = trace_of(|client| {
        assert_eq!(client.run(r#"CLIENT SETNAME "a\"b\\c""#), "+OK");
        client.run(r#"GET "q\"\\\n\x00\xff\xc3\xa9""#);
        client.run(&format!("GET {}", "k".repeat(64)));
        client.run(&format!("GET {}", "k".repeat(100_000)));
        assert_eq!(client.run("QUIT"), "+OK");
    });
    let gets = named(&trace, "get");
    let keys: Vec<_> = gets.iter().map(|span| span["args"]["key"].as_str().unwrap()).collect();
    assert_eq!(keys, [r#"q"\\x0a\x00\xffé"#, &"k".repeat(64), &("k".repeat(64) + "…")]);
    let (thread, id) = (&gets[0]["tid"], &gets[0]["args"]["client"]);
    let lane =
        named(&trace, "thread_name").into_iter().find(|lane| lane["tid"] == *thread).unwrap();
    assert_eq!(lane["args"]["name"], format!(r#"client {id} a"b\c"#));
}

#[test]
fn a_turn_tells_who_was_ready_their_buffers_and_the_timers() {
    let trace = trace_of(|client| {
        client.send_raw(b"SET a 1 EX 600\r\nGET a\r\n");
        assert_eq!(client.read(), "+OK");
        client.read();
    });
    let set = named(&trace, "set")[0];
    let own = |name| named(&trace, name).into_iter().find(|it| it["tid"] == set["tid"]).unwrap();
    let buffers = ["readable", "read", "set", "get"]
        .map(|name| json!([own(name)["detail"]["input"], own(name)["detail"]["output"]]));
    assert_eq!(json!(buffers[..3]), json!([[0, 0], [23, 0], [7, 5]]));
    assert_eq!(buffers[3][0], 0);
    let queued = own("get")["detail"]["queue"].as_f64().unwrap();
    assert!(queued >= set["dur"].as_f64().unwrap(), "{trace}");
    let is_pending = |job: &&Value| job["detail"]["due_in"].as_f64().is_some_and(|it| it > 0.0);
    assert!(named(&trace, "engine::expiry").iter().any(is_pending), "{trace}");
}

#[test]
fn stop_answers_in_order_and_to_a_client_that_has_stopped_sending() {
    let server = Server::start().unwrap();
    let mut stream = TcpStream::connect(server.address()).unwrap();
    stream.write_all(b"DEV.TRACE START\r\nDEV.TRACE STOP\r\nPING\r\n").unwrap();
    stream.shutdown(Shutdown::Write).unwrap();
    let replies = std::io::read_to_string(stream).unwrap();
    assert!(replies.starts_with("+OK\r\n$"), "{replies}");
    assert!(replies.ends_with("\"dropped_events\":0}}\r\n+PONG\r\n"), "{replies}");
}

#[test]
fn a_full_buffer_keeps_the_early_slow_command_and_the_latest_stretch() {
    let trace = trace_of(|client| {
        assert_eq!(client.run("DEBUG SLEEP 0.5"), "+OK");
        client.send_raw("PING\r\n".repeat(110_000).as_bytes());
        (0..110_000).for_each(|_| assert_eq!(client.read(), "+PONG"));
        client.run("ECHO last");
    });
    let spans: Vec<_> = events(&trace).iter().filter(|event| event["ph"] == "X").collect();
    assert!((60_000..=100_000).contains(&spans.len()), "{}", spans.len());
    assert_eq!(trace["otherData"]["recorded_events"], spans.len());
    let start_of = |name: &str| {
        let span = spans.iter().find(|span| span["name"].as_str().unwrap().starts_with(name));
        span.unwrap()["ts"].as_f64().unwrap()
    };
    let latest_from = trace["detail"]["latest_from"].as_f64().unwrap();
    assert!(start_of("debug") < latest_from && latest_from < start_of("echo"));
    let dropped = trace["otherData"]["dropped_events"].as_u64().unwrap();
    assert!(dropped >= 110_000 - named(&trace, "ping").len() as u64);
    assert_eq!(named(&trace, &format!("buffer full: {dropped} events dropped")).len(), 1);
}

#[test]
fn one_recording_runs_at_a_time() {
    let server = Server::start().unwrap();
    let mut client = Client::of(&server);
    assert!(client.run("DEV.TRACE STOP").starts_with("-ERR no trace is being recorded"));
    client.run("DEV.TRACE START");
    client.run("ECHO first");
    assert!(client.run("DEV.TRACE START").starts_with("-ERR a trace is already being recorded"));
    assert!(client.text("DEV.TRACE STOP").contains("\"echo\""));

    // This EXEC begins in one recording and ends in the next, so it belongs to neither.
    for command in ["DEV.TRACE START", "MULTI", "DEV.TRACE STOP", "DEV.TRACE START", "EXEC"] {
        assert!(!client.run(command).starts_with('-'), "{command}");
    }
    let second = client.text("DEV.TRACE STOP");
    assert!(!second.contains("\"echo\"") && !second.contains("\"exec\""), "{second}");
}

#[test]
fn tracing_needs_the_setting_and_the_permission() {
    let closed = Server::start_with(&[("enable-dev-commands", "no")]).unwrap();
    let open = Server::start().unwrap();
    let mut limited = Client::of(&open);
    limited.run("ACL SETUSER default -@dangerous");
    for command in ["DEV.TRACE START", "DEV.TRACE STOP"] {
        assert!(Client::of(&closed).run(command).contains("enable-dev-commands"), "{command}");
        assert!(limited.run(command).starts_with("-NOPERM"), "{command}");
    }
}

/// Runs `redloop trace` to its end. The error is what it printed on failing.
fn run_trace(folder: &Folder, server: &Server, arguments: &[&str]) -> Result<String, String> {
    let port = server.address().port().to_string();
    let mut command = folder.command(BINARY, &["trace", "--port", &port, "--seconds", "0.05"]);
    let output = command.args(arguments).env_remove("REDISCLI_AUTH").output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    if output.status.success() { Ok(out) } else { Err(err) }
}

/// Starts a recording that only a signal will end.
fn begin_long_trace(folder: &Folder, server: &Server) -> Child {
    let port = server.address().port().to_string();
    let mut command = folder.command(BINARY, &["trace", "--port", &port, "--seconds", "600"]);
    command.env_remove("REDISCLI_AUTH").stdout(Stdio::null()).stderr(Stdio::piped());
    let (mut child, mut line) = (command.spawn().unwrap(), String::new());
    BufReader::new(child.stderr.as_mut().unwrap()).read_line(&mut line).unwrap();
    assert!(line.starts_with("Recording"), "{line}");
    child
}

fn interrupt(mut child: Child) {
    kill_process(Pid::from_child(&child), Signal::INT).unwrap();
    assert!(child.wait().unwrap().success());
}

fn trace_in_page(page: &str) -> Value {
    let (_, rest) = page.split_once(r#"type="application/json">"#).unwrap();
    serde_json::from_str(rest.split_once("</script>").unwrap().0).unwrap()
}

#[test]
fn an_interrupted_recording_gives_a_page_that_no_key_can_break() {
    let (folder, server) = (Folder::new(), Server::start().unwrap());
    let (child, mut client) = (begin_long_trace(&folder, &server), Client::of(&server));
    let key = "</script><!--<script>/* SCRIPT */";
    client.run(&format!("GET '{key}'"));
    interrupt(child);
    assert_eq!(named(&trace_in_page(&folder.read("trace.html")), "get")[0]["args"]["key"], key);
    assert!(client.run("DEV.TRACE STOP").starts_with("-ERR no trace"));
}

#[test]
fn a_recording_outlasts_its_connection() {
    let (folder, server) = (Folder::new(), Server::start().unwrap());
    let (child, mut client) = (begin_long_trace(&folder, &server), Client::of(&server));
    assert_eq!(client.integer("CLIENT KILL TYPE normal"), 1);
    eventually("the tracer is gone", || client.info("connected_clients") == "1");
    interrupt(child);
    assert_eq!(named(&trace_in_page(&folder.read("trace.html")), "client|kill").len(), 1);
}

#[test]
fn the_command_logs_in() {
    let (folder, server) = (Folder::new(), Server::start_with(&[("requirepass", "one")]).unwrap());
    let mut client = Client::of(&server);
    client.run("AUTH one");
    client.run("ACL SETUSER ann on >two +dev.trace");
    assert!(run_trace(&folder, &server, &[]).unwrap_err().contains("NOAUTH"));
    assert!(run_trace(&folder, &server, &["--password", "two"]).unwrap_err().contains("WRONGPASS"));
    assert!(!folder.path("trace.html").exists());
    for login in [&["--password", "one"][..], &["--user", "ann", "--password", "two"]] {
        let arguments = [login, &["--host", "127.0.0.1", "-o", "out.html"]].concat();
        assert!(run_trace(&folder, &server, &arguments).unwrap().starts_with("Wrote out.html: "));
        assert!(!named(&trace_in_page(&folder.read("out.html")), "poll").is_empty());
    }
}

#[test]
fn a_failure_names_its_cause_and_keeps_the_old_page() {
    let (folder, server) = (Folder::new(), Server::start().unwrap());
    folder.write("trace.html", "old");
    assert_eq!(Client::of(&server).run("DEV.TRACE START"), "+OK");
    for (arguments, expected) in [
        (&[][..], "a trace is already being recorded"),
        (&["-o", "missing/trace.html"], "Cannot write missing/trace.html: No such file"),
        (&["-o", "."], "Cannot write .: Is a directory"),
        (&["--seconds", "0"], "--seconds needs a number above 0, not '0'"),
        (&["--seconds", "inf"], "--seconds needs a number above 0, not 'inf'"),
        (&["--port", "65536"], "--port needs a number from 1 to 65535"),
        (&["--user"], "--user needs a value"),
        (&["--password=hunter2"], "Unknown option '--password=':"),
    ] {
        let message = run_trace(&folder, &server, arguments).unwrap_err();
        assert!(message.contains(expected), "{arguments:?}: {message}");
    }
    assert_eq!(folder.read("trace.html"), "old");
}
