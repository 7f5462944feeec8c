//! The commands that tell something about a value: its type, length, names, or memory.
//!
//! Each has its own answers in Redis for a missing key, a missing path and a value of another type.

use super::get::Allowance;
use super::{
    clamp_index, next_integer, next_text, no_key, no_path, no_path_or, path_or_root, read,
    wrong_value_type,
};
use crate::commands::prelude::*;
use crate::engine::command::KeyFlags;
use crate::modules::json::formats::parse;
use crate::modules::json::path::is_legacy;
use crate::modules::json::value::{Array, Object};
use crate::modules::json::{Document, Number, Path, Value};
use crate::resp::Protocol;

pub fn type_name(cx: &mut Context, args: &mut Args) -> Result {
    let (root, path) = (read(&mut cx.db, args.bytes()?)?.map(Document::root), path_or_root(args));
    let values = match root {
        Some(root) if !is_legacy(path) => Some(select(root, path)?),
        _ => None,
    };
    if cx.reply.protocol() == Protocol::Resp3 {
        cx.reply.array(1);
    }
    match values {
        Some(values) => cx.reply.bulks(values.into_iter().map(Value::type_name)),
        None => {
            cx.reply.bulk_or_null(root.and_then(|it| first(it, path).ok()).map(Value::type_name))
        }
    }
    Ok(())
}

pub fn strlen(cx: &mut Context, args: &mut Args) -> Result {
    let (root, path) = (read(&mut cx.db, args.bytes()?)?.map(Document::root), path_or_root(args));
    let len = |value: Value| value.as_string().map(<[u8]>::len);
    reply_with_lengths(&mut cx.reply, root, path, len, || wrong_value_type("string"))
}

pub fn arrlen(cx: &mut Context, args: &mut Args) -> Result {
    let (root, path) = (read(&mut cx.db, args.bytes()?)?.map(Document::root), path_or_root(args));
    let len = |value: Value| value.as_array().map(Array::len);
    reply_with_lengths(&mut cx.reply, root, path, len, || no_path_or("not an array"))
}

pub fn objlen(cx: &mut Context, args: &mut Args) -> Result {
    let (mut root, path) =
        (read(&mut cx.db, args.bytes()?)?.map(Document::root), path_or_root(args));
    if is_legacy(path) {
        root = root.filter(|&root| first(root, path).is_ok());
    } else if root.is_none() {
        return Err(no_path_or("not an object"));
    }
    let len = |value: Value| value.as_object().map(Object::len);
    reply_with_lengths(&mut cx.reply, root, path, len, || wrong_value_type("object"))
}

fn reply_with_lengths(
    reply: &mut Reply,
    root: Option<Value>,
    path: &[u8],
    len: fn(Value) -> Option<usize>,
    wrong_type: fn() -> Error,
) -> Result {
    match (root, is_legacy(path)) {
        (None, true) => reply.null(),
        (None, false) => return Err(no_key()),
        (Some(root), true) => reply.integer(len(first(root, path)?).ok_or_else(wrong_type)?),
        (Some(root), false) => reply_each(reply, select(root, path)?, len, Reply::integer),
    }
    Ok(())
}

pub fn objkeys(cx: &mut Context, args: &mut Args) -> Result {
    let (key, path, string_limit) = (args.bytes()?, path_or_root(args), cx.string_limit());
    let root = read(&mut cx.db, key)?.map(Document::root);
    let write_names = |reply: &mut Reply, object: Object| {
        reply.array(object.len());
        object.iter().for_each(|(name, _)| reply.bulk(name));
    };
    if !is_legacy(path) {
        let root = root.ok_or_else(no_key)?;
        let values = Allowance::new(string_limit, root).select(&Path::parse(path)?, root)?;
        reply_each(&mut cx.reply, values, Value::as_object, write_names);
    } else if let Some(value) = root.and_then(|root| first(root, path).ok()) {
        write_names(&mut cx.reply, value.as_object().ok_or_else(|| no_path_or("not an object"))?);
    } else {
        cx.reply.null();
    }
    Ok(())
}

pub fn arrindex(cx: &mut Context, args: &mut Args) -> Result {
    let (key, path, json) = (args.bytes()?, next_text(args)?, next_text(args)?);
    let mut bound = || if args.is_empty() { Ok(0) } else { next_integer(args) };
    let (start, stop) = (bound()?, bound()?);
    args.finish().map_err(|_| Error::Arity)?;
    let (wanted, string_limit) = (parse::operand(json)?, cx.string_limit());
    let root = read(&mut cx.db, key)?.ok_or_else(no_path)?.root();
    let search = |value: Value| {
        let found = find_element(value.as_array()?, wanted.value(), start, stop);
        Some(found.map_or(-1, |index| index as i64))
    };
    if is_legacy(path) {
        cx.reply.integer(search(first(root, path)?).ok_or_else(|| wrong_value_type("array"))?);
    } else {
        let values = Allowance::new(string_limit, root).select(&Path::parse(path)?, root)?;
        reply_each(&mut cx.reply, values, search, Reply::integer);
    }
    Ok(())
}

/// `stop` is not searched, and 0 stands for the end.
fn find_element(array: Array, wanted: Value, start: i64, stop: i64) -> Option<usize> {
    if array.is_empty() {
        return None;
    }
    let start = clamp_index(start, array.len());
    let end = if stop > 0 { stop } else { (array.len() as i64 + stop).max(0) } as usize;
    // An integer never equals a float here.
    let same = |one: Number, other: Number| {
        one.to_i64() == other.to_i64() && one.to_f64() == other.to_f64()
    };
    let mut candidates = (start..end).zip(array.iter_from(start));
    candidates.find(|(_, element)| element.equals(wanted, same)).map(|(index, _)| index)
}

pub fn debug(cx: &mut Context, args: &mut Args) -> Result {
    match &*next_text(args)?.to_ascii_uppercase() {
        b"MEMORY" => {
            let (key, path) = (args.optional().ok_or(Error::Arity)?, path_or_root(args));
            match (read(&mut cx.db, key)?.map(Document::root), is_legacy(path)) {
                (None, true) => cx.reply.integer(0),
                (None, false) => cx.reply.array(0),
                (Some(root), true) => cx.reply.integer(first(root, path)?.size()),
                (Some(root), false) => {
                    let size = |value: Value| Some(value.size());
                    reply_each(&mut cx.reply, select(root, path)?, size, Reply::integer);
                }
            }
        }
        b"HELP" => cx.reply.bulks([
            "MEMORY <key> [path] - reports memory usage",
            "HELP                - this message",
        ]),
        _ => return Err(err!("ERR unknown subcommand - try `JSON.DEBUG HELP`")),
    }
    Ok(())
}

pub fn debug_keys(argv: Argv) -> Vec<(usize, KeyFlags)> {
    if argv.len() > 2 { vec![(2, RO | ACCESS)] } else { Vec::new() }
}

fn select<'a>(root: Value<'a>, path: &[u8]) -> Result<Vec<Value<'a>>> {
    Path::parse(path)?.select(root)
}

fn first<'a>(root: Value<'a>, path: &[u8]) -> Result<Value<'a>> {
    select(root, path)?.first().copied().ok_or_else(no_path)
}

/// A list with a null for each value that has no answer.
fn reply_each<'a, T>(
    reply: &mut Reply,
    values: Vec<Value<'a>>,
    answer: impl Fn(Value<'a>) -> Option<T>,
    write: impl Fn(&mut Reply, T),
) {
    reply.array(values.len());
    for value in values {
        match answer(value) {
            Some(answer) => write(reply, answer),
            None => reply.null(),
        }
    }
}
