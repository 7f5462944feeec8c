//! Reads JSON text straight into the stored form.
//!
//! Redis parses with serde_json too, so errors, the limit on nesting and the rounding of long
//! decimals are the same.

use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};

use crate::engine::{Result, err};
use crate::modules::json::number::{Number, Precision};
use crate::modules::json::tree::{Builder, Node, packed};
use crate::modules::json::value::Value;

/// Redis takes every argument of a JSON command but its keys as text.
pub fn text(argument: &[u8]) -> Result<&str> {
    str::from_utf8(argument).map_err(|_| err!("Couldn't parse as UTF-8 string"))
}

/// A client's JSON. With a precision, the numbers of arrays become floats of it.
pub fn argument(json: &[u8], precision: Option<Precision>) -> Result<Node> {
    parse(text(json)?, precision, None).map_err(|error| err!("{error}"))
}

/// JSON that a command adds, appends or looks for. Its errors have a code, unlike the others.
pub fn operand(json: &[u8]) -> Result<Node> {
    parse(text(json)?, None, None).map_err(|error| err!("ERR {error}"))
}

/// JSON from a snapshot. Its floats are read exactly, so that none drifts from save to save.
pub fn saved(json: &[u8]) -> std::result::Result<Node, String> {
    let numbers = NumberTexts(super::saved_text(json)?);
    parse(numbers.0, None, Some(numbers)).map_err(|error| format!("a JSON document: {error}"))
}

fn parse(
    json: &str,
    precision: Option<Precision>,
    numbers: Option<NumberTexts>,
) -> serde_json::Result<Node> {
    let builder = Builder::with_capacity(json.len() + 32);
    let mut reader = Reader { builder, precision, numbers };
    let mut source = serde_json::Deserializer::from_str(json);
    source.deserialize_any(&mut reader)?;
    source.end()?;
    Ok(reader.builder.finish())
}

/// The text of each number in a document, in order.
struct NumberTexts<'a>(&'a str);

impl<'a> Iterator for NumberTexts<'a> {
    type Item = &'a str;

    fn next(&mut self) -> Option<&'a str> {
        let (bytes, mut at) = (self.0.as_bytes(), 0);
        while !matches!(bytes.get(at)?, b'-' | b'0'..=b'9') {
            if bytes[at] == b'"' {
                at += 1;
                while *bytes.get(at)? != b'"' {
                    at += if bytes[at] == b'\\' { 2 } else { 1 };
                }
            }
            at += 1;
        }
        let is_part = |byte: &&u8| byte.is_ascii_digit() || b"+-.eE".contains(byte);
        let (passed, rest) = self.0.split_at(at + bytes[at..].iter().take_while(is_part).count());
        self.0 = rest;
        Some(&passed[at..])
    }
}

struct Reader<'a> {
    builder: Builder,
    precision: Option<Precision>,
    numbers: Option<NumberTexts<'a>>,
}

type Visited<E> = std::result::Result<(), E>;

impl Reader<'_> {
    #[inline]
    fn scalar<E>(&mut self, value: Value) -> Visited<E> {
        self.builder.scalar(value);
        Ok(())
    }

    #[inline]
    fn number<E>(&mut self, mut number: Number) -> Visited<E> {
        if let Some(text) = self.numbers.as_mut().and_then(Iterator::next)
            && let Number::Float(value, _) = &mut number
        {
            *value = text.parse().ok().filter(|it: &f64| it.is_finite()).unwrap_or(*value);
        }
        self.scalar(Value::Number(number))
    }
}

impl<'de> DeserializeSeed<'de> for &mut Reader<'_> {
    type Value = ();

    #[inline]
    fn deserialize<D: Deserializer<'de>>(self, source: D) -> Visited<D::Error> {
        source.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for &mut Reader<'_> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Visited<E> {
        self.scalar(Value::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Visited<E> {
        self.scalar(Value::Bool(value))
    }

    fn visit_i64<E>(self, value: i64) -> Visited<E> {
        self.number(Number::Integer(value))
    }

    fn visit_u64<E>(self, value: u64) -> Visited<E> {
        self.number(Number::unsigned(value))
    }

    fn visit_f64<E>(self, value: f64) -> Visited<E> {
        self.number(Number::double(value))
    }

    fn visit_str<E>(self, text: &str) -> Visited<E> {
        self.scalar(Value::String(text.as_bytes()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut elements: A) -> Visited<A::Error> {
        let mut array = self.builder.open(packed::ARRAY);
        // As in Redis, numbers are rounded until the first element that is not one.
        let mut wanted = self.precision;
        while elements.next_element_seed(&mut *self)?.is_some() {
            if let Some(precision) = wanted {
                if let Some(number) = self.builder.last_number(&array) {
                    let rounded = number.rounded_to(precision).ok_or_else(|| {
                        de::Error::custom(format!("value out of range for {}", precision.name()))
                    })?;
                    self.builder.replace_last_number(&array, rounded);
                } else {
                    self.builder.widen(&mut array);
                    wanted = None;
                }
            }
            self.builder.end_child(&mut array);
        }
        self.builder.close(array);
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Visited<A::Error> {
        let mut object = self.builder.open(packed::OBJECT);
        while members.next_key_seed(&mut *self)?.is_some() {
            members.next_value_seed(&mut *self)?;
            self.builder.end_child(&mut object);
        }
        self.builder.close(object);
        Ok(())
    }
}
