//! The numbers and strings that an extension's value, or a module's other data, is saved as.

use std::borrow::Cow;

/// Takes a value's fields in order. An RDB file is one such writer, and a digest is another.
pub trait ValueWriter {
    fn unsigned(&mut self, number: u64);
    fn signed(&mut self, number: i64);
    fn float(&mut self, number: f32);
    fn double(&mut self, number: f64);
    fn string(&mut self, bytes: &[u8]);

    /// Writes the same field as `string`. A snapshot may spread the work over many turns.
    fn long_string(&mut self, string: Box<dyn LongString>) {
        self.string(&string.whole());
    }
}

/// A string field that can be made a piece at a time. Later changes to its value do not reach it.
pub trait LongString {
    fn whole(&self) -> Cow<'_, [u8]>;

    /// The length of the whole, if that is known before it is made.
    fn known_len(&self) -> Option<usize>;

    /// Up to `most` more bytes. There are none at the end, and ever after.
    fn next_piece(&mut self, most: usize) -> &[u8];
}

/// Gives the fields back in the same order. An error says what is wrong with the bytes.
pub trait ValueReader {
    fn unsigned(&mut self) -> Result<u64, String>;
    fn signed(&mut self) -> Result<i64, String>;
    fn float(&mut self) -> Result<f32, String>;
    fn double(&mut self) -> Result<f64, String>;
    fn string(&mut self) -> Result<Vec<u8>, String>;
}

/// One saved field. As in Redis's modules, a signed number is kept as its unsigned bits.
#[derive(Clone, Debug, PartialEq)]
pub enum SavedField {
    Integer(u64),
    Float(f32),
    Double(f64),
    String(Vec<u8>),
}

/// What a module stores apart from its keys, such as the definitions of indexes.
#[derive(Clone, Debug, PartialEq)]
pub struct ModuleData {
    /// Nine characters, like the name of a module's value type.
    pub name: String,
    pub version: u16,
    /// A module of Redis is told whether its data was saved before the keys or after them.
    pub follows_keys: bool,
    pub fields: Vec<SavedField>,
}

pub const WRONG_FIELD: &str = "a module's data has a field missing, or one of the wrong kind";

impl ValueWriter for Vec<SavedField> {
    fn unsigned(&mut self, number: u64) {
        self.push(SavedField::Integer(number));
    }

    fn signed(&mut self, number: i64) {
        self.unsigned(number as u64);
    }

    fn float(&mut self, number: f32) {
        self.push(SavedField::Float(number));
    }

    fn double(&mut self, number: f64) {
        self.push(SavedField::Double(number));
    }

    fn string(&mut self, bytes: &[u8]) {
        self.push(SavedField::String(bytes.to_vec()));
    }
}

impl ValueReader for std::slice::Iter<'_, SavedField> {
    fn unsigned(&mut self) -> Result<u64, String> {
        match self.next() {
            Some(SavedField::Integer(number)) => Ok(*number),
            _ => Err(WRONG_FIELD.into()),
        }
    }

    fn signed(&mut self) -> Result<i64, String> {
        Ok(self.unsigned()? as i64)
    }

    fn float(&mut self) -> Result<f32, String> {
        match self.next() {
            Some(SavedField::Float(number)) => Ok(*number),
            _ => Err(WRONG_FIELD.into()),
        }
    }

    fn double(&mut self) -> Result<f64, String> {
        match self.next() {
            Some(SavedField::Double(number)) => Ok(*number),
            _ => Err(WRONG_FIELD.into()),
        }
    }

    fn string(&mut self) -> Result<Vec<u8>, String> {
        match self.next() {
            Some(SavedField::String(bytes)) => Ok(bytes.clone()),
            _ => Err(WRONG_FIELD.into()),
        }
    }
}
