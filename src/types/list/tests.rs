//! The list against a `VecDeque`.

use std::collections::VecDeque;

use super::*;
use crate::config::Config;
use crate::types::listpack_size;

fn tuning(list_node_size: i64) -> Tuning {
    let mut tuning = Tuning::new(&Config::default(), 1);
    tuning.list_node_size = list_node_size;
    tuning
}

fn stored(text: &impl AsRef<[u8]>) -> Stored<'_> {
    Stored::of(text.as_ref())
}

fn random_element(rng: &mut fastrand::Rng) -> Vec<u8> {
    match rng.u8(..40) {
        0 => vec![b'x'; [4000, 9000, 70_000][rng.usize(..3)]],
        1..10 => vec![0xff; [0, 127, 128, 300][rng.usize(..4)]],
        _ => (1i64 << (4 * rng.u32(..16))).to_string().into_bytes(),
    }
}

fn change_both(
    list: &mut List,
    model: &mut VecDeque<Vec<u8>>,
    rng: &mut fastrand::Rng,
    tuning: &Tuning,
) {
    let (element, index) = (random_element(rng), rng.usize(..=model.len()));
    let end = if rng.bool() { End::Front } else { End::Back };
    match rng.u8(..100) {
        0..45 => {
            list.push(end, [&*element], tuning);
            model.insert(end.choose(0, model.len()), element);
        }
        45..65 => {
            let pivot = random_element(rng);
            let found = model.iter().position(|other| *other == pivot);
            assert_eq!(list.insert(&pivot, end, &element, tuning), found.is_some());
            if let Some(index) = found {
                model.insert(index + end.choose(0, 1), element);
            }
        }
        65..75 => {
            assert_eq!(list.replace(index, &element, tuning), index < model.len());
            if let Some(old) = model.get_mut(index) {
                *old = element;
            }
        }
        75..88 => {
            let count = rng.usize(..4).min(model.len());
            list.discard(end, count, tuning);
            model.drain(end.choose(0..count, model.len() - count..model.len()));
        }
        88..93 => {
            list.rotate(end, end.opposite(), tuning);
            let steps = model.len().min(1);
            model.rotate_left(end.choose(steps, model.len() - steps));
        }
        93..99 => {
            let most = rng.usize(1..4);
            let mut doomed: Vec<_> = (0..model.len()).filter(|&at| model[at] == element).collect();
            let spared = doomed.len().saturating_sub(most);
            doomed.drain(end.choose(doomed.len() - spared..doomed.len(), 0..spared));
            assert_eq!(list.remove_equal(&element, end, most, tuning), doomed.len());
            doomed.into_iter().rev().for_each(|at| drop(model.remove(at)));
        }
        _ => {
            list.trim(index / 4..index, tuning);
            *model = model.drain(index / 4..index).collect();
        }
    }
}

#[test]
fn agrees_with_a_deque_at_every_node_size() {
    let mut rng = fastrand::Rng::with_seed(1);
    for node_size in [0, 2, 5, 128, -1, -2, -5] {
        let tuning = tuning(node_size);
        let (mut list, mut model) = (List::default(), VecDeque::new());
        for _ in 0..3000 {
            change_both(&mut list, &mut model, &mut rng, &tuning);
            assert_eq!(list.len(), model.len());
            assert!(list.iter().rev().eq(model.iter().rev().map(stored)));
            let index = rng.usize(..=model.len());
            assert!(list.iter_from(index).eq(model.range(index..).map(stored)));
            assert_eq!(list.iter_from(usize::MAX).next(), None);
            assert_eq!(list.peek(End::Back), model.back().map(stored));

            let size = |node: &Node| node.iter().map(listpack_size::of_element).sum::<usize>();
            assert!(list.nodes_from(0).all(|node| node.listpack_size() == 7 + size(node)));
            let node_bytes = list.nodes_from(0).map(Node::heap_bytes).sum::<usize>();
            assert!((node_bytes..node_bytes + 400 + 96 * model.len()).contains(&list.heap_bytes()));
        }
        let (mut whole, elements) = (List::default(), model.iter().map(stored).collect::<Vec<_>>());
        elements.chunks(40).for_each(|run| whole.extend(run, &tuning));
        assert!(whole.iter().eq(elements));
    }
}

#[test]
fn a_drained_list_gives_its_memory_back() {
    let (mut list, tuning) = (List::default(), tuning(-2));
    (0..50_000).for_each(|_| list.push(End::Front, [b"12 bytes ea.".as_slice()], &tuning));
    assert!(list.heap_bytes() < 50_000 * 15);
    (1..50_000).for_each(|_| list.discard(End::Back, 1, &tuning));
    assert_eq!((list.len(), list.encoding()), (1, "listpack"));
    assert!(list.heap_bytes() < 128);
    assert_eq!(size_of::<List>(), 8);
}

#[test]
fn a_node_swollen_by_replacements_stays_whole() {
    let (mut list, tuning) = (List::default(), tuning(-5));
    list.push(End::Back, [b"".as_slice(); 100], &tuning);
    let long = |index: usize| vec![index as u8; 60_000];
    (0..100).for_each(|index| assert!(list.replace(index, &long(index), &tuning)));
    list.discard(End::Front, 3, &tuning);
    assert!(list.iter().map(|element| element.spell().to_vec()).eq((3..100).map(long)));
}

#[test]
fn a_growing_list_never_takes_a_larger_block_than_a_listpack_would() {
    let tuning = tuning(-2);
    for element in
        ["7", "1000", "1700000000", "1234567890123456789", "ten bytes.", &"x".repeat(100)]
    {
        for end in [End::Front, End::Back] {
            let mut list = List::default();
            while let Form::Small(node) = list.0.get() {
                assert!(node.heap_bytes() <= crate::types::size_class(node.listpack_size()));
                list.push(end, [element.as_bytes()], &tuning);
            }
        }
    }
}

#[test]
fn more_empty_elements_than_a_node_can_count_go_into_several() {
    for node_size in [-5, i64::from(i32::MAX)] {
        let mut list = List::default();
        list.push(End::Back, std::iter::repeat_n(b"".as_slice(), 70_000), &tuning(node_size));
        assert_eq!((list.len(), list.iter().count()), (70_000, 70_000));
    }
}
