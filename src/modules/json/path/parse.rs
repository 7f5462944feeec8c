//! Reads a path. Spaces may stand between any two tokens.

use super::Step;
use super::filter::{Filter, Operator, Term};
use crate::engine::{Error, Result, err};
use crate::modules::json::number::Number;
use crate::modules::json::tree::{Blob, Node};
use crate::modules::json::value::Value;

/// How deep filters and their parentheses may nest.
const MOST_NESTING: usize = 64;
const MOST_BYTES: usize = 1 << 20;

// What Redis says that it expected.
const END: &str = "EOI, '..'";
const NAME: &str = "<string>, '*'";
const SELECTOR: &str = "'<string>[,<string>,...]', '<number>', ['start:end:steps'], '*'";
const NUMBER: &str = "'<number>'";
const TERM: &str = "decimal, from_current, from_root, boolean_true, boolean_false, null";

/// `path` starts with `$`.
pub fn steps(path: &str) -> Result<Vec<Step>> {
    if path.len() > MOST_BYTES {
        return Err(err!("ERR path is too long"));
    }
    let mut parser = Parser { path, at: 1, nesting: 0 };
    let steps = parser.steps()?;
    if parser.peek().is_some() {
        return Err(parser.expected(END));
    }
    Ok(steps)
}

struct Parser<'a> {
    path: &'a str,
    at: usize,
    nesting: usize,
}

impl<'a> Parser<'a> {
    fn steps(&mut self) -> Result<Vec<Step>> {
        let mut steps = Vec::with_capacity(4);
        // Straight after `@` or `$`, a name needs no dot.
        steps.extend(self.name_or_wildcard());
        loop {
            let is_descent = self.accept("..");
            if is_descent {
                steps.push(Step::Descendants);
            }
            let has_dot = is_descent || self.accept(".");
            if self.accept("[") {
                steps.push(self.selector()?);
                self.require("]", "']'")?;
            } else if has_dot {
                steps.push(self.name_or_wildcard().ok_or_else(|| self.expected(NAME))?);
            } else {
                return Ok(steps);
            }
        }
    }

    fn name_or_wildcard(&mut self) -> Option<Step> {
        if self.accept("*") {
            return Some(Step::Children);
        }
        let name = self.take_while(|it| it.is_ascii_alphanumeric() || b"-_`~+#%$^/:".contains(&it));
        (!name.is_empty()).then(|| Step::Name(name.as_bytes().into()))
    }

    /// What stands between brackets.
    fn selector(&mut self) -> Result<Step> {
        if self.accept("*") {
            return Ok(Step::Children);
        }
        if self.accept("?") {
            return self.filter().map(Step::Filter);
        }
        if let Some((first, _)) = self.string()? {
            let name = |text: String| Blob::from(text.as_bytes());
            let mut names = vec![name(first)];
            while self.accept(",") {
                names.push(name(self.string()?.ok_or_else(|| self.expected("<string>"))?.0));
            }
            return Ok(if names.len() == 1 {
                Step::Name(names.remove(0))
            } else {
                Step::Names(names)
            });
        }
        let start = self.index();
        if self.accept(":") {
            return self.slice(start.unwrap_or(0));
        }
        let first = start.ok_or_else(|| self.expected(SELECTOR))?;
        if self.peek() != Some(b',') {
            return Ok(Step::Index(first));
        }
        let mut indexes = vec![first];
        while self.accept(",") {
            indexes.push(self.index().ok_or_else(|| self.expected(NUMBER))?);
        }
        Ok(Step::Indexes(indexes))
    }

    fn slice(&mut self, start: i64) -> Result<Step> {
        let end = self.index().unwrap_or(i64::MAX);
        let stride = if self.accept(":") { self.index() } else { None };
        match stride.unwrap_or(1) {
            stride @ 1.. => Ok(Step::Slice { start, end, stride: stride as usize }),
            _ => Err(self.expected("pos_number")),
        }
    }

    /// One that is too large is as good as the largest.
    fn index(&mut self) -> Option<i64> {
        let digits = self.integer()?;
        Some(digits.parse().unwrap_or(if digits.starts_with('-') { i64::MIN } else { i64::MAX }))
    }

    fn integer(&mut self) -> Option<&'a str> {
        let sign = usize::from(self.peek()? == b'-');
        let start = self.at;
        match self.path.as_bytes().get(start + sign)? {
            b'0' => self.at += sign + 1,
            b'1'..=b'9' => {
                self.at += sign;
                self.take_while(|byte| byte.is_ascii_digit());
            }
            _ => return None,
        }
        Some(&self.path[start..self.at])
    }

    /// Quoted text, and whether it is free of quotes and backslashes.
    fn string(&mut self) -> Result<Option<(String, bool)>> {
        let Some(quote @ (b'"' | b'\'')) = self.peek() else { return Ok(None) };
        self.at += 1;
        // Redis drops the spaces that a string starts with.
        self.peek();
        let mut text = String::new();
        loop {
            text += self.take_while(|byte| byte != quote && byte != b'\\');
            match self.path.as_bytes()[self.at..] {
                [b'\\', escaped, ..] if escaped == quote || escaped == b'\\' => {
                    text.push(escaped.into());
                    self.at += 2;
                }
                [] | [b'\\', ..] => return Err(self.expected("<string>")),
                _ => break,
            }
        }
        self.at += 1;
        let is_plain = !text.contains(['"', '\'', '\\']);
        Ok(Some((text, is_plain)))
    }

    fn filter(&mut self) -> Result<Filter> {
        self.nesting += 1;
        if self.nesting > MOST_NESTING {
            return Err(err!("ERR path is nested too deeply"));
        }
        let mut alternatives = Vec::new();
        while alternatives.is_empty() || self.accept("||") {
            let mut conditions = vec![self.condition()?];
            while self.accept("&&") {
                conditions.push(self.condition()?);
            }
            alternatives.push(Filter::All(conditions));
        }
        self.nesting -= 1;
        Ok(Filter::Any(alternatives))
    }

    fn condition(&mut self) -> Result<Filter> {
        if self.accept("(") {
            let inner = self.filter()?;
            self.require(")", "ge, gt, le, lt, eq, ne, re, and, or")?;
            return Ok(inner);
        }
        let left = self.term()?;
        match Operator::SPELLINGS.into_iter().find(|(spelling, _)| self.accept(spelling)) {
            Some((_, operator)) => Ok(Filter::Compare(Box::new((left, operator, self.term()?)))),
            None => Ok(Filter::Exists(left)),
        }
    }

    fn term(&mut self) -> Result<Term> {
        let literal =
            |value: Value, is_plain| Term::Literal { node: Node::copy_of(value), is_plain };
        if self.accept("@") {
            return self.steps().map(Term::Relative);
        }
        if self.accept("$") {
            return self.steps().map(Term::Absolute);
        }
        if let Some((text, is_plain)) = self.string()? {
            return Ok(literal(Value::String(text.as_bytes()), is_plain));
        }
        if let Some(number) = self.number() {
            return Ok(literal(Value::Number(number), true));
        }
        let words =
            [("true", Value::Bool(true)), ("false", Value::Bool(false)), ("null", Value::Null)];
        let word = words.into_iter().find(|(word, _)| self.accept(word));
        word.map(|(_, value)| literal(value, true)).ok_or_else(|| self.expected(TERM))
    }

    fn number(&mut self) -> Option<Number> {
        let start = self.integer().map(|whole| self.at - whole.len())?;
        if let [b'.', b'0'..=b'9', ..] = self.path.as_bytes()[self.at..] {
            self.at += 1;
            self.take_while(|byte| byte.is_ascii_digit());
        }
        let digits = &self.path[start..self.at];
        digits.parse().map(Number::Integer).or_else(|_| digits.parse().map(Number::double)).ok()
    }

    /// The first byte of the next token.
    fn peek(&mut self) -> Option<u8> {
        self.take_while(|byte| byte == b' ');
        self.path.as_bytes().get(self.at).copied()
    }

    #[inline]
    fn accept(&mut self, token: &str) -> bool {
        self.peek();
        let is_next = self.path.as_bytes()[self.at..].starts_with(token.as_bytes());
        if is_next {
            self.at += token.len();
        }
        is_next
    }

    fn require(&mut self, token: &str, expected: &str) -> Result {
        if self.accept(token) { Ok(()) } else { Err(self.expected(expected)) }
    }

    /// `wanted` says the same of every byte beyond ASCII, so no character is cut.
    #[inline]
    fn take_while(&mut self, wanted: impl Fn(u8) -> bool) -> &'a str {
        let start = self.at;
        self.at += self.path.as_bytes()[start..].iter().take_while(|&&byte| wanted(byte)).count();
        &self.path[start..self.at]
    }

    fn expected(&self, what: &str) -> Error {
        let at = self.at;
        err!(
            "Error occurred at position {at}, Error at position {at}: \
             expected one of the following: {what}"
        )
    }
}
