//! Model tests of the stream against std's ordered map.

use std::collections::BTreeMap;

use super::*;
use crate::config::Config;
use crate::types::Tuning;

type Owned = Vec<(Vec<u8>, Vec<u8>)>;

fn owned(entry: Entry) -> (Id, Owned) {
    (
        entry.id,
        entry.fields.map(|(name, value)| (name.spell().to_vec(), value.spell().to_vec())).collect(),
    )
}

fn append(stream: &mut Stream, id: Id, fields: &Owned, tuning: &Tuning) {
    let pairs = fields.iter().map(|(name, value)| (name.as_slice(), value.as_slice()));
    stream.log_mut().append(id, pairs, tuning);
}

fn exact(threshold: Threshold) -> Trim {
    Trim { threshold, limit: None, references: References::Keep }
}

#[test]
fn entries_agree_with_a_map() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut tuning = Tuning::new(&Config::default(), 1);
    tuning.stream_node_entries = 7;
    let (mut stream, mut model) = (Stream::default(), BTreeMap::<Id, Owned>::new());
    for _ in 0..5000 {
        let last = stream.log().history.last_id;
        let near = Id { ms: last.ms.saturating_sub(rng.u64(..40)), seq: rng.u64(..3) };
        match rng.u8(..20) {
            0..12 => {
                let jump = Id { ms: last.ms + 1, seq: [0, 0, u64::MAX][rng.usize(..3)] };
                let id = if rng.bool() { last.next().unwrap() } else { jump };
                let fields = (0..rng.usize(1..3))
                    .map(|_| {
                        let len = [0, 1, 5, 120, 127, 128, 17_000][rng.usize(..7)];
                        (vec![rng.u8(b'9'..b';')], vec![rng.u8(b'0'..b'@'); len])
                    })
                    .collect();
                append(&mut stream, id, &fields, &tuning);
                model.insert(id, fields);
            }
            12..17 => assert_eq!(stream.log_mut().remove(near), model.remove(&near).is_some()),
            17 => {
                let max = rng.usize(..80);
                assert_eq!(
                    stream.trim(exact(Threshold::MaxLen(max))).count,
                    model.len().saturating_sub(max)
                );
                while model.len() > max {
                    model.pop_first();
                }
            }
            18 => {
                stream.trim(exact(Threshold::MinId(near)));
                model = model.split_off(&near);
            }
            _ => {
                if let Some((&top, _)) = model.last_key_value() {
                    stream.log_mut().history.last_id = top;
                }
            }
        }
        let (log, copy) = (stream.log(), |(id, fields): (&Id, &Owned)| (*id, fields.clone()));
        assert_eq!(log.len(), model.len());
        assert_eq!(log.get(near).map(owned), model.get_key_value(&near).map(copy));
        assert!(log.ascending(near).map(owned).eq(model.range(near..).map(copy)));
        assert!(log.descending(near).map(owned).eq(model.range(..=near).rev().map(copy)));
    }
    stream.trim(exact(Threshold::MinId(Id::MAX)));
    assert_eq!(stream.heap_bytes(), Stream::default().heap_bytes());
}

#[test]
fn pending_entries_agree_with_a_map() {
    let mut rng = fastrand::Rng::with_seed(2);
    let (mut stream, mut model) = (Stream::default(), BTreeMap::<Id, u8>::new());
    stream.add_group(b"g", Group::default());
    for _ in 0..3000 {
        let (id, name) = (Id { ms: rng.u64(..30), seq: 0 }, rng.u8(..4));
        stream.edit_group(b"g", |_, group| match rng.u8(..10) {
            0..6 => {
                group.see_consumer(&[name], 0);
                group.assign(id, &[name], 0, 1);
                model.insert(id, name);
            }
            6..9 => assert_eq!(
                group.acknowledge(id).map(|old| old.consumer_name()[0]),
                model.remove(&id)
            ),
            _ => {
                let held = model.extract_if(.., |_, owner| *owner == name).count();
                assert_eq!(group.remove_consumer(&[name]).unwrap_or(0), held);
            }
        });
        let group = stream.group(b"g").unwrap();
        let owners = group.pending().iter().map(|(id, pending)| (id, &pending.consumer_name()[0]));
        assert!(owners.eq(&model));
        for consumer in group.consumers().values() {
            let held = model.iter().filter(|(_, owner)| consumer.name() == [**owner]);
            assert!(consumer.pending().keys().eq(held.map(|(id, _)| id)));
        }
    }
    assert!(stream.remove_group(b"g"));
    assert_eq!(stream.heap_bytes(), Stream::default().heap_bytes());
}

#[test]
fn repeated_names_are_stored_once() {
    let (mut stream, tuning) = (Stream::default(), Tuning::new(&Config::default(), 1));
    let fields = vec![(b"a rather long field name".to_vec(), b"12345678".to_vec())];
    for ms in 1..=10_000 {
        append(&mut stream, Id { ms, seq: 0 }, &fields, &tuning);
    }
    assert_eq!(stream.log().node_count(), 100);
    assert!(stream.heap_bytes() < 17 * 10_000, "{}", stream.heap_bytes());
}

#[test]
fn a_group_is_small_and_gives_back_what_its_pending_entries_took() {
    let mut stream = Stream::default();
    stream.add_group(b"g", Group::default());
    stream.edit_group(b"g", |_, group| group.see_consumer(b"c", 0));
    let (idle, ids) = (stream.heap_bytes(), (1..100).map(|ms| Id { ms, seq: 0 }));
    assert!(idle < 1024, "{idle}");
    stream.edit_group(b"g", |_, group| ids.clone().for_each(|id| group.assign(id, b"c", 0, 1)));
    assert!(stream.heap_bytes() > idle + 5000);
    stream.edit_group(b"g", |_, group| ids.for_each(|id| _ = group.acknowledge(id)));
    assert_eq!(stream.heap_bytes(), idle);
}
