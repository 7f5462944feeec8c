//! The table of functions, and those too small for a file of their own.

mod calendar;
mod text;
mod time_format;

use self::calendar::{DAY, Date};
use super::Value;
use crate::commands::geo::{Cell, Point};
use crate::engine::{Result, shown};
use crate::modules::search::document::parse_place;
use crate::modules::search::errors;

/// The property that `matched_terms()` reads. No expression can spell it.
pub const MATCHED_TERMS: &[u8] = b"\0matched terms";

pub(super) struct Function {
    pub name: &'static str,
    /// The least and the most arguments.
    pub arity: (usize, usize),
    pub body: Body,
}

pub(super) enum Body {
    /// Gives NaN for what is not a number.
    Math(fn(f64) -> f64),
    /// Takes seconds since 1970, and gives null for anything else.
    Calendar(fn(Date) -> i64),
    General(fn(&[Value]) -> Result<Value>),
    // These two choose which of their arguments are worked out, so evaluation does their work.
    Exists,
    Case,
}

const fn math(name: &'static str, body: fn(f64) -> f64) -> Function {
    Function { name, arity: (1, 1), body: Body::Math(body) }
}

const fn calendar(name: &'static str, body: fn(Date) -> i64) -> Function {
    Function { name, arity: (1, 1), body: Body::Calendar(body) }
}

const fn general(
    name: &'static str,
    arity: (usize, usize),
    body: fn(&[Value]) -> Result<Value>,
) -> Function {
    Function { name, arity, body: Body::General(body) }
}

static FUNCTIONS: &[Function] = &[
    Function { name: "exists", arity: (1, 1), body: Body::Exists },
    Function { name: "case", arity: (3, 3), body: Body::Case },
    math("abs", f64::abs),
    math("ceil", f64::ceil),
    math("exp", f64::exp),
    math("floor", f64::floor),
    math("log", f64::ln),
    math("log2", f64::log2),
    math("sqrt", f64::sqrt),
    calendar("minute", |date| date.seconds - date.seconds % 60),
    calendar("hour", |date| date.seconds - date.seconds % 3600),
    calendar("day", |date| date.seconds - date.seconds % DAY),
    calendar("month", |date| calendar::days_until(date.year, date.month) * DAY),
    calendar("year", |date| date.year),
    calendar("dayofweek", Date::weekday),
    calendar("dayofmonth", |date| date.day),
    calendar("dayofyear", Date::day_of_year),
    calendar("monthofyear", |date| date.month - 1),
    general("timefmt", (1, 2), time_format::timefmt),
    general("parsetime", (2, 2), time_format::parsetime),
    general("lower", (1, 1), |values| Ok(text::map(&values[0], <[u8]>::to_ascii_lowercase))),
    general("upper", (1, 1), |values| Ok(text::map(&values[0], <[u8]>::to_ascii_uppercase))),
    general("substr", (3, 3), text::substr),
    general("format", (1, u16::MAX as usize), text::format),
    general("split", (1, 3), text::split),
    general("startswith", (2, 2), text::startswith),
    general("contains", (2, 2), text::contains),
    general("strlen", (1, 1), text::strlen),
    general("to_str", (1, 1), |values| Ok(Value::Text(values[0].to_text()))),
    general("to_number", (1, 1), to_number),
    general("matched_terms", (0, 1), matched_terms),
    general("geodistance", (2, 4), geodistance),
];

impl Function {
    pub fn named(name: &[u8]) -> Option<&'static Self> {
        FUNCTIONS.iter().find(|function| name.eq_ignore_ascii_case(function.name.as_bytes()))
    }

    /// The parser has checked how many values there are.
    pub fn call(&self, values: &[Value]) -> Result<Value> {
        match self.body {
            Body::Math(body) => Ok(Value::Number(values[0].number().map_or(f64::NAN, body))),
            Body::Calendar(body) => {
                let date = values[0].number().filter(|&seconds| seconds >= 0.0).and_then(Date::at);
                Ok(date.map_or(Value::Null, |date| Value::Number(body(date) as f64)))
            }
            Body::General(body) => body(values),
            Body::Exists | Body::Case => unreachable!("evaluation does these itself"),
        }
    }
}

fn to_number(values: &[Value]) -> Result<Value> {
    values[0].number().map(Value::Number).ok_or_else(|| {
        let text = shown(values[0].text().unwrap_or(b"(null)"));
        errors::parse_args(format_args!("to_number: cannot convert string '{text}'"))
    })
}

/// The parser puts the terms before the caller's own argument.
fn matched_terms(values: &[Value]) -> Result<Value> {
    let most = values.get(1).and_then(Value::number).filter(|most| (1.0..=100.0).contains(most));
    Ok(match &values[0] {
        Value::List(terms) if !terms.is_empty() => {
            Value::List(terms.iter().take(most.unwrap_or(100.0) as usize).cloned().collect())
        }
        _ => Value::Null,
    })
}

/// In meters, between two places. Each is one value, or a longitude and a latitude.
fn geodistance(values: &[Value]) -> Result<Value> {
    let starts_with_pair = values.len() == 4 || (values.len() == 3 && values[0].number().is_some());
    let (from, to) = values.split_at(1 + usize::from(starts_with_pair));
    let meters = place(from).zip(place(to)).map_or(f64::NAN, |(from, to)| from.meters_to(to));
    Ok(Value::Number((meters * 100.0).round() / 100.0))
}

fn place(values: &[Value]) -> Option<Point> {
    match (values[0].plain(), values.get(1)) {
        (first, Some(second)) => {
            Some(Point { longitude: first.number()?, latitude: second.number()? })
        }
        (Value::Number(geohash), None) => Some(Cell::from_score(*geohash).centre()),
        (text, None) => parse_place(text.text()?).ok(),
    }
}
