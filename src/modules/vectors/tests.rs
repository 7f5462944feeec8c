//! Vector sets through the server: saving, copying, memory, limits and damaged input.

use std::collections::BTreeSet;
use std::ops::Bound;

use fastrand::Rng;

use super::filter::Filter;
use super::set::VectorSet;
use super::set::quantized::{Quantization, Vectors};
use crate::modules::checks;
use crate::modules::testing::TestServer;
use crate::types::fields::SavedField;
use crate::types::{Collection, Extension};

const KINDS: [(&str, &str); 4] = [("", "Q8"), ("", "NOQUANT"), ("", "BIN"), ("REDUCE 3", "M 4")];

/// Fills the keys `v0` to `v3`, with replacements and removals on the way.
fn fill(server: &mut TestServer, size: usize) {
    let mut rng = Rng::with_seed(1);
    for (key, (reduce, option)) in KINDS.iter().enumerate() {
        for step in 0..size {
            let [a, b, c, d, e] = [(); 5].map(|()| rng.i8(..));
            let name = rng.usize(..size);
            let added = server.run(&format!(
                "VADD v{key} {reduce} VALUES 5 {a} {b} {c} {d} {e} e{name} {option} EF 20 \
                 SETATTR '{{\"n\":{name}}}'"
            ));
            assert!(added.starts_with(':'), "{added}");
            if step % 5 == 4 {
                server.run(&format!("VREM v{key} e{}", rng.usize(..size)));
            }
        }
    }
}

fn searches(server: &mut TestServer) -> Vec<String> {
    let search =
        |key| format!("VSIM v{key} VALUES 5 1 -2 3 4 5 WITHSCORES WITHATTRIBS EF 3 COUNT 3");
    [1, 3].map(|key| server.run(&search(key))).into()
}

#[test]
fn a_snapshot_keeps_the_data_and_the_graph() {
    let mut server = TestServer::new(&[]);
    fill(&mut server, 150);
    let before = (server.run("DEBUG DIGEST"), searches(&mut server));
    assert_eq!(server.run("DEBUG RELOAD"), "+OK");
    assert_eq!((server.run("DEBUG DIGEST"), searches(&mut server)), before);
}

#[test]
fn the_append_only_file_gives_the_same_data() {
    let mut server = TestServer::new(&[("appendonly", "yes")]);
    fill(&mut server, 40);
    let before = server.run("DEBUG DIGEST");
    let mut server = server.restart();
    assert_eq!(server.run("DEBUG DIGEST"), before);
    server.run("VADD v0 VALUES 5 1 1 1 1 1 another");
    assert_ne!(server.run("DEBUG DIGEST"), before);
}

#[test]
fn the_append_only_file_leaves_out_the_option_cas() {
    let mut server = TestServer::new(&[("appendonly", "yes")]);
    assert_eq!(server.run("VADD v VALUES 1 1 CAS cas SETATTR CAS CAS"), ":1");
    let server = server.restart();
    let file = server.engine.cx.config.dir.join("appendonlydir/appendonly.aof.1.incr.aof");
    let log = std::fs::read_to_string(file).unwrap();
    let words: Vec<_> = log.lines().filter(|line| !line.starts_with(['*', '$'])).collect();
    assert!(words.join(" ").ends_with("VADD v VALUES 1 1 CAS SETATTR CAS"), "{log}");
}

#[test]
fn a_copy_is_equal_and_apart() {
    let mut server = TestServer::new(&[]);
    server.run("VADD a VALUES 2 1 0 east");
    assert_eq!(server.run("COPY a b"), ":1");
    assert_eq!(server.run("DEBUG DIGEST-VALUE a"), server.run("DEBUG DIGEST-VALUE b"));
    assert_eq!(server.run("VREM b east"), ":1");
    assert_eq!(server.run("EXISTS a b"), ":1");
}

#[test]
fn names_stay_in_order_and_a_clone_keeps_what_it_had() {
    let mut set = VectorSet::new(Vectors::new(Quantization::Bytes, 2), 4, None, 0);
    let (mut rng, mut names, mut clones) = (Rng::with_seed(1), BTreeSet::new(), Vec::new());
    let saved = |set: &VectorSet| {
        let mut fields: Vec<SavedField> = Vec::new();
        set.save(&mut fields);
        fields
    };
    for step in 1..6000 {
        let name = rng.u16(..1500).to_string().into_bytes();
        if step < 2000 || step % 20 == 0 {
            let vector = [rng.f32(), rng.f32()];
            assert_eq!(set.insert(&name, &vector, Some(&name), 4, &mut rng), names.insert(name));
        } else {
            assert_eq!(set.remove(&name), names.remove(&name));
        }
        let from = rng.u16(..1500).to_string().into_bytes();
        let start = [Bound::Included(&from[..]), Bound::Excluded(&from[..])][step % 2];
        let expected = names.range::<[u8], _>((start, Bound::Unbounded));
        assert!(set.names_from(start).take(3).eq(expected.take(3)));
        if step % 1000 == 0 {
            assert!(set.names_from(Bound::Unbounded).eq(&names));
            clones.push((set.clone(), saved(&set)));
        }
    }
    assert!(clones.iter().all(|(clone, fields)| saved(clone) == *fields));

    // Only what a clone no longer shares is its own to free: an element and a node for each name.
    let mut clone = set.clone();
    assert!(clone.clone().into_teardown().count() < set.len());
    clone.unshare();
    assert!(saved(&clone) == saved(&set) && clone.into_teardown().count() >= 2 * set.len());
}

#[test]
fn removal_gives_memory_back() {
    let mut server = TestServer::new(&[]);
    fill(&mut server, 200);
    let bytes =
        |server: &mut TestServer| server.run("MEMORY USAGE v1")[1..].parse::<u64>().unwrap();
    server.run("VADD v1 VALUES 5 1 1 1 1 1 last NOQUANT");
    let full = bytes(&mut server);
    (0..200).for_each(|name| drop(server.run(&format!("VREM v1 e{name}"))));
    assert!(bytes(&mut server) < 1200 && full > 15_000, "{full}");
}

#[test]
fn a_huge_matrix_or_filter_is_refused() {
    let mut server = TestServer::new(&[]);
    let vector = "a".repeat(4 << 16);
    let reply = server.run(&format!("VADD v REDUCE 513 FP32 {vector} x"));
    assert!(reply.contains("matrix would have more than"), "{reply}");
    assert_eq!(server.run("EXISTS v"), ":0");
    assert!(Filter::parse(&b"1".repeat(300_000)).is_err());
    let nested = format!("{}.a{}", "(".repeat(100_000), ")".repeat(100_000));
    let mut filter = Filter::parse(nested.as_bytes()).unwrap();
    let deep_list = format!("{{\"a\":{}", "[".repeat(100_000));
    assert!(filter.accepts(br#"{"a":1}"#) && !filter.accepts(deep_list.as_bytes()));
}

#[test]
fn only_a_filter_that_is_long_for_its_set_runs_out_of_work() {
    let mut server = TestServer::new(&[]);
    for name in 0..1000 {
        server.run(&format!("VADD v VALUES 2 1 {name} {name} M 4 EF 4 SETATTR '{{\"n\":1}}'"));
    }
    let mut search = |filter: String| {
        server.run(&format!("VSIM v ELE 0 FILTER '{filter}' FILTER-EF 9223372036854775807"))
    };
    assert_eq!(search(format!(".n in [{}0]", "0,".repeat(200))), "*0");
    for filter in [format!(".n in [{}0]", "0,".repeat(2000)), ".n * ".repeat(2000) + "0"] {
        assert_eq!(search(filter), "-ERR FILTER expression takes too much work to evaluate");
    }
}

#[test]
fn a_large_set_or_matrix_is_saved_in_parts() {
    let add = |name| format!("VADD k VALUES 3 1 {name} {} e{name} EF 10\n", name % 7);
    checks::is_saved_in_parts(&(0..200).map(add).collect::<String>(), "VREM k e150");
    let add = format!("VADD k REDUCE 40 VALUES 100{} one", " 1".repeat(100));
    checks::is_saved_in_parts(&add, "VSETATTR k one {}");
}

#[test]
fn no_filter_or_attribute_panics() {
    let words =
        r#".a .b 1 -2 1e9 'x' "\ " [ ] , ( ) + - ** % ! not in and == < null { } : "a" true é"#;
    let (words, mut rng) = (words.split(' ').collect::<Vec<_>>(), Rng::with_seed(1));
    let mut soup = |most| -> String {
        (0..rng.usize(..most)).map(|_| words[rng.usize(..words.len())]).collect()
    };
    let mut accepted = 0;
    for _ in 0..50_000 {
        let (text, json) = (soup(7), format!("{{\"{}\":{}", ["a", "b"][accepted % 2], soup(8)));
        for text in [&text, ".a"] {
            let filter = Filter::parse(text.as_bytes());
            accepted += usize::from(filter.is_ok_and(|mut filter| filter.accepts(json.as_bytes())));
        }
    }
    assert!(accepted > 500, "{accepted}");
}

#[test]
fn a_damaged_value_is_refused_or_works() {
    let (mut server, mut rng) = (TestServer::new(&[]), Rng::with_seed(1));
    fill(&mut server, 8);
    let mut outcomes = [0, 0];
    for round in 0..4000 {
        let mut fields = Vec::new();
        let set = server.engine.cx.db.get::<VectorSet>(format!("v{}", round % 4).as_bytes());
        set.ok().flatten().unwrap().save(&mut fields);
        let place = rng.usize(..fields.len());
        match &mut fields[place] {
            SavedField::Integer(number) if rng.bool() => *number ^= 1 << rng.u8(..64),
            SavedField::Integer(number) => *number = [0, 1, 2, u64::MAX][rng.usize(..4)],
            SavedField::String(bytes) if rng.bool() => bytes.fill(rng.u8(..)),
            _ => drop(fields.remove(place)),
        }
        let loaded = VectorSet::load(&mut fields.iter(), 0);
        outcomes[usize::from(loaded.is_ok())] += 1;
        if let Ok(mut set) = loaded {
            let vector = set.vectors.restore(0);
            set.insert(b"new", &vector, None, 2, &mut rng);
            set.save(&mut Vec::new());
            while set.len() > 0 {
                let name = set.name(0).to_vec();
                assert!(set.remove(&name));
            }
        }
    }
    assert!(outcomes.iter().all(|&count| count > 400), "{outcomes:?}");
}

/// Redis 8.8.0 and this version each saved the same commands, which are beside the files.
#[test]
fn saved_files_hold_what_their_commands_make() {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/vectors");
    let mut fresh = TestServer::new(&[]);
    for line in std::fs::read_to_string(folder.join("commands.txt")).unwrap().lines() {
        assert!(!fresh.run(line).starts_with('-'), "{line}");
    }
    for file in ["redis-8.8.0.rdb", "redloop.rdb"] {
        let server = TestServer::new(&[]);
        std::fs::copy(folder.join(file), server.engine.cx.config.dir.join("dump.rdb")).unwrap();
        let mut server = server.restart();
        assert_eq!(server.run("DEBUG DIGEST"), fresh.run("DEBUG DIGEST"), "{file}");
        assert_eq!(server.run("VSIM floats ELE e7 COUNT 1 EF 20"), "*1 $2 e7", "{file}");
    }
}
