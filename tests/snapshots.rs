//! Snapshots: what is saved and when, what loads, and what a failing disk or a damaged file does.

mod support;

use std::collections::BTreeMap;
use std::fs;
use std::net::TcpListener;
use std::path::{Path, PathBuf};

use crc::{CRC_64_REDIS, Crc};
use redloop::Server;
use rustix::process::Signal;
use support::process::{BINARY, Folder};
use support::wire::Reply;
use support::{Client, eventually};

const CRC: Crc<u64> = Crc::<u64>::new(&CRC_64_REDIS);
const NO_SAVE_POINTS: &[&str] = &["--save", ""];
/// Each adds data that takes the next RDB version, from 11. A fixture is named for its last.
const SCRIPTS: [&str; 4] = ["data", "field-ttls", "producers", "releases"];

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/rdb").join(name)
}

/// Runs the scripts from the first to the one at `last`.
fn fill(client: &mut Client, last: usize) {
    for script in &SCRIPTS[..=last] {
        for command in fs::read_to_string(fixture(&format!("{script}.txt"))).unwrap().lines() {
            assert!(!client.run(command).starts_with('-'), "{command}");
        }
    }
}

fn elements(reply: Reply) -> Vec<String> {
    let Reply::Aggregate(_, elements) = reply else { panic!("not a list: {reply}") };
    elements.iter().map(Reply::to_string).collect()
}

fn sorted(reply: Reply) -> Vec<String> {
    let mut elements = elements(reply);
    elements.sort();
    elements
}

/// Leaves out what depends on when the commands ran, or on the server's own index.
fn timeless(reply: Reply) -> String {
    let Reply::Aggregate(_, elements) = reply else { return reply.to_string() };
    let mut texts: Vec<_> = elements.into_iter().map(timeless).collect();
    for index in 1..texts.len() {
        let names = ["\"seen-time\"", "\"active-time\"", "\"radix-tree-nodes\""];
        if names.contains(&&*texts[index - 1]) && texts[index] != ":-1" {
            texts[index].clear();
        }
    }
    texts.join(" ")
}

fn describe(client: &mut Client, key: &str) -> String {
    let value = match &*client.run(&format!("TYPE {key}")) {
        "+string" => client.run(&format!("GET {key}")),
        "+list" => client.run(&format!("LRANGE {key} 0 -1")),
        "+set" => sorted(client.reply(&format!("SMEMBERS {key}"))).join(" "),
        "+zset" => client.run(&format!("ZRANGE {key} 0 -1 WITHSCORES")),
        "+hash" => {
            let names = sorted(client.reply(&format!("HKEYS {key}")));
            let (count, names) = (names.len(), names.join(" "));
            let deadlines = client.run(&format!("HPEXPIRETIME {key} FIELDS {count} {names}"));
            format!("{names} {} {deadlines}", client.run(&format!("HMGET {key} {names}")))
        }
        _ => timeless(client.reply(&format!("XINFO STREAM {key} FULL COUNT 0"))),
    };
    value + &client.run(&format!("PEXPIRETIME {key}"))
}

fn contents(client: &mut Client) -> BTreeMap<(u8, String), String> {
    let mut contents = BTreeMap::from([((0, String::new()), client.run("FUNCTION LIST WITHCODE"))]);
    for db in [9, 0] {
        client.run(&format!("SELECT {db}"));
        for key in elements(client.reply("KEYS *")) {
            contents.insert((db, key.clone()), describe(client, &key));
        }
    }
    contents
}

fn await_save(client: &mut Client) -> String {
    eventually("the save ends", || client.info("rdb_bgsave_in_progress") == "0");
    client.info("rdb_last_bgsave_status")
}

fn temporary_files(folder: &Folder) -> usize {
    let names = fs::read_dir(folder.path("")).unwrap().map(|entry| entry.unwrap().file_name());
    names.filter(|name| name.as_encoded_bytes().starts_with(b"temp-")).count()
}

fn dump(client: &mut Client, key: &str) -> Vec<u8> {
    let Reply::Bulk(payload) = client.reply(&format!("DUMP {key}")) else { panic!("no {key}") };
    payload
}

fn restore(client: &mut Client, payload: &[u8]) -> String {
    client.0.send(&[b"RESTORE", &b"copy"[..], b"0", payload, b"REPLACE"]).unwrap();
    client.read()
}

#[test]
fn every_fixture_loads() {
    let paths = fs::read_dir(fixture("")).unwrap().map(|entry| entry.unwrap().path());
    let paths: Vec<_> = paths.filter(|path| path.extension().unwrap() == "rdb").collect();
    assert!(paths.len() >= 8);
    for path in paths {
        let (folder, model) = (Folder::new(), Server::start().unwrap());
        let mut expected = Client::of(&model);
        let name = path.file_stem().unwrap().to_str().unwrap();
        fill(&mut expected, SCRIPTS.iter().position(|it| name.ends_with(it)).unwrap_or(0));
        folder.write("dump.rdb", fs::read(&path).unwrap());
        let server = folder.start(NO_SAVE_POINTS);
        assert_eq!(contents(&mut server.client()), contents(&mut expected), "{path:?}");
        assert_eq!(server.client().info("rdb_changes_since_last_save"), "0");
    }
}

#[test]
fn a_signal_saves_in_the_oldest_version_that_holds_the_data() {
    for (last, magic) in
        ["REDIS0011", "REDIS0012", "REDIS0013", "REDIS0014"].into_iter().enumerate()
    {
        let folder = Folder::new();
        let mut server = folder.start(&[]);
        fill(&mut server.client(), last);
        let before = contents(&mut server.client());
        server.signal(Signal::TERM);
        assert!(server.wait().success());
        assert!(folder.read("dump.rdb").starts_with(magic));
        assert_eq!(contents(&mut folder.start(&[]).client()), before);
    }
}

#[test]
fn version_15_loads_while_its_types_are_known() {
    let folder = Folder::new();
    folder.write("dump.rdb", b"REDIS0015\x00\x01k\x01v\xff\0\0\0\0\0\0\0\0");
    assert_eq!(folder.start(NO_SAVE_POINTS).client().text("GET k"), "v");
}

#[test]
fn a_dump_falls_back_to_an_older_version_when_it_can() {
    let server = Server::start().unwrap();
    let mut client = Client::of(&server);
    for (command, code_and_version) in [
        ("XGROUP CREATE s g $ MKSTREAM", [21, 11]),
        ("XADD s 1 f v", [21, 11]),
        ("XNACK s g FAIL IDS 1 1 FORCE", [27, 14]),
        ("XACK s g 1", [21, 11]),
        ("XCFGSET s IDMP-MAXSIZE 5", [26, 13]),
        ("XCFGSET s IDMP-MAXSIZE 100", [21, 11]),
    ] {
        client.run(command);
        let payload = dump(&mut client, "s");
        assert_eq!([payload[0], payload[payload.len() - 10]], code_and_version, "{command}");
    }
}

#[test]
fn a_background_save_holds_one_instant() {
    let folder = Folder::new();
    let server = folder.start(&["--save", "", "--rdb-key-save-delay", "1000"]);
    let mut client = server.client();
    fill(&mut client, SCRIPTS.len() - 1);
    client.run("EVAL \"for i = 1, 500 do redis.call('RPUSH', i, i) end\" 0");
    let before = contents(&mut client);
    // In one piece, so that the writes surely overtake the walk.
    let writes = "EVAL \"for i = 1, 600, 3 do redis.call('LPUSH', i, 0) redis.call('DEL', i + 1) \
                  end\" 0\nRENAME hash other\nSWAPDB 0 9\nFLUSHDB\nFUNCTION FLUSH\nBGSAVE\n";
    client.send_raw(format!("BGSAVE\n{writes}").as_bytes());
    let replies: Vec<_> = (0..7).map(|_| client.read()).collect();
    assert_eq!(replies[0], "+Background saving started");
    assert_eq!(replies[6], "-ERR Background save already in progress");
    assert_eq!(await_save(&mut client), "ok");
    assert_ne!(client.info("rdb_changes_since_last_save"), "0");
    drop(server);
    assert_eq!(contents(&mut folder.start(NO_SAVE_POINTS).client()), before);
}

#[test]
fn a_cancelled_save_leaves_no_file_and_spoils_no_later_one() {
    let folder = Folder::new();
    let server = folder.start(&["--save", "", "--rdb-key-save-delay", "100000000"]);
    let mut client = server.client();
    fill(&mut client, 0);
    client.run("BGSAVE");
    client.run("CONFIG SET rdb-key-save-delay 0");
    eventually("the save begins", || temporary_files(&folder) == 1);
    client.run("FLUSHALL");
    assert_eq!((&*client.info("rdb_bgsave_in_progress"), temporary_files(&folder)), ("0", 0));

    client.send_raw(b"MULTI\nSET a 1\nBGSAVE\nSET b 2\nEXEC\n");
    let reply = (0..5).map(|_| client.read()).last();
    assert_eq!(reply.unwrap(), "[+OK, +Background saving scheduled, +OK]");
    eventually("the scheduled save ends", || client.info("rdb_changes_since_last_save") == "0");
    assert_eq!(sorted(folder.start(NO_SAVE_POINTS).client().reply("KEYS *")), ["\"a\"", "\"b\""]);
}

#[test]
fn an_idle_server_wakes_for_a_save_point() {
    let folder = Folder::new();
    let server = folder.start(&["--save", "1 2"]);
    let mut client = server.client();
    client.run("MSET a 1 b 2");
    eventually("the file appears", || folder.path("dump.rdb").exists());
}

#[test]
fn loading_drops_what_has_expired_and_keeps_records_of_use() {
    let folder = Folder::new();
    let idle_key = b"\xf8\x80\x00\x10\x00\x00\x00\x04idle\x01v";
    let expired_key = b"\xfd\x01\x00\x00\x00\x00\x04gone\x01v";
    let slot_info = b"\xf4\x01\x02\x00";
    folder
        .write("dump.rdb", [&b"REDIS0004"[..], slot_info, idle_key, expired_key, b"\xff"].concat());
    let arguments = ["--save", "", "--maxmemory-policy", "allkeys-lru"];
    let server = folder.start(&arguments);
    assert_eq!(server.client().info("rdb_last_load_keys_expired"), "1");
    assert_eq!(server.client().run("SAVE"), "+OK");
    assert!(folder.start(&arguments).client().integer("OBJECT IDLETIME idle") >= 1 << 20);
}

#[test]
fn a_missing_folder_stops_writes_until_it_is_back() {
    let folder = Folder::new();
    fs::create_dir(folder.path("data")).unwrap();
    let server = folder.start(&["--dir", "data"]);
    let mut client = server.client();
    client.run("SET k 1");
    fs::rename(folder.path("data"), folder.path("away")).unwrap();
    assert_eq!(client.run("SAVE"), "-ERR");
    client.run("BGSAVE");
    assert_eq!(await_save(&mut client), "err");
    assert!(client.run("SET k 2").starts_with("-MISCONF"));
    assert_eq!(client.run("SHUTDOWN"), "-ERR Errors trying to SHUTDOWN. Check logs.");
    assert_eq!(client.run("GET k"), "\"1\"");

    fs::rename(folder.path("away"), folder.path("data")).unwrap();
    eventually("writes work again", || client.run("SET k 2") == "+OK");
    assert!(folder.path("data/dump.rdb").exists());
}

#[test]
fn a_full_disk_keeps_the_last_good_file() {
    let folder = Folder::new();
    // A limit on the size of files binds even root, and fails a write halfway as a full disk does.
    let limited = "ulimit -f 64; exec \"$0\" \"$@\"";
    let server = folder
        .start_command(|| folder.command("sh", &["-c", limited, BINARY, "--rdbcompression", "no"]));
    let mut client = server.client();
    client.run("SET small 1");
    assert_eq!(client.run("SAVE"), "+OK");
    let good = fs::read(folder.path("dump.rdb")).unwrap();
    client.run("EVAL \"for i = 1, 100 do redis.call('SETRANGE', i, 100000, 'x') end\" 0");
    assert_eq!(client.run("SAVE"), "-ERR");
    client.run("BGSAVE");
    assert_eq!(await_save(&mut client), "err");
    assert!(client.run("PING").starts_with("-MISCONF"));
    assert_eq!(fs::read(folder.path("dump.rdb")).unwrap(), good);

    client.run("CONFIG SET rdbcompression yes stop-writes-on-bgsave-error no");
    client.run("EVAL \"for i = 2, 100 do redis.call('DEL', i) end\" 0");
    client.run("BGSAVE");
    eventually("a save succeeds", || await_save(&mut client) == "ok");
    assert_eq!(temporary_files(&folder), 0);
    assert_eq!(folder.start(NO_SAVE_POINTS).client().integer("DBSIZE"), 2);
}

#[test]
fn a_damaged_file_stops_start_up_and_stays_as_it_was() {
    let good = fs::read(fixture("redloop-0.1.0.rdb")).unwrap();
    let mut flipped = good.clone();
    flipped[good.windows(9).position(|bytes| bytes == b"two words").unwrap()] ^= 1;
    let module = b"REDIS0009\x07\x03doc\x81\x01\xe2\x52\x38\xdf\x91\x2c\x03";
    let cases: [(&[u8], &str); 11] = [
        (b"", "offset 0: unexpected end of file"),
        (b"REDIS0016", "can't handle RDB format version 0016"),
        (b"REDIS0015\x1d\x04user", "key 'user': unknown value type 29 (a hash with a template"),
        (b"REDIS0015\xf2\x00", "unknown record type 242"),
        (
            b"REDIS0014\xf3\x01\x00\x02\x03\x04\x00\x00\x01k\x01v",
            "key 'k': metadata of the module class 'BAMC'",
        ),
        (&good[..1000], "offset 1000: "),
        (&flipped, "wrong RDB checksum (CRC error)"),
        (module, "key 'doc': data of the module type 'AeJSON-RL'"),
        (b"REDIS0004\xfe\x10\xff", "keys of database 16"),
        (b"REDIS0004\x00\x01k\x01v\x00\x01k\x01v\xff", "key 'k': it is there twice"),
        (b"REDIS0004\x00\x01k\x80\xff\xff\xff\xff", "offset 17: key 'k': unexpected end of file"),
    ];
    for (bytes, problem) in cases {
        let folder = Folder::new();
        folder.write("dump.rdb", bytes);
        let output = folder.refusal(&[]);
        assert!(output.contains("dump.rdb: RDB offset") && output.contains(problem), "{output}");
        assert_eq!(fs::read(folder.path("dump.rdb")).unwrap(), bytes);
    }
}

#[test]
fn a_mutated_payload_is_refused_or_makes_a_sound_value() {
    let server = Server::start().unwrap();
    let mut client = Client::of(&server);
    fill(&mut client, SCRIPTS.len() - 1);
    client.run("CONFIG SET rdbcompression no");
    client.run("XTRIM stream MAXLEN 4");
    let keys = ["list", "ints32", "set", "zset", "hash", "timed-hash", "stream", "big-zset"];
    let mut payloads = Vec::from(keys.map(|key| dump(&mut client, key)));
    client.run("CONFIG SET rdbcompression yes");
    payloads.extend(["compressible", "stream"].map(|key| dump(&mut client, key)));

    let (mut rng, mut accepted) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..5000 {
        let original = rng.choice(&payloads).unwrap();
        let mut payload = original[..original.len() - 10].to_vec();
        for _ in 0..rng.usize(1..3) {
            let at = rng.usize(..payload.len());
            match rng.u8(..6) {
                0 => payload[0] = rng.u8(..27),
                1 => payload.insert(at, rng.u8(..)),
                2 => payload[at] = rng.choice([0, 0x7f, 0x80, 0x81, 0xc3, 0xff]).unwrap(),
                _ => payload[at] ^= 1 << rng.u8(..8),
            }
        }
        payload.extend([12, 0]);
        payload.extend(CRC.checksum(&payload).to_le_bytes());
        match &*restore(&mut client, &payload) {
            "-ERR Bad data format" => {}
            "+OK" if client.integer("EXISTS copy") == 0 => {}
            "+OK" => {
                let (described, again) = (describe(&mut client, "copy"), dump(&mut client, "copy"));
                assert_eq!(restore(&mut client, &again), "+OK", "{}", payload.escape_ascii());
                assert_eq!(describe(&mut client, "copy"), described);
                accepted += 1;
            }
            other => panic!("{other} for {}", payload.escape_ascii()),
        }
    }
    assert!((500..4500).contains(&accepted), "{accepted}");
}

#[test]
fn migrate_removes_only_the_keys_that_arrived() {
    let source = Server::start().unwrap();
    let target = Server::start_with(&[("requirepass", "secret")]).unwrap();
    let (mut here, mut there) = (Client::of(&source), Client::of(&target));
    there.run("AUTH secret");
    there.run("SET taken theirs");
    here.run("MSET a 1 b 2 taken ours");
    here.run("EXPIRE a 1000");
    let port = target.address().port();
    let mut migrate = |rest: &str| here.run(&format!("MIGRATE 127.0.0.1 {port} {rest}"));

    assert!(migrate("a 0 60000").contains("NOAUTH"));
    assert!(migrate("a 0 60000 AUTH wrong").contains("WRONGPASS"));
    assert!(migrate("a 99 60000 AUTH secret").contains("DB index is out of range"));
    assert_eq!(there.integer("DBSIZE"), 1);
    assert!(migrate("\"\" 0 60000 AUTH2 default secret KEYS a taken no b").contains("BUSYKEY"));
    assert_eq!(there.run("MGET a b taken"), r#"["1", "2", "theirs"]"#);
    assert!((1..=1000).contains(&there.integer("TTL a")));

    assert_eq!(there.integer("CLIENT KILL TYPE normal"), 1);
    assert_eq!(migrate("taken 0 60000 COPY REPLACE AUTH secret"), "+OK");
    assert_eq!(there.run("GET taken"), "\"ours\"");
    assert_eq!(here.run("KEYS *"), "[\"taken\"]");
    assert_eq!(here.info("migrate_cached_sockets"), "1");

    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = silent.local_addr().unwrap().port();
    let reply = here.run(&format!("MIGRATE 127.0.0.1 {port} taken 0 50"));
    assert!(reply.starts_with("-IOERR error or timeout"), "{reply}");
    assert_eq!(here.integer("EXISTS taken"), 1);
}

#[test]
fn arrays_load_from_redis_and_from_every_release() {
    let fixture = |name| fixture("../arrays").join(name);
    for name in ["redis-8.8.0-arrays.rdb", "redloop-arrays.rdb"] {
        let folder = Folder::new();
        folder.write("dump.rdb", fs::read(fixture(name)).unwrap());
        let (loaded, made) = (folder.start(NO_SAVE_POINTS), Server::start().unwrap());
        let (mut loaded, mut made) = (loaded.client(), Client::of(&made));
        for command in fs::read_to_string(fixture("arrays.txt")).unwrap().lines() {
            made.run(command);
        }
        assert_eq!(loaded.run("DBSIZE"), ":3");
        for key in ["mixed", "far", "ring"] {
            for query in [format!("ARSCAN {key} 0 18446744073709551614"), format!("ARNEXT {key}")] {
                assert_eq!(loaded.run(&query), made.run(&query), "{name}");
            }
        }
    }
}

#[test]
fn a_cancelled_save_leaves_no_file() {
    let folder = Folder::new();
    let server = folder.start(&["--save", "", "--rdb-key-save-delay", "100000000"]);
    let mut client = server.client();
    client.run("MSET a 1 b 2");
    assert_eq!(client.run("BGSAVE"), "+Background saving started");
    assert_eq!(client.run("BGSAVE CANCEL"), "+Background saving cancelled");
    assert_eq!(client.info("rdb_bgsave_in_progress"), "0");
    assert!(!folder.path("dump.rdb").exists());
}
