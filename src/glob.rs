//! Glob patterns, as KEYS, SCAN, PSUBSCRIBE and ACL rules use them: `*`, `?`, `[a-z]`, `[^a]`, `\x`.

use memchr::memmem::Finder;

pub fn matches(pattern: &[u8], text: &[u8]) -> bool {
    matches_folded(pattern, text, |byte| byte)
}

/// A pattern for many texts. Its literal ends settle most of them at once.
pub struct Pattern<'a> {
    whole: &'a [u8],
    prefix: &'a [u8],
    suffix: &'a [u8],
    middle: Middle<'a>,
}

/// What lies between a pattern's literal ends.
enum Middle<'a> {
    /// `*`
    Anything,
    /// `*word*`
    Holding(Box<Finder<'a>>),
    Other,
}

impl<'a> Pattern<'a> {
    pub fn new(whole: &'a [u8]) -> Self {
        let is_literal = |byte: &&u8| !b"*?[\\".contains(byte);
        let (prefix, rest) = whole.split_at(whole.iter().take_while(is_literal).count());
        // After a class or an escape, what looks literal may not be.
        let is_plain = !rest.iter().any(|byte| b"[\\".contains(byte));
        let suffix_len =
            if is_plain { rest.iter().rev().take_while(is_literal).count() } else { 0 };
        let (middle, suffix) = rest.split_at(rest.len() - suffix_len);
        let middle = match middle {
            b"*" => Middle::Anything,
            [b'*', word @ .., b'*']
                if !word.is_empty() && word.iter().all(|it| is_literal(&it)) =>
            {
                Middle::Holding(Box::new(Finder::new(word)))
            }
            _ => Middle::Other,
        };
        Self { whole, prefix, suffix, middle }
    }

    /// As [`matches()`], but a lone `*` matches empty text too.
    #[inline]
    pub fn matches(&self, text: &[u8]) -> bool {
        let Self { whole, prefix, suffix, ref middle } = *self;
        text.len() >= prefix.len() + suffix.len()
            && (prefix.is_empty() || text.starts_with(prefix))
            && (suffix.is_empty() || text.ends_with(suffix))
            && match middle {
                Middle::Anything => true,
                Middle::Holding(word) => {
                    word.find(&text[prefix.len()..text.len() - suffix.len()]).is_some()
                }
                Middle::Other => matches(whole, text),
            }
    }
}

pub fn matches_ignoring_case(pattern: &[u8], text: &[u8]) -> bool {
    matches_folded(pattern, text, |byte| byte.to_ascii_lowercase())
}

/// Every token but `*` takes exactly one byte, so only the latest `*` ever needs another try.
/// That bounds the work by `pattern.len() * text.len()`, with no recursion.
fn matches_folded(mut pattern: &[u8], mut text: &[u8], fold: impl Fn(u8) -> u8 + Copy) -> bool {
    // In Redis not even `*` matches empty text. Commands that list everything special-case it.
    if text.is_empty() {
        return pattern.is_empty();
    }
    let mut retry: Option<(&[u8], &[u8])> = None;
    while let [byte, text_after @ ..] = text {
        if let [b'*', after_star @ ..] = pattern {
            if after_star.is_empty() {
                return true;
            }
            (pattern, text) = (after_star, skip_to_start(after_star, text, fold));
            retry = Some((after_star, text.get(1..).unwrap_or_default()));
        } else if let Some(pattern_after) = match_token(pattern, *byte, fold) {
            (pattern, text) = (pattern_after, text_after);
        } else if let Some((after_star, resume)) = retry {
            (pattern, text) = (after_star, skip_to_start(after_star, resume, fold));
            retry = Some((after_star, text.get(1..).unwrap_or_default()));
        } else {
            return false;
        }
    }
    pattern.iter().all(|&token| token == b'*')
}

/// If `pattern` starts with a literal byte, passes over the text before that byte.
fn skip_to_start<'t>(pattern: &[u8], text: &'t [u8], fold: impl Fn(u8) -> u8) -> &'t [u8] {
    match *pattern {
        [] | [b'*' | b'?' | b'[' | b'\\', ..] => text,
        [literal, ..] => {
            &text[text.iter().take_while(|&&byte| fold(byte) != fold(literal)).count()..]
        }
    }
}

/// The pattern after its first token, if that token accepts `byte`.
fn match_token(pattern: &[u8], byte: u8, fold: impl Fn(u8) -> u8) -> Option<&[u8]> {
    let (accepted, rest) = match pattern {
        [] => return None,
        [b'?', rest @ ..] => (true, rest),
        [b'[', b'^', class @ ..] => {
            let (found, rest) = search_class(class, byte, fold);
            (!found, rest)
        }
        [b'[', class @ ..] => search_class(class, byte, fold),
        [b'\\', literal, rest @ ..] | [literal, rest @ ..] => (fold(*literal) == fold(byte), rest),
    };
    accepted.then_some(rest)
}

fn search_class(mut class: &[u8], byte: u8, fold: impl Fn(u8) -> u8) -> (bool, &[u8]) {
    let mut found = false;
    loop {
        let (accepted, rest) = match class {
            [] => return (found, class),
            [b'\\', literal, rest @ ..] => (*literal == byte, rest),
            [b']', rest @ ..] => return (found, rest),
            [from, b'-', to, rest @ ..] => {
                // Ranges compare as signed, like C's `char` on x86-64.
                let [from, to, byte] = [*from, *to, byte].map(|byte| fold(byte) as i8);
                ((from.min(to)..=from.max(to)).contains(&byte), rest)
            }
            [literal, rest @ ..] => (fold(*literal) == fold(byte), rest),
        };
        found |= accepted;
        class = rest;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_token_matches_what_it_should() {
        for (pattern, text, expected) in [
            ("h?llo", "hello", true),
            ("h?llo", "hllo", false),
            ("h*llo", "hllo", true),
            ("*a*b", "xaxbxb", true),
            ("*a*b", "xaxbx", false),
            ("a**", "a", true),
            ("h[ae]llo", "hallo", true),
            ("h[^e]llo", "hello", false),
            ("[z-a]", "m", true),
            ("[\\]]", "]", true),
            ("[ab", "b", true),
            ("\\*", "*", true),
            ("\\*", "a", false),
            ("a\\", "a\\", true),
            ("*", "", false),
        ] {
            assert_eq!(matches(pattern.as_bytes(), text.as_bytes()), expected, "{pattern} {text}");
        }
        assert!(matches_ignoring_case(b"MAX[L-N]*", b"maxmemory"));
    }

    #[test]
    fn many_stars_do_not_backtrack_exponentially() {
        let pattern = "a*".repeat(5_000) + "b";
        assert!(!matches(pattern.as_bytes(), &[b'a'; 10_000]));
    }

    #[test]
    fn a_prepared_pattern_matches_what_the_plain_one_does() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut text_of = |letters: &[u8]| -> Vec<u8> {
            (0..rng.usize(..6)).map(|_| letters[rng.usize(..letters.len())]).collect()
        };
        for _ in 0..50_000 {
            let (pattern, text) = (text_of(b"aaab***?[]^-\\"), text_of(b"aaab]\\"));
            let expected = pattern == b"*" || matches(&pattern, &text);
            assert_eq!(Pattern::new(&pattern).matches(&text), expected, "{pattern:?} {text:?}");
        }
    }
}
