//! Version 4 of the RDB encoding: CBOR, with the typed arrays of RFC 8746.

use ciborium_ll::{Decoder, Encoder, Header, simple};

use super::{deeper, saved_float, saved_text};
use crate::modules::json::number::{Number, Precision};
use crate::modules::json::tree::{Builder, Node, packed};
use crate::modules::json::value::Value;
use crate::modules::little_endian::{read_signed, read_unsigned};

/// The tags of arrays of little-endian floats. The RFC has none for bfloat16, so Redis made one up.
const FLOAT_TAGS: [(u64, Precision); 4] = [
    (84, Precision::Half),
    (85, Precision::Single),
    (86, Precision::Double),
    (0x10000, Precision::Brain),
];
/// The tags of arrays of little-endian integers, and their widths.
const UNSIGNED_TAGS: [(u64, usize); 4] = [(64, 1), (69, 2), (70, 4), (71, 8)];
const SIGNED_TAGS: [(u64, usize); 4] = [(72, 1), (77, 2), (78, 4), (79, 8)];

const DAMAGED: &str = "a JSON document's CBOR is damaged";

fn write_header(header: Header, out: &mut Vec<u8>) {
    let mut buffer = [0; 9];
    let mut unused = &mut buffer[..];
    Encoder::from(&mut unused).push(header).expect("no header is longer");
    let unused = unused.len();
    out.extend_from_slice(&buffer[..buffer.len() - unused]);
}

pub fn write(value: Value, out: &mut Vec<u8>) {
    write_start(value, out);
    match value {
        Value::String(text) => out.extend_from_slice(text),
        Value::Array(array) => array.iter().for_each(|element| write(element, out)),
        Value::Object(object) => object.iter().for_each(|(name, value)| {
            write(Value::String(name), out);
            write(value, out);
        }),
        _ => {}
    }
}

/// Writes all of a value but its children, or a string's text.
pub fn write_start(value: Value, out: &mut Vec<u8>) {
    let header = match value {
        Value::Null => Header::Simple(simple::NULL),
        Value::Bool(false) => Header::Simple(simple::FALSE),
        Value::Bool(true) => Header::Simple(simple::TRUE),
        Value::Number(Number::Integer(value @ 0..)) => Header::Positive(value as u64),
        Value::Number(Number::Integer(value)) => Header::Negative(!value as u64),
        Value::Number(Number::Unsigned(value)) => Header::Positive(value),
        Value::Number(Number::Float(value, Precision::Double)) => Header::Float(value),
        // A narrow float lies in a typed array, whose elements have no headers.
        Value::Number(Number::Float(value, precision)) => return precision.write(value, out),
        Value::String(text) => Header::Text(Some(text.len())),
        Value::Array(array) => {
            let narrow = array.narrow_precision();
            match FLOAT_TAGS.iter().find(|it| Some(it.1) == narrow) {
                Some(&(tag, precision)) => {
                    write_header(Header::Tag(tag), out);
                    Header::Bytes(Some(array.len() * precision.width()))
                }
                None => Header::Array(Some(array.len())),
            }
        }
        Value::Object(object) => Header::Map(Some(object.len())),
    };
    write_header(header, out);
}

/// Redis always writes lengths, so items of indefinite length count as damage.
pub fn decode(bytes: &[u8]) -> Result<Node, String> {
    let mut reader = Reader { rest: bytes, builder: Builder::with_capacity(bytes.len()) };
    reader.value(0)?;
    if !reader.rest.is_empty() {
        return Err(DAMAGED.into());
    }
    Ok(reader.builder.finish())
}

struct Reader<'a> {
    rest: &'a [u8],
    builder: Builder,
}

impl<'a> Reader<'a> {
    fn header(&mut self) -> Result<Header, String> {
        Decoder::from(&mut self.rest).pull().map_err(|_| DAMAGED.into())
    }

    fn take(&mut self, len: usize) -> Result<&'a [u8], String> {
        self.rest.split_off(..len).ok_or_else(|| DAMAGED.into())
    }

    fn text(&mut self, header: Header) -> Result<Value<'a>, String> {
        let Header::Text(Some(len)) = header else { return Err(DAMAGED.into()) };
        Ok(Value::String(saved_text(self.take(len)?)?.as_bytes()))
    }

    fn value(&mut self, depth: usize) -> Result<(), String> {
        let scalar = match self.header()? {
            Header::Simple(simple::NULL) => Value::Null,
            Header::Simple(simple::FALSE) => Value::Bool(false),
            Header::Simple(simple::TRUE) => Value::Bool(true),
            Header::Positive(value) => Value::Number(Number::unsigned(value)),
            Header::Negative(value) => {
                Value::Number(Number::Integer(!i64::try_from(value).map_err(|_| DAMAGED)?))
            }
            Header::Float(value) => saved_float(value, Precision::Double)?,
            Header::Array(Some(len)) => return self.container(packed::ARRAY, len, deeper(depth)?),
            Header::Map(Some(len)) => return self.container(packed::OBJECT, len, deeper(depth)?),
            Header::Tag(tag) => return deeper(depth).and_then(|_| self.typed_array(tag)),
            other => self.text(other)?,
        };
        self.builder.scalar(scalar);
        Ok(())
    }

    fn container(&mut self, tag: u8, len: usize, depth: usize) -> Result<(), String> {
        let mut open = self.builder.open(tag);
        for _ in 0..len {
            if tag == packed::OBJECT {
                let name = self.header().and_then(|header| self.text(header))?;
                self.builder.scalar(name);
            }
            self.value(depth)?;
            self.builder.end_child(&mut open);
        }
        self.builder.close(open);
        Ok(())
    }

    fn typed_array(&mut self, tag: u64) -> Result<(), String> {
        if let Some(&(_, precision)) = FLOAT_TAGS.iter().find(|it| it.0 == tag) {
            self.numbers(precision.width(), |it| saved_float(precision.read(it), precision))
        } else if let Some(&(_, width)) = SIGNED_TAGS.iter().find(|it| it.0 == tag) {
            self.numbers(width, |it| Ok(Value::Number(Number::Integer(read_signed(it)))))
        } else if let Some(&(_, width)) = UNSIGNED_TAGS.iter().find(|it| it.0 == tag) {
            self.numbers(width, |it| Ok(Value::Number(Number::unsigned(read_unsigned(it)))))
        } else {
            Err(DAMAGED.into())
        }
    }

    fn numbers(
        &mut self,
        width: usize,
        read: impl Fn(&[u8]) -> Result<Value<'static>, String>,
    ) -> Result<(), String> {
        let bytes = match self.header()? {
            Header::Bytes(Some(len)) if len.is_multiple_of(width) => self.take(len)?,
            _ => return Err(DAMAGED.into()),
        };
        let mut array = self.builder.open(packed::ARRAY);
        for number in bytes.chunks(width) {
            self.builder.scalar(read(number)?);
            self.builder.end_child(&mut array);
        }
        self.builder.close(array);
        Ok(())
    }
}
