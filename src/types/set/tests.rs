//! Checks the set against a model.

use std::collections::BTreeSet;

use super::*;
use crate::config::Config;

#[test]
fn agrees_with_a_btree_set_in_every_encoding() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut tuning = Tuning::new(&Config::default(), 2);
    (tuning.intset_entries, tuning.set.entries) = (24, 16);
    let edges = [-32769, -32768, 32767, 32768, 1 << 31, -(1 << 31), i64::MIN, i64::MAX];
    let mut encodings = BTreeSet::new();
    for round in 0..300 {
        let (mut set, mut model) = (Set::default(), BTreeSet::new());
        for _ in 0..100 {
            let member = match rng.usize(..20) {
                0 if round % 2 == 0 => format!("0{}", rng.u8(..4)),
                1 => edges[rng.usize(..edges.len())].to_string(),
                _ => rng.i32(-3..round / 5).to_string(),
            };
            let member = member.into_bytes();
            assert_eq!(set.contains(&member), model.contains(&member));
            if rng.u8(..3) == 0 {
                assert_eq!(set.remove(&member), model.remove(&member));
            } else {
                assert_eq!(set.insert(&member, &tuning), model.insert(member));
            }
            if rng.u8(..20) == 0 {
                set.pop(&mut rng, |member| assert!(model.remove(member)));
            }
            assert_eq!(set.len(), model.len());
            assert!(set.quick_pick(&mut rng).is_none_or(|member| model.contains(&*member)));
        }
        assert_eq!(set.iter().map(|member| member.to_vec()).collect::<BTreeSet<_>>(), model);
        match &set.0 {
            Form::Ints(ints) => assert!(ints.iter().is_sorted()),
            Form::Packed(packed) => assert!(packed.len() <= tuning.set.entries),
            Form::Table(table) => {
                assert_eq!(
                    table.member_bytes,
                    table.members.iter().map(Record::heap_bytes).sum::<usize>()
                )
            }
        }
        encodings.insert(set.encoding());
    }
    assert_eq!(encodings.len(), 3);
}
