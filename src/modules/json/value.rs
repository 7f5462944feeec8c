//! A borrowed view of any part of a document, which hides how that part is stored.

use super::number::{Number, Precision};
use super::tree::{LargeArray, LargeObject, array, object, packed};
use crate::types::same_bytes;

#[derive(Clone, Copy)]
pub enum Value<'a> {
    Null,
    Bool(bool),
    Number(Number),
    /// Valid UTF-8, with no escapes.
    String(&'a [u8]),
    Array(Array<'a>),
    Object(Object<'a>),
}

#[derive(Clone, Copy)]
pub enum Array<'a> {
    Packed(&'a [u8]),
    Large(&'a LargeArray),
}

#[derive(Clone, Copy)]
pub enum Object<'a> {
    Packed(&'a [u8]),
    Large(&'a LargeObject),
}

impl<'a> Value<'a> {
    pub fn as_bool(self) -> Option<bool> {
        if let Self::Bool(value) = self { Some(value) } else { None }
    }

    pub fn as_number(self) -> Option<Number> {
        if let Self::Number(number) = self { Some(number) } else { None }
    }

    pub fn as_string(self) -> Option<&'a [u8]> {
        if let Self::String(text) = self { Some(text) } else { None }
    }

    pub fn as_array(self) -> Option<Array<'a>> {
        if let Self::Array(array) = self { Some(array) } else { None }
    }

    pub fn as_object(self) -> Option<Object<'a>> {
        if let Self::Object(object) = self { Some(object) } else { None }
    }

    /// As JSON.TYPE gives it.
    pub fn type_name(self) -> &'static str {
        match self {
            Self::Null => "null",
            Self::Bool(_) => "boolean",
            Self::Number(Number::Float(..)) => "number",
            Self::Number(_) => "integer",
            Self::String(_) => "string",
            Self::Array(_) => "array",
            Self::Object(_) => "object",
        }
    }

    /// How many children an array or an object has.
    pub fn child_count(self) -> Option<usize> {
        match self {
            Self::Array(array) => Some(array.len()),
            Self::Object(object) => Some(object.len()),
            _ => None,
        }
    }

    /// An array's elements, or the values of an object's members.
    pub fn children(self) -> impl Iterator<Item = Self> {
        let elements = self.as_array().into_iter().flat_map(Array::iter);
        let members = self.as_object().into_iter().flat_map(Object::iter);
        elements.chain(members.map(|(_, value)| value))
    }

    /// The value that these positions, each among its parent's children, lead to.
    pub fn at(self, location: &[usize]) -> Self {
        location.iter().fold(self, |parent, &position| match parent {
            Self::Array(array) => array.at(position),
            Self::Object(object) => object.at(position).1,
            _ => unreachable!("a location leads through containers"),
        })
    }

    /// How many containers lie inside one another here.
    pub fn depth(self) -> usize {
        match self.child_count() {
            Some(_) => 1 + self.children().map(Self::depth).max().unwrap_or(0),
            None => 0,
        }
    }

    /// The memory that the value takes, in constant time.
    pub fn size(self) -> usize {
        match self {
            Self::Null | Self::Bool(_) => 1,
            Self::Number(number) => packed::number_size(number),
            Self::String(text) => packed::string_size(text),
            Self::Array(Array::Packed(bytes)) | Self::Object(Object::Packed(bytes)) => bytes.len(),
            Self::Array(Array::Large(array)) => array.heap_bytes(),
            Self::Object(Object::Large(object)) => object.heap_bytes(),
        }
    }

    /// Deep equality, in which the order of members does not count.
    pub fn equals(self, other: Value, same_number: fn(Number, Number) -> bool) -> bool {
        match (self, other) {
            (Self::Null, Value::Null) => true,
            (Self::Bool(one), Value::Bool(other)) => one == other,
            (Self::Number(one), Value::Number(other)) => same_number(one, other),
            (Self::String(one), Value::String(other)) => one == other,
            (Self::Array(one), Value::Array(other)) => {
                one.len() == other.len()
                    && one.iter().zip(other.iter()).all(|(a, b)| a.equals(b, same_number))
            }
            (Self::Object(one), Value::Object(other)) => {
                let is_in_other = |(name, value): (&[u8], Value)| {
                    other.find(name).is_some_and(|(_, found)| value.equals(found, same_number))
                };
                one.len() == other.len() && one.iter().all(is_in_other)
            }
            _ => false,
        }
    }
}

impl<'a> Array<'a> {
    pub fn len(self) -> usize {
        match self {
            Self::Packed(bytes) => packed::count(bytes),
            Self::Large(array) => array.len(),
        }
    }

    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    pub fn iter(self) -> array::Elements<'a> {
        self.iter_from(0)
    }

    /// `start` is at most the length.
    pub fn iter_from(self, start: usize) -> array::Elements<'a> {
        match self {
            Self::Packed(bytes) => array::Elements::of_run(packed::body(bytes), start),
            Self::Large(array) => array.iter_from(start),
        }
    }

    pub fn at(self, index: usize) -> Value<'a> {
        self.iter_from(index).next().expect("the index is below the length")
    }

    /// The precision of all the elements, if they are narrow floats.
    pub(super) fn narrow_precision(self) -> Option<Precision> {
        match self.iter().next()? {
            Value::Number(Number::Float(_, it)) if it != Precision::Double => Some(it),
            _ => None,
        }
    }
}

impl<'a> Object<'a> {
    pub fn len(self) -> usize {
        match self {
            Self::Packed(bytes) => packed::count(bytes),
            Self::Large(object) => object.len(),
        }
    }

    pub fn iter(self) -> object::Members<'a> {
        match self {
            Self::Packed(bytes) => object::Members::Packed(packed::body(bytes)),
            Self::Large(object) => object.iter(),
        }
    }

    pub fn at(self, position: usize) -> (&'a [u8], Value<'a>) {
        match self {
            Self::Packed(bytes) => packed::member(packed::skip(packed::body(bytes), 2 * position)),
            Self::Large(object) => object.at(position),
        }
    }

    /// A member's position and value.
    pub fn find(self, name: &[u8]) -> Option<(usize, Value<'a>)> {
        match self {
            Self::Packed(bytes) => {
                let mut members = packed::members(packed::body(bytes)).enumerate();
                let (position, member) =
                    members.find(|(_, it)| same_bytes(packed::name(it), name))?;
                Some((position, packed::member(member).1))
            }
            Self::Large(object) => object.find(name).map(|at| (at, object.at(at).1)),
        }
    }
}
