//! Checks the dictionary against a `HashMap`.

use std::collections::{HashMap, HashSet};

use super::*;
use crate::types::Record;

fn key(number: u32) -> Vec<u8> {
    format!("key:{number}").into_bytes()
}

fn add(dict: &mut Dict<Record>, key: &[u8], value: &[u8]) {
    dict.insert_new(dict.hash(key), Record::new(key, value));
}

#[test]
fn agrees_with_a_hash_map_while_growing_and_shrinking() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut dict = Dict::<Record>::new(2);
    let mut model = HashMap::new();
    for percent_inserts in [90, 50, 0, 80, 0] {
        for _ in 0..60_000 {
            let key = key(rng.u32(..15_000));
            if rng.u32(..100) >= percent_inserts {
                let removed = dict.remove(&key).map(|record| record.value().to_vec());
                assert_eq!(removed, model.remove(&key));
                continue;
            }
            let value = vec![rng.u8(..); rng.usize(..4)];
            match dict.find(dict.hash(&key), &key) {
                Some(position) => dict.at_mut(position).set_value(&value),
                None => add(&mut dict, &key, &value),
            }
            model.insert(key, value);
        }
        let copy = dict.clone();
        assert_eq!((copy.len(), copy.iter().count()), (model.len(), model.len()));
        assert!(model.iter().all(|(key, value)| copy.get(key).unwrap().value() == value));
        assert_eq!(dict.slot_count, dict.segments.iter().map(|s| s.slots.len()).sum::<usize>());
    }
    assert_eq!(dict.segments.len(), 1, "segments merge again as items leave");
}

#[test]
fn a_scan_returns_every_lasting_key_across_resizes() {
    let mut dict = Dict::new(3);
    (0..1000).for_each(|number| add(&mut dict, &key(number), b""));
    let (mut seen, mut cursor) = (HashSet::new(), 0);
    for round in 0.. {
        cursor = dict.scan(cursor, 100, |record| _ = seen.insert(record.key().to_vec()));
        if cursor == 0 {
            break;
        }
        for passing in (1000..7000).map(key) {
            match round % 2 {
                0 => add(&mut dict, &passing, b""),
                _ => drop(dict.remove(&passing)),
            }
        }
    }
    assert!((0..1000).all(|number| seen.contains(&key(number))));
}

#[test]
fn the_last_segments_of_an_outgrown_size_go_along_with_the_rest() {
    let mut dict = Dict::new(6);
    // 480 items a segment, of which 512 slots hold 441. By chance alone, 1 in 25 would have fewer.
    (0..512 * 480).for_each(|number| add(&mut dict, &key(number), b""));
    let outgrown = dict.segments.iter().filter(|segment| segment.slots.len() < 640).count();
    assert_eq!(dict.segments.len(), 512);
    assert!(outgrown <= 5, "{outgrown} segments lag behind");
}

#[test]
fn a_short_hash_finds_its_item_at_any_depth() {
    let mut dict = Dict::new(7);
    (0..100).for_each(|number| add(&mut dict, &key(number), b""));
    for depth in 0..20 {
        for key in (0..100).map(key) {
            let found = dict.find_by_short_hash(dict.short_hash(&key), |_| true);
            assert_eq!(found.map(|at| dict.at(at).key()), Some(&*key), "at depth {depth}");
            assert!(dict.find_by_short_hash(dict.short_hash(&key), |_| false).is_none());
        }
        dict.split(dict.segment_of(dict.hash(&key(0))));
    }
}

#[test]
fn sampling_is_even() {
    let mut dict = Dict::new(4);
    (0..4000).for_each(|number| add(&mut dict, &key(number), b""));
    let mut rng = fastrand::Rng::with_seed(5);
    let mut picks = HashMap::<&[u8], u32>::new();
    for _ in 0..400_000 {
        *picks.entry(dict.random(&mut rng).unwrap().key()).or_default() += 1;
    }
    assert_eq!(picks.len(), 4000);
    assert!(picks.values().all(|count| (55..150).contains(count)));
}
