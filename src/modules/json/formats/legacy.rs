//! The RDB encodings that RedisJSON wrote before its version 2.0, and that Redis still reads.

use super::{deeper, parse, saved_float, saved_text};
use crate::modules::json::number::{Number, Precision};
use crate::modules::json::tree::{Builder, Node, packed};
use crate::modules::json::value::Value;
use crate::types::ValueReader;

const NULL: u64 = 0x01;
const STRING: u64 = 0x02;
const FLOAT: u64 = 0x04;
const INTEGER: u64 = 0x08;
const BOOL: u64 = 0x10;
const OBJECT: u64 = 0x20;
const ARRAY: u64 = 0x40;
const MEMBER: u64 = 0x80;

const DAMAGED: &str = "a JSON document holds a node of an unknown kind";

/// Version 2: the text, and then perhaps two names for a search index that no longer exists.
pub fn load_text_and_index(input: &mut dyn ValueReader) -> Result<Node, String> {
    let root = parse::saved(&input.string()?)?;
    if input.unsigned()? > 0 {
        input.string()?;
        input.string()?;
    }
    Ok(root)
}

/// Version 0: each node's kind, and then its content.
pub fn load_tree(input: &mut dyn ValueReader) -> Result<Node, String> {
    let mut builder = Builder::with_capacity(0);
    read_node(input, &mut builder, 0)?;
    Ok(builder.finish())
}

fn read_node(input: &mut dyn ValueReader, out: &mut Builder, depth: usize) -> Result<(), String> {
    match input.unsigned()? {
        NULL => out.scalar(Value::Null),
        STRING => read_string(input, out)?,
        FLOAT => out.scalar(saved_float(input.double()?, Precision::Double)?),
        INTEGER => out.scalar(Value::Number(Number::Integer(input.signed()?))),
        BOOL => out.scalar(Value::Bool(input.string()?.starts_with(b"1"))),
        kind @ (OBJECT | ARRAY) => {
            let depth = deeper(depth)?;
            let mut open = out.open(if kind == OBJECT { packed::OBJECT } else { packed::ARRAY });
            for _ in 0..input.unsigned()? {
                if kind == OBJECT {
                    if input.unsigned()? != MEMBER {
                        return Err(DAMAGED.into());
                    }
                    read_string(input, out)?;
                }
                read_node(input, out, depth)?;
                out.end_child(&mut open);
            }
            out.close(open);
        }
        _ => return Err(DAMAGED.into()),
    }
    Ok(())
}

fn read_string(input: &mut dyn ValueReader, out: &mut Builder) -> Result<(), String> {
    out.scalar(Value::String(saved_text(&input.string()?)?.as_bytes()));
    Ok(())
}
