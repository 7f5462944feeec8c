//! Reads and checks what a document holds for one field of the schema.

use std::borrow::Cow;

use super::{Content, Document};
use crate::commands::geo::{Cell, Point, is_on_map};
use crate::engine::shown;
use crate::modules::json::Value;
use crate::modules::search::index::Shape;
use crate::modules::search::schema::{Field, FieldKind, Location};
use crate::modules::search::vector::VectorSpec;
use crate::number;
use crate::types::Element;

/// Why a document cannot be indexed, as FT.INFO gives it.
pub type Problem = String;

const LONGEST_PLACE: usize = 128;

/// A field's values, ready to be indexed.
#[derive(Default)]
pub struct Input<'a> {
    pub is_missing: bool,
    /// The strings as they were written, or the bytes of vectors.
    pub texts: Vec<Cow<'a, [u8]>>,
    /// The numbers, or the geohashes of places.
    pub numbers: Vec<f64>,
    pub shape: Option<Box<Shape>>,
}

impl<'a> Document<'a> {
    pub fn input(&self, field: &Field) -> Result<Input<'a>, Problem> {
        let mut input = Input::default();
        if let Content::Hash(hash) = self.content {
            match self.hash_value(hash, &field.path.text) {
                Some(text) => input.add_text(field, text)?,
                None => input.is_missing = true,
            }
            return Ok(input);
        }
        match (&self.matches(&field.path)[..], &field.kind) {
            ([], _) => input.is_missing = true,
            ([Value::Null], _) => {}
            (matches, FieldKind::Vector(spec)) => input.add_vectors(spec, &field.path, matches)?,
            ([Value::Array(_)] | [_, _, ..], FieldKind::GeoShape(_)) => {
                return Err(wrong_type("Array type cannot represent GEOMETRY field"));
            }
            ([Value::Array(array)], _) => input.add_several(field, array.iter())?,
            ([value], _) => input.add_json(field, *value)?,
            (matches, _) => input.add_several(field, matches.iter().copied())?,
        }
        Ok(input)
    }
}

fn wrong_type(message: &str) -> Problem {
    format!("SEARCH_JSON_TYPE_INVALID Invalid JSON type: {message}")
}

impl<'a> Input<'a> {
    fn add_text(&mut self, field: &Field, element: Element<'a>) -> Result<(), Problem> {
        let text = &*element;
        match &field.kind {
            FieldKind::Numeric => {
                self.numbers.push(number::parse_f64(text).ok_or_else(|| {
                    format!("SEARCH_NUMERIC_VALUE_INVALID Invalid numeric value: '{}'", shown(text))
                })?);
                return Ok(());
            }
            FieldKind::Geo => self.numbers.push(Cell::at(parse_place(text)?).code() as f64),
            FieldKind::GeoShape(coordinates) => {
                let shape = Shape::parse(text, *coordinates)
                    .map_err(|why| format!("SEARCH_VALUE_BAD Error indexing geoshape: {why}"))?;
                self.shape = Some(Box::new(shape));
            }
            FieldKind::Vector(spec) if text.len() != spec.blob_len() => {
                return Err(format!(
                    "SEARCH_VECTOR_BLOB_SIZE_MISMATCH Could not add vector with blob size {} \
                     (expected size {})",
                    text.len(),
                    spec.blob_len()
                ));
            }
            FieldKind::Text(_) | FieldKind::Tag(_) | FieldKind::Vector(_) => {}
        }
        self.texts.push(element.into());
        Ok(())
    }

    fn add_json(&mut self, field: &Field, value: Value<'a>) -> Result<(), Problem> {
        let message = match (value, &field.kind) {
            (Value::Null, _) => return Ok(()),
            (Value::Number(number), FieldKind::Numeric) => {
                self.numbers.push(number.to_f64());
                return Ok(());
            }
            (Value::Bool(truth), FieldKind::Tag(_)) => {
                let text: &[u8] = if truth { b"true" } else { b"false" };
                return self.add_text(field, text.into());
            }
            (Value::String(_), FieldKind::Numeric) => {
                "String type can represent only TEXT, TAG, GEO or GEOMETRY field"
            }
            (Value::String(text), _) => return self.add_text(field, text.into()),
            (Value::Number(_), _) => "Numeric type can represent only NUMERIC field",
            (Value::Bool(_), _) => "Boolean type can be represent only TAG field",
            _ => "Object type can represent only GEOMETRY fields",
        };
        Err(wrong_type(message))
    }

    fn add_several(
        &mut self,
        field: &Field,
        values: impl Iterator<Item = Value<'a>>,
    ) -> Result<(), Problem> {
        for value in values {
            let message = match (value, matches!(field.kind, FieldKind::Numeric)) {
                (Value::Null, _) | (Value::Number(_), true) | (Value::String(_), false) => {
                    self.add_json(field, value)?;
                    continue;
                }
                (_, true) => "NUMERIC fields can only contain numeric or nulls",
                (_, false) => "TEXT/TAG fields can only contain strings or nulls",
            };
            return Err(format!("SEARCH_VALUE_BAD {message}"));
        }
        Ok(())
    }

    /// The matches are one vector, the numbers of one, several vectors, or one array of vectors.
    /// Only a path that can have several matches may give several vectors.
    fn add_vectors(
        &mut self,
        spec: &VectorSpec,
        path: &Location,
        matches: &[Value<'a>],
    ) -> Result<(), Problem> {
        let values: Vec<_> = match matches {
            [Value::Array(array)] => array.iter().collect(),
            _ => matches.to_vec(),
        };
        if values.is_empty() {
            return Err("SEARCH_VALUE_BAD Empty array for vector field on JSON document".into());
        }
        let is_single = path.json.as_ref().is_some_and(|path| path.is_single());
        if is_single || !values.iter().any(|value| matches!(value, Value::Array(_))) {
            return self.add_vector(spec, values.into_iter());
        }
        values.into_iter().try_for_each(|value| match value {
            Value::Array(array) => self.add_vector(spec, array.iter()),
            Value::Null => Ok(()),
            _ => Err("SEARCH_VALUE_BAD Invalid vector: expected an array".into()),
        })
    }

    fn add_vector(
        &mut self,
        spec: &VectorSpec,
        values: impl Iterator<Item = Value<'a>>,
    ) -> Result<(), Problem> {
        let numbers = values.enumerate().map(|(at, value)| match value {
            Value::Number(number) => Ok(number.to_f64()),
            _ => Err(format!("SEARCH_GENERIC Invalid vector element at index {at}")),
        });
        let numbers = numbers.collect::<Result<Vec<_>, _>>()?;
        let blob = spec.blob_from_numbers(&numbers).ok_or_else(|| {
            let (expected, found) = (spec.dimensions, numbers.len());
            format!("SEARCH_VECTOR_LEN_BAD Invalid vector length. Expected {expected}, got {found}")
        })?;
        self.texts.push(blob.into());
        Ok(())
    }
}

/// A longitude and a latitude, with a comma or a space between them.
pub fn parse_place(text: &[u8]) -> Result<Point, Problem> {
    if text.len() > LONGEST_PLACE {
        return Err(format!(
            "SEARCH_PARSE_ARGS Geo string cannot be longer than {LONGEST_PLACE} bytes"
        ));
    }
    let parts = text.iter().position(|byte| matches!(byte, b',' | b' ')).and_then(|middle| {
        let longitude = number::parse_f64(&text[..middle])?;
        Some((longitude, number::parse_f64(text[middle + 1..].trim_ascii_start())?))
    });
    let (longitude, latitude) = parts.ok_or("SEARCH_PARSE_ARGS Invalid geo string")?;
    let point = Point { longitude, latitude };
    if !is_on_map(point) {
        return Err(format!(
            "SEARCH_GEO_COORDINATES_INVALID Invalid geo coordinates: {longitude:.6}, {latitude:.6}"
        ));
    }
    Ok(point)
}
