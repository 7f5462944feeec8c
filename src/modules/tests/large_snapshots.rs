//! A snapshot saves large values in parts, and holds one instant whatever is done to them meanwhile.

use super::{TestServer, server};
use crate::clock::NANOS_PER_MS;

const LEN: u32 = 1500;
const KEYS: [&str; 8] = ["set", "hash", "timed", "zset", "list", "stream", "string", "tally"];

fn fill(server: &mut TestServer) {
    let each = |item: fn(u32) -> String| (0..LEN).map(item).collect::<Vec<_>>().join(" ");
    server.run(&format!("SADD set {}", each(|n| format!("m{n}"))));
    server.run(&format!("HSET hash {}", each(|n| format!("m{n} v{n}"))));
    server.run("COPY hash timed");
    server.run(&format!("HEXPIRE timed 900000 FIELDS {LEN} {}", each(|n| format!("m{}", 2 * n))));
    server.run(&format!("ZADD zset {}", each(|n| format!("{n}.5 m{n}"))));
    server.run(&format!("RPUSH list {} {}", each(|n| format!("element-{n}")), "x".repeat(20_000)));
    server.run(&format!("SET string '{}' EX 900000", each(|n| format!("word{n}"))));
    server.run(&format!("TALLY.ADD tally {}", each(|n| n.to_string())));
    (1..400).for_each(|n| _ = server.run(&format!("XADD stream {n}-0 field a-longer-value-{n}")));
    server.run("XGROUP CREATE stream readers 0");
    (0..40).for_each(|n| {
        _ = server.run(&format!("XREADGROUP GROUP readers c{n} COUNT 7 STREAMS stream >"))
    });
    let long = each(|n| format!("long{n}"));
    for write in ["HSET hash m1", "HSET timed m2", "SADD set", "ZADD zset 9", "XADD stream 400-0 f"]
    {
        server.run(&format!("{write} '{long}'"));
    }
    (0..50).for_each(|n| _ = server.run(&format!("SET small{n} before")));
}

fn change(rng: &mut fastrand::Rng) -> String {
    let (n, key) = (rng.u32(..2 * LEN), rng.choice(KEYS).unwrap());
    let hash = rng.choice(["hash", "timed"]).unwrap();
    match rng.u32(..300) {
        0 => format!("DEL {key}"),
        1 => format!("SET {key} replaced"),
        2 => format!("RENAME {key} {}", rng.choice(KEYS).unwrap()),
        3 => format!("MOVE {key} {}", n % 2),
        4 => format!("COPY {key} copy REPLACE"),
        5 => format!("SPOP set {}", n * 2 / 3),
        6 => format!("ZREMRANGEBYRANK zset 0 {}", n / 2),
        7 if n % 3 == 0 => "FLUSHDB".into(),
        8..11 => "SWAPDB 0 1".into(),
        11..20 => format!("SELECT {}", n % 2),
        20..25 => format!("EXPIRE {key} 800000"),
        other => match other % 22 {
            0 => format!("SADD set m{n}"),
            1 => format!("SREM set m{n}"),
            2 => "SPOP set".into(),
            3 => format!("HSET {hash} m{n} other"),
            4 => format!("HDEL {hash} m{n}"),
            5 => format!("HEXPIRE {hash} 700000 FIELDS 1 m{n}"),
            6 => format!("HPERSIST {hash} FIELDS 1 m{n}"),
            7 => format!("ZINCRBY zset 7 m{n}"),
            8 => format!("ZREM zset m{n}"),
            9 => format!("LSET list {n} other"),
            10 => "LMOVE list list LEFT RIGHT".into(),
            11 => format!("XDEL stream {}-0", n % 400),
            12 => "XADD stream * field new".into(),
            13 => format!("SETRANGE string {n} other"),
            14 => "TALLY.ADD tally 1".into(),
            15 => format!("SETBIT string {} 1", 40 * n),
            16 => format!("BITFIELD string INCRBY u63 {} 9 SET i8 #{n} -1", 30 * n),
            17 => "APPEND string more".into(),
            18 => format!("XACK stream readers {}-0", n % 400),
            19 => format!("XCLAIM stream readers c{} 0 {}-0", n % 50, n % 400),
            20 => format!("HSET {hash} m{} other", n % 3),
            _ => format!("SET small{} after", n % 50),
        },
    }
}

#[test]
fn a_snapshot_of_large_values_holds_one_instant() {
    let settings = [("rdbcompression", "no"), ("list-max-listpack-size", "-4")];
    for seed in [0, 1, 2, 4, 9] {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut server = server(&settings[..seed as usize % 3]);
        server.step_clock_by(NANOS_PER_MS / 8);
        fill(&mut server);
        let digest = server.run("DEBUG DIGEST");
        server.run("BGSAVE");
        for _ in 0..300 {
            let changes: String = (0..seed).map(|_| change(&mut rng) + "\r\n").collect();
            server.send(server.client, changes.as_bytes());
            while server.engine.run_next_scheduled().is_some() {}
            // The time that those took would earn the snapshot many steps.
            server.engine.begin_turn();
            server.engine.run_timers();
            server.take_output(server.client);
        }
        server.run_until("INFO persistence", "rdb_bgsave_in_progress:0");
        assert!(server.run("INFO persistence").contains("rdb_last_bgsave_status:ok"));
        assert!(server.run("INFO stats").contains("total_panics:0"));
        assert_eq!(server.run("DEBUG RELOAD NOSAVE"), "+OK", "seed {seed}");
        assert_eq!(server.run("DEBUG DIGEST"), digest, "seed {seed}");
    }
}

#[test]
fn each_type_of_large_value_takes_several_turns() {
    for key in KEYS {
        let mut server = server(&[]);
        fill(&mut server);
        server.run(&format!("MOVE {key} 1"));
        server.run("FLUSHDB");
        server.step_clock_by(NANOS_PER_MS);
        server.engine.start_snapshot(crate::engine::durability::Purpose::Replicas).unwrap();
        let mut turns = 0;
        while server.engine.is_snapshot_running() {
            server.engine.begin_turn();
            server.engine.run_timers();
            turns += 1;
        }
        // Finding the key, closing it and ending the walk take a turn each.
        assert!(turns >= 5, "{key} took {turns} turns");
    }
}
