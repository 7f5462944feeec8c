//! Suggestions in many chunks, against a plain map.

use std::collections::BTreeMap;
use std::rc::Rc;

use fastrand::Rng;

use super::server;
use crate::modules::checks;
use crate::modules::search::Deadline;
use crate::modules::search::suggestions::{Suggestion, Suggestions};
use crate::types::Collection;

fn word(rng: &mut Rng, longest: usize) -> String {
    (0..rng.usize(1..=longest)).map(|_| ['a', 'A', 'b', 'c', 'd'][rng.usize(..5)]).collect()
}

#[test]
fn completions_are_those_of_a_plain_map() {
    let (rng, mut suggestions) = (&mut Rng::with_seed(1), Suggestions::default());
    let mut plain = BTreeMap::new();
    for step in 0..6000 {
        let text = word(rng, 7);
        if step % 3 == 0 {
            suggestions.remove(text.as_bytes());
            plain.remove(&text);
        } else {
            suggestions.add(Suggestion::new(text.as_bytes(), step as f32, b""));
            plain.insert(text, step as f32);
        }
    }
    assert!(suggestions.len() == plain.len() && plain.len() > 1000);
    for is_fuzzy in [false, true].repeat(15) {
        let prefix = word(rng, 5).to_lowercase();
        let is_near = |start: &str| strsim::levenshtein(start, &prefix) <= usize::from(is_fuzzy);
        let completes =
            |text: &&String| (0..=text.len()).any(|len| is_near(&text[..len].to_lowercase()));
        let expected: Vec<_> = plain.keys().filter(completes).map(String::as_bytes).collect();
        let found = suggestions.complete(prefix.as_bytes(), is_fuzzy, 9999, &Deadline::after(0));
        let mut found: Vec<_> = found.iter().map(|(it, _)| &*it.text).collect();
        found.sort();
        assert_eq!(found, expected, "{prefix}");
    }
    let (original, bytes) = (suggestions.clone(), suggestions.heap_bytes());
    suggestions.unshare();
    assert_eq!(suggestions.heap_bytes(), bytes);
    for (text, score) in plain {
        let [old, new] = [&original, &suggestions].map(|it| it.get(text.as_bytes()).unwrap());
        assert!(new.score == score && !Rc::ptr_eq(&old.text, &new.text));
        suggestions.remove(text.as_bytes());
    }
    assert_eq!([suggestions.len(), suggestions.heap_bytes()], [0, 0]);
}

#[test]
fn many_suggestions_or_large_payloads_are_saved_in_parts() {
    for (count, payload) in [(3000, "p".into()), (20, "p".repeat(70_000))] {
        let add = |number| format!("FT.SUGADD s w{number} 1 PAYLOAD {payload}\n");
        let fill: String = (0..count).map(add).collect();
        checks::is_saved_in_parts(&fill, "FT.SUGADD s w9 1 INCR\nFT.SUGDEL s w8\nFT.SUGADD s z 1");
    }
}

#[test]
fn a_copy_keeps_its_suggestions_when_the_original_changes() {
    let lines = ["FT.SUGADD s one 1 PAYLOAD p", "COPY s copy", "FT.SUGADD s one 1 PAYLOAD q"];
    let server = &mut server(&lines);
    assert_eq!(server.run("FT.SUGGET copy o WITHPAYLOADS"), "*2 $3 one $1 p");
    assert_eq!(server.run("FT.SUGGET s o WITHPAYLOADS"), "*2 $3 one $1 q");
}
