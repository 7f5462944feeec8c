//! Random queries must find what a plain scan finds, whatever has happened to the keys.

use fastrand::Rng;

use super::{found, server};
use crate::modules::testing::TestServer;
use crate::types::{Hash, Item};

const CREATE: &str = "FT.CREATE i PREFIX 1 d: SCHEMA t TEXT NOSTEM g TAG n NUMERIC INDEXMISSING";
/// Not a command: the server takes the last saved snapshot as a replica would from its primary.
const SYNC: &str = "sync";
const WORDS: [&str; 12] =
    ["ant", "ape", "bat", "bee", "cat", "cow", "dog", "eel", "elk", "fox", "gnu", "hen"];

/// What a scan sees of a document.
struct Seen {
    words: Vec<String>,
    tags: Vec<String>,
    number: Option<i32>,
}

type Test = Box<dyn Fn(&Seen) -> bool>;

fn word(rng: &mut Rng) -> &'static str {
    WORDS[rng.usize(..WORDS.len())]
}

fn words(rng: &mut Rng, separator: &str) -> String {
    (0..rng.usize(1..6)).map(|_| word(rng)).collect::<Vec<_>>().join(separator)
}

/// A query's text, and what it means.
fn query(rng: &mut Rng, depth: u32) -> (String, Test) {
    let (one, other, low) = (word(rng), word(rng), rng.i32(-5..20));
    let has = |word: &'static str| move |seen: &Seen| seen.words.iter().any(|it| it == word);
    match rng.u8(..if depth == 0 { 9 } else { 18 }) {
        0 | 1 => (one.into(), Box::new(has(one))),
        2 if one != other => (
            format!("\"{one} {other}\""),
            Box::new(move |seen| seen.words.windows(2).any(|pair| pair == [one, other])),
        ),
        2 | 3 => (
            format!("(w'?{}*')", &one[1..2]),
            Box::new(move |seen| seen.words.iter().any(|it| it[1..2] == one[1..2])),
        ),
        4 => (
            format!("@g:{{{one}|{other}}}"),
            Box::new(move |seen| seen.tags.iter().any(|it| it == one || it == other)),
        ),
        5 => (
            format!("@n:[({low} {}]", low + 8),
            Box::new(move |seen| seen.number.is_some_and(|it| low < it && it <= low + 8)),
        ),
        6 => ("ismissing(@n)".into(), Box::new(|seen| seen.number.is_none())),
        7 => {
            let rest: Vec<_> = WORDS.into_iter().filter(|it| ![one, other].contains(it)).collect();
            (
                format!("({})", rest.join("|")),
                Box::new(move |seen| rest.iter().any(|it| has(it)(seen))),
            )
        }
        8 => {
            let is_near = move |it: &String| strsim::levenshtein(it, one) <= 2;
            (format!("(%%{one}%%)"), Box::new(move |seen| seen.words.iter().any(is_near)))
        }
        shape => {
            let ((left, in_left), (right, in_right)) =
                (query(rng, depth - 1), query(rng, depth - 1));
            match shape {
                9..=11 => {
                    (format!("({left} {right})"), Box::new(move |it| in_left(it) && in_right(it)))
                }
                12..=14 => {
                    (format!("({left}|{right})"), Box::new(move |it| in_left(it) || in_right(it)))
                }
                15 | 16 => (format!("(-({left}))"), Box::new(move |it| !in_left(it))),
                _ => (format!("({left} ~({right}))"), in_left),
            }
        }
    }
}

/// Reads the keyspace without a command, since that would remove what has expired.
fn scan(server: &TestServer, test: &Test) -> Vec<String> {
    let space = &server.engine.cx.db;
    let mut keys = Vec::new();
    for entry in space.databases()[0].entries().iter().filter(|entry| space.is_live(entry)) {
        let Some(hash) = entry.payload::<Hash>() else { continue };
        let text = |name: &str| {
            let field = hash.field(name.as_bytes()).filter(|it| !it.ends_before(space.now))?;
            String::from_utf8(field.value.to_vec()).ok()
        };
        let list = |name, separator| match text(name) {
            Some(text) => text.split(separator).map(String::from).collect(),
            None => Vec::new(),
        };
        let Ok(number) = text("n").map(|text| text.parse()).transpose() else { continue };
        let exists = hash.iter().any(|field| !field.ends_before(space.now));
        let seen = Seen { words: list("t", ' '), tags: list("g", ','), number };
        if entry.key().starts_with(b"d:") && exists && test(&seen) {
            keys.push(String::from_utf8(entry.key().to_vec()).unwrap());
        }
    }
    keys.sort();
    keys
}

fn compare(server: &mut TestServer, rng: &mut Rng, after: &str) {
    let (text, test) = if rng.u8(..8) == 0 {
        ("*".into(), Box::new(|_: &Seen| true) as Test)
    } else {
        query(rng, 3)
    };
    assert_eq!(found(server, &text), scan(server, &test), "{text}, after {after}");
}

fn write(rng: &mut Rng, key: &str) -> String {
    let (text, tags) = (words(rng, " "), words(rng, ","));
    format!("HSET {key} t '{text}' g {tags} n {}", rng.i32(0..20))
}

/// Commands, with semicolons between them.
fn event(rng: &mut Rng, now: i64) -> String {
    let [key, other] =
        [(); 2].map(|()| format!("{}:{}", ["d", "d", "d", "x"][rng.usize(..4)], rng.u8(..12)));
    let (field, ms) = (["t", "g", "n"][rng.usize(..3)], rng.i64(1..300));
    match rng.u8(..60) {
        0..=2 => format!("DEL {key}"),
        3..=5 => format!("HDEL {key} {field}"),
        6..=9 => format!("PEXPIRE {key} {ms}"),
        10..=14 => format!("HPEXPIRE {key} {ms} FIELDS 1 {field}"),
        15 => format!("PERSIST {key};HPERSIST {key} FIELDS 1 {field}"),
        16..=19 => format!("DEV.CLOCK ADVANCE {ms}"),
        20 | 21 => format!("DEV.CLOCK SET {}", now - ms),
        22 | 23 => format!("RENAME {key} {other}"),
        24 => format!("COPY {key} {other} REPLACE"),
        25 => format!("SET {key} text"),
        26 => format!("HINCRBY {key} n 3"),
        27 => format!("HSET {key} n not-a-number"),
        28 => format!("MOVE {key} 1"),
        29 => "SWAPDB 0 1".into(),
        30 => "DEBUG RELOAD".into(),
        38 => "SAVE".into(),
        39 => SYNC.into(),
        40 => format!("FLUSHDB ASYNC;{CREATE}"),
        31 => "DEV.CHECKPOINT SAVE one".into(),
        32 => "FT.DROPINDEX i;DEV.CHECKPOINT RESTORE one".into(),
        33 => format!("FT.DROPINDEX i;{CREATE}"),
        34 if rng.bool() => format!("FLUSHALL;{CREATE}"),
        34 => "CONFIG SET maxmemory 1;PING;CONFIG SET maxmemory 0".into(),
        35 => format!("DEBUG SET-ACTIVE-EXPIRE {}", u8::from(rng.u8(..4) == 0)),
        36 => format!("MULTI;{};DEL {other};EXEC", write(rng, &key)),
        37 => format!("EVAL \"redis.pcall('HSET', KEYS[1], 't', 'ant')\" 1 {key}"),
        _ => write(rng, &key),
    }
}

#[test]
fn queries_follow_every_kind_of_change() {
    for seed in 0..3 {
        let rng = &mut Rng::with_seed(seed);
        let server = &mut server(&[
            "DEV.CLOCK FREEZE",
            "DEBUG SET-ACTIVE-EXPIRE 0",
            "CONFIG SET maxmemory-policy volatile-random",
            CREATE,
            "DEV.CHECKPOINT SAVE one",
            "SAVE",
        ]);
        for step in 0..700 {
            let lines = event(rng, server.engine.cx.db.now);
            if lines == SYNC {
                let file = std::fs::read(server.engine.cx.config.dir.join("dump.rdb")).unwrap();
                server.engine.take_snapshot_from_primary(&file).unwrap();
            } else {
                lines.split(';').for_each(|line| drop(server.run(line)));
            }
            compare(server, rng, &format!("{lines} (seed {seed}, step {step})"));
        }
    }
}

/// Lists of many blocks are thinned out and merged, and a background scan meets writes.
#[test]
fn queries_are_right_in_a_large_index_as_it_shrinks() {
    let (rng, server) = (&mut Rng::with_seed(7), &mut server(&[]));
    let mut numbers: Vec<_> = (0..5000).collect();
    numbers.iter().for_each(|number| drop(server.run(&write(rng, &format!("d:{number}")))));
    server.run(CREATE);
    assert!(server.run("FT.INFO i").contains("+indexing :1"));
    rng.shuffle(&mut numbers);
    while server.run("FT.INFO i").contains("+indexing :1") {
        let key = format!("d:{}", rng.usize(..5000));
        server.run(&if rng.bool() { write(rng, &key) } else { format!("DEL {key}") });
    }
    for batch in numbers.chunks(350) {
        (0..3).for_each(|_| compare(server, rng, "deletions"));
        batch.iter().for_each(|number| drop(server.run(&format!("DEL d:{number}"))));
        server.run(&write(rng, &format!("d:{}", batch[0])));
    }
}

#[test]
fn a_write_is_seen_inside_a_transaction_and_a_script() {
    let server = &mut server(&[CREATE, "MULTI", "HSET d:1 t ant", "FT.SEARCH i ant NOCONTENT"]);
    assert_eq!(server.run("EXEC"), "*2 :1 *2 :1 $3 d:1");
    let script = "redis.call('DEL', 'd:1') return redis.call('FT.SEARCH', 'i', 'ant')";
    assert_eq!(server.run(&format!("EVAL \"{script}\" 0")), "*1 :0");
}
