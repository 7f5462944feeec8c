//! Finds one field in an element's attributes, without parsing the rest.
//!
//! Attributes are stored unchecked, so the text may be anything. What lies after the field is never
//! read, and what lies before it is only skipped.

use std::borrow::Cow;

use super::{Value, parse_number, peek, take_quoted, take_while};

const DEEPEST_LIST: usize = 32;

pub(super) fn field<'a>(mut json: &'a [u8], name: &[u8]) -> Option<Value<'a>> {
    let rest = &mut json;
    expect(rest, b'{')?;
    while peek(rest)? == b'"' {
        let is_wanted = take_quoted(rest)? == name;
        expect(rest, b':')?;
        if is_wanted {
            return take_value(rest, 0);
        }
        skip_value(rest)?;
        expect(rest, b',')?;
    }
    None
}

fn expect(rest: &mut &[u8], byte: u8) -> Option<()> {
    peek(rest)?;
    *rest = rest.strip_prefix(&[byte])?;
    Some(())
}

fn is_in_number(byte: u8) -> bool {
    byte.is_ascii_digit() || b"+-.eE".contains(&byte)
}

fn take_value<'a>(rest: &mut &'a [u8], depth: usize) -> Option<Value<'a>> {
    match peek(rest)? {
        b'"' => Some(Value::Text(unescape(take_quoted(rest)?)?)),
        b'[' if depth < DEEPEST_LIST => {
            let mut items = Vec::new();
            expect(rest, b'[')?;
            while expect(rest, b']').is_none() {
                if !items.is_empty() {
                    expect(rest, b',')?;
                }
                items.push(take_value(rest, depth + 1)?);
            }
            Some(Value::List(items.into()))
        }
        b't' | b'f' | b'n' => match take_while(rest, |byte| byte.is_ascii_alphanumeric()) {
            b"true" => Some(Value::Number(1.0)),
            b"false" => Some(Value::Number(0.0)),
            b"null" => Some(Value::Null),
            _ => None,
        },
        _ => parse_number(take_while(rest, is_in_number)),
    }
}

fn skip_value(rest: &mut &[u8]) -> Option<()> {
    let (open, close) = match peek(rest)? {
        b'"' => return take_quoted(rest).map(drop),
        b'[' => (b'[', b']'),
        b'{' => (b'{', b'}'),
        b't' | b'f' | b'n' => return take_value(rest, 0).map(drop),
        _ => return take_while(rest, is_in_number).first().map(drop),
    };
    let mut depth = 0_usize;
    loop {
        *rest = &rest[memchr::memchr3(b'"', open, close, rest)?..];
        if rest[0] == b'"' {
            take_quoted(rest)?;
            continue;
        }
        if *rest.split_off_first()? == open {
            depth += 1;
        } else {
            depth -= 1;
        }
        if depth == 0 {
            return Some(());
        }
    }
}

/// As in Redis, only a few escapes are known. Any other stands for its own letter.
fn unescape(text: &[u8]) -> Option<Cow<'_, [u8]>> {
    if !text.contains(&b'\\') {
        return Some(text.into());
    }
    let (mut plain, mut bytes) = (Vec::new(), text.iter());
    while let Some(&byte) = bytes.next() {
        plain.push(match byte {
            b'\\' => match *bytes.next()? {
                b'n' => b'\n',
                b'r' => b'\r',
                b't' => b'\t',
                other => other,
            },
            _ => byte,
        });
    }
    Some(plain.into())
}
