//! Checks that any module's type must pass, and the means to write more.
//!
//! Those that take a module's name fill a server from its commands in `tests/fixtures/modules`.

use std::path::PathBuf;

use fastrand::Rng;

use super::testing::TestServer;
use crate::clock::NANOS_PER_MS;
use crate::formats::rdb::payload;
use crate::types::Item;

const EXTREMES: &str = "0 1 -1 2 48 0.5 1e-300 1e308 -1e308 nan inf - + * x 65536 4294967296 \
    9223372036854775807 9223372036854775806 -9223372036854775808";

fn fixture(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "tests/fixtures/modules", name].iter().collect()
}

fn script(module: &str) -> Vec<String> {
    let text = std::fs::read_to_string(fixture(&format!("{module}.txt"))).unwrap();
    text.lines().map(String::from).collect()
}

fn filled(module: &str, settings: &[(&str, &str)]) -> TestServer {
    let mut server = TestServer::new(settings);
    for line in script(module) {
        assert!(!server.run(&line).starts_with('-'), "{line}");
    }
    server
}

/// Runs each line, whose reply must be what follows ` => `.
pub fn expect(server: &mut TestServer, lines: &str) {
    for line in lines.lines().map(str::trim).filter(|line| !line.is_empty()) {
        match line.split_once(" => ") {
            Some((command, reply)) => assert_eq!(server.run(command), reply, "{command}"),
            None => assert!(!server.run(line).starts_with('-'), "{line}"),
        }
    }
}

/// The snapshots that Redis and redloop made of the script hold what the script makes now.
pub fn snapshots_open(module: &str) {
    let digest = filled(module, &[]).run("DEBUG DIGEST");
    for writer in ["redis-stack-7.4", "redloop"] {
        let server = TestServer::new(&[]);
        let file = fixture(&format!("{module}-{writer}.rdb"));
        std::fs::copy(file, server.engine.cx.config.dir.join("dump.rdb")).unwrap();
        assert_eq!(server.restart().run("DEBUG DIGEST"), digest, "{writer}");
    }
}

/// A server with default settings and another seed gets the same data from the log, and from a
/// checkpoint.
pub fn replay_agrees(module: &str, more: &str) {
    let mut server = filled(module, &[("appendonly", "yes")]);
    let defaults = server.engine.cx.config.clone();
    expect(&mut server, more);
    let digest = server.run("DEBUG DIGEST");
    server.engine.cx.config = defaults;
    let mut server = server.restart();
    assert_eq!(server.run("DEBUG DIGEST"), digest);
    expect(&mut server, "DEV.CHECKPOINT SAVE c\nFLUSHALL\nDEV.CHECKPOINT RESTORE c");
    assert_eq!(server.restart().run("DEBUG DIGEST"), digest);
}

/// `fill` makes one large value. A snapshot of it takes many turns, and holds none of the
/// `changes` that are made in each.
pub fn is_saved_in_parts(fill: &str, changes: &str) {
    for compression in ["yes", "no"] {
        let mut server = TestServer::new(&[("rdbcompression", compression)]);
        expect(&mut server, fill);
        let digest = server.run("DEBUG DIGEST");
        server.step_clock_by(NANOS_PER_MS);
        server.run("BGSAVE");
        let (changes, mut turns) = (changes.replace('\n', "\r\n") + "\r\n", 0);
        while server.engine.is_snapshot_running() {
            if turns < 3 {
                server.send(server.client, changes.as_bytes());
                while server.engine.run_next_scheduled().is_some() {}
                assert!(!server.take_output(server.client).starts_with(b"-"), "{changes}");
            }
            server.engine.begin_turn();
            server.engine.run_timers();
            turns += 1;
        }
        assert!(turns >= 10, "{changes} was saved in {turns} turns");
        server.run_until("INFO persistence", "rdb_bgsave_in_progress:0");
        assert_ne!(server.run("DEBUG DIGEST"), digest, "{changes}");
        assert_eq!(server.run("DEBUG RELOAD NOSAVE"), "+OK", "{changes}");
        assert_eq!(server.run("DEBUG DIGEST"), digest, "{changes}");
    }
}

/// Damages every value's dump, and sends the script and `reads` with extreme arguments to whatever
/// that leaves. Nothing may panic, and all that is stored must load again.
pub fn survives_fuzzing(module: &str, reads: &str) {
    let mut server = filled(module, &[("maxmemory", "20mb")]);
    expect(&mut server, "DEBUG SET-SKIP-CHECKSUM-VALIDATION 1");
    let entries = server.engine.cx.db.database().entries().iter();
    let mut dumps: Vec<_> =
        entries.map(|it| (it.key().to_vec(), payload::dump(it, false))).collect();
    dumps.sort();
    let lines = [script(module), reads.lines().map(String::from).collect()].concat();
    let extremes: Vec<&str> = EXTREMES.split(' ').collect();
    let (mut rng, mut accepted, mut refused) = (Rng::with_seed(7), 0, 0);
    for _ in 0..600 {
        let (key, mut dump) = dumps[rng.usize(..dumps.len())].clone();
        for _ in 0..rng.usize(..3) {
            let reach = if rng.bool() { dump.len().min(120) } else { dump.len() };
            let at = rng.usize(..reach - 10);
            dump[at] = if rng.bool() { rng.u8(..) } else { dump[at] ^ 1 << rng.u8(..8) };
        }
        match server.call(&[&b"RESTORE"[..], &key, b"0", &dump, b"REPLACE"])[0] {
            b'+' => accepted += 1,
            _ => refused += 1,
        }
        for _ in 0..8 {
            let mut words: Vec<&str> = lines[rng.usize(..lines.len())].split_whitespace().collect();
            for _ in 0..rng.usize(..3).min(words.len().saturating_sub(2)) {
                let at = rng.usize(2..words.len());
                words[at] = extremes[rng.usize(..extremes.len())];
            }
            if words.len() > 1 && rng.u8(..30) == 0 {
                server.call(&["DEL", words[1]]);
            }
            let reply = server.call(&words);
            assert!(!reply.is_empty() && !reply.starts_with(b"-ERR internal"), "{words:?}");
        }
    }
    assert!(accepted > 100 && refused > 50, "{accepted} and {refused}");
    assert!(server.run("INFO stats").contains("total_panics:0"));
    assert_eq!(server.run("DEBUG RELOAD"), "+OK");
}
