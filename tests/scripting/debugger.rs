//! The Lua debugger. The lines that it is expected to print are those of Redis 8.8.

use redloop::Server;

use crate::support::process::Folder;
use crate::support::wire::Reply;
use crate::support::{Client, eventually};

const SCRIPT: &str = "\
local a = {1, {x = 'y'}}
local function f(n)
  redis.debug(n * 1.5, a, nil)
end
redis.call('INCRBY', KEYS[1], ARGV[1])
f(1)
redis.breakpoint()
return redis.call('GET', KEYS[1])
";

/// The debugger's next lines, joined with `|`.
fn lines(client: &mut Client) -> String {
    let Reply::Aggregate(_, lines) = client.0.read().unwrap() else {
        panic!("the session has ended")
    };
    let text = |line: &Reply| match line {
        Reply::Line(line) => String::from_utf8_lossy(&line[1..]).into_owned(),
        other => panic!("{other} is no line"),
    };
    lines.iter().map(text).collect::<Vec<_>>().join("|")
}

fn ask(client: &mut Client, command: &str) -> String {
    client.send(command);
    lines(client)
}

/// Starts a session, with both requests in one write, and reads its first stop.
fn begin(mut client: Client, mode: &str, script: &str) -> Client {
    client.send_raw(format!("SCRIPT DEBUG {mode}\r\nEVAL {script:?} 1 n 5\r\n").as_bytes());
    assert_eq!(client.read(), "+OK");
    assert!(lines(&mut client).starts_with("* Stopped at 1, stop reason = step over|-> 1   "));
    client
}

#[test]
fn every_command_does_its_job_in_both_modes() {
    for mode in ["YES", "SYNC"] {
        let server = Server::start().unwrap();
        let mut client = begin(Client::of(&server), mode, SCRIPT);
        assert!(ask(&mut client, "help").contains("[m]axlen"));
        assert_eq!(ask(&mut client, "whole").split('|').count(), 8);
        for (command, expected) in [
            ("p", "No local variables in the current context."),
            (
                "b 99 x -3",
                "Wrong line number.|Invalid argument:'x'|No breakpoint in the specified line.",
            ),
            (
                "b 6",
                "   5   redis.call('INCRBY', KEYS[1], ARGV[1])|  #6   f(1)|   7   redis.breakpoint()",
            ),
            ("b", "1 breakpoints set:|  #6   f(1)"),
            ("s", "* Stopped at 4, stop reason = step over|-> 4   end"),
            (
                "n",
                "* Stopped at 5, stop reason = step over|-> 5   redis.call('INCRBY', KEYS[1], ARGV[1])",
            ),
            (
                "s",
                "<redis> INCRBY n 5|<reply> 5|* Stopped at 6, stop reason = break point|->#6   f(1)",
            ),
            ("s", "* Stopped at 3, stop reason = step over|-> 3     redis.debug(n * 1.5, a, nil)"),
            ("t", "In f:|-> 3     redis.debug(n * 1.5, a, nil)|From top level:|  #6   f(1)"),
            ("b 0", "All breakpoints removed."),
            ("l 6 0", "   6   f(1)"),
            ("p", "<value> n = 1"),
            ("p a", r#"<value> {1; {["x"]="y"}}"#),
            ("p ARGV", r#"<value> {"5"}"#),
            ("p b", "No such variable."),
            ("e 123456789 + 1", "<retval> 1.23457e+08"),
            ("e )", "<error> ldb_eval:1: unexpected symbol near ')'"),
            ("r MGET n m", r#"<redis> MGET n m|<reply> ["5",NULL]"#),
            ("r nope", "<redis> nope|<error> Unknown Redis command called from script"),
            ("m 1", "<value> replies are truncated at 60 bytes."),
            ("e string.rep(1,99)", &format!("<retval> \"{} ...", "1".repeat(50))),
            ("r", "<error> Unknown Redis Lua debugger command or wrong number of arguments."),
        ] {
            assert_eq!(ask(&mut client, command), expected, "{mode}: {command}");
        }
        let stop =
            r#"<debug> line 3: 1.5, {1; {["x"]="y"}}, nil|* Stopped at 8, stop reason = redis.b"#;
        assert!(ask(&mut client, "c").starts_with(stop));
        assert_eq!(ask(&mut client, "c"), "<endsession>");
        assert_eq!([client.read(), client.read()], ["\"5\"", "(closed)"]);
        assert_eq!(Client::of(&server).integer("EXISTS n"), i64::from(mode == "SYNC"));
    }
}

#[test]
fn an_isolated_session_sees_its_own_moment_and_leaves_no_trace() {
    let folder = Folder::new();
    let server = folder.start(&["--appendonly", "yes", "--notify-keyspace-events", "KEA"]);
    let (mut other, mut listener, mut client) = (server.client(), server.client(), server.client());
    other.run("ACL SETUSER limited on nopass ~n +@all");
    client.run("AUTH limited any");
    for client in [&mut other, &mut client] {
        client.run("SELECT 3");
    }
    other.run("SET n 10");
    listener.run("PSUBSCRIBE *:n");
    let mut client = begin(client, "YES", SCRIPT);
    other.run("SET n 20");
    assert!(listener.read().contains("set"));
    let written = other.info("aof_current_size");

    assert!(ask(&mut client, "r GET secret").contains("ACL failure"));
    ask(&mut client, "c");
    assert_eq!([ask(&mut client, "c"), client.read()], ["<endsession>", "\"15\""]);
    assert_eq!([other.text("GET n"), other.info("aof_current_size")], ["20".into(), written]);
    assert_eq!(listener.run("PING"), r#"["pong", ""]"#);
}

#[test]
fn a_blocking_session_is_atomic_and_runs_to_its_end_if_its_client_leaves() {
    let server = Server::start().unwrap();
    let client = begin(Client::of(&server), "SYNC", SCRIPT);
    let mut other = Client::of(&server);
    other.send("GET n");
    drop(client);
    assert_eq!(other.read(), "\"5\"");
}

#[test]
fn endless_loops_are_stopped() {
    let server = Server::start_with(&[("busy-reply-threshold", "1")]).unwrap();
    for mode in ["YES", "SYNC"] {
        let mut client = begin(Client::of(&server), mode, "pcall(function() while 1 do end end)");
        let endless = "e while 1 do pcall(function() while 1 do end end) end";
        assert_eq!(ask(&mut client, endless), "<error> timeout reached, infinite loop?");
        assert!(ask(&mut client, "c").contains("stop reason = timeout reached, infinite loop?"));
        assert_eq!(ask(&mut client, "abort"), "<endsession>");
        assert!(client.read().starts_with("-ERR script aborted for user request"));

        drop(begin(Client::of(&server), mode, "while 1 do end"));
        let mut other = Client::of(&server);
        eventually("the session ends", || other.info("connected_clients") == "1");
    }
}

#[test]
fn a_server_can_stop_in_the_middle_of_a_session() {
    for mode in ["YES", "SYNC"] {
        let server = Server::start().unwrap();
        let mut client = begin(Client::of(&server), mode, SCRIPT);
        drop(server);
        let replies = [client.read(), client.read(), client.read()];
        assert_eq!(replies[2], "(closed)", "{replies:?}");
    }
}

#[test]
fn what_cannot_be_debugged_is_refused_and_does_not_run() {
    let server = Server::start().unwrap();
    let mut client = Client::of(&server);
    let digest = client.text("SCRIPT LOAD \"return redis.call('INCR', 'n')\"");
    client.run("SCRIPT DEBUG YES");
    assert!(client.run(&format!("EVALSHA {digest} 0")).contains("Please use EVAL"));
    client.run("MULTI");
    client.run("EVAL \"return redis.call('INCR', 'n')\" 0");
    assert!(client.run("EXEC").contains("inside a transaction"));
    client.run("SCRIPT DEBUG NO");
    assert_eq!(client.run(&format!("EVALSHA {digest} 0")), ":1");
}
