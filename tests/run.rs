//! `redloop run`, and the other ways to start a server that a test can find.

mod support;

use std::fs;
use std::io::{BufRead, BufReader};
use std::net::{SocketAddr, TcpStream};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, Stdio};

use redloop::Server;
use rustix::process::{Pid, Signal, kill_process, kill_process_group};
use support::process::{BINARY, Folder};
use support::{Client, eventually};

/// Runs a shell script under `redloop run`, with the folder `tmp` for temporary files.
fn run(folder: &Folder, options: &[&str], script: &str) -> Command {
    fs::create_dir_all(folder.path("tmp")).unwrap();
    let mut command =
        folder.command(BINARY, &[&["run"], options, &["--", "sh", "-c", script]].concat());
    command.env("TMPDIR", folder.path("tmp"));
    command
}

/// Starts a script that goes on until its input closes, and gives the server's address.
fn hold(folder: &Folder, options: &[&str], traps: &str) -> (Child, SocketAddr) {
    let script = format!("{traps}\nexec 3<&0; cat <&3 & echo $REDIS_HOST:$REDIS_PORT; wait");
    let mut command = run(folder, options, &script);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let line = BufReader::new(child.stdout.take().unwrap()).lines().next();
    (child, line.unwrap().unwrap().parse().unwrap())
}

fn names(folder: &Folder, name: &str) -> Vec<String> {
    let entries = fs::read_dir(folder.path(name)).unwrap();
    let mut names: Vec<_> =
        entries.map(|it| it.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn the_command_has_the_output_and_the_status() {
    let folder = Folder::new();
    let script = "test $REDIS_URL = redis://127.0.0.1:$REDIS_PORT && echo mine; exit 42";
    let output = run(&folder, &[], script).output().unwrap();
    assert_eq!(
        (output.status.code(), &*output.stdout, &*output.stderr),
        (Some(42), &b"mine\n"[..], &b""[..])
    );

    let output = run(&folder, &["--loglevel", "notice"], "kill -KILL $$").output().unwrap();
    assert_eq!((output.status.code(), output.stdout.len()), (Some(137), 0));
    assert!(String::from_utf8(output.stderr).unwrap().contains("shutdown"));
}

#[test]
fn the_server_is_private_and_leaves_nothing() {
    let folder = Folder::new();
    folder.write("dump.rdb", "someone else's");
    let (mut child, address) = hold(&folder, &["--maxmemory", "9mb", "--port-file", "port"], "");
    let mut client = Client::at(address);
    assert_eq!(client.info("maxmemory"), (9 << 20).to_string());
    assert_eq!(folder.read("port"), format!("{}\n", address.port()));
    assert_eq!([client.run("SET k v"), client.run("SAVE")], ["+OK", "+OK"]);

    assert!(child.wait().unwrap().success());
    assert_eq!(client.read(), "(closed)");
    assert_eq!(names(&folder, "."), ["dump.rdb", "tmp"]);
    assert_eq!(names(&folder, "tmp"), [""; 0]);
    assert_eq!(folder.read("dump.rdb"), "someone else's");
}

#[test]
fn signals_reach_the_command() {
    let folder = Folder::new();
    for (signal, name) in [(Signal::TERM, "TERM"), (Signal::INT, "INT"), (Signal::USR1, "USR1")] {
        let (mut child, _) = hold(&folder, &[], &format!("trap 'exit 9' {name}"));
        // Waiting would close the input, and so end the script anyway.
        let _input = child.stdin.take();
        kill_process(Pid::from_child(&child), signal).unwrap();
        assert_eq!(child.wait().unwrap().code(), Some(9), "{name}");
    }
    assert_eq!(names(&folder, "tmp"), [""; 0]);
}

/// Starts a script in a process group of its own, as a shell would, and waits until it says `ready`.
fn start_job(folder: &Folder, script: &str) -> Child {
    let mut command = run(folder, &[], script);
    let child = command.process_group(0).stdin(Stdio::piped()).spawn().unwrap();
    eventually("the script is ready", || folder.path("ready").exists());
    child
}

#[test]
fn an_interrupt_that_kills_the_command_kills_run_too_once_it_has_cleaned_up() {
    // `timeout` leaves the group, so only `run` can pass the signal on to it.
    let own_group = cfg!(target_os = "linux").then_some("timeout 600");
    for wrapper in ["", own_group.unwrap_or_default()] {
        let folder = Folder::new();
        let mut job = start_job(&folder, &format!("exec {wrapper} sh -c ': >ready; exec cat'"));
        let _input = job.stdin.take();
        kill_process_group(Pid::from_child(&job), Signal::INT).unwrap();
        assert_eq!(job.wait().unwrap().signal(), Some(Signal::INT.as_raw()), "{wrapper}");
        assert_eq!(names(&folder, "tmp"), [""; 0]);
    }
}

#[test]
fn a_signal_to_the_whole_group_arrives_once() {
    let folder = Folder::new();
    let traps = "trap 'echo INT >>seen' INT; trap 'echo TERM >>seen; exit' TERM";
    let mut job = start_job(&folder, &format!("{traps}; : >ready; while :; do read line; done"));
    let _input = job.stdin.take();
    // While `run` is stopped, a second signal cannot merge with the first.
    let pid = Pid::from_child(&job);
    kill_process(pid, Signal::STOP).unwrap();
    kill_process_group(pid, Signal::INT).unwrap();
    eventually("the interrupt arrives", || !folder.read("seen").is_empty());
    kill_process(pid, Signal::CONT).unwrap();
    kill_process(pid, Signal::TERM).unwrap();
    job.wait().unwrap();
    assert_eq!(folder.read("seen"), "INT\nTERM\n");
}

#[test]
#[cfg(feature = "tls")]
fn tls_comes_with_a_certificate_that_goes_afterwards() {
    let folder = Folder::new();
    let script = "test $REDIS_URL = rediss://127.0.0.1:$REDIS_PORT && cat $REDIS_CA_FILE";
    let output = run(&folder, &["--tls"], script).output().unwrap();
    assert!(output.stdout.starts_with(b"-----BEGIN CERTIFICATE-----"), "{output:?}");
    assert_eq!(names(&folder, "tmp"), [""; 0]);
}

#[test]
fn the_pid_file_is_there_during_loading() {
    let folder = Folder::new();
    let first = folder.start(&[]);
    let mut client = first.client();
    assert_eq!([client.run("SET k v"), client.run("SAVE")], ["+OK", "+OK"]);
    let slow = ["--port", "auto", "--port-file", "port", "--key-load-delay", "600000000"];
    let mut command = folder.command(BINARY, &[&slow[..], &["--pidfile", "pid"]].concat());
    let mut child = command.stdout(Stdio::null()).spawn().unwrap();
    eventually("the pid file appears", || folder.read("pid") == format!("{}\n", child.id()));
    let is_ready = folder.path("port").exists();
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(!is_ready);
}

#[test]
fn mistakes_are_named_and_run_nothing() {
    let folder = Folder::new();
    for (arguments, code, cause) in [
        (&["run"][..], 1, "usage"),
        (&["run", "--"], 1, "usage"),
        (&["run", "touch", "--", "ran"], 1, "usage"),
        (&["run", "--maxmemroy", "1", "--", "touch", "ran"], 1, "maxmemory"),
        (&["run", "--", "./missing"], 127, "./missing"),
        (&["run", "--", "/"], 126, "can't run /"),
        (&["--port", "auto", "--port-file", "missing/port"], 1, "Can't write the port file"),
        (&["--port", "auto", "--port-file", "."], 1, "not a regular file"),
    ] {
        let output = folder.command(BINARY, arguments).output().unwrap();
        let errors = String::from_utf8(output.stderr).unwrap();
        assert!(
            output.status.code() == Some(code) && errors.contains(cause),
            "{arguments:?}: {errors}"
        );
    }
    assert_eq!(names(&folder, "."), [""; 0]);
}

#[test]
fn the_port_file_holds_a_free_port_while_the_server_is_ready() {
    let folder = Folder::new();
    let arguments = ["--port", "auto", "--port-file", "port", "--save", ""];
    let mut child = folder.command(BINARY, &arguments).stdout(Stdio::null()).spawn().unwrap();
    eventually("the file appears", || folder.path("port").exists());
    let port = folder.read("port").trim().to_owned();
    let address: SocketAddr = format!("127.0.0.1:{port}").parse().unwrap();
    let mut client = Client::at(address);
    let replies = ["CONFIG SET port auto", "CONFIG GET port"].map(|command| client.run(command));
    assert!(TcpStream::connect(address).is_ok());
    client.send("SHUTDOWN");

    assert!(child.wait().unwrap().success());
    assert!(replies[0].contains("only at start-up"), "{}", replies[0]);
    assert_eq!(replies[1], format!(r#"["port", "{port}"]"#));
    assert_eq!(names(&folder, "."), [""; 0]);
}

#[test]
fn both_float_increments_can_use_doubles() {
    let server = Server::start_with(&[("float-arithmetic", "double")]).unwrap();
    let mut client = Client::of(&server);
    for add in ["INCRBYFLOAT n", "HINCRBYFLOAT h n"] {
        let mut add = |step| client.run(&format!("{add} {step}"));
        assert_eq!([add("0.1"), add("0.2")], ["\"0.1\"", "\"0.30000000000000004\""]);
        assert_eq!(add("1e308"), format!("\"1{}\"", "0".repeat(308)));
        assert_eq!(add("1e308"), "-ERR value is out of range");
        assert_eq!(add("-1e308"), "\"0\"");
    }
}
