//! `redloop cli`, and how the binary picks what to be. The expected output is redis-cli 8.8's.

use std::io::{BufRead, BufReader};

use redloop::Server;

use super::support::process::{BINARY, Folder, free_port};
use super::support::{Client, eventually};
use super::{Ran, finish, mock_server, redloop};

fn cli(server: &Server, line: &str, input: &str) -> Ran {
    finish(redloop(&["cli"]).args(line.split_whitespace()).env("REDIS_URL", server.url()), input)
}

#[test]
fn replies_print_as_in_redis_cli() {
    let server = Server::start().unwrap();
    let mut client = Client::of(&server);
    for line in [
        r#"SET q "a\"\n""#,
        "HSET h a 1 b 2",
        "XADD s 1-1 f v",
        "ZADD z 1.5 m",
        "RPUSH l 1 2 3 4 5 6 7 8 9 10",
    ] {
        client.run(line);
    }
    for (line, expected) in [
        ("get q", "a\"\n\n"),
        ("get none", "\n"),
        ("hgetall h", "a\n1\nb\n2\n"),
        ("-3 hgetall h", "a 1\nb 2\n"),
        ("--no-raw get q", "\"a\\\"\\n\"\n"),
        ("--no-raw get none", "(nil)\n"),
        (
            "--no-raw incr h",
            "(error) WRONGTYPE Operation against a key holding the wrong kind of value\n",
        ),
        ("--no-raw xrange s - +", "1) 1) \"1-1\"\n   2) 1) \"f\"\n      2) \"v\"\n"),
        ("--no-raw -3 hgetall h", "1# \"a\" => \"1\"\n2# \"b\" => \"2\"\n"),
        ("--no-raw -3 smembers none", "(empty set)\n"),
        ("--no-raw -3 zscore z m", "(double) 1.5\n"),
        (
            "--no-raw -3 xread streams s 0",
            "1# \"s\" => \n   1) 1) \"1-1\"\n      2) 1) \"f\"\n         2) \"v\"\n",
        ),
        ("--no-raw info cluster", "# Cluster\r\ncluster_enabled:0\r\n"),
        ("--json hgetall h", "{\"a\":\"1\",\"b\":\"2\"}\n"),
        ("--json -2 mget q none", "[\"a\\\"\\n\",null]\n"),
        ("--csv mget q none", "\"a\\\"\\n\",NULL\n"),
        ("-4 ping", "PONG\n"),
        ("-6 ping", "PONG\n"),
        ("-r 2 incr n", "1\n2\n"),
        ("-n 1 exists q", "0\n"),
        ("--scan --pattern h*", "h\n"),
        ("--scan --json --pattern h*", "h\n"),
        ("-d , -D ; lrange l 0 2", "1,2,3;"),
        ("--name me client getname", "me\n"),
    ] {
        let ran = cli(&server, line, "");
        assert_eq!((ran.status, &*ran.out, &*ran.errors), (0, expected, ""), "{line}");
    }
    assert!(cli(&server, "--no-raw lrange l 0 -1", "").out.ends_with(" 9) \"9\"\n10) \"10\"\n"));
}

#[test]
fn standard_input_gives_commands_a_value_or_a_pipeline() {
    let (server, folder) = (Server::start().unwrap(), Folder::new());
    let lines = "select 2\nset a \"b c\"\n\n\"open\n2 incr n\nget a\nquit\nping\n";
    assert_eq!(cli(&server, "", lines).out, "OK\nOK\nInvalid argument(s)\n1\n2\nb c\n");
    assert_eq!(cli(&server, "-x set big", &"x".repeat(3_000_000)).out, "OK\n");
    assert_eq!(cli(&server, "strlen big", "").out, "3000000\n");

    assert_eq!(cli(&server, "-X tag mset a tag b c", "in").out, "OK\n");
    assert_eq!(cli(&server, "mget a b", "").out, "in\nc\n");
    assert!(cli(&server, "help get", "").out.contains("  GET key\n"));
    let other = Server::start().unwrap();
    let moving = format!("get a\nconnect 127.0.0.1 {}\nget a\n", other.address().port());
    assert_eq!(cli(&server, "", &moving).out, "in\n\n");

    let piped = cli(&server, "--pipe", &("INCR n\r\n".repeat(50_000) + "INCR big"));
    assert_eq!((piped.status, piped.out.lines().last()), (1, Some("errors: 1, replies: 50001")));

    folder.write("s.lua", "return {#KEYS, KEYS[2], ARGV[1]}");
    let mut eval = redloop(&["cli", "-u", &server.url(), "--eval"]);
    assert_eq!(
        finish(eval.arg(folder.path("s.lua")).args(["a", "b", ",", "c"]), "").out,
        "2\nb\nc\n"
    );
}

#[test]
fn a_long_pipe_reads_its_replies_as_it_goes() {
    let server = Server::start_with(&[("client-query-buffer-limit", "20mb")]).unwrap();
    let echo = format!("*2\r\n$4\r\nECHO\r\n$10000\r\n{}\r\n", "x".repeat(10_000));
    let piped = cli(&server, "--pipe", &echo.repeat(8000));
    assert_eq!((piped.status, piped.out.lines().last()), (0, Some("errors: 0, replies: 8000")));
}

#[test]
fn the_status_tells_of_a_failure() {
    let server = Server::start_with(&[("requirepass", "secret")]).unwrap();
    let port = server.address().port();
    assert_eq!(cli(&server, &format!("-p {port} -a secret ping"), "").out, "PONG\n");
    assert_eq!(cli(&server, &format!("-p {port} -e ping"), "").status, 1);
    assert!(cli(&server, "-4 -6 ping", "").errors.contains("mutually exclusive"));
    // The command must not run in database 0 instead.
    assert_eq!(cli(&server, &format!("-p {port} -a secret -n 99 set k v"), "").status, 1);
    let down = cli(&server, &format!("-p {} ping", free_port()), "");
    assert!(
        down.status == 1 && down.errors.starts_with("Could not connect to Redis at 127.0.0.1:")
    );
    assert_eq!(cli(&server, &format!("-p {port} -a secret shutdown nosave"), "").status, 0);
}

#[test]
fn redirections_are_followed_when_asked_for() {
    let port = mock_server(|port| {
        let [moved, ask] = ["MOVED", "ASK"].map(|kind| format!("-{kind} 5 127.0.0.1:{port}\r\n"));
        vec![moved.clone(), moved, ask, "+OK\r\n$1\r\nv\r\n".into()]
    });
    let get =
        |flag| finish(&mut redloop(&["cli", "-p", &port.to_string(), flag, "get", "k"]), "").out;
    assert!(get("--raw").starts_with("MOVED 5"));
    assert_eq!(get("-c"), "v\n");
}

#[test]
fn messages_print_as_they_come() {
    let server = Server::start().unwrap();
    for (words, last) in [(["subscribe", "news"].as_slice(), "hello"), (&["monitor"], "\"hello\"")]
    {
        let mut child = redloop(&["cli", "-u", &server.url()]).args(words).spawn().unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        lines.next();
        Client::of(&server).run("PUBLISH news hello");
        assert!(lines.any(|line| line.unwrap().ends_with(last)));
        child.kill().unwrap();
        child.wait().unwrap();
        eventually("it is gone", || Client::of(&server).info("connected_clients") == "1");
    }
}

#[test]
fn the_binary_follows_its_name_and_helps_with_slips() {
    let (server, folder) = (Server::start().unwrap(), Folder::new());
    let link = folder.path(&format!("redis-cli{}", std::env::consts::EXE_SUFFIX));
    std::fs::hard_link(BINARY, &link).or_else(|_| std::fs::copy(BINARY, &link).map(drop)).unwrap();
    let output = std::process::Command::new(link).args(["-u", &server.url(), "ping"]).output();
    assert_eq!(output.unwrap().stdout, b"PONG\n");

    assert!(finish(&mut redloop(&["tarce"]), "").errors.contains("Did you mean 'trace'?"));
    assert!(finish(&mut redloop(&["help"]), "").out.contains("Subcommands"));
    assert!(finish(&mut redloop(&["help", "bench"]), "").out.starts_with("Usage: redloop bench"));
}

#[test]
fn run_takes_settings_from_a_file_and_stays_private() {
    let folder = Folder::new();
    folder.write("r.conf", "port 1\nmaxmemory 1gb\npidfile theirs.pid\ndaemonize yes\n");
    folder.write("replica.conf", format!("replicaof 127.0.0.1 {}\n", free_port()));
    folder.write("theirs.pid", "1");
    let words = ["run", "r.conf", "--", BINARY, "cli", "config", "get", "maxmemory"];
    assert_eq!(folder.command(BINARY, &words).output().unwrap().stdout, b"maxmemory\n1073741824\n");
    assert_eq!(folder.read("theirs.pid"), "1");
    let words = ["run", "replica.conf", "--", BINARY, "cli", "set", "k", "v"];
    assert_eq!(folder.command(BINARY, &words).output().unwrap().stdout, b"OK\n");
}

#[cfg(feature = "tls")]
#[test]
fn the_client_speaks_tls() {
    assert_eq!(
        finish(&mut redloop(&["run", "--tls", "--", BINARY, "cli", "ping"]), "").out,
        "PONG\n"
    );
}
