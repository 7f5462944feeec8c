//! An index stays equal to the keyspace, whatever changes the keys.

use proptest::prelude::*;

use super::server;
use crate::modules::testing::TestServer;

/// `K` and `J` stand for keys, `N` for a digit and `D` for a database.
const STEPS: &[&str] = &[
    "SET K N",
    "SET K N PX 1N",
    "INCR K",
    "APPEND K N",
    "SETBIT K N 1",
    "GETDEL K",
    "MSET K N J N",
    "HSET K fN N",
    "HINCRBY K fN 1",
    "HDEL K fN",
    "HPEXPIRE K 1N FIELDS 2 fN f1",
    "RPUSH K N",
    "LSET K 0 N",
    "LMOVE K J LEFT RIGHT",
    "SORT K STORE J",
    "SADD K N",
    "SUNIONSTORE K J",
    "TALLY.ADD K N",
    "TALLY.FORGETFUL K",
    "DEL K J",
    "PEXPIRE K 1N",
    "PERSIST K",
    "RENAME K J",
    "COPY K J DB D REPLACE",
    "MOVE K D",
    "SELECT D",
    "DEV.CLOCK ADVANCE N",
    "DEBUG SET-ACTIVE-EXPIRE 0",
    "DEBUG SET-ACTIVE-EXPIRE 1",
    "CONFIG SET maxmemory 1; PING; CONFIG SET maxmemory 0",
    "MULTI; SET K N; TOY.CHECK; HSET J f N; TOY.CHECK; SWAPDB 0 D; TOY.CHECK; EXEC",
    "EVAL \"redis.call('set', 'K', N) return redis.call('toy.check')\" 0",
    "FLUSHDB",
    "FLUSHALL ASYNC",
    "SWAPDB 0 D",
    "DEV.CHECKPOINT SAVE c",
    "DEV.CHECKPOINT RESTORE c",
    "DEBUG RELOAD",
];

fn fill_in(step: &str, [key, other, digit, db]: [u8; 4]) -> String {
    let is_placeholder = |at: usize| {
        let is_letter = |at: usize| step.as_bytes().get(at).is_some_and(u8::is_ascii_uppercase);
        !is_letter(at.wrapping_sub(1)) && !is_letter(at + 1)
    };
    let filled = step.char_indices().map(|(at, letter)| match letter {
        'K' if is_placeholder(at) => format!("k{}", key % 4),
        'J' if is_placeholder(at) => format!("k{}", other % 4),
        'N' if is_placeholder(at) => (digit % 10).to_string(),
        'D' if is_placeholder(at) => (db % 2).to_string(),
        _ => letter.into(),
    });
    filled.collect()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, failure_persistence: None, ..Default::default() })]

    #[test]
    fn the_index_follows_every_change(
        steps in prop::collection::vec((prop::sample::select(STEPS), any::<[u8; 4]>()), 150..300)
    ) {
        let mut server = server(&[("maxmemory-policy", "volatile-random"), ("databases", "2")]);
        prop_assert_eq!(server.run("DEV.CLOCK FREEZE").starts_with('-'), false);
        for (step, numbers) in steps {
            for line in fill_in(step, numbers).split("; ") {
                let reply = server.run(line);
                let is_slip = ["STALE", "unknown", "syntax", "wrong number"].map(|it| reply.contains(it));
                prop_assert!(!is_slip.contains(&true), "{line}: {reply}");
            }
            prop_assert_eq!(server.run("TOY.CHECK"), "+RIGHT", "after {}", step);
        }
    }
}

/// Gives `replica` a primary's snapshot, as the link does once it has the bytes.
fn transfer(primary: &mut TestServer, replica: &mut TestServer) {
    primary.run("SAVE");
    let file = std::fs::read(primary.engine.cx.config.dir.join("dump.rdb")).unwrap();
    replica.engine.take_snapshot_from_primary(&file).unwrap();
}

#[test]
fn the_index_follows_a_primarys_data() {
    for diskless in ["disabled", "swapdb"] {
        let (mut primary, mut replica) = (server(&[]), server(&[("repl-diskless-load", diskless)]));
        for line in ["SET a 1", "TALLY.ADD t 5", "TOY.LABEL new", "SELECT 3", "HSET h f v"] {
            primary.run(line);
        }
        for line in ["SET a old", "SET b old", "TOY.LABEL old"] {
            replica.run(line);
        }
        transfer(&mut primary, &mut replica);
        assert_eq!(replica.run("DEBUG DIGEST"), primary.run("DEBUG DIGEST"));
        assert_eq!(replica.run("TOY.CHECK"), "+RIGHT");
        assert_eq!(replica.run("TOY.LABEL"), "$3 new");
    }
}
