//! A reply, in RESP2 or RESP3, as a client reads it.

use std::io::{self, BufRead, ErrorKind, Read};

const MAX_LINE_BYTES: u64 = 1 << 20;
/// Reading and printing a reply recurse, so a server must not choose how deep.
const MAX_DEPTH: usize = 512;

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Null,
    Status(Vec<u8>),
    Error(String),
    Integer(i64),
    /// These two keep the server's own digits.
    Double(String),
    BigNumber(String),
    Boolean(bool),
    Bulk(Vec<u8>),
    Verbatim(Vec<u8>),
    Array(Vec<Value>),
    Set(Vec<Value>),
    Push(Vec<Value>),
    /// Keys and values by turns, as RESP2 would give them.
    Map(Vec<Value>),
}

impl Value {
    pub fn read(input: &mut dyn BufRead) -> io::Result<Self> {
        read_nested(input, 0)
    }

    /// The content of any kind of string.
    pub fn bytes(&self) -> Option<&[u8]> {
        match self {
            Self::Status(bytes) | Self::Bulk(bytes) | Self::Verbatim(bytes) => Some(bytes),
            _ => None,
        }
    }

    /// Empty unless the value is a string.
    pub fn text(&self) -> String {
        String::from_utf8_lossy(self.bytes().unwrap_or_default()).into_owned()
    }

    /// Empty unless the value is an aggregate.
    pub fn items(&self) -> &[Value] {
        match self {
            Self::Array(items) | Self::Set(items) | Self::Push(items) | Self::Map(items) => items,
            _ => &[],
        }
    }

    pub fn pairs(&self) -> impl Iterator<Item = (&Value, &Value)> {
        self.items().chunks_exact(2).map(|pair| (&pair[0], &pair[1]))
    }

    /// One value of a map, in either protocol. Null if it is missing.
    pub fn field(&self, name: &str) -> &Value {
        let found = self.pairs().find(|(key, _)| key.bytes() == Some(name.as_bytes()));
        found.map_or(&Self::Null, |(_, value)| value)
    }
}

fn closed() -> io::Error {
    io::Error::new(ErrorKind::UnexpectedEof, "the connection closed")
}

fn foreign() -> io::Error {
    io::Error::new(ErrorKind::InvalidData, "it does not speak Redis's protocol")
}

fn read_nested(input: &mut dyn BufRead, depth: usize) -> io::Result<Value> {
    let mut line = Vec::new();
    (&mut *input).take(MAX_LINE_BYTES).read_until(b'\n', &mut line)?;
    let (&kind, rest) = line.split_first().ok_or_else(closed)?;
    let rest = rest.strip_suffix(b"\r\n").filter(|_| depth < MAX_DEPTH).ok_or_else(foreign)?;
    let text = String::from_utf8_lossy(rest);
    let count = || text.parse::<u32>().map(u64::from).map_err(|_| foreign());
    let mut items = |count: u64| -> io::Result<Vec<Value>> {
        (0..count).map(|_| read_nested(input, depth + 1)).collect()
    };
    Ok(match kind {
        b'_' => Value::Null,
        b'$' | b'*' if text == "-1" => Value::Null,
        b'+' => Value::Status(rest.into()),
        b'-' => Value::Error(text.into()),
        b':' => match text.parse() {
            Ok(number) => Value::Integer(number),
            // Some commands give unsigned numbers of 64 bits.
            Err(_) => Value::BigNumber(text.parse::<u64>().map_err(|_| foreign())?.to_string()),
        },
        b',' => Value::Double(text.into()),
        b'(' => Value::BigNumber(text.into()),
        b'#' => Value::Boolean(text == "t"),
        b'*' => Value::Array(items(count()?)?),
        b'~' => Value::Set(items(count()?)?),
        b'>' => Value::Push(items(count()?)?),
        b'%' => Value::Map(items(2 * count()?)?),
        // Attributes describe the reply that follows them.
        b'|' => items(2 * count()? + 1)?.pop().ok_or_else(foreign)?,
        b'$' => Value::Bulk(read_string(input, count()?)?),
        b'!' => Value::Error(String::from_utf8_lossy(&read_string(input, count()?)?).into()),
        b'=' => Value::Verbatim(read_string(input, count()?)?.get(4..).ok_or_else(foreign)?.into()),
        _ => return Err(foreign()),
    })
}

/// Memory is taken as the bytes arrive, so a false length reserves none.
fn read_string(input: &mut dyn BufRead, len: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if input.take(len + 2).read_to_end(&mut bytes)? as u64 != len + 2 {
        return Err(closed());
    }
    bytes.truncate(len as usize);
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_damaged_reply_is_an_error() {
        let deep = "*1\r\n".repeat(10_000);
        for bytes in
            ["", "HTTP/1.1 400\r\n", "$5\r\nab", "*4000000000\r\n", "=1\r\na\r\n", ":x\r\n", &deep]
        {
            assert!(Value::read(&mut bytes.as_bytes()).is_err(), "{bytes:.20}");
        }
    }
}
