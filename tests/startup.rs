//! The binary: its command line, config files, log and signals.

mod support;

use std::fs::{self, File};
use std::os::unix::net::UnixDatagram;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};
use support::process::{BINARY, Folder, free_port};
use support::{Client, eventually};

fn setting(client: &mut Client, name: &str) -> String {
    let reply = client.run(&format!("CONFIG GET {name}"));
    let value = reply.strip_prefix(&format!("[\"{name}\", \"")).and_then(|v| v.strip_suffix("\"]"));
    value.unwrap_or_else(|| panic!("{name} gave {reply}")).into()
}

#[test]
fn help_and_version_print_and_exit() {
    for (flag, expected) in [("--help", "Usage:"), ("--version", "v=8.8."), ("-v", "redloop 0.")] {
        let output = Folder::new().command(BINARY, &[flag]).output().unwrap();
        assert!(output.status.success());
        assert!(String::from_utf8_lossy(&output.stdout).contains(expected), "{flag}");
    }
}

#[test]
fn the_log_announces_start_up_in_order() {
    let folder = Folder::new();
    let server = folder.start(&["--unixsocket", "r.sock"]);
    server.client().run("PING");
    let log = server.output();
    let pid = format!(" PID: {}", server.id());
    let marks = [&pid, "* Server initialized", "connections tcp", "connections unix"];
    assert!(marks.map(|mark| log.find(mark).expect(mark)).is_sorted(), "{log}");
    assert!(log.lines().all(|line| line.starts_with(&format!("{}:M ", server.id()))), "{log}");
}

#[test]
fn options_override_the_file_and_its_includes() {
    let folder = Folder::new();
    folder.write("data/conf.d/1.conf", "timeout 1\nhz 11");
    folder.write("data/conf.d/2.conf", "timeout 2000\r\n");
    folder.write("data/conf.d/.hidden.conf", "nonsense");
    let text = "\u{feff}MaxMemory\t1MB\ndir data\ninclude conf.*/*.conf\ninclude none/*\nhz 12";
    folder.write("r.conf", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    let server =
        folder.start(&["r.conf", "--hz", "13", "--save", "--shutdown-on-sigint", "now", "force"]);
    let client = &mut server.client();
    assert_eq!(setting(client, "maxmemory"), "1048576");
    assert_eq!(setting(client, "timeout"), "2000");
    assert_eq!(setting(client, "hz"), "13");
    assert_eq!(setting(client, "save"), "");
    assert_eq!(setting(client, "shutdown-on-sigint"), "now force");
    assert_eq!(setting(client, "dir"), folder.path("data").to_str().unwrap());
}

#[test]
fn a_dash_reads_standard_input() {
    let folder = Folder::new();
    folder.write("input", "maxmemory 3kb");
    let server = folder.start_command(|| {
        let mut command = folder.command(BINARY, &["-"]);
        command.stdin(File::open(folder.path("input")).unwrap());
        command
    });
    assert_eq!(setting(&mut server.client(), "maxmemory"), "3072");
}

#[test]
fn a_refusal_names_its_cause() {
    let folder = Folder::new();
    folder.write("outer.conf", "include inner.conf");
    folder.write("inner.conf", "# fine\nmaxmemory lots");
    folder.write("a.conf", "include b.conf");
    folder.write("b.conf", "include ./a.conf");
    for (arguments, cause) in [
        (&["outer.conf"][..], "inner.conf:2: 'maxmemory lots': argument must be a memory value"),
        (&["a.conf"], "includes itself"),
        (&["absent.conf"], "can't read 'absent.conf': No such file or directory"),
        (&["--max-memory", "1"], "did you mean \"maxmemory\"?"),
        (&["--hz", "1", "2"], "'hz \"1\" \"2\"': wrong number of arguments"),
        (&["--dir", "a.conf"], "Not a directory"),
        (&["--logfile", "absent/log"], "Can't open the log file"),
        (&["--tls-port", "6380"], "tls"),
    ] {
        let output = folder.refusal(arguments);
        assert!(output.contains(cause), "{arguments:?} gave {output}");
    }
}

#[test]
fn a_busy_port_is_named_and_the_running_servers_pid_file_is_kept() {
    let folder = Folder::new();
    let server = folder.start(&[]);
    server.client().run("PING");
    let (port, pid_file) = (server.port.to_string(), format!("{}.pid", server.port));
    for daemonize in ["no", "yes"] {
        let arguments = ["--port", &port, "--pidfile", &pid_file, "--daemonize", daemonize];
        let output = folder.command(BINARY, &arguments).output().unwrap();
        assert_eq!(output.status.code(), Some(1));
        let errors = String::from_utf8_lossy(&output.stderr);
        assert!(errors.contains(&format!("{port}: Address already in use")), "{errors}");
        assert_eq!(folder.read(&pid_file), format!("{}\n", server.id()));
    }
}

#[test]
fn a_signal_stops_it_and_leaves_no_files() {
    for signal in [Signal::INT, Signal::TERM] {
        let folder = Folder::new();
        let mut server = folder.start(&["--unixsocket", "r.sock", "--save", ""]);
        server.signal(Signal::HUP);
        assert_eq!(server.client().run("PING"), "+PONG");
        assert!(folder.path("r.sock").exists());
        server.signal(signal);
        assert!(server.wait().success());
        assert!(!folder.path("r.sock").exists());
        assert!(!folder.path(&format!("{}.pid", server.port)).exists());
    }
}

#[test]
fn a_daemon_is_ready_when_its_parent_exits() {
    struct Daemon(Pid);
    impl Drop for Daemon {
        fn drop(&mut self) {
            kill_process(self.0, Signal::TERM).unwrap();
        }
    }

    let folder = Folder::new();
    folder.write("input", "daemonize yes\npidfile d.pid\nlogfile d.log\nmaxmemory 5\nsave ''");
    let start = |port: &u16| {
        let mut command = folder.command(BINARY, &["--port", &port.to_string(), "-"]);
        let output = command.stdin(File::open(folder.path("input")).unwrap()).output().unwrap();
        output.status.success()
    };
    let port = std::iter::repeat_with(free_port).take(5).find(start).unwrap();
    let daemon = Daemon(Pid::from_raw(folder.read("d.pid").trim().parse().unwrap()).unwrap());
    assert_eq!(rustix::process::getsid(Some(daemon.0)), Ok(daemon.0));
    assert_eq!(setting(&mut Client::at(([127, 0, 0, 1], port).into()), "maxmemory"), "5");
    assert!(folder.read("d.log").contains("Ready to accept connections"));
    drop(daemon);
    eventually("the pid file goes", || !folder.path("d.pid").exists());
}

#[test]
fn systemd_is_told_when_it_is_ready() {
    let folder = Folder::new();
    let manager = UnixDatagram::bind(folder.path("notify")).unwrap();
    manager.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    let _server = folder.start_command(|| {
        let mut command = folder.command(BINARY, &["--supervised", "systemd"]);
        command.env("NOTIFY_SOCKET", folder.path("notify"));
        command
    });
    let mut message = [0; 64];
    let length = manager.recv(&mut message).unwrap();
    assert_eq!(&message[..length], b"READY=1\n");
}

#[test]
fn the_log_follows_its_level_and_survives_rotation() {
    let folder = Folder::new();
    folder.write("r.conf", "loglevel warning\nlogfile r.log");
    let server = folder.start(&["r.conf"]);
    let mut client = server.client();
    assert_eq!(client.run("CONFIG SET loglevel notice"), "+OK");
    assert!(!folder.read("r.log").contains(" * "));
    fs::remove_file(folder.path("r.log")).unwrap();
    assert_eq!(client.run("CONFIG REWRITE"), "+OK");
    assert!(folder.read("r.log").contains("* CONFIG REWRITE executed"));
    assert_eq!(server.output(), "");
}

#[test]
fn rust_log_overrides_the_level_unless_it_is_for_another_program() {
    for (filter, level, is_logged) in [
        ("info", "nothing", true),
        ("redloop=error", "notice", false),
        ("other=off", "notice", true),
    ] {
        let folder = Folder::new();
        let server = folder.start_command(|| {
            let mut command = folder.command(BINARY, &["--loglevel", level]);
            command.env("RUST_LOG", filter);
            command
        });
        server.client().run("PING");
        assert_eq!(server.output().contains("Ready to accept"), is_logged, "{filter}");
    }
}

#[test]
fn maxclients_fits_the_limit_on_open_files() {
    let folder = Folder::new();
    let script = "ulimit -Sn 64 && ulimit -Hn 132 && exec \"$0\" \"$@\"";
    let server = folder.start_command(|| folder.command("sh", &["-c", script, BINARY]));
    let mut client = server.client();
    assert_eq!(setting(&mut client, "maxclients"), "100");
    assert!(server.output().contains("maxclients has been reduced from 10000 to 100"));
    assert!(client.run("CONFIG SET maxclients 101").ends_with("try with 100"));
}

#[test]
#[cfg(target_os = "linux")]
fn a_server_turns_huge_pages_off() {
    let folder = Folder::new();
    let server = folder.start(&[]);
    let status = fs::read_to_string(format!("/proc/{}/status", server.id())).unwrap();
    assert!(status.contains("THP_enabled:\t0"), "{status}");
}
