//! The `JSON.*` commands.

mod arrays;
mod get;
mod inspect;
mod remove;
mod scalars;
mod set;
mod targets;

use super::Document;
use super::formats::parse::text;
use crate::commands::prelude::*;
use crate::engine::command::Handler;
use crate::keyspace::{Edit, Keyspace, WrongType};

pub fn families() -> Vec<Family> {
    let reading = |name, arity, handler: Handler| {
        Command::new(name, arity, handler).flags(READONLY).exact_acl(Category::READ)
    };
    let writing = |name, arity, handler: Handler, flags| {
        Command::new(name, arity, handler).flags(WRITE | flags).exact_acl(Category::WRITE)
    };
    let updated = RW | ACCESS | UPDATE;
    let read = |name, arity, handler: Handler| reading(name, arity, handler).key(1, RO | ACCESS);
    let write =
        |name, arity, handler: Handler| writing(name, arity, handler, WRITE).key(1, updated);
    let grow =
        |name, arity, handler: Handler| writing(name, arity, handler, DENYOOM).key(1, updated);
    let commands = vec![
        grow("json.set", -4, set::set).doc(
            "1.0.0",
            "key path value [NX | XX] [FPHA BF16 | FP16 | FP32 | FP64]",
            "Sets the JSON value at a path.",
        ),
        writing("json.mset", -4, set::mset, DENYOOM).keys(1, -1, 3, updated).doc(
            "2.6.0",
            "key path value [key path value ...]",
            "Sets several JSON values at once.",
        ),
        grow("json.merge", -4, set::merge).doc(
            "2.6.0",
            "key path value",
            "Applies a merge patch at a path.",
        ),
        read("json.get", -2, get::get).doc(
            "1.0.0",
            "key [INDENT indent] [NEWLINE newline] [SPACE space] [path [path ...]]",
            "Gives the values at paths as JSON text.",
        ),
        reading("json.mget", -3, get::mget).keys(1, -2, 1, RO | ACCESS).doc(
            "1.0.0",
            "key [key ...] path",
            "Gives the value at one path in several documents.",
        ),
        read("json.resp", -2, get::resp).doc(
            "1.0.0",
            "key [path]",
            "Gives a JSON value as nested replies.",
        ),
        write("json.del", -2, remove::del).doc(
            "1.0.0",
            "key [path]",
            "Deletes the values at a path.",
        ),
        write("json.forget", -2, remove::del).doc(
            "1.0.0",
            "key [path]",
            "Deletes the values at a path.",
        ),
        write("json.clear", -2, remove::clear).doc(
            "2.0.0",
            "key [path]",
            "Empties containers and sets numbers to zero.",
        ),
        read("json.type", -2, inspect::type_name).doc(
            "1.0.0",
            "key [path]",
            "Names the type of a JSON value.",
        ),
        read("json.strlen", -2, inspect::strlen).doc(
            "1.0.0",
            "key [path]",
            "Counts the bytes of a JSON string.",
        ),
        read("json.arrlen", -2, inspect::arrlen).doc(
            "1.0.0",
            "key [path]",
            "Counts the elements of a JSON array.",
        ),
        read("json.objlen", -2, inspect::objlen).doc(
            "1.0.0",
            "key [path]",
            "Counts the members of a JSON object.",
        ),
        read("json.objkeys", -2, inspect::objkeys).doc(
            "1.0.0",
            "key [path]",
            "Lists the names in a JSON object.",
        ),
        read("json.arrindex", -4, inspect::arrindex).doc(
            "1.0.0",
            "key path value [start [stop]]",
            "Finds the first index of a value in a JSON array.",
        ),
        reading("json.debug", -2, inspect::debug).key_finder(inspect::debug_keys).doc(
            "1.0.0",
            "subcommand [key [path]]",
            "Gives the memory of a JSON value, or help.",
        ),
        write("json.numincrby", 4, scalars::numincrby).doc(
            "1.0.0",
            "key path value",
            "Adds to a JSON number.",
        ),
        write("json.nummultby", 4, scalars::nummultby).doc(
            "1.0.0",
            "key path value",
            "Multiplies a JSON number.",
        ),
        write("json.numpowby", 4, scalars::numpowby).doc(
            "1.0.0",
            "key path value",
            "Raises a JSON number to a power.",
        ),
        write("json.toggle", 3, scalars::toggle).doc("2.0.0", "key path", "Flips a JSON boolean."),
        grow("json.strappend", -3, scalars::strappend).doc(
            "1.0.0",
            "key [path] value",
            "Appends to a JSON string.",
        ),
        grow("json.arrappend", -3, arrays::append).doc(
            "1.0.0",
            "key path value [value ...]",
            "Appends values to a JSON array.",
        ),
        grow("json.arrinsert", -5, arrays::insert).doc(
            "1.0.0",
            "key path index value [value ...]",
            "Inserts values into a JSON array.",
        ),
        write("json.arrpop", -2, arrays::pop).doc(
            "1.0.0",
            "key [path [index]]",
            "Removes an element of a JSON array, and gives it.",
        ),
        write("json.arrtrim", 5, arrays::trim).doc(
            "1.0.0",
            "key path start stop",
            "Keeps a range of a JSON array.",
        ),
    ];
    vec![Family { group: "json", category: Category::empty(), commands }]
}

fn read<'a>(db: &'a mut Keyspace, key: &[u8]) -> Result<Option<&'a Document>> {
    db.get(key).map_err(wrong_key_type)
}

fn edit<'a>(db: &'a mut Keyspace, key: &'a [u8]) -> Result<Option<Edit<'a, Document>>> {
    db.edit(key).map_err(wrong_key_type)
}

fn next_text<'a>(args: &mut Args<'a>) -> Result<&'a [u8]> {
    Ok(text(args.optional().ok_or(Error::Arity)?)?.as_bytes())
}

fn next_integer(args: &mut Args) -> Result<i64> {
    let digits = args.optional().ok_or(Error::Arity)?;
    number::parse_i64(digits).ok_or_else(|| err!("Couldn't parse as integer"))
}

/// Redis's readers take a path that is not text for a missing one.
fn path_or_root<'a>(args: &mut Args<'a>) -> &'a [u8] {
    next_text(args).unwrap_or(b".")
}

/// An index into an array that is not empty. One beyond either end means that end.
fn clamp_index(index: i64, len: usize) -> usize {
    let len = len as i64;
    (if index < 0 { len + index } else { index }).clamp(0, len - 1) as usize
}

fn wrong_key_type(_: WrongType) -> Error {
    err!("Existing key has wrong Redis type")
}

fn no_key() -> Error {
    err!("ERR could not perform this operation on a key that doesn't exist")
}

fn no_path() -> Error {
    err!("ERR Path does not exist")
}

fn no_path_or(other: &str) -> Error {
    err!("ERR Path does not exist or {other}")
}

fn wrong_value_type(expected: &str) -> Error {
    err!("WRONGTYPE wrong type of path value - expected {expected}")
}
