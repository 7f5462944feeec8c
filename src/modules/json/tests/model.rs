//! Random changes to the stored tree, beside the same changes to a plain one.

use fastrand::Rng;

use crate::modules::json::formats::pieces::Encoding;
use crate::modules::json::formats::{cbor, parse};
use crate::modules::json::tree::{Change, Node};
use crate::modules::json::{Document, Value};
use crate::types::Collection;

/// Scalars are kept as their text. An array's children have empty names.
#[derive(Clone)]
enum Plain {
    Scalar(String),
    Container { is_object: bool, children: Vec<(String, Plain)> },
}

impl Plain {
    fn random(rng: &mut Rng, depth: usize) -> Self {
        if depth == 0 || rng.bool() {
            return Self::Scalar(match rng.u8(..20) {
                0 => format!("\"{}\"", "s".repeat(rng.choice([95, 96, 1019, 1020, 3000]).unwrap())),
                1 => "null".into(),
                2..6 => format!("{}.5", rng.i16(..)),
                _ => (rng.i64(..) >> rng.u8(..64)).to_string(),
            });
        }
        let (is_object, len) = (rng.bool(), rng.choice([0, 1, 2, 3, 8, 300]).unwrap());
        let depth = if len > 8 { 0 } else { depth - 1 };
        let child = |at: usize| (format!("m{at}"), Self::random(rng, depth));
        Self::Container { is_object, children: (0..len).map(child).collect() }
    }

    fn text(&self) -> String {
        match self {
            Self::Scalar(text) => text.clone(),
            Self::Container { is_object: true, children } => {
                let members = children.iter().map(|(name, it)| format!("\"{name}\":{}", it.text()));
                format!("{{{}}}", members.collect::<Vec<_>>().join(","))
            }
            Self::Container { children, .. } => {
                let elements: Vec<_> = children.iter().map(|(_, it)| it.text()).collect();
                format!("[{}]", elements.join(","))
            }
        }
    }

    fn node(&self) -> Node {
        parse::argument(self.text().as_bytes(), None).unwrap()
    }

    fn change_somewhere(&mut self, rng: &mut Rng, at: &mut Vec<usize>, document: &mut Document) {
        let new = Self::random(rng, 2);
        let Self::Container { is_object, children } = self else {
            document.change(at, Change::Replace(&new.node()));
            return *self = new;
        };
        let position = rng.usize(..=children.len());
        if position < children.len() && rng.bool() {
            at.push(position);
            children[position].1.change_somewhere(rng, at, document);
        } else if !*is_object {
            let end = children.len().min(position + rng.choice([0, 0, 1, 2, 150]).unwrap());
            let added = vec![(String::new(), new.clone()); rng.usize(..3)];
            let nodes = vec![new.node(); added.len()];
            document.change(at, Change::Splice { start: position, end, nodes: &nodes });
            children.splice(position..end, added);
        } else if rng.bool() {
            let name = format!("n{}", rng.u64(..));
            document.change(at, Change::Add(name.as_bytes(), &new.node()));
            children.push((name, new));
        } else {
            for _ in 0..children.len().min(rng.choice([1, 1, 250]).unwrap()) {
                let (name, _) = children.swap_remove(rng.usize(..children.len()));
                document.change(at, Change::Remove(name.as_bytes()));
            }
        }
    }
}

fn check_lookups(value: Value) {
    for (position, (name, _)) in value.as_object().iter().flat_map(|it| it.iter()).enumerate() {
        assert_eq!(value.as_object().unwrap().find(name).unwrap().0, position);
    }
    assert_eq!(value.children().count(), value.child_count().unwrap_or(0));
    value.children().for_each(check_lookups);
}

#[test]
fn the_tree_equals_a_plain_one_after_any_changes() {
    for seed in 0..12 {
        let rng = &mut Rng::with_seed(seed);
        let mut plain = Plain::Container { is_object: seed % 2 == 0, children: Vec::new() };
        let mut document = Document::new(plain.node());
        for round in 0..30 {
            // Every other round changes a document whose clone must stay as it was.
            let earlier = (round % 2 == 0).then(|| (document.clone(), plain.text()));
            (0..10).for_each(|_| plain.change_somewhere(rng, &mut Vec::new(), &mut document));
            if let Some((clone, text)) = earlier {
                assert!(clone.root().to_json() == text.as_bytes(), "seed {seed}, round {round}");
                check_lookups(clone.root());
            }
            let text = plain.text().into_bytes();
            assert!(document.root().to_json() == text, "seed {seed}, round {round}");
            check_lookups(document.root());
            let decoded = cbor::decode(&Encoding::Cbor.encode(document.root())).unwrap();
            assert!(decoded.value().to_json() == text, "seed {seed}, round {round}");
        }
        // Whatever was counted for the children is taken off again with them.
        let Plain::Container { is_object, children } = plain else { unreachable!() };
        if is_object {
            children
                .iter()
                .for_each(|(name, _)| document.change(&[], Change::Remove(name.as_bytes())));
        } else {
            document.change(&[], Change::Splice { start: 0, end: children.len(), nodes: &[] });
        }
        assert!(document.heap_bytes() <= 256, "seed {seed}: {}", document.heap_bytes());
    }
}

#[test]
fn a_repeated_name_keeps_its_first_place_and_its_last_value() {
    for count in [0, 100, 1000] {
        let others: String = (0..count).map(|it| format!(r#","m{it}":{it}"#)).collect();
        let document = Document::parse(format!(r#"[{{"a":1{others},"a":2}}]"#).as_bytes()).unwrap();
        assert_eq!(document.root().to_json(), format!(r#"[{{"a":2{others}}}]"#).as_bytes());
    }
}

#[test]
fn a_large_document_is_counted_and_freed_in_steps() {
    let members: Vec<_> = (0..5000).map(|it| format!(r#""{it:040}":1"#)).collect();
    let document = Document::parse(format!("[{{{}}}]", members.join(",")).as_bytes()).unwrap();
    assert!((5000 * 42..5000 * 100).contains(&document.heap_bytes()));
    let mut clone = document.clone();
    assert_eq!(clone.clone().into_teardown().count(), 0);
    clone.unshare();
    assert_eq!(clone.heap_bytes(), document.heap_bytes());
    assert!(clone.into_teardown().count() >= 5000);
    assert!(document.into_teardown().count() >= 5000);
}
