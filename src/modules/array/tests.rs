//! The transcripts compare the commands with Redis. These look at the structure beneath them.

use std::collections::BTreeMap;

use proptest::prelude::*;

use super::element::Element;
use super::posix_regex::PosixRegex;
use super::value::{Array, LAST_INDEX};
use crate::modules::checks;
use crate::modules::testing::TestServer;
use crate::types::fields::SavedField;
use crate::types::{Collection, Extension};

fn filled(indexes: impl Iterator<Item = u64>, value: &[u8]) -> Array {
    let mut array = Array::default();
    indexes.for_each(|index| assert!(array.set(index, Element::new(value))));
    array
}

#[test]
fn agrees_with_a_sorted_map() {
    for (seed, spread) in [(1, 300), (2, 3000), (3, 1 << 40), (4, LAST_INDEX)] {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (mut array, mut model) = (Array::default(), BTreeMap::new());
        let mut index = 0u64;
        for step in 0..6000 {
            index = match rng.u8(..10) {
                0 => rng.u64(..=spread),
                1..4 => index.saturating_sub(1),
                _ => spread.min(index + 1),
            };
            let end = spread.min(index.saturating_add([0, 0, 3, 200][rng.usize(..4)]));
            if rng.u8(..25) == 0 {
                let doomed: Vec<u64> = model.range(index..=end).map(|(at, _)| *at).collect();
                model.retain(|at, _| !doomed.contains(at));
                assert_eq!(array.remove(index..=end), doomed.len());
            } else {
                let value = match rng.u8(..200) {
                    0 => vec![b'x'; rng.usize(3000..70_000)],
                    1..100 => (rng.i64(..) >> rng.u8(..64)).to_string().into(),
                    _ => vec![b'y'; rng.usize(..40)],
                };
                let is_new = array.set(index, Element::new(&value));
                assert_eq!(is_new, model.insert(index, value).is_none());
            }
            assert_eq!(array.get(end), model.get(&end).map(|value| Element::new(value)));
            assert_eq!(array.span(), model.keys().next_back().map_or(0, |last| last + 1));
            if step % 100 == 0 {
                let expected = model.iter().map(|(at, value)| (*at, Element::new(value)));
                assert!(array.iter().eq(expected.clone()));
                let within = expected.filter(|(at, _)| (index..=end).contains(at));
                assert!(array.range(index..=end).rev().eq(within.rev()));
                array = array.clone();
            }
        }
        assert_eq!(array.remove(0..=LAST_INDEX), model.len());
        assert_eq!((array.len(), array.heap_bytes()), (0, Array::default().heap_bytes()));
    }
}

#[test]
fn gaps_cost_nothing_and_elements_little() {
    let far = filled([1_000_000_000_000].into_iter(), b"far");
    assert_eq!(far.heap_bytes(), Array::default().heap_bytes() + 16);
    let per_element = |array: Array| array.heap_bytes() / array.len();
    assert!(per_element(filled(0..10_000, b"1000000")) <= 6);
    assert!(per_element(filled((0..10_000).rev(), b"1000000")) <= 6);
    assert!(per_element(filled((0..10_000).map(|n| n << 40), b"1000000")) <= 13);
}

#[test]
fn a_damaged_array_is_refused() {
    for (numbers, cause) in [
        (&[0, 0][..], "no elements"),
        (&[1, 2], "unknown flag"),
        (&[1, 1, u64::MAX], "invalid index"),
        (&[1, 0, u64::MAX, 1, 5], "invalid index"),
        (&[1, 0, 0, 4], "unknown tag"),
        (&[2, 0, 7, 1, 5, 7, 1, 6], "twice"),
        (&[u64::MAX, 0, 7, 1, 5], "missing"),
    ] {
        let fields: Vec<_> = numbers.iter().copied().map(SavedField::Integer).collect();
        assert!(Array::load(&mut fields.iter(), 0).err().unwrap().contains(cause), "{cause}");
    }
}

#[test]
fn an_array_and_its_cursor_outlive_a_restart() {
    for (settings, save) in [
        (&[][..], "SAVE"),
        (&[("appendonly", "yes")], "PING"),
        (&[("appendonly", "yes"), ("aof-use-rdb-preamble", "no")], "BGREWRITEAOF"),
    ] {
        let mut server = TestServer::new(settings);
        server.run("ARRING a 3 gone 1.0 -7 text");
        server.run(save);
        server.run_until("INFO persistence", "aof_rewrite_in_progress:0");
        let mut server = server.restart();
        assert_eq!(server.run("ARLASTITEMS a 3"), "*3 $3 1.0 $2 -7 $4 text", "{save}");
    }
}

#[test]
fn a_large_array_or_element_is_saved_in_parts() {
    let values: String = (0..3000).map(|it| format!(" {it} 0.{it} word{it}")).collect();
    let changes = "ARSET k 8000 other\nARDELRANGE k 3000 5000\nARINSERT k new";
    checks::is_saved_in_parts(&format!("ARINSERT k{values}"), changes);
    checks::is_saved_in_parts(&format!("ARSET k 7 '{values}'"), "ARSET k 6 before other after");
}

/// Each outcome is what Redis 8.8 gives.
#[test]
fn flags_make_one_operand_of_the_rest_of_their_group() {
    for (pattern, text, is_match) in [
        ("A(?i)|b", "b", false),
        ("A(?i)B|X", "Ab", true),
        ("A(?i)B|X", "x", false),
        ("(A(?i)|x)b", "Ab", true),
        ("A(?#note)|b", "b", false),
    ] {
        let mut regex = PosixRegex::new(pattern.as_bytes(), false).unwrap();
        assert_eq!(regex.is_match(text.as_bytes()), is_match, "{pattern} on {text}");
    }
}

#[test]
fn a_pattern_that_would_blow_up_is_refused() {
    let error = PosixRegex::new(b"((a{255}){255}){255}", false).err().unwrap();
    assert!(error.to_string().contains("Out of memory"));
    assert!(!PosixRegex::new(b"(a*)*b", false).unwrap().is_match(&[b'a'; 10_000]));
}

proptest! {
    /// The matcher takes every small pattern that the rewriter does.
    #[test]
    fn a_pattern_is_refused_only_for_its_syntax(pattern in r"[-a1(){}\[\]|*+?^$.,:\\xQEié]{1,8}") {
        if let Err(error) = PosixRegex::new(pattern.as_bytes(), true) {
            prop_assert!(!error.to_string().contains("Out of memory"));
        }
    }
}
