//! `cjson.encode`.

use super::Setting::*;
use super::{ARRAY_MARK, OFF, ON, expect_one_argument};
use crate::script::MAX_NESTING;
use crate::script::arguments::raise;
use crate::script::libraries::position;
use crate::script::vm::{Kind, Raise, Result, Stack};

/// Lua gives up on a chain of `__index` tables at this length.
const MOST_ANCESTORS: usize = 100;

const NEEDS_ESCAPE: [bool; 256] = {
    let (mut table, mut byte) = ([false; 256], 0);
    while byte < table.len() {
        table[byte] = matches!(byte as u8, 0..=0x1f | b'"' | b'\\' | b'/' | 0x7f);
        byte += 1;
    }
    table
};

pub fn encode(lua: &mut Stack) -> Result<i32> {
    expect_one_argument(lua)?;
    let mut encoder = Encoder {
        json: Vec::with_capacity(512),
        max_depth: MAX_NESTING.min(EncodeMaxDepth.get(lua) as usize),
        precision: Precision.get(lua) as usize,
    };
    encoder.value(lua, 0)?;
    lua.push_built(&encoder.json).map(|()| 1)
}

struct Encoder {
    json: Vec<u8>,
    max_depth: usize,
    precision: usize,
}

impl Encoder {
    /// Writes the value on top of the stack.
    fn value(&mut self, lua: &mut Stack, depth: usize) -> Result {
        lua.check_size(self.json.len())?;
        match lua.kind(-1) {
            Kind::Nil | Kind::Null => self.json.extend(b"null"),
            Kind::Boolean if lua.is_true(-1) => self.json.extend(b"true"),
            Kind::Boolean => self.json.extend(b"false"),
            Kind::Number => self.number(lua, -1)?,
            Kind::String => self.string(lua, -1)?,
            Kind::Table => self.table(lua, depth + 1)?,
            other => return Err(cannot_serialise(other, "type not supported")),
        }
        Ok(())
    }

    fn table(&mut self, lua: &mut Stack, depth: usize) -> Result {
        if depth > self.max_depth || !lua.reserve(4) {
            return Err(raise!("Cannot serialise, excessive nesting ({depth})"));
        }
        let Some(len) = array_len(lua)? else { return self.object(lua, depth) };
        self.json.push(b'[');
        for index in 1..=len {
            if index > 1 {
                self.json.push(b',');
            }
            lua.get_index(-1, index);
            self.value(lua, depth)?;
            lua.pop(1);
        }
        self.json.push(b']');
        Ok(())
    }

    fn object(&mut self, lua: &mut Stack, depth: usize) -> Result {
        self.json.push(b'{');
        let start = self.json.len();
        lua.for_each(-1, |lua| {
            if self.json.len() > start {
                self.json.push(b',');
            }
            match lua.kind(-2) {
                Kind::String => self.string(lua, -2)?,
                Kind::Number => {
                    self.json.push(b'"');
                    self.number(lua, -2)?;
                    self.json.push(b'"');
                }
                other => {
                    return Err(cannot_serialise(other, "table key must be a number or string"));
                }
            }
            self.json.push(b':');
            self.value(lua, depth)
        })?;
        self.json.push(b'}');
        Ok(())
    }

    fn string(&mut self, lua: &Stack, index: i32) -> Result {
        self.json.push(b'"');
        let mut rest = lua.check_bytes(index)?;
        while let Some(plain) = rest.iter().position(|&byte| NEEDS_ESCAPE[usize::from(byte)]) {
            self.json.extend_from_slice(&rest[..plain]);
            let byte = rest[plain];
            rest = &rest[plain + 1..];
            match byte {
                b'"' | b'\\' | b'/' => self.json.extend([b'\\', byte]),
                0x08 => self.json.extend(b"\\b"),
                b'\t' => self.json.extend(b"\\t"),
                b'\n' => self.json.extend(b"\\n"),
                0x0c => self.json.extend(b"\\f"),
                b'\r' => self.json.extend(b"\\r"),
                _ => {
                    lua.check_size(self.json.len())?;
                    self.json.extend(format!("\\u{byte:04x}").bytes());
                }
            }
        }
        self.json.extend_from_slice(rest);
        self.json.push(b'"');
        Ok(())
    }

    fn number(&mut self, lua: &mut Stack, index: i32) -> Result {
        let number = lua.check_number(index)?;
        if number.is_finite() {
            crate::number::write_rounded(&mut self.json, number, self.precision);
            return Ok(());
        }
        self.json.extend(match EncodeInvalidNumbers.get(lua) {
            OFF => return Err(cannot_serialise(Kind::Number, "must not be NaN or Inf")),
            ON if number.is_nan() => b"nan".as_slice(),
            ON if number < 0.0 => b"-inf",
            ON => b"inf",
            _ => b"null",
        });
        Ok(())
    }
}

fn cannot_serialise(kind: Kind, why: &str) -> Raise {
    raise!("Cannot serialise {}: {why}", kind.name())
}

/// The length of the table on top, if it is to be written as an array.
fn array_len(lua: &mut Stack) -> Result<Option<i32>> {
    if is_marked_as_array(lua) {
        return Ok(Some(lua.len(-1) as i32));
    }
    let (mut count, mut largest) = (0f64, 0f64);
    lua.while_keys(-1, |key| {
        (count, largest) = (count + 1.0, largest.max(position(key).unwrap_or(f64::INFINITY)));
        largest.is_finite()
    });
    if count == 0.0 || largest > f64::from(i32::MAX) {
        return Ok(None);
    }
    let ratio = if largest > count { f64::from(SparseRatio.get(lua)) } else { 0.0 };
    if ratio > 0.0 && largest > count * ratio && largest > f64::from(SparseSafe.get(lua)) {
        return match SparseConvert.get(lua) {
            OFF => Err(cannot_serialise(Kind::Table, "excessively sparse array")),
            _ => Ok(None),
        };
    }
    Ok(Some(largest as i32))
}

/// Whether the metatable of the table on top has the mark, or inherits it.
fn is_marked_as_array(lua: &mut Stack) -> bool {
    let top = lua.top();
    if !lua.push_metatable(top) {
        return false;
    }
    let mut is_marked = false;
    for _ in 0..MOST_ANCESTORS {
        if lua.get_field(top + 1, ARRAY_MARK) != Kind::Nil {
            is_marked = lua.is_true(-1);
            break;
        }
        if !lua.push_metatable(top + 1) || lua.get_field(-1, "__index") != Kind::Table {
            break;
        }
        lua.replace(top + 1);
        lua.set_top(top + 1);
    }
    lua.set_top(top);
    is_marked
}
