//! VSIM's FILTER: an expression over the top-level fields of an element's JSON attributes.
//!
//! It is compiled to postfix steps, so that neither parsing nor running it recurses.
//!
//! It runs for each element that a search meets, so a long filter over a large set could hold the
//! loop for minutes. Redis leaves such a search to a thread. Here a filter has a budget of work.

mod attributes;
mod parse;

use std::borrow::Cow;
use std::rc::Rc;

use crate::number;

/// A unit of work is one step, one comparison, or reading this many bytes.
const BYTES_PER_WORK: usize = 16;
/// The budget that a filter starts with.
const BASE_WORK: usize = if cfg!(test) { 100_000 } else { 100_000_000 };
/// Each element adds to the budget, so an ordinary filter never runs out, however large the set is.
/// It adds this much, and one more for each byte of its attributes.
const WORK_PER_ELEMENT: usize = 256;
/// Redis takes no longer text for a number.
const LONGEST_NUMBER: usize = 256;

#[derive(Clone)]
enum Value<'a> {
    Null,
    Number(f64),
    Text(Cow<'a, [u8]>),
    List(Rc<[Value<'a>]>),
}

impl Value<'_> {
    /// Whatever is not a number, or the text of one, counts as zero.
    fn number(&self) -> f64 {
        match self {
            Self::Number(number) => *number,
            Self::Text(text) if text.len() < LONGEST_NUMBER => {
                number::parse_f64_leniently(text.trim_ascii_start()).unwrap_or(0.0)
            }
            _ => 0.0,
        }
    }

    fn is_true(&self) -> bool {
        match self {
            Self::Null => false,
            Self::Number(number) => *number != 0.0,
            Self::Text(text) => !text.is_empty(),
            Self::List(_) => true,
        }
    }

    fn equals(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Text(one), Self::Text(other)) => one == other,
            (Self::Null, Self::Null) => true,
            (Self::Null, _) | (_, Self::Null) => false,
            _ => self.number() == other.number(),
        }
    }

    fn is_in(&self, whole: &Self) -> bool {
        match (self, whole) {
            (_, Self::List(items)) => items.iter().any(|item| self.equals(item)),
            (Self::Text(part), Self::Text(whole)) => memchr::memmem::find(whole, part).is_some(),
            _ => false,
        }
    }

    /// The work of reading it once. A list's items count only where `in` looks at them.
    fn work(&self) -> usize {
        if let Self::Text(text) = self { 1 + text.len() / BYTES_PER_WORK } else { 1 }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Operator {
    Or,
    And,
    Greater,
    AtLeast,
    Less,
    AtMost,
    Equal,
    Unequal,
    In,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
    Not,
}

impl Operator {
    fn work(self, left: &Value, right: &Value) -> usize {
        match (self, right) {
            (Self::In, Value::List(items)) => left.work().saturating_mul(1 + items.len()),
            _ => left.work().max(right.work()),
        }
    }

    /// `Not` has only a right side.
    fn apply(self, left: &Value, right: &Value) -> f64 {
        match self {
            Self::Or => f64::from(left.is_true() || right.is_true()),
            Self::And => f64::from(left.is_true() && right.is_true()),
            Self::Greater => f64::from(left.number() > right.number()),
            Self::AtLeast => f64::from(left.number() >= right.number()),
            Self::Less => f64::from(left.number() < right.number()),
            Self::AtMost => f64::from(left.number() <= right.number()),
            Self::Equal => f64::from(left.equals(right)),
            Self::Unequal => f64::from(!left.equals(right)),
            Self::In => f64::from(left.is_in(right)),
            Self::Add => left.number() + right.number(),
            Self::Subtract => left.number() - right.number(),
            Self::Multiply => left.number() * right.number(),
            Self::Divide => left.number() / right.number(),
            Self::Remainder => left.number() % right.number(),
            Self::Power => left.number().powf(right.number()),
            Self::Not => f64::from(!right.is_true()),
        }
    }
}

enum Step<'a> {
    Constant(Value<'a>),
    Field(&'a [u8]),
    Apply(Operator),
}

pub struct Filter<'a> {
    steps: Vec<Step<'a>>,
    stack: Vec<Value<'a>>,
    /// `None` once the budget has run out.
    work_left: Option<usize>,
}

impl<'a> Filter<'a> {
    /// A field that is missing, or that holds an object, fails the whole filter.
    pub fn accepts(&mut self, json: &'a [u8]) -> bool {
        self.run(json).is_some_and(|value| value.is_true())
    }

    /// Whether it has run out of budget, and so refused elements without looking at them.
    pub fn has_given_up(&self) -> bool {
        self.work_left.is_none()
    }

    fn run(&mut self, json: &'a [u8]) -> Option<Value<'a>> {
        self.work_left = Some(self.work_left? + WORK_PER_ELEMENT + json.len());
        let mut spend = |work| {
            self.work_left = self.work_left?.checked_sub(work);
            self.work_left
        };
        self.stack.clear();
        for step in &self.steps {
            let value = match step {
                Step::Constant(value) => value.clone(),
                Step::Field(name) => {
                    spend(1 + json.len() / BYTES_PER_WORK)?;
                    attributes::field(json, name)?
                }
                Step::Apply(operator) => {
                    let right = self.stack.pop()?;
                    let left =
                        if *operator == Operator::Not { Value::Null } else { self.stack.pop()? };
                    spend(operator.work(&left, &right))?;
                    Value::Number(operator.apply(&left, &right))
                }
            };
            self.stack.push(value);
        }
        self.stack.pop()
    }
}

/// Takes the longest prefix whose bytes all pass the test.
fn take_while<'a>(rest: &mut &'a [u8], passes: impl Fn(u8) -> bool) -> &'a [u8] {
    let taken;
    (taken, *rest) = rest.split_at(rest.iter().take_while(|&&byte| passes(byte)).count());
    taken
}

/// Skips white space, and gives the next byte without taking it.
fn peek(rest: &mut &[u8]) -> Option<u8> {
    take_while(rest, |byte| byte.is_ascii_whitespace() || byte == 0x0b);
    rest.first().copied()
}

/// Takes a string from its opening quote on, and gives what lies between the quotes as it stands.
fn take_quoted<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let quote = *rest.split_off_first()?;
    let (body, mut end) = (*rest, 0);
    *rest = &[];
    loop {
        end += memchr::memchr2(quote, b'\\', body.get(end..)?)?;
        if body[end] == quote {
            *rest = &body[end + 1..];
            return Some(&body[..end]);
        }
        end += 2;
    }
}

fn parse_number(text: &[u8]) -> Option<Value<'static>> {
    let text = str::from_utf8(text).ok().filter(|text| text.len() < LONGEST_NUMBER)?;
    text.parse().ok().map(Value::Number)
}
