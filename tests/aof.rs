//! The append-only file, through the real binary: restarts, rewrites, damage and full disks.

#[path = "aof/loading.rs"]
mod loading;
mod support;

use std::collections::BTreeMap;
use std::fs;
use std::io::Write;
use std::net::Shutdown;
use std::path::Path;

use rustix::process::Signal;
use support::process::{BINARY, Folder, Process};
use support::{Client, eventually};

const ON: [&str; 4] = ["--appendonly", "yes", "--save", ""];
const MANIFEST: &str = "appendonlydir/appendonly.aof.manifest";
const FIRST: &str = "appendonlydir/appendonly.aof.1.incr.aof";

fn start(folder: &Folder, more: &[&str]) -> (Process, Client) {
    let server = folder.start(&[&ON, more].concat());
    let mut client = server.client();
    eventually("the data is loaded", || client.info("loading") == "0");
    (server, client)
}

/// Kills the server, and starts another on its files.
fn restart(folder: &Folder, server: Process) -> (Process, Client) {
    drop(server);
    start(folder, &[])
}

/// Commands as a file holds them.
fn wire(commands: &[&str]) -> String {
    let encode = |command: &&str| {
        let words = command.split(' ').map(|word| format!("${}\r\n{word}\r\n", word.len()));
        format!("*{}\r\n{}", command.split(' ').count(), words.collect::<String>())
    };
    commands.iter().map(encode).collect()
}

fn folder_with(increment: &str) -> Folder {
    let folder = Folder::new();
    folder.write(MANIFEST, "file appendonly.aof.1.incr.aof seq 1 type i\n");
    folder.write(FIRST, increment);
    folder
}

fn files(folder: &Folder) -> BTreeMap<String, Vec<u8>> {
    let entries = fs::read_dir(folder.path("appendonlydir")).unwrap().flatten();
    entries
        .map(|it| (it.file_name().into_string().unwrap(), fs::read(it.path()).unwrap()))
        .collect()
}

fn run_all(client: &mut Client, commands: &[&str]) {
    for command in commands {
        let reply = client.run(command);
        assert!(!reply.starts_with('-'), "{command} gave {reply}");
    }
}

fn await_rewrite(client: &mut Client) {
    eventually("the rewrite ends", || {
        let info = client.text("INFO persistence");
        info.contains("aof_rewrite_in_progress:0") && info.contains("aof_rewrite_scheduled:0")
    });
}

#[test]
fn a_set_with_pxat_is_written_as_it_came() {
    let folder = Folder::new();
    let (_server, mut client) = start(&folder, &[]);
    run_all(&mut client, &["set a 1 nx pxat 9999999999000", "set b 1 exat 9999999999"]);
    let expected = ["SELECT 0", "set a 1 nx pxat 9999999999000", "SET b 1 PXAT 9999999999000"];
    assert_eq!(folder.read(FIRST), wire(&expected));
}

#[test]
fn the_file_holds_effects_and_whole_transactions() {
    let folder = Folder::new();
    let (_server, mut client) = start(&folder, &[]);
    run_all(&mut client, &["INCRBYFLOAT f 1.5", "GET f", "DEL none", "SADD s a", "SPOP s"]);
    run_all(&mut client, &["MULTI", "INCR a", "SELECT 2", "INCR b", "EXEC"]);
    let expected = ["SELECT 0", "SET f 1.5 KEEPTTL", "SADD s a", "SREM s a"];
    let transaction = ["MULTI", "INCR a", "SELECT 2", "INCR b", "EXEC"];
    assert_eq!(folder.read(FIRST), wire(&expected) + &wire(&transaction));
}

#[test]
fn every_policy_survives_a_kill() {
    for policy in ["always", "everysec", "no"] {
        let folder = Folder::new();
        let (server, mut client) =
            start(&folder, &["--appendfsync", policy, "--aof-timestamp-enabled", "yes"]);
        run_all(&mut client, &["SELECT 3", "RPUSH list a b"]);
        assert!(folder.read(FIRST).starts_with("#TS:"));
        let (server, mut client) = restart(&folder, server);
        run_all(&mut client, &["SET zero 1"]);
        let (_server, mut client) = restart(&folder, server);
        assert_eq!(client.run("KEYS *"), r#"["zero"]"#);
        client.run("SELECT 3");
        assert_eq!(client.run("LRANGE list 0 -1"), r#"["a", "b"]"#);
    }
}

#[test]
fn waitaof_follows_the_policy() {
    let folder = Folder::new();
    let (_server, mut client) = start(&folder, &["--appendfsync", "no"]);
    client.run("INCR n");
    assert_eq!(client.run("WAITAOF 1 0 30"), "[:0, :0]");
    for policy in ["everysec", "always"] {
        run_all(&mut client, &[&format!("CONFIG SET appendfsync {policy}"), "INCR n"]);
        assert_eq!(client.run("WAITAOF 1 0 0"), "[:1, :0]");
    }
}

#[test]
fn a_rewrite_replaces_the_files_and_keeps_concurrent_writes() {
    for (preamble, extension) in [("yes", "rdb"), ("no", "aof")] {
        let folder = Folder::new();
        let (server, mut client) =
            start(&folder, &["--aof-use-rdb-preamble", preamble, "--aof-timestamp-enabled", "yes"]);
        run_all(&mut client, &["SELECT 1", "INCR n"]);
        client.send_raw(b"BGREWRITEAOF\r\nINCR n\r\nBGREWRITEAOF\r\n");
        assert_eq!(client.read(), "+Background append only file rewriting started");
        assert_eq!(client.read(), ":2");
        client.read();
        await_rewrite(&mut client);
        let seq = client.info("aof_rewrites").parse::<u32>().unwrap() + 1;
        let (base, increment) = (format!("{seq}.base.{extension}"), format!("{seq}.incr.aof"));
        let names = [&base, &increment, "manifest"].map(|end| format!("appendonly.aof.{end}"));
        assert_eq!(Vec::from_iter(files(&folder).into_keys()), names);
        let head = if preamble == "yes" { "REDIS" } else { "#TS:" };
        assert!(files(&folder)[&names[0]].starts_with(head.as_bytes()));
        let (_server, mut client) = restart(&folder, server);
        client.run("SELECT 1");
        assert_eq!(client.text("GET n"), "2");
    }
}

#[test]
fn a_rewrite_waits_for_its_transaction_to_end() {
    let folder = Folder::new();
    let (server, mut client) = start(&folder, &[]);
    run_all(&mut client, &["MULTI", "INCR n", "BGREWRITEAOF", "INCR n"]);
    assert_eq!(client.run("EXEC"), "[:1, +Background append only file rewriting scheduled, :2]");
    await_rewrite(&mut client);
    assert_eq!(client.info("aof_rewrites"), "1");
    assert_eq!(restart(&folder, server).1.text("GET n"), "2");
}

#[test]
fn growth_starts_a_rewrite() {
    let folder = Folder::new();
    let (_server, mut client) = start(&folder, &["--auto-aof-rewrite-min-size", "4kb"]);
    (0..100).for_each(|_| drop(client.run("INCR n")));
    assert_eq!(client.info("aof_rewrites"), "0");
    (0..100).for_each(|_| drop(client.run("INCR n")));
    await_rewrite(&mut client);
    assert_eq!(client.info("aof_rewrites"), "1");
    assert!(client.info("aof_current_size").parse::<u32>().unwrap() < 1000);
}

#[test]
fn failing_rewrites_back_off_and_lose_nothing() {
    let folder = Folder::new();
    let (server, mut client) = start(&folder, &["--auto-aof-rewrite-min-size", "1kb"]);
    let obstacle = folder.path("appendonlydir/appendonly.aof.2.base.rdb");
    fs::create_dir_all(obstacle.join("full")).unwrap();
    (0..100).for_each(|_| drop(client.run("INCR n")));
    eventually("the limit is reached", || server.output().contains("will retry in 1 minutes"));
    assert_eq!(client.info("aof_rewrites_consecutive_failures"), "3");
    assert_eq!(client.info("aof_last_bgrewrite_status"), "err");
    assert_eq!(client.integer("INCR n"), 101);

    drop(server);
    fs::remove_dir_all(obstacle).unwrap();
    let (_server, mut client) = start(&folder, &[]);
    assert_eq!(client.text("GET n"), "101");
    client.run("BGREWRITEAOF");
    await_rewrite(&mut client);
    assert_eq!(files(&folder).len(), 3);
}

#[test]
fn it_turns_on_and_off_while_running() {
    let folder = Folder::new();
    let (server, mut client) = start(&folder, &["--appendonly", "no"]);
    folder.write("appendonlydir", "a file in the folder's place");
    assert!(client.run("CONFIG SET appendonly yes").contains("Unable to turn on AOF"));
    assert_eq!(client.info("aof_enabled"), "0");
    fs::remove_file(folder.path("appendonlydir")).unwrap();

    for round in 1..=2 {
        client.send_raw(b"INCR n\r\nCONFIG SET appendonly yes\r\nINCR n\r\n");
        assert_eq!([client.read(), client.read(), client.read()][1], "+OK", "{round}");
        assert_eq!(client.run("WAITAOF 1 0 0"), "[:1, :0]");
        run_all(&mut client, &["INCR n", "CONFIG SET appendonly no", "INCR n"]);
    }
    assert_eq!(restart(&folder, server).1.text("GET n"), "7");
}

/// A limit on the size of files stands in for a full disk.
#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_refuses_writes_until_there_is_room() {
    use rustix::process::{Pid, Resource, Rlimit, getrlimit, prlimit};

    for policy in ["everysec", "always"] {
        let folder = Folder::new();
        let shell = ["-c", r#"exec "$0" "$@""#, BINARY, "--appendfsync", policy];
        let server = folder.start_command(|| folder.command("sh", &[&shell[..], &ON].concat()));
        let limit = |current| {
            let limit = Rlimit { current, ..getrlimit(Resource::Fsize) };
            prlimit(Pid::from_raw(server.id() as i32), Resource::Fsize, limit).unwrap();
        };
        let mut client = server.client();
        client.run("SET small 1");
        let good = folder.read(FIRST);
        limit(Some(10_000));
        let reply = server.client().run(&format!("SET large {}", "x".repeat(20_000)));
        assert_eq!(reply, if policy == "always" { "(closed)" } else { "+OK" });
        let refusal = "-MISCONF Errors writing to the AOF file: File too large";
        assert_eq!(client.run("SET small 2"), refusal);
        assert_eq!(client.text("GET small"), "1");
        assert_eq!(client.info("aof_last_write_status"), "err");
        assert!(client.run("SHUTDOWN").starts_with("-ERR Errors trying to SHUTDOWN"));
        eventually("the short write is taken back", || folder.read(FIRST) == good);

        limit(getrlimit(Resource::Fsize).current);
        eventually("writes are accepted", || client.run("SET small 3") == "+OK");
        let (_server, mut client) = restart(&folder, server);
        assert_eq!(client.text("GET small"), "3");
        assert_eq!(client.integer("STRLEN large"), 20_000);
    }
}

/// Writes to /dev/null succeed and syncs fail, as on a disk that has dropped them.
#[cfg(target_os = "linux")]
#[test]
fn a_failed_sync_refuses_writes_until_a_rewrite_has_succeeded() {
    for policy in ["everysec", "always"] {
        let folder = Folder::new();
        let (server, mut client) = start(&folder, &["--appendfsync", policy]);
        let second = folder.path("appendonlydir/appendonly.aof.2.incr.aof");
        std::os::unix::fs::symlink("/dev/null", second).unwrap();
        run_all(&mut client, &["SET before 1", "BGREWRITEAOF"]);
        await_rewrite(&mut client);

        run_all(&mut client, &["CONFIG SET rdb-key-save-delay 1000000000"]);
        let reply = server.client().run("SET dropped 1");
        assert_eq!(reply, if policy == "always" { "(closed)" } else { "+OK" });
        let mut client = server.client();
        eventually("the sync fails", || client.info("aof_last_write_status") == "err");
        let refusal = "-MISCONF Errors writing to the AOF file: Invalid argument";
        assert_eq!(client.run("SET after 1"), refusal);
        assert_eq!(client.run("WAITAOF 1 0 10"), "[:0, :0]");

        run_all(&mut client, &["CONFIG SET rdb-key-save-delay 0"]);
        eventually("writes are accepted", || client.run("SET after 1") == "+OK");
        let (_server, mut client) = restart(&folder, server);
        assert_eq!(client.integer("EXISTS before dropped after"), 3);
    }
}

#[test]
fn a_sync_that_a_rewrite_puts_off_follows_it() {
    for policy in ["everysec", "always"] {
        let folder = Folder::new();
        let (_server, mut client) =
            start(&folder, &["--appendfsync", policy, "--no-appendfsync-on-rewrite", "yes"]);
        run_all(&mut client, &["INCR n", "CONFIG SET rdb-key-save-delay 1000000000"]);
        run_all(&mut client, &["BGREWRITEAOF", "INCR n"]);
        assert_eq!(client.run("WAITAOF 1 0 1200"), "[:0, :0]");
        let written = folder.read("appendonlydir/appendonly.aof.2.incr.aof");
        assert_eq!(written, wire(&["SELECT 0", "INCR n"]));

        run_all(&mut client, &["CONFIG SET rdb-key-save-delay 0"]);
        assert_eq!(client.run("WAITAOF 1 0 0"), "[:1, :0]");
    }
}

#[test]
fn the_files_begin_again_in_a_new_dir_that_can_take_them() {
    let (old, new) = (Folder::new(), Folder::new());
    let (server, mut client) = start(&old, &["--enable-protected-configs", "yes"]);
    let change = format!("CONFIG SET dir {}", new.path("").display());
    new.write("appendonlydir", "a file in the folder's place");
    assert!(client.run(&change).starts_with("-ERR CONFIG SET failed"));
    run_all(&mut client, &["INCR n"]);

    fs::remove_file(new.path("appendonlydir")).unwrap();
    run_all(&mut client, &["MULTI", "INCR n", &change, "INCR n", "EXEC", "INCR n"]);
    assert_eq!(client.run("WAITAOF 1 0 0"), "[:1, :0]");
    assert_eq!(restart(&new, server).1.text("GET n"), "4");
    assert_eq!(start(&old, &[]).1.text("GET n"), "1");
}

#[test]
fn a_kill_just_after_a_change_of_dir_loses_nothing_under_always() {
    let options = ["--enable-protected-configs", "yes", "--appendfsync", "always"];
    for (before, after) in [("PING", "PING"), ("MULTI", "EXEC")] {
        let (old, new) = (Folder::new(), Folder::new());
        let (server, mut client) = start(&old, &options);
        let change = format!("CONFIG SET dir {}", new.path("").display());
        // A rewrite in the background would be far from done when the kill comes.
        run_all(&mut client, &["INCR n", "MSET a 1 b 2", "CONFIG SET rdb-key-save-delay 100000"]);
        run_all(&mut client, &[before, "INCR n", &change, "INCR n", after, "INCR n"]);
        drop(server);
        assert_eq!(start(&new, &[]).1.text("GET n"), "4");
    }
}

#[test]
fn a_new_dir_does_not_wait_out_the_failures_in_the_old() {
    let (old, new) = (Folder::new(), Folder::new());
    let (server, mut client) =
        start(&old, &["--auto-aof-rewrite-min-size", "1kb", "--enable-protected-configs", "yes"]);
    fs::create_dir_all(old.path("appendonlydir/appendonly.aof.2.base.rdb/full")).unwrap();
    (0..100).for_each(|_| drop(client.run("INCR n")));
    eventually("the limit is reached", || server.output().contains("will retry in 1 minutes"));

    run_all(&mut client, &[&format!("CONFIG SET dir {}", new.path("").display())]);
    assert_eq!(client.run("WAITAOF 1 0 30000"), "[:1, :0]");
    assert_eq!(restart(&new, server).1.text("GET n"), "100");
}

/// The short form of `scripts/tools crash`.
#[test]
fn kills_under_load_lose_no_acknowledged_write() {
    const UNIT: &str = "MULTI\r\nINCR n\r\nRPUSH list x\r\nEXEC\r\n";
    let folder = Folder::new();
    let mut acknowledged = 0;
    for round in 0..12 {
        let (mut server, mut client) = start(&folder, &["--appendfsync", "always"]);
        let count = client.integer("INCRBY n 0");
        assert!(count >= acknowledged, "{count} of {acknowledged} writes are left");
        assert_eq!(client.integer("LLEN list"), count);

        let mut socket = client.0.socket().try_clone().unwrap();
        let load = UNIT.repeat(7) + if round % 2 == 0 { "BGREWRITEAOF\r\n" } else { "" };
        let writer = std::thread::spawn(move || while socket.write_all(load.as_bytes()).is_ok() {});
        acknowledged = count;
        while acknowledged < count + 20 + 37 * round {
            acknowledged += i64::from(client.read().starts_with('['));
        }
        server.signal(Signal::KILL);
        server.wait();
        // Wine keeps a killed program's sockets open. What has arrived can still be read.
        let _ = client.0.socket().shutdown(Shutdown::Both);
        while let Ok(reply) = client.0.read().map(|reply| reply.to_string())
            && reply != "(closed)"
        {
            acknowledged += i64::from(reply.starts_with('['));
        }
        writer.join().unwrap();
    }
}

/// Every version must open the folders that earlier ones wrote. See the README beside them.
#[test]
fn fixtures_open() {
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/aof");
    for (name, expected) in [
        ("0.1-rdb-base", "expected.txt"),
        ("0.1-command-base", "expected.txt"),
        ("0.1-trims", "trims-expected.txt"),
        ("0.1-producers", "producers-expected.txt"),
    ] {
        let expected = fs::read_to_string(fixtures.join(expected)).unwrap();
        let folder = Folder::new();
        for file in fs::read_dir(fixtures.join(name)).unwrap().flatten() {
            let name = format!("appendonlydir/{}", file.file_name().display());
            folder.write(&name, fs::read(file.path()).unwrap());
        }
        let (_server, mut client) = start(&folder, &[]);
        for (command, reply) in expected.lines().map(|line| line.split_once("  =>  ").unwrap()) {
            assert_eq!(client.run(command), reply, "{name}: {command}");
        }
    }
}
