//! A document as JSON text, and in the encodings of RDB files.

pub mod cbor;
pub mod legacy;
pub mod parse;
pub mod pieces;
pub mod print;

use super::number::{Number, Precision};
use super::tree::MOST_DEPTH;
use super::value::Value;

/// The depth of the children of a saved container, which lies inside `depth` others.
fn deeper(depth: usize) -> Result<usize, String> {
    if depth == MOST_DEPTH {
        return Err("a JSON document is nested too deeply".into());
    }
    Ok(depth + 1)
}

fn saved_float(value: f64, precision: Precision) -> Result<Value<'static>, String> {
    if !value.is_finite() {
        return Err("a JSON document holds a number that is not finite".into());
    }
    Ok(Value::Number(Number::Float(value, precision)))
}

fn saved_text(bytes: &[u8]) -> Result<&str, String> {
    str::from_utf8(bytes).map_err(|_| "a JSON document holds text that is not UTF-8".into())
}
