//! Writes JSON text, byte for byte as Redis does.

use crate::modules::json::number::{Number, Precision};
use crate::modules::json::value::Value;

/// The options of JSON.GET. All are empty in compact text.
#[derive(Clone, Copy, Default)]
pub struct Layout<'a> {
    pub indent: &'a [u8],
    pub newline: &'a [u8],
    pub space: &'a [u8],
}

pub struct Printer<'a> {
    out: &'a mut Vec<u8>,
    layout: Layout<'a>,
    depth: usize,
    /// Once the text is longer than this, little more is written. The caller must then drop it.
    most_bytes: usize,
}

impl Value<'_> {
    pub fn write_json(self, out: &mut Vec<u8>) {
        Printer::new(out, Layout::default(), usize::MAX).value(self);
    }

    pub fn to_json(self) -> Vec<u8> {
        let mut out = buffer_for(self.size());
        self.write_json(&mut out);
        out
    }
}

/// Writes values as one compact array.
pub fn write_list(values: &[Value], out: &mut Vec<u8>) {
    Printer::new(out, Layout::default(), usize::MAX).list(values);
}

/// A buffer that most values of this size fit into as text.
pub fn buffer_for(size: usize) -> Vec<u8> {
    Vec::with_capacity(size + size / 2 + 32)
}

impl<'a> Printer<'a> {
    pub fn new(out: &'a mut Vec<u8>, layout: Layout<'a>, most_bytes: usize) -> Self {
        Self { out, layout, depth: 0, most_bytes }
    }

    #[inline]
    pub fn value(&mut self, value: Value) {
        match value {
            Value::Null => self.out.extend_from_slice(b"null"),
            Value::Bool(true) => self.out.extend_from_slice(b"true"),
            Value::Bool(false) => self.out.extend_from_slice(b"false"),
            // Taken out of its array, a narrow float is a double like any other.
            Value::Number(number) => write_number(number.widened(), self.out),
            Value::String(text) => write_string(text, self.out),
            Value::Array(array) => self.container(*b"[]", array.iter(), |this, it| match it {
                Value::Number(number) => write_number(number, this.out),
                other => this.value(other),
            }),
            Value::Object(object) => self.object(object.iter(), Self::value),
        }
    }

    pub fn list(&mut self, values: &[Value]) {
        self.container(*b"[]", values.iter().copied(), Self::value);
    }

    pub fn object<'n, T>(
        &mut self,
        members: impl Iterator<Item = (&'n [u8], T)>,
        write: impl Fn(&mut Self, T),
    ) {
        self.container(*b"{}", members, |this, (name, value)| {
            write_string(name, this.out);
            this.out.push(b':');
            if !this.layout.space.is_empty() {
                this.out.extend_from_slice(this.layout.space);
            }
            write(this, value);
        });
    }

    fn container<T>(
        &mut self,
        [open, close]: [u8; 2],
        children: impl Iterator<Item = T>,
        write: impl Fn(&mut Self, T),
    ) {
        self.out.push(open);
        self.depth += 1;
        let mut is_empty = true;
        for child in children {
            if self.out.len() > self.most_bytes {
                break;
            }
            if !std::mem::take(&mut is_empty) {
                self.out.push(b',');
            }
            self.start_line();
            write(self, child);
        }
        self.depth -= 1;
        if !is_empty {
            self.start_line();
        }
        self.out.push(close);
    }

    #[inline]
    fn start_line(&mut self) {
        let Layout { indent, newline, .. } = self.layout;
        if newline.is_empty() && indent.is_empty() {
            return;
        }
        for part in std::iter::once(newline).chain(std::iter::repeat_n(indent, self.depth)) {
            if self.out.len() <= self.most_bytes {
                self.out.extend_from_slice(part);
            }
        }
    }
}

fn write_number(number: Number, out: &mut Vec<u8>) {
    let (mut integer, mut float) = (itoa::Buffer::new(), ryu::Buffer::new());
    let text = match number {
        Number::Integer(value) => integer.format(value),
        Number::Unsigned(value) => integer.format(value),
        Number::Float(value, Precision::Double) => float.format_finite(value),
        Number::Float(value, Precision::Single) => float.format_finite(value as f32),
        Number::Float(value, precision) => float.format_finite(shortest(value, precision)),
    };
    out.extend_from_slice(text.as_bytes());
}

/// The decimal with the fewest digits that rounds to a 16-bit float. Whole numbers stay exact.
fn shortest(value: f64, precision: Precision) -> f64 {
    if value.fract() == 0.0 {
        return value;
    }
    let first_place = -value.abs().log10().floor() as i32;
    let scales = (first_place..first_place + 5).map(|places| 10f64.powi(places));
    let mut decimals = scales.map(|scale| (value * scale).round() / scale);
    decimals.find(|&decimal| precision.round(decimal) == value).unwrap_or(value)
}

#[inline]
fn needs_escape(byte: u8) -> bool {
    (byte < b' ') | (byte == b'"') | (byte == b'\\')
}

#[inline]
fn write_string(text: &[u8], out: &mut Vec<u8>) {
    out.reserve(text.len() + 2);
    out.push(b'"');
    // With no early exit, this compiles to vector instructions.
    if text.iter().fold(false, |found, &byte| found | needs_escape(byte)) {
        write_escaped(text, out);
    } else {
        out.extend_from_slice(text);
    }
    out.push(b'"');
}

/// Writes what stands between the quotes of a string.
pub fn write_escaped(mut text: &[u8], out: &mut Vec<u8>) {
    while let Some(at) = text.iter().position(|&byte| needs_escape(byte)) {
        out.extend_from_slice(&text[..at]);
        out.push(b'\\');
        match text[at] {
            b'\x08' => out.push(b'b'),
            b'\x0c' => out.push(b'f'),
            b'\n' => out.push(b'n'),
            b'\r' => out.push(b'r'),
            b'\t' => out.push(b't'),
            byte @ (b'"' | b'\\') => out.push(byte),
            byte => out.extend(format!("u{byte:04x}").bytes()),
        }
        text = &text[at + 1..];
    }
    out.extend_from_slice(text);
}
