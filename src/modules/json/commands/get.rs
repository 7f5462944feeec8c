//! The commands that reply with whole values: JSON.GET, JSON.MGET and JSON.RESP.

use std::collections::BTreeSet;

use super::{next_text, no_path, read};
use crate::commands::prelude::*;
use crate::engine::Keyword;
use crate::modules::json::formats::parse::text;
use crate::modules::json::formats::print::{Layout, Printer, buffer_for};
use crate::modules::json::path::{is_legacy, is_root};
use crate::modules::json::{Document, Number, Path, Value};
use crate::resp::Protocol;

/// The most bytes of compact text that one stored byte becomes, as in `\u0001`.
const MOST_EXPANSION: usize = 8;

/// The option FORMAT, which chooses between JSON text and the types of RESP3.
#[derive(Clone, Copy, PartialEq)]
pub enum ReplyFormat {
    String,
    Strings,
    /// Strings, arrays and objects stay JSON text.
    ExpandScalars,
    Expand,
}

impl ReplyFormat {
    pub fn parse(args: &mut Args) -> Result<Self> {
        match next_text(args)? {
            b"STRING" => Ok(Self::String),
            b"STRINGS" => Ok(Self::Strings),
            b"EXPAND1" => Ok(Self::ExpandScalars),
            b"EXPAND" => Ok(Self::Expand),
            _ => Err(wrong_format()),
        }
    }
}

pub fn wrong_format() -> Error {
    err!("ERR wrong reply format")
}

pub fn no_format_in_resp2() -> Error {
    err!("ERR FORMAT argument is not supported on RESP2")
}

/// Keeps a reply from holding a document over and over. The whole of it always fits once.
pub struct Allowance {
    left: usize,
}

impl Allowance {
    pub fn new(string_limit: u64, root: Value) -> Self {
        Self { left: (string_limit as usize).saturating_add(MOST_EXPANSION * root.size()) }
    }

    pub fn spend(&mut self, bytes: usize) -> Result {
        let left = self.left.checked_sub(bytes);
        self.left = left.ok_or_else(|| err!("ERR reply is too large (proto-max-bulk-len)"))?;
        Ok(())
    }

    /// Selects values, and pays for their size and for the list that holds them.
    pub fn select<'a>(&mut self, path: &Path, root: Value<'a>) -> Result<Vec<Value<'a>>> {
        let values = path.select(root)?;
        self.spend(values.iter().map(|value| value.size() + 4).sum())?;
        Ok(values)
    }
}

pub fn get(cx: &mut Context, args: &mut Args) -> Result {
    let (key, is_resp3) = (args.bytes()?, cx.reply.protocol() == Protocol::Resp3);
    let (mut layout, mut format, mut paths) = (Layout::default(), ReplyFormat::String, Vec::new());
    // Redis stops at an argument that is not text.
    while let Some(word) = args.optional().filter(|word| text(word).is_ok()) {
        match &*Keyword::new(word) {
            b"INDENT" => layout.indent = next_text(args)?,
            b"NEWLINE" => layout.newline = next_text(args)?,
            b"SPACE" => layout.space = next_text(args)?,
            b"NOESCAPE" => {}
            b"FORMAT" if !is_resp3 && paths.is_empty() => return Err(no_format_in_resp2()),
            b"FORMAT" => match ReplyFormat::parse(args)? {
                ReplyFormat::Strings => return Err(wrong_format()),
                chosen => format = chosen,
            },
            _ => paths.push(word),
        }
    }
    if paths.is_empty() {
        paths.push(b".");
    }
    let string_limit = cx.string_limit();
    let Some(root) = read(&mut cx.db, key)?.map(Document::root) else {
        cx.reply.null();
        return Ok(());
    };
    if is_resp3 && format != ReplyFormat::String {
        return reply_expanded(&mut cx.reply, root, &paths, (format, layout), string_limit);
    }
    cx.reply.bulk(match paths[..] {
        [path] => text_at(root, path, layout, string_limit)?,
        _ => text_at_each(root, &paths, layout, string_limit)?,
    });
    Ok(())
}

pub fn mget(cx: &mut Context, args: &mut Args) -> Result {
    let (keys, path) = (args.take(args.remaining() - 1)?, next_text(args)?);
    let string_limit = cx.string_limit();
    cx.reply.array(keys.len());
    for key in keys.iter() {
        let root = cx.db.get::<Document>(key).ok().flatten().map(Document::root);
        let text = root.and_then(|root| text_at(root, path, Layout::default(), string_limit).ok());
        cx.reply.bulk_or_null(text);
    }
    Ok(())
}

pub fn resp(cx: &mut Context, args: &mut Args) -> Result {
    let (key, string_limit) = (args.bytes()?, cx.string_limit());
    let path = if args.is_empty() { b"." } else { next_text(args)? };
    let Some(root) = read(&mut cx.db, key)?.map(Document::root) else {
        cx.reply.null();
        return Ok(());
    };
    let values = Allowance::new(string_limit, root).select(&Path::parse(path)?, root)?;
    if is_legacy(path) {
        write_nested(&mut cx.reply, *values.first().ok_or_else(no_path)?);
    } else {
        cx.reply.array(values.len());
        values.into_iter().for_each(|value| write_nested(&mut cx.reply, value));
    }
    Ok(())
}

fn text_at(root: Value, path: &[u8], layout: Layout, string_limit: u64) -> Result<Vec<u8>> {
    let values: &[Value] =
        if is_root(path) { &[root] } else { &Path::parse(path)?.select(root)? };
    if is_legacy(path) {
        let first = *values.first().ok_or_else(no_path)?;
        return print(root, first.size(), layout, string_limit, |printer| printer.value(first));
    }
    let size = values.iter().map(|value| value.size()).sum();
    print(root, size, layout, string_limit, |printer| printer.list(values))
}

/// An object with a member for each path. As in Redis, a path that is malformed is left out.
fn text_at_each(
    root: Value,
    paths: &[&[u8]],
    layout: Layout,
    string_limit: u64,
) -> Result<Vec<u8>> {
    let are_legacy = paths.iter().all(|path| is_legacy(path));
    let (mut allowance, mut seen) = (Allowance::new(string_limit, root), BTreeSet::new());
    let mut members = Vec::new();
    for &name in paths.iter().filter(|&&path| seen.insert(path)) {
        let Ok(path) = Path::parse(name) else { continue };
        let values = allowance.select(&path, root)?;
        if are_legacy && values.is_empty() {
            return Err(no_path());
        }
        members.push((name, values));
    }
    print(root, 0, layout, string_limit, |printer| {
        printer.object(members.into_iter(), |printer, values| {
            if are_legacy { printer.value(values[0]) } else { printer.list(&values) }
        });
    })
}

/// `size` is the stored size of what will be printed, if that is known.
fn print(
    root: Value,
    size: usize,
    layout: Layout,
    string_limit: u64,
    write: impl FnOnce(&mut Printer),
) -> Result<Vec<u8>> {
    Allowance::new(string_limit, root).spend(size)?;
    let (mut allowance, mut text) = (Allowance::new(string_limit, root), buffer_for(size));
    write(&mut Printer::new(&mut text, layout, allowance.left));
    allowance.spend(text.len())?;
    Ok(text)
}

fn reply_expanded(
    reply: &mut Reply,
    root: Value,
    paths: &[&[u8]],
    (format, layout): (ReplyFormat, Layout),
    string_limit: u64,
) -> Result {
    let (mut allowance, start) = (Allowance::new(string_limit, root), reply.mark());
    let mut write_all = |reply: &mut Reply| -> Result {
        reply.array(paths.len());
        for path in paths {
            let values = Path::parse(path).map_or(Ok(Vec::new()), |path| path.select(root))?;
            reply.array(values.len());
            for value in values {
                let before = reply.len();
                write_expanded(reply, value, format, layout, allowance.left);
                allowance.spend(value.size().max(reply.len() - before))?;
            }
        }
        Ok(())
    };
    write_all(reply).inspect_err(|_| reply.rewind(start))
}

/// Text that passes `most_bytes` is cut short, and the caller must then take the reply back.
pub fn write_expanded(
    reply: &mut Reply,
    value: Value,
    format: ReplyFormat,
    layout: Layout,
    most_bytes: usize,
) {
    match value {
        Value::Null => reply.null(),
        Value::Bool(value) => reply.boolean(value),
        Value::Number(number) => write_number(reply, number),
        _ if format == ReplyFormat::ExpandScalars => {
            let mut text = buffer_for(value.size());
            Printer::new(&mut text, layout, most_bytes).value(value);
            reply.bulk(text);
        }
        Value::String(text) => reply.bulk(text),
        Value::Array(array) => {
            reply.array(array.len());
            array.iter().for_each(|it| write_expanded(reply, it, format, layout, most_bytes));
        }
        Value::Object(object) => {
            reply.map(object.len());
            for (name, value) in object.iter() {
                reply.bulk(name);
                write_expanded(reply, value, format, layout, most_bytes);
            }
        }
    }
}

pub fn write_number(reply: &mut Reply, number: Number) {
    match number.to_i64() {
        Some(integer) => reply.integer(integer),
        None => reply.double(number.to_f64()),
    }
}

/// The form of JSON.RESP, in which a container is a list that starts with its opening bracket.
fn write_nested(reply: &mut Reply, value: Value) {
    match value {
        Value::Null => reply.null(),
        Value::Bool(value) => reply.status(if value { "true" } else { "false" }),
        Value::Number(number) => write_number(reply, number),
        Value::String(text) => reply.bulk(text),
        Value::Array(array) => {
            reply.array(1 + array.len());
            reply.status("[");
            array.iter().for_each(|element| write_nested(reply, element));
        }
        Value::Object(object) => {
            reply.array(1 + 2 * object.len());
            reply.status("{");
            for (name, value) in object.iter() {
                reply.bulk(name);
                write_nested(reply, value);
            }
        }
    }
}
