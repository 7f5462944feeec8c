//! The conditions in `[?(...)]`.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::fmt;

use regex_lite::{Regex, RegexBuilder};

use super::Step;
use super::select::Search;
use crate::engine::{Result, err};
use crate::modules::json::tree::Node;
use crate::modules::json::value::Value;

/// Bounds on a compiled pattern's memory. Matching costs at most its size times the text's length,
/// so the first bound that it meets sets its price.
const PATTERN_SIZES: [usize; 4] = [1 << 11, 1 << 13, 1 << 15, 1 << 17];
const MOST_PATTERN_BYTES: usize = 1 << 15;
const MOST_KEPT_PATTERNS: usize = 64;

#[derive(Clone, Debug)]
pub enum Filter {
    Any(Vec<Filter>),
    All(Vec<Filter>),
    Exists(Term),
    Compare(Box<(Term, Operator, Term)>),
}

#[derive(Clone)]
pub enum Term {
    Relative(Vec<Step>),
    Absolute(Vec<Step>),
    /// Redis takes a string as a pattern only if it is plain: free of quotes and backslashes.
    Literal {
        node: Node,
        is_plain: bool,
    },
}

impl fmt::Debug for Term {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Relative(steps) => write!(out, "@{steps:?}"),
            Self::Absolute(steps) => write!(out, "${steps:?}"),
            Self::Literal { node, .. } => write!(out, "{}", node.value().to_json().escape_ascii()),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    AtLeast,
    Greater,
    AtMost,
    Less,
    Equal,
    NotEqual,
    Matches,
}

impl Operator {
    /// Each comes before any that it starts with.
    pub const SPELLINGS: [(&str, Self); 7] = [
        (">=", Self::AtLeast),
        (">", Self::Greater),
        ("<=", Self::AtMost),
        ("<", Self::Less),
        ("==", Self::Equal),
        ("!=", Self::NotEqual),
        ("=~", Self::Matches),
    ];
}

/// The patterns that one search has compiled, each with its price per byte. None is an invalid one.
#[derive(Default)]
pub struct Patterns(BTreeMap<Vec<u8>, Option<(Regex, usize)>>);

/// What a term stands for. The first value is apart, so that the usual case allocates nothing.
#[derive(Default)]
struct Operands<'a> {
    first: Option<Value<'a>>,
    others: Vec<Value<'a>>,
}

impl<'a> Operands<'a> {
    fn iter(&self) -> impl Iterator<Item = Value<'a>> {
        self.first.iter().chain(&self.others).copied()
    }
}

impl<'a> Search<'a> {
    pub fn passes(&mut self, filter: &Filter, current: Value<'a>) -> Result<bool> {
        self.spend(1)?;
        match filter {
            Filter::Any(parts) => {
                for part in parts {
                    if self.nested(|search| search.passes(part, current))? {
                        return Ok(true);
                    }
                }
                Ok(false)
            }
            Filter::All(parts) => {
                for part in parts {
                    if !self.nested(|search| search.passes(part, current))? {
                        return Ok(false);
                    }
                }
                Ok(true)
            }
            Filter::Exists(term) => Ok(self.operands(term, current)?.first.is_some()),
            Filter::Compare(comparison) => self.compare(comparison, current),
        }
    }

    /// A comparison holds if it does for any pair of values, and `!=` holds where `==` does not.
    fn compare(&mut self, comparison: &(Term, Operator, Term), current: Value<'a>) -> Result<bool> {
        let (left, operator, right) = comparison;
        // Redis matches no literal against a pattern, and nothing against one that is not plain.
        if let (Term::Literal { .. }, Operator::Matches, _)
        | (_, Operator::Matches, Term::Literal { is_plain: false, .. }) = comparison
        {
            return Ok(false);
        }
        let (lefts, rights) = (self.operands(left, current)?, self.operands(right, current)?);
        for left in lefts.iter() {
            for right in rights.iter() {
                if self.holds(left, *operator, right)? {
                    return Ok(*operator != Operator::NotEqual);
                }
            }
        }
        Ok(*operator == Operator::NotEqual)
    }

    fn holds(&mut self, left: Value, operator: Operator, right: Value) -> Result<bool> {
        self.spend(1 + left.size().min(right.size()) / 16)?;
        Ok(match operator {
            Operator::AtLeast => order(left, right).is_some_and(Ordering::is_ge),
            Operator::Greater => order(left, right).is_some_and(Ordering::is_gt),
            Operator::AtMost => order(left, right).is_some_and(Ordering::is_le),
            Operator::Less => order(left, right).is_some_and(Ordering::is_lt),
            Operator::Equal | Operator::NotEqual => {
                left.equals(right, |one, other| one.compare(other) == Some(Ordering::Equal))
            }
            Operator::Matches => match (left, right) {
                (Value::String(text), Value::String(pattern)) => self.is_match(text, pattern)?,
                _ => false,
            },
        })
    }

    fn operands<'t>(&mut self, term: &'t Term, current: Value<'a>) -> Result<Operands<'t>>
    where
        'a: 't,
    {
        let mut operands = Operands::default();
        let (steps, start) = match term {
            Term::Literal { node, .. } => {
                return Ok(Operands { first: Some(node.value()), ..operands });
            }
            Term::Relative(steps) => (steps, current),
            Term::Absolute(steps) => (steps, self.root),
        };
        // In a filter inside a relative path, Redis takes `$` for the start of that path.
        let (root, room) = (std::mem::replace(&mut self.root, start), self.room);
        let result = self.follow(steps, start, &mut |value, _| match operands.first {
            None => operands.first = Some(value),
            Some(_) => operands.others.push(value),
        });
        (self.root, self.room) = (root, room);
        result.map(|()| operands)
    }

    fn is_match(&mut self, text: &[u8], pattern: &[u8]) -> Result<bool> {
        if !self.patterns.0.contains_key(pattern) {
            let compiled = compile(pattern)?;
            self.spend(pattern.len() + compiled.as_ref().map_or(0, |(_, price)| 64 * price))?;
            if self.patterns.0.len() == MOST_KEPT_PATTERNS {
                self.patterns.0.clear();
            }
            self.patterns.0.insert(pattern.to_vec(), compiled);
        }
        let price = self.patterns.0[pattern].as_ref().map_or(0, |(_, price)| *price);
        self.spend(text.len().saturating_mul(price))?;
        Ok(match (&self.patterns.0[pattern], str::from_utf8(text)) {
            (Some((regex, _)), Ok(text)) => regex.is_match(text),
            _ => false,
        })
    }
}

fn compile(pattern: &[u8]) -> Result<Option<(Regex, usize)>> {
    if pattern.len() <= MOST_PATTERN_BYTES {
        let pattern = String::from_utf8_lossy(pattern);
        // The crate's errors have no kinds, so this one is known by an example.
        let is_too_large =
            |error| RegexBuilder::new("a").size_limit(0).build().err() == Some(error);
        for size in PATTERN_SIZES {
            match RegexBuilder::new(&pattern).size_limit(size).build() {
                Ok(regex) => return Ok(Some((regex, size >> 10))),
                Err(error) => {
                    if !is_too_large(error) {
                        return Ok(None);
                    }
                }
            }
        }
    }
    Err(err!("ERR regular expression is too large"))
}

fn order(left: Value, right: Value) -> Option<Ordering> {
    match (left, right) {
        (Value::Null, Value::Null) => Some(Ordering::Equal),
        (Value::Bool(left), Value::Bool(right)) => Some(left.cmp(&right)),
        (Value::Number(left), Value::Number(right)) => left.compare(right),
        (Value::String(left), Value::String(right)) => Some(left.cmp(right)),
        _ => None,
    }
}
