//! What other clients and a shutdown can do to a script that is running long.

mod support;

use redloop::Server;
use rustix::process::Signal;
use support::process::Folder;
use support::{Client, eventually};

const IMPATIENT: [&str; 2] = ["--busy-reply-threshold", "1"];

fn start_endless(script: &str, runner: &mut Client, other: &mut Client) {
    runner.send(&format!("EVAL \"{script} while true do end\" 0"));
    eventually("the server is busy", || other.run("PING").starts_with("-BUSY"));
}

#[test]
fn half_a_script_never_reaches_the_append_only_file() {
    let (folder, settings) = (Folder::new(), [&IMPATIENT[..], &["--appendonly", "yes"]].concat());
    let mut server = folder.start(&settings);
    let (mut runner, mut other) = (server.client(), server.client());
    runner.run("SET before 1");
    start_endless("redis.call('SET', 'half', 1)", &mut runner, &mut other);
    assert_eq!(other.run("SHUTDOWN NOSAVE"), "(closed)");
    assert!(server.wait().success());
    assert_eq!(folder.start(&settings).client().run("KEYS *"), r#"["before"]"#);
}

#[test]
fn a_signal_saves_unless_the_script_has_written() {
    for (script, keys) in [("", r#"["before"]"#), ("redis.call('SET', 'half', 1)", "[]")] {
        let folder = Folder::new();
        let mut server = folder.start(&IMPATIENT);
        let (mut runner, mut other) = (server.client(), server.client());
        runner.run("SET before 1");
        start_endless(script, &mut runner, &mut other);
        server.signal(Signal::TERM);
        assert!(server.wait().success());
        assert_eq!(folder.start(&[]).client().run("KEYS *"), keys);
    }
}

#[test]
fn a_watch_expires_no_key_under_a_script() {
    // By the time that the server says it is busy, the key is overdue.
    let server = Server::start_with(&[("busy-reply-threshold", "6")]).unwrap();
    let (mut runner, mut other) = (Client::of(&server), Client::of(&server));
    runner.run("MULTI");
    runner.run("SET k v PX 1");
    runner.run("EVAL \"while redis.call('EXISTS', 'k') == 1 do end return 'gone'\" 0");
    runner.send("EXEC");
    eventually("the server is busy", || other.run("PING").starts_with("-BUSY"));
    assert_eq!(other.run("WATCH k"), "+OK");
    (0..5).for_each(|_| assert!(other.run("PING").starts_with("-BUSY")));
    assert_eq!(other.run("SCRIPT KILL"), "+OK");
    assert!(runner.read().contains("Script killed"));
}
