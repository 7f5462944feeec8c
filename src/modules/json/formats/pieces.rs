//! Encodes a large document a piece at a time, for a snapshot.

use std::borrow::Cow;

use super::cbor;
use super::print::{buffer_for, write_escaped};
use crate::modules::json::tree::{Node, packed};
use crate::modules::json::value::{Array, Object, Value};
use crate::types::LongString;

#[derive(Clone, Copy, PartialEq)]
pub enum Encoding {
    Text,
    Cbor,
}

impl Encoding {
    pub fn encode(self, value: Value) -> Vec<u8> {
        let mut out = buffer_for(value.size());
        self.write(value, &mut out);
        out
    }

    fn write(self, value: Value, out: &mut Vec<u8>) {
        match self {
            Self::Text => value.write_json(out),
            Self::Cbor => cbor::write(value, out),
        }
    }
}

pub struct SavedDocument {
    root: Node,
    encoder: Encoder,
    is_encoded: bool,
    /// How many of the encoder's bytes have been given out.
    given: usize,
}

impl SavedDocument {
    pub fn new(root: Node, encoding: Encoding) -> Self {
        let encoder = Encoder { encoding, location: Vec::new(), out: Vec::new() };
        Self { root, encoder, is_encoded: false, given: 0 }
    }
}

impl LongString for SavedDocument {
    fn whole(&self) -> Cow<'_, [u8]> {
        self.encoder.encoding.encode(self.root.value()).into()
    }

    fn known_len(&self) -> Option<usize> {
        None
    }

    fn next_piece(&mut self, most: usize) -> &[u8] {
        if self.given == self.encoder.out.len() && !self.is_encoded {
            self.given = 0;
            self.encoder.out.clear();
            self.is_encoded = self.encoder.resume(self.root.value(), 0, most / 2);
        }
        let start = self.given;
        self.given = self.encoder.out.len().min(start + most);
        &self.encoder.out[start..self.given]
    }
}

/// Can pause between any two children of a large container, and anywhere in a long string.
struct Encoder {
    encoding: Encoding,
    /// For each container that is begun, outermost first, how many of its children are finished.
    /// For a long string that is begun, how many of its bytes are.
    location: Vec<usize>,
    out: Vec<u8>,
}

impl Encoder {
    /// Goes on with a value that lies inside `depth` containers, until there are over `enough`
    /// bytes. Says whether the value is finished.
    fn resume(&mut self, value: Value, depth: usize, enough: usize) -> bool {
        let start = self.location.get(depth).copied().unwrap_or(0);
        match value {
            Value::Array(array @ Array::Large(_)) => {
                let elements = array.iter_from(start).map(|element| (None, element));
                self.resume_container((value, *b"[]"), elements, depth, enough)
            }
            Value::Object(Object::Large(object)) => {
                let members = (start..object.len()).map(|position| object.at(position));
                let members = members.map(|(name, value)| (Some(name), value));
                self.resume_container((value, *b"{}"), members, depth, enough)
            }
            Value::String(text) if text.len() > packed::MOST_BYTES => {
                self.resume_string(text, depth, enough)
            }
            _ => {
                self.encoding.write(value, &mut self.out);
                true
            }
        }
    }

    /// Writes the start of a value, unless that has been done.
    fn begin(&mut self, value: Value, opening: u8, depth: usize) {
        if self.location.len() == depth {
            self.location.push(0);
            match self.encoding {
                Encoding::Text => self.out.push(opening),
                Encoding::Cbor => cbor::write_start(value, &mut self.out),
            }
        }
    }

    fn resume_string(&mut self, text: &[u8], depth: usize, enough: usize) -> bool {
        self.begin(Value::String(text), b'"', depth);
        let start = self.location[depth];
        let end = text.len().min(start + enough);
        match self.encoding {
            Encoding::Text => write_escaped(&text[start..end], &mut self.out),
            Encoding::Cbor => self.out.extend_from_slice(&text[start..end]),
        }
        if end < text.len() {
            self.location[depth] = end;
            return false;
        }
        self.location.pop();
        self.punctuate(b'"');
        true
    }

    fn resume_container<'a>(
        &mut self,
        (container, [open, close]): (Value, [u8; 2]),
        unfinished: impl Iterator<Item = (Option<&'a [u8]>, Value<'a>)>,
        depth: usize,
        enough: usize,
    ) -> bool {
        self.begin(container, open, depth);
        for (name, child) in unfinished {
            let is_begun = self.location.len() > depth + 1;
            if !is_begun {
                if self.out.len() > enough {
                    return false;
                }
                self.begin_child(self.location[depth], name);
            }
            if !self.resume(child, depth + 1, enough) {
                return false;
            }
            self.location[depth] += 1;
        }
        self.location.pop();
        self.punctuate(close);
        true
    }

    fn begin_child(&mut self, position: usize, name: Option<&[u8]>) {
        if position > 0 {
            self.punctuate(b',');
        }
        if let Some(name) = name {
            self.encoding.write(Value::String(name), &mut self.out);
            self.punctuate(b':');
        }
    }

    fn punctuate(&mut self, mark: u8) {
        if self.encoding == Encoding::Text {
            self.out.push(mark);
        }
    }
}
