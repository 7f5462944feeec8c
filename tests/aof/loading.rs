//! Loading the append-only file: older forms, damage, and commands that must replay exactly.

use super::*;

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
