//! The quoting of inline commands and config files.
//!
//! Every integration test includes `src/words.rs`, so tests inside it would run in each of them.

#[path = "../src/words.rs"]
mod words;

use proptest::prelude::*;
use words::{UnbalancedQuotes, quote, split};

#[test]
fn quotes_group_and_unescape() {
    let words = split(br#" set "a b\x41\n" 'it\'s \n' x"y" "" "#).unwrap();
    assert_eq!(words, [&b"set"[..], b"a bA\n", b"it's \\n", b"xy", b""]);
}

#[test]
fn a_quote_must_close_and_end_its_word() {
    for line in [r#""open"#, "'open", r#""a"b"#, "'a'b", r#""a\"#] {
        assert_eq!(split(line.as_bytes()), Err(UnbalancedQuotes), "{line}");
    }
}

proptest! {
    #[test]
    fn quoting_round_trips(word: Vec<u8>) {
        let mut line = Vec::new();
        quote(&word, &mut line);
        prop_assert_eq!(split(&line), Ok(vec![word]));
    }
}
