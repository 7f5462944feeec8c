//! Changes to numbers, booleans and strings.

use std::collections::BTreeMap;

use super::get::write_number;
use super::targets::{Limits, Targets};
use super::{next_text, wrong_value_type};
use crate::commands::prelude::*;
use crate::modules::json::formats::parse;
use crate::modules::json::number::Precision;
use crate::modules::json::tree::{Change, Node};
use crate::modules::json::{Document, Number, Value, write_list};
use crate::resp::Protocol;

struct Arithmetic {
    event: &'static str,
    on_integers: fn(i128, i128) -> Option<i128>,
    on_floats: fn(f64, f64) -> f64,
}

/// What the array that a number is in holds. Redis packs an array of only one kind of number, and
/// then has other rules for a result that is out of range.
#[derive(Clone, Copy, PartialEq)]
enum Siblings {
    Integers,
    Floats,
    /// Also for a number that is in no array.
    Mixed,
}

impl Siblings {
    fn in_parent(parent: Value) -> Self {
        let Some(array) = parent.as_array() else { return Self::Mixed };
        let is_float = |value: Value| matches!(value, Value::Number(Number::Float(..)));
        if array.iter().all(is_float) {
            Self::Floats
        } else if array.iter().all(|value| value.as_number().is_some() && !is_float(value)) {
            Self::Integers
        } else {
            Self::Mixed
        }
    }
}

pub fn numincrby(cx: &mut Context, args: &mut Args) -> Result {
    let (event, on_floats) = ("json.numincrby", |a, b| a + b);
    calculate(cx, args, Arithmetic { event, on_integers: i128::checked_add, on_floats })
}

pub fn nummultby(cx: &mut Context, args: &mut Args) -> Result {
    let (event, on_floats) = ("json.nummultby", |a, b| a * b);
    calculate(cx, args, Arithmetic { event, on_integers: i128::checked_mul, on_floats })
}

pub fn numpowby(cx: &mut Context, args: &mut Args) -> Result {
    let on_integers = |base: i128, power: i128| base.checked_pow(power.try_into().ok()?);
    calculate(cx, args, Arithmetic { event: "json.numpowby", on_integers, on_floats: f64::powf })
}

impl Arithmetic {
    /// `siblings` is called only for a result that is out of range, since it may read a long array.
    fn apply(
        &self,
        old: Number,
        operand: Number,
        mut siblings: impl FnMut() -> Siblings,
    ) -> Result<Number> {
        let overflow = || err!("ERR numeric overflow");
        if let (Some(left), Some(right)) = (old.to_i128(), operand.to_i128()) {
            let exact = (self.on_integers)(left, right);
            let are_signed = old.to_i64().and(operand.to_i64()).is_some();
            let signed = exact.and_then(|it| it.try_into().ok()).map(Number::Integer);
            if are_signed && let Some(result) = signed {
                return Ok(result);
            }
            if siblings() == Siblings::Integers {
                let unsigned = exact.and_then(|it| it.try_into().ok()).map(Number::Unsigned);
                return signed.or(unsigned).ok_or_else(overflow);
            }
            if are_signed {
                return Err(overflow());
            }
        }
        let result = Number::double((self.on_floats)(old.to_f64(), operand.to_f64()));
        let precision = if let Number::Float(_, it) = old { it } else { Precision::Double };
        match result.rounded_to(precision).or(result.rounded_to(Precision::Double)) {
            Some(stored) => Ok(stored.widened()),
            None if siblings() == Siblings::Floats => Err(overflow()),
            None => Err(err!("ERR result is not a number")),
        }
    }

    /// A path may match one number several times, and then each result builds on the last.
    fn results(&self, targets: &Targets, json: &[u8]) -> Result<Vec<Number>> {
        if targets.locations.is_empty() {
            return Ok(Vec::new());
        }
        let operand = parse::operand(json)?.value().as_number();
        let operand = operand.ok_or_else(|| err!("bad input number"))?;
        let (mut latest, mut results) = (BTreeMap::new(), Vec::new());
        let (root, mut known_parents) = (targets.document.root(), BTreeMap::new());
        for location in &targets.locations {
            let stored = || root.at(location).as_number();
            let old = latest.get(location).copied().or_else(stored).expect("targets are numbers");
            let siblings = || {
                let Some((_, parent)) = location.split_last() else { return Siblings::Mixed };
                *known_parents.entry(parent).or_insert_with(|| Siblings::in_parent(root.at(parent)))
            };
            let result = self.apply(old, operand, siblings)?;
            if targets.locations.len() > 1 {
                latest.insert(location, result);
            }
            results.push(result);
        }
        Ok(results)
    }
}

fn calculate(cx: &mut Context, args: &mut Args, arithmetic: Arithmetic) -> Result {
    let (place, json) = ((args.bytes()?, next_text(args)?), next_text(args)?);
    let (limits, is_resp3) = (Limits::of(cx), cx.reply.protocol() == Protocol::Resp3);
    let mut targets = Targets::find(&mut cx.db, limits, place, |it| it.as_number().is_some())?;
    targets.is_legacy &= !is_resp3;
    let mut targets = targets.required("does not contains a number")?;
    let results = arithmetic.results(&targets, json)?;
    for (location, &result) in targets.locations.iter().zip(&results) {
        replace(&mut targets.document, location, Value::Number(result));
    }
    if is_resp3 {
        targets.reply(&mut cx.reply, results, write_number);
    } else if targets.is_legacy {
        targets.reply(&mut cx.reply, results, |reply, it| reply.bulk(Value::Number(it).to_json()));
    } else {
        let values = targets.spread(results).map(|it| it.map_or(Value::Null, Value::Number));
        let mut text = Vec::new();
        write_list(&values.collect::<Vec<_>>(), &mut text);
        cx.reply.bulk(text);
    }
    targets.commit(arithmetic.event);
    Ok(())
}

pub fn toggle(cx: &mut Context, args: &mut Args) -> Result {
    let (place, limits) = ((args.bytes()?, next_text(args)?), Limits::of(cx));
    let targets = Targets::find(&mut cx.db, limits, place, |it| it.as_bool().is_some())?;
    let mut targets = targets.required("not a bool")?;
    let results = targets.change_each(|document, location| {
        let flipped = document.root().at(location).as_bool() == Some(false);
        replace(document, location, Value::Bool(flipped));
        flipped
    });
    if targets.is_legacy {
        targets.reply(&mut cx.reply, results, |reply, it| reply.bulk(it.to_string()));
    } else {
        targets.reply(&mut cx.reply, results, Reply::flag);
    }
    targets.commit("json.toggle");
    Ok(())
}

pub fn strappend(cx: &mut Context, args: &mut Args) -> Result {
    let (key, limits) = (args.bytes()?, Limits::of(cx));
    let path = if args.remaining() == 1 { b"." } else { next_text(args)? };
    let json = next_text(args)?;
    let targets = Targets::find(&mut cx.db, limits, (key, path), |it| it.as_string().is_some())?;
    let mut targets = targets.required("not a string")?;
    // With nothing to append to, Redis does not look at the value.
    let operand = parse::operand(if targets.locations.is_empty() { b"\"\"" } else { json })?;
    let tail = operand.value().as_string().ok_or_else(|| wrong_value_type("string"))?;
    check_lengths(&targets, tail.len(), limits)?;
    let lengths = targets.change_each(|document, location| {
        let joined = [string_at(document, location), tail].concat();
        replace(document, location, Value::String(&joined));
        joined.len()
    });
    targets.reply(&mut cx.reply, lengths, Reply::integer);
    targets.commit("json.strappend");
    Ok(())
}

/// Each append copies its string, so a string that the path matches many times counts each time.
fn check_lengths(targets: &Targets, added: usize, limits: Limits) -> Result {
    limits.check_copies(added, targets.locations.len())?;
    let mut sorted: Vec<_> = targets.locations.iter().collect();
    sorted.sort_unstable();
    for repeats in sorted.chunk_by(|one, other| one == other) {
        let len = string_at(&targets.document, repeats[0]).len() + added * repeats.len();
        if len > limits.string_bytes {
            return Err(Error::StringTooLong);
        }
        limits.check_copies(len, repeats.len())?;
    }
    Ok(())
}

fn string_at<'a>(document: &'a Document, location: &[usize]) -> &'a [u8] {
    document.root().at(location).as_string().expect("targets are strings")
}

fn replace(document: &mut Document, location: &[usize], value: Value) {
    document.change(location, Change::Replace(&Node::copy_of(value)));
}
