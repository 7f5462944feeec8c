//! Prints a reply in each of redis-cli's formats.

use crate::cli::client::Value;
use crate::words::quote;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Format {
    /// For people: strings are quoted, and aggregates numbered.
    Quoted,
    Raw,
    Json,
    Csv,
}

/// What the raw format puts between a reply's elements, and after the reply.
#[derive(Clone)]
pub struct Delimiters {
    pub between: Vec<u8>,
    pub after: Vec<u8>,
}

impl Default for Delimiters {
    fn default() -> Self {
        Self { between: b"\n".into(), after: b"\n".into() }
    }
}

impl Format {
    /// The reply's lines, each with its end.
    pub fn render(self, value: &Value, delimiters: &Delimiters) -> Vec<u8> {
        let mut out = Vec::new();
        match self {
            Self::Quoted => quoted(value, 0, &mut out),
            Self::Raw => raw(value, &delimiters.between, &mut out),
            Self::Json => json(value, &mut out),
            Self::Csv => csv(value, &mut out),
        }
        out.extend(if self == Self::Raw { &delimiters.after[..] } else { b"\n" });
        out
    }
}

/// The first line goes where `out` ends, and the others start at column `indent`.
fn quoted(value: &Value, indent: usize, out: &mut Vec<u8>) {
    let (mark, empty) = match value {
        Value::Null => return out.extend(b"(nil)"),
        Value::Error(text) => return out.extend(format!("(error) {text}").bytes()),
        Value::Integer(number) => return out.extend(format!("(integer) {number}").bytes()),
        Value::Double(digits) => return out.extend(format!("(double) {digits}").bytes()),
        Value::BigNumber(digits) => return out.extend(format!("(big number) {digits}").bytes()),
        Value::Bulk(bytes) => return quote(bytes, out),
        Value::Boolean(_) | Value::Status(_) | Value::Verbatim(_) => return raw(value, b"", out),
        Value::Array(_) => (')', "(empty array)"),
        Value::Push(_) => (')', "(empty push)"),
        Value::Set(_) => ('~', "(empty set)"),
        Value::Map(_) => ('#', "(empty hash)"),
    };
    let rows = value.items().chunks(if mark == '#' { 2 } else { 1 });
    if rows.len() == 0 {
        return out.extend(empty.bytes());
    }
    let width = rows.len().to_string().len();
    let inner = indent + width + 2;
    for (number, row) in (1..).zip(rows) {
        if number > 1 {
            new_line(indent, out);
        }
        out.extend(format!("{number:>width$}{mark} ").bytes());
        quoted(&row[0], inner, out);
        if let Some(mapped) = row.get(1) {
            out.extend(b" => ");
            if takes_several_lines(mapped) {
                new_line(inner, out);
            }
            quoted(mapped, inner, out);
        }
    }
}

fn new_line(indent: usize, out: &mut Vec<u8>) {
    out.push(b'\n');
    out.resize(out.len() + indent, b' ');
}

fn takes_several_lines(value: &Value) -> bool {
    match (value, value.items()) {
        (Value::Map(_), [_, only]) | (_, [only]) => takes_several_lines(only),
        (_, items) => !items.is_empty(),
    }
}

fn raw(value: &Value, between: &[u8], out: &mut Vec<u8>) {
    match value {
        Value::Null => {}
        Value::Error(text) => out.extend(format!("{text}\n").bytes()),
        Value::Integer(number) => out.extend(number.to_string().bytes()),
        Value::Double(digits) | Value::BigNumber(digits) => out.extend(digits.bytes()),
        Value::Boolean(truth) => out.extend(format!("({truth})").bytes()),
        Value::Status(bytes) | Value::Bulk(bytes) | Value::Verbatim(bytes) => out.extend(bytes),
        Value::Map(items) => {
            join(items, [b" ", between], out, |_, item, out| raw(item, between, out))
        }
        _ => join(value.items(), [between; 2], out, |_, item, out| raw(item, between, out)),
    }
}

fn csv(value: &Value, out: &mut Vec<u8>) {
    match value {
        Value::Null => out.extend(b"NULL"),
        Value::Error(text) => {
            out.extend(b"ERROR,");
            quote(text.as_bytes(), out);
        }
        Value::Boolean(truth) => out.extend(truth.to_string().bytes()),
        Value::Integer(_) | Value::Double(_) | Value::BigNumber(_) => raw(value, b"", out),
        Value::Status(bytes) | Value::Bulk(bytes) | Value::Verbatim(bytes) => quote(bytes, out),
        _ => join(value.items(), [b",", b","], out, |_, item, out| csv(item, out)),
    }
}

fn json(value: &Value, out: &mut Vec<u8>) {
    match value {
        Value::Null => out.extend(b"null"),
        Value::Error(text) => {
            out.extend(b"error:");
            json_string(text.as_bytes(), out);
        }
        Value::Status(bytes) | Value::Bulk(bytes) | Value::Verbatim(bytes) => {
            json_string(bytes, out)
        }
        Value::Map(items) => {
            out.push(b'{');
            join(items, [b":", b","], out, |index, item, out| {
                if index % 2 == 0 && item.bytes().is_none() {
                    // JSON allows only strings as keys.
                    let mut key = Vec::new();
                    json(item, &mut key);
                    json_string(&key, out);
                } else {
                    json(item, out);
                }
            });
            out.push(b'}');
        }
        Value::Array(items) | Value::Set(items) | Value::Push(items) => {
            out.push(b'[');
            join(items, [b",", b","], out, |_, item, out| json(item, out));
            out.push(b']');
        }
        _ => csv(value, out),
    }
}

/// As in redis-cli, bytes that are not UTF-8 pass through, so that nothing is lost.
fn json_string(bytes: &[u8], out: &mut Vec<u8>) {
    out.push(b'"');
    for &byte in bytes {
        match byte {
            b'"' | b'\\' => out.extend([b'\\', byte]),
            b'\n' => out.extend(b"\\n"),
            b'\r' => out.extend(b"\\r"),
            b'\t' => out.extend(b"\\t"),
            0x08 => out.extend(b"\\b"),
            0x0c => out.extend(b"\\f"),
            ..0x20 => out.extend(format!("\\u{byte:04x}").bytes()),
            _ => out.push(byte),
        }
    }
    out.push(b'"');
}

/// Writes the items with each of `separators` between them in turn.
fn join(
    items: &[Value],
    separators: [&[u8]; 2],
    out: &mut Vec<u8>,
    write: impl Fn(usize, &Value, &mut Vec<u8>),
) {
    for (index, item) in items.iter().enumerate() {
        if index > 0 {
            out.extend(separators[(index - 1) % 2]);
        }
        write(index, item, out);
    }
}
