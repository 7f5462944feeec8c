//! Checks the sorted set against a model.

use std::collections::BTreeMap;

use super::*;
use crate::config::Config;

fn tuning(packed_entries: usize) -> Tuning {
    let mut tuning = Tuning::new(&Config::default(), 1);
    tuning.zset.entries = packed_entries;
    tuning
}

fn in_order(model: &BTreeMap<Vec<u8>, f64>) -> Vec<Scored<'_>> {
    let mut members: Vec<_> =
        model.iter().map(|(member, score)| (member[..].into(), *score)).collect();
    members.sort_by(|one, other| one.1.total_cmp(&other.1));
    members
}

fn assert_reads_as(set: &SortedSet, members: &[Scored], rng: &mut fastrand::Rng) {
    assert_eq!(set.len(), members.len());
    assert!(set.iter().eq(members.iter().copied()));
    assert!(set.iter().rev().eq(members.iter().rev().copied()));
    for (rank, &(member, score)) in members.iter().enumerate().step_by(7) {
        assert_eq!((set.rank(&member), set.score(&member)), (Some((rank, score)), Some(score)));
        let below = members.partition_point(|other| other.1 < score);
        assert_eq!(set.count_low_scores(|other| other < score), below);
    }
    let start = rng.usize(..=members.len());
    let ranks = start..rng.usize(start..=members.len());
    let (mut ours, mut theirs) = (set.range(ranks.clone()), members[ranks].iter().copied());
    for _ in 0..=theirs.len() {
        assert_eq!(ours.len(), theirs.len());
        match rng.bool() {
            true => assert_eq!(ours.next(), theirs.next()),
            false => assert_eq!(ours.next_back(), theirs.next_back()),
        }
    }
}

/// Grows and shrinks a set of up to `names` members beside a map.
fn exercise(tuning: &Tuning, names: usize, pick_score: fn(&mut fastrand::Rng) -> f64) {
    let mut rng = fastrand::Rng::with_seed(2);
    let (mut set, mut model) = (SortedSet::default(), BTreeMap::new());
    for percent_inserts in [95, 95, 50, 5, 5, 90, 90] {
        for _ in 0..names {
            let member = rng.usize(..names).to_string().into_bytes();
            if rng.u32(..100) < percent_inserts {
                let score = pick_score(&mut rng);
                assert_eq!(set.insert(&member, score, tuning), model.insert(member, score));
            } else {
                assert_eq!(set.remove(&member), model.remove(&member).is_some());
            }
        }
        // The original goes, so a copy that still pointed into it would be caught.
        set = set.clone();
        assert_reads_as(&set, &in_order(&model), &mut rng);
    }
    let mut members = in_order(&model);
    while !members.is_empty() {
        let start = rng.usize(..members.len());
        let ranks = start..members.len().min(start + rng.usize(1..names / 8));
        set.remove_range(ranks.clone());
        assert!(members.drain(ranks).all(|(member, _)| set.score(&member).is_none()));
        assert_reads_as(&set, &members, &mut rng);
    }
    assert!(set.heap_bytes() < 2048, "an emptied set still counts {}", set.heap_bytes());
}

#[test]
fn a_packed_set_agrees_with_a_map() {
    exercise(&tuning(1000), 300, |rng| match rng.u8(..4) {
        0 => [f64::INFINITY, f64::NEG_INFINITY, 0.0, f64::MIN_POSITIVE][rng.usize(..4)],
        1 => rng.f64() - 0.5,
        _ => (rng.i64(..) >> rng.u32(..64)) as f64,
    });
}

#[test]
fn a_large_set_agrees_with_a_map() {
    exercise(&tuning(128), 8000, |rng| rng.f64());
}

#[test]
fn a_large_set_of_ties_agrees_with_a_map() {
    exercise(&tuning(128), 8000, |rng| [f64::NEG_INFINITY, 0.0, 0.0, 1.0][rng.usize(..4)]);
}

#[test]
fn members_in_byte_order_can_be_counted_whatever_their_scores() {
    let name = |number: usize| format!("{number:05}").into_bytes();
    for members_per_score in [1, 10, 5000] {
        let members: Vec<_> =
            (0..5000).map(|n| (name(n), (n / members_per_score) as f64)).collect();
        let set = SortedSet::from_sorted(&members, &tuning(128));
        for rank in (0..=5000).step_by(25) {
            assert_eq!(set.count_low_members(|member| member < &name(rank)[..]), rank);
        }
    }
}

#[test]
fn the_tree_stays_dense_in_any_order_of_arrival() {
    struct Name([u8; 8]);
    impl tree::Handle for Name {
        fn bytes(&self) -> &[u8] {
            &self.0
        }
        fn prefetch(&self) {}
    }

    const COUNT: usize = 50_000;
    let rising: Vec<usize> = (0..COUNT).collect();
    let mut shuffled = rising.clone();
    fastrand::Rng::with_seed(3).shuffle(&mut shuffled);
    for numbers in [rising.iter().rev().copied().collect(), rising, shuffled] {
        let mut tree = tree::Tree::default();
        for number in numbers {
            let member = Name((number as u64).to_be_bytes());
            tree.insert(tree::Entry { score: number as f64, member });
        }
        assert!((16 * COUNT..22 * COUNT).contains(&tree.heap_bytes()), "{}", tree.heap_bytes());
    }
}

#[test]
fn a_set_is_one_word() {
    assert_eq!(size_of::<SortedSet>(), 8);
}

#[test]
fn a_set_that_is_built_at_once_reads_and_changes_as_any_other() {
    let mut rng = fastrand::Rng::with_seed(1);
    for (len, packed_entries) in
        [0, 1, 64, 65, 128, 129, 2048, 2049].map(|len| (len, 128)).into_iter().chain([(3, 0)])
    {
        let tuning = tuning(packed_entries);
        let mut model: BTreeMap<_, _> =
            (0..len).map(|n| (format!("{n}").into_bytes(), f64::from(rng.u8(..40)))).collect();
        let mut members: Vec<_> = model.clone().into_iter().rev().collect();
        sort(&mut members);
        let mut set = SortedSet::from_sorted(&members, &tuning);
        assert_eq!(set.is_packed(), len <= packed_entries);
        assert_reads_as(&set, &in_order(&model), &mut rng);
        for _ in 0..300 {
            let member = rng.usize(..=2 * len).to_string().into_bytes();
            if rng.bool() {
                assert_eq!(set.insert(&member, 7.0, &tuning), model.insert(member, 7.0));
            } else {
                assert_eq!(set.remove(&member), model.remove(&member).is_some());
            }
        }
        assert_reads_as(&set, &in_order(&model), &mut rng);
        set.remove_range(0..set.len());
        assert!(set.len() == 0 && set.heap_bytes() < 4096);
    }
}
