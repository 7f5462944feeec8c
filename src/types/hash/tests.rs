//! Checks the hash against a model.

use std::collections::{BTreeMap, BTreeSet};

use super::*;
use crate::config::Config;

type Model = BTreeMap<Vec<u8>, (Vec<u8>, Option<UnixMs>)>;

fn tuning() -> Tuning {
    Tuning::new(&Config::default(), 1)
}

fn change_both(hash: &mut Hash, model: &mut Model, name: Vec<u8>, rng: &mut fastrand::Rng) {
    let mut tuning = tuning();
    (tuning.hash.entries, tuning.hash.value_len) = (16, 8 + usize::from(name.len() > 1));
    let (value, time) = (vec![rng.u8(b'0'..b'@'); rng.usize(..10)], rng.i64(1..20));
    match rng.u8(..12) {
        0..3 => {
            let is_new = hash.insert(&name, &value, &tuning);
            assert_eq!(is_new, model.insert(name, (value, None)).is_none());
        }
        3..6 => {
            let entry = hash.entry(&name);
            assert_eq!(
                entry.value().as_deref(),
                model.get(&name).map(|(value, _)| value.as_slice())
            );
            entry.set(&value, &tuning);
            model.entry(name).or_default().0 = value;
        }
        6..9 => {
            hash.set_deadline(&name, time);
            model.entry(name).and_modify(|field| field.1 = Some(time));
        }
        9 => {
            hash.clear_deadline(&name);
            model.entry(name).and_modify(|field| field.1 = None);
        }
        10 => assert_eq!(hash.remove(&name), model.remove(&name).is_some()),
        _ => {
            let mut due: Vec<_> = model.values().filter_map(|field| field.1).collect();
            due.retain(|&deadline| deadline < time);
            due.sort();
            due.truncate(2);
            let removed = hash.remove_expired(time, 2);
            let deadlines = removed.iter().map(|name| model.remove(name).unwrap().1.unwrap());
            assert_eq!(deadlines.collect::<Vec<_>>(), due);
        }
    }
}

#[test]
fn agrees_with_a_btree_map_in_every_encoding() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut encodings = BTreeSet::new();
    for names in 1..80 {
        let (mut hash, mut model) = (Hash::default(), Model::new());
        for _ in 0..300 {
            let name = rng.u32(..names).to_string().into_bytes();
            change_both(&mut hash, &mut model, name, &mut rng);
            let listed = hash.iter().map(|f| (f.name.to_vec(), (f.value.to_vec(), f.deadline)));
            assert_eq!(listed.collect::<Model>(), model);
            assert!(hash.iter().all(|field| hash.field(&field.name) == Some(field)));
            assert_eq!(hash.len(), model.len());
            assert_eq!(hash.earliest_deadline(), model.values().filter_map(|field| field.1).min());
            encodings.insert(hash.encoding());
        }
    }
    assert_eq!(encodings.len(), 3);
}

#[test]
fn five_short_fields_cost_a_length_byte_each_beyond_their_text() {
    let mut hash = Hash::default();
    for name in [b"f1", b"f2", b"f3", b"f4", b"f5"] {
        hash.insert(name, b"value", &tuning());
    }
    assert_eq!((size_of::<Hash>(), hash.heap_bytes()), (8, 48));
}

#[test]
fn a_table_gives_back_the_memory_of_its_deadlines() {
    let mut hash = Hash::default();
    hash.reserve(usize::MAX, &tuning());
    hash.insert(b"name", &[0; 100], &tuning());
    let plain = hash.heap_bytes();
    hash.set_deadline(b"name", 5);
    assert!(hash.heap_bytes() > plain);
    hash.clear_deadline(b"name");
    assert_eq!(hash.heap_bytes(), plain);
}

#[test]
fn a_deadline_costs_a_large_hash_under_24_bytes() {
    let (mut hash, mut rng) = (Hash::default(), fastrand::Rng::with_seed(1));
    let names: Vec<_> = (0..2000).map(|number| format!("field:{number}").into_bytes()).collect();
    names.iter().for_each(|name| _ = hash.insert(name, b"value", &tuning()));
    let plain = hash.heap_bytes();
    names.iter().for_each(|name| hash.set_deadline(name, rng.i64(1..1 << 40)));
    assert!(hash.heap_bytes() - plain < 24 * names.len(), "{}", hash.heap_bytes() - plain);
}
