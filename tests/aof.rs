//! The append-only file, through the real binary: restarts, rewrites, damage and full disks.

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

#[test]
fn the_older_single_file_is_moved_into_a_folder() {
    let source = Folder::new();
    let (_server, mut client) = start(&source, &[]);
    run_all(&mut client, &["SET n 10", "SAVE"]);
    let preamble = fs::read(source.path("dump.rdb")).unwrap();
    for head in [wire(&["SET n 10"]).into_bytes(), preamble] {
        let folder = Folder::new();
        folder.write("appendonly.aof", [&head, wire(&["INCR n"]).as_bytes(), b"*2\r\n$4"].concat());
        let (server, mut client) = start(&folder, &[]);
        assert_eq!(client.integer("INCR n"), 12);
        assert!(!folder.path("appendonly.aof").exists());
        assert!(folder.read(MANIFEST).starts_with("file appendonly.aof seq 1 type b\n"));
        assert_eq!(restart(&folder, server).1.text("GET n"), "12");
    }
}

#[test]
fn a_torn_tail_or_half_a_transaction_is_cut() {
    let whole = wire(&["INCR n", "MULTI", "INCR n", "EXEC"]);
    let half = wire(&["MULTI", "INCR n"]);
    for tail in ["*2\r\n$4\r\nINCR\r\n$1\r\nn", &half, &(half.clone() + "*1\r\n$4\r\nEX")] {
        let folder = folder_with(&(whole.clone() + tail));
        let refusal = folder.refusal(&[&ON[..], &["--aof-load-truncated", "no"]].concat());
        assert!(refusal.contains("Unexpected end of file"), "{refusal}");
        assert_eq!(folder.read(FIRST), whole.clone() + tail);

        let (server, mut client) = start(&folder, &[]);
        assert!(server.output().contains(&format!("at offset {} !!!", whole.len())));
        assert_eq!(folder.read(FIRST), whole);
        assert_eq!(client.integer("INCR n"), 3);
    }
}

#[test]
fn other_damage_stops_start_up_and_changes_nothing() {
    let good = wire(&["SET a 1"]);
    let cases = [
        ("!!!".to_string(), "Bad file format"),
        ("*2\r\n$4\r\nINCR\r\n$900\r\nn\r\n".into(), "Bad file format"),
        (wire(&["NOPE a"]), "Unknown command 'NOPE'"),
        (wire(&["SET a"]), "wrong number of arguments"),
        (wire(&["SET a new IFLIKE x"]), "'set' failed: ERR syntax error"),
        (wire(&["XADD s LATER 1-0 f v"]), "'xadd' failed: ERR Invalid stream ID"),
        (wire(&["SELECT 16"]), "'databases' setting"),
    ];
    for (damage, problem) in cases {
        let folder = folder_with(&format!("{good}{damage}{good}"));
        let before = files(&folder);
        let refusal = folder.refusal(&ON);
        let place = format!("{FIRST} at offset {}", good.len());
        let refusal = refusal.replace('\\', "/");
        assert!(refusal.contains(problem) && refusal.contains(&place), "{refusal}");
        assert_eq!(files(&folder), before);
    }
}

#[test]
fn a_command_that_is_not_understood_stops_start_up_inside_a_transaction_too() {
    let folder = folder_with(&wire(&["MULTI", "SET a 1", "SET a new IFLIKE x", "EXEC"]));
    let refusal = folder.refusal(&ON);
    assert!(refusal.contains("'set' failed: ERR syntax error"), "{refusal}");
}

#[test]
fn a_command_that_does_not_suit_the_data_is_counted_and_passed_over() {
    let caught = "EVAL redis.pcall('set','a','new','iflike','x') 0";
    let failing = ["LPUSH a x", caught, "EVAL error('x') 0"];
    let folder =
        folder_with(&[wire(&["SET a old"]), wire(&failing), wire(&["SET a new IFNE x"])].concat());
    let (_server, mut client) = start(&folder, &[]);
    assert_eq!(client.text("GET a"), "new");
    assert_eq!(client.info("unexpected_error_replies"), "2");
}

#[test]
fn a_folder_that_does_not_add_up_stops_start_up() {
    let first = "file appendonly.aof.1.incr.aof seq 1 type i\n";
    let cases = [
        (Some(format!("{first}file later seq 2 type i\n")), "truncated file is not the last"),
        (Some(format!("file gone seq 1 type b\n{first}")), "gone can't be read: "),
        (Some(format!("file bad.rdb seq 1 type b\n{first}")), "RDB base file"),
        (Some(format!("{first}file\n")), "manifest at offset 44"),
        (None, "has data but no AOF manifest"),
    ];
    for (manifest, problem) in cases {
        let folder = folder_with("*1\r\n");
        folder.write("appendonlydir/later", wire(&["SET a 1"]));
        folder.write("appendonlydir/bad.rdb", "REDIS0011\x00\x01");
        match manifest {
            Some(text) => folder.write(MANIFEST, text),
            None => fs::remove_file(folder.path(MANIFEST)).unwrap(),
        }
        let before = files(&folder);
        let refusal = folder.refusal(&ON);
        assert!(refusal.contains(problem), "{refusal}");
        assert_eq!(files(&folder), before);
    }
}

#[test]
fn replay_obeys_neither_deadlines_nor_lower_limits() {
    let expired = ["SET gone 1 PXAT 1", "INCR gone", "SET kept 1 PXAT 1", "PERSIST kept"];
    let long = ["SETRANGE s 2000000 a", "APPEND s b", "SETBIT bits 16000000 1"];
    let folder = folder_with(&(wire(&expired) + &wire(&long)));
    let (_server, mut client) = start(&folder, &["--proto-max-bulk-len", "1mb"]);
    assert_eq!(client.run("MGET gone kept"), r#"[$-1, "1"]"#);
    assert_eq!(client.integer("STRLEN s"), 2_000_002);
    assert_eq!(client.integer("STRLEN bits"), 2_000_001);
}

#[test]
fn expiry_and_eviction_reach_the_file() {
    let folder = Folder::new();
    let (server, mut client) = start(&folder, &[]);
    run_all(&mut client, &["SET n 5 PX 1", "HSETEX h PX 1 FIELDS 1 n 5"]);
    eventually("both expire", || client.integer("EXISTS n h") == 0);
    run_all(&mut client, &["INCR n", "HINCRBY h n 1", "SET spare 1 EX 1000"]);
    run_all(&mut client, &["CONFIG SET maxmemory-policy volatile-ttl maxmemory 1"]);
    eventually("it is evicted", || client.integer("EXISTS spare") == 0);
    let (_server, mut client) = restart(&folder, server);
    assert_eq!(client.run("MGET n spare"), r#"["1", $-1]"#);
    assert_eq!(client.text("HGET h n"), "1");
}

#[test]
fn a_replica_begins_its_file_again_and_reports_what_is_synced() {
    let (primary_folder, folder) = (Folder::new(), Folder::new());
    let (primary, mut writer) = start(&primary_folder, &["--repl-diskless-sync-delay", "0"]);
    let (replica, mut client) = start(&folder, &[]);
    run_all(&mut writer, &["INCR n"]);
    run_all(&mut client, &["SET own 1", &format!("REPLICAOF 127.0.0.1 {}", primary.port)]);
    eventually("the link is up", || client.info("master_link_status") == "up");
    run_all(&mut writer, &["INCR n"]);
    assert_eq!(writer.run("WAITAOF 1 1 0"), "[:1, :1]");
    let (_server, mut client) = restart(&folder, replica);
    assert_eq!(client.run("MGET n own"), r#"["2", $-1]"#);
}

#[test]
fn redis_may_leave_a_limit_on_an_exact_trim() {
    let adds = ["XADD s 1-0 f v", "XADD s 2-0 f v", "XADD s MINID = 3-0 LIMIT 1 3-0 f v"];
    let folder = folder_with(&wire(&adds));
    let (_server, mut client) = start(&folder, &[]);
    assert_eq!(client.run("XRANGE s - +"), r#"[["3-0", ["f", "v"]]]"#);
}

#[test]
fn an_approximate_trim_around_pending_entries_is_replayed_exactly() {
    let folder = Folder::new();
    let (server, mut client) = start(&folder, &["--stream-node-max-entries", "3"]);
    (1..=12).for_each(|id| run_all(&mut client, &[&format!("XADD s {id} f v")]));
    run_all(&mut client, &["XGROUP CREATE s g $", "XCLAIM s g c 0 1 4 5 6 FORCE"]);
    run_all(&mut client, &["XTRIM s MINID ~ 4 ACKED", "XADD s ACKED MAXLEN ~ 1 LIMIT 3 13 f v"]);
    let before = client.run("XRANGE s - +");
    assert_eq!(client.run("XLEN s"), ":8");
    let (_server, mut client) = restart(&folder, server);
    assert_eq!(client.run("XRANGE s - +"), before);
}

/// Redis logs a repeat as it came, and a name that it had forgotten with a new ID.
#[test]
fn the_writer_of_the_file_decides_which_messages_were_repeats() {
    let folder = folder_with(&wire(&[
        "XADD s IDMP p a 4102444800000-0 f 1",
        "XADD s IDMP p a * f 1",
        "XADD s IDMP p a 4102444900000-0 f 2",
        "XADD s IDMP p forgotten * f 3",
    ]));
    let (_server, mut client) = start(&folder, &[]);
    assert_eq!(client.run("XLEN s"), ":2");
    assert_eq!(client.text("XADD s IDMP p a * f 2"), "4102444900000-0");
}

#[test]
fn a_stream_keeps_the_window_of_the_settings_that_it_was_made_under() {
    let folder = Folder::new();
    let (server, mut client) = start(&folder, &["--stream-idmp-duration", "500"]);
    run_all(&mut client, &["XADD added IDMP p a * f v", "XGROUP CREATE made g $ MKSTREAM"]);
    let describe = |client: &mut Client| {
        ["added", "made"].map(|key| client.run(&format!("XINFO STREAM {key}")))
    };
    let before = describe(&mut client);
    assert!(before.iter().all(|info| info.contains(r#""idmp-duration", :500"#)));
    let (_server, mut client) = restart(&folder, server);
    assert_eq!(describe(&mut client), before);
}

#[test]
fn a_second_delivery_is_remembered() {
    let folder = Folder::new();
    let (server, mut client) = start(&folder, &[]);
    run_all(&mut client, &["XADD s 1-0 f v", "XGROUP CREATE s g 0"]);
    run_all(&mut client, &["XREADGROUP GROUP g c STREAMS s >", "XREADGROUP GROUP g c STREAMS s 0"]);
    let (_server, mut client) = restart(&folder, server);
    let pending = client.run("XPENDING s g - + 1");
    assert!(pending.ends_with(", :2]]"), "{pending}");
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
