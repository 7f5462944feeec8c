//! JSON.SET, JSON.MSET and JSON.MERGE.

use super::targets::{Garbage, Limits, fits, keep_outermost};
use super::{edit, next_text, wrong_key_type};
use crate::commands::prelude::*;
use crate::keyspace::{Keyspace, WrongType};
use crate::modules::json::formats::parse;
use crate::modules::json::number::Precision;
use crate::modules::json::path::{Location, is_root};
use crate::modules::json::tree::{Change, Node, packed};
use crate::modules::json::{Document, Path, Value};

#[derive(Clone, Copy, PartialEq)]
enum Condition {
    Always,
    IfMissing,
    IfPresent,
}

/// Where a value goes.
enum Places {
    Nowhere,
    Existing(Vec<Location>),
    /// A new member of the object at a location.
    Member(Location, Vec<u8>),
}

pub fn set(cx: &mut Context, args: &mut Args) -> Result {
    let (key, path, json) = (args.bytes()?, next_text(args)?, args.bytes()?);
    let (mut condition, mut precision) = (Condition::Always, None);
    while let Some(option) = args.keyword() {
        match &*option {
            b"NX" if condition == Condition::Always => condition = Condition::IfMissing,
            b"XX" if condition == Condition::Always => condition = Condition::IfPresent,
            b"FORMAT" => check_format(args)?,
            b"FPHA" => precision = Some(parse_precision(args)?),
            _ => return Err(bad_option(json, option.original)),
        }
    }
    let node = parse_value(&cx.db, key, json, precision)?;
    let limits = Limits::of(cx);
    let is_set = store(&mut cx.db, limits, (key, path), (node, precision), condition, "json.set")?;
    reply_whether(is_set, &mut cx.reply);
    Ok(())
}

pub fn mset(cx: &mut Context, args: &mut Args) -> Result {
    let (limits, mut writes) = (Limits::of(cx), Vec::new());
    while let Some(key) = args.optional() {
        let (document, path) = (edit(&mut cx.db, key)?, next_text(args)?);
        let places = match document {
            _ if is_root(path) => Places::Nowhere,
            Some(document) => find_places(document.root(), path, Condition::Always, limits)?,
            None => return Err(not_at_root()),
        };
        let node = parse::argument(args.optional().ok_or(Error::Arity)?, None)?;
        if let Places::Existing(locations) = places {
            limits.check_copies(node.value().size(), locations.len())?;
        }
        writes.push((key, path, node));
    }
    for (key, path, node) in writes {
        // Only an earlier write to the same key can have taken a path away. Redis then skips it.
        _ = store(&mut cx.db, limits, (key, path), (node, None), Condition::Always, "json.mset");
    }
    cx.reply.ok();
    Ok(())
}

pub fn merge(cx: &mut Context, args: &mut Args) -> Result {
    let (key, path, json) = (args.bytes()?, next_text(args)?, args.bytes()?);
    while let Some(option) = args.keyword() {
        match &*option {
            b"FORMAT" => check_format(args)?,
            _ => return Err(bad_option(json, option.original)),
        }
    }
    let (patch, limits) = (parse_value(&cx.db, key, json, None)?, Limits::of(cx));
    if !cx.db.exists(key) {
        store(&mut cx.db, limits, (key, path), (patch, None), Condition::Always, "json.merge")?;
        cx.reply.ok();
        return Ok(());
    }
    let mut document = edit(&mut cx.db, key)?.ok_or_else(not_at_root)?;
    let depth = patch.value().depth();
    let is_merged = match find_places(document.root(), path, Condition::Always, limits)? {
        Places::Nowhere => false,
        Places::Existing(mut locations) => {
            locations.retain(|location| fits(location.len(), depth));
            limits.check_copies(patch.value().size(), locations.len())?;
            // Inner values go first, since a patch may move or remove the members that hold them.
            locations.sort_unstable();
            locations.dedup();
            for location in locations.iter_mut().rev() {
                apply_patch(&mut document, location, patch.value());
            }
            !locations.is_empty()
        }
        Places::Member(parent, _) if !fits(parent.len() + 1, depth) => {
            return Err(err!("ERR recursion limit exceeded"));
        }
        Places::Member(parent, name) => {
            document.change(&parent, Change::Add(&name, &patch));
            true
        }
    };
    document.commit_many("json.merge", is_merged.into());
    reply_whether(is_merged, &mut cx.reply);
    Ok(())
}

/// The merge patch of RFC 7396.
fn apply_patch(document: &mut Document, location: &mut Location, patch: Value) {
    let Value::Object(members) = patch else {
        return document.change(location, Change::Replace(&Node::copy_of(patch)));
    };
    if document.root().at(location).as_object().is_none() {
        document.change(location, Change::Replace(&Node::empty(packed::OBJECT)));
    }
    for (name, value) in members.iter() {
        if let Value::Null = value {
            document.change(location, Change::Remove(name));
            continue;
        }
        let object = document.root().at(location).as_object().expect("it was made one above");
        let (len, position) = (object.len(), object.find(name).map(|(position, _)| position));
        if position.is_none() {
            document.change(location, Change::Add(name, &Node::copy_of(Value::Null)));
        }
        location.push(position.unwrap_or(len));
        apply_patch(document, location, value);
        location.pop();
    }
}

/// Says whether anything was written. Where the value would nest too deeply, it is not.
fn store(
    db: &mut Keyspace,
    limits: Limits,
    (key, path): (&[u8], &[u8]),
    (node, precision): (Node, Option<Precision>),
    condition: Condition,
    event: &'static str,
) -> Result<bool> {
    let new_document = |node| {
        let mut document = Document::new(node);
        document.note_precision(precision);
        document
    };
    let mut slot = db.write(key);
    if !slot.exists() {
        if condition == Condition::IfPresent {
            return Ok(false);
        }
        if !is_root(path) {
            return Err(not_at_root());
        }
        slot.put(new_document(node));
        slot.commit(EventClass::MODULE, event);
        return Ok(true);
    }
    let mut document = slot.edit::<Document>().map_err(wrong_key_type)?.ok_or_else(not_at_root)?;
    if is_root(path) {
        if condition == Condition::IfMissing {
            return Ok(false);
        }
        let garbage = Garbage::at(document.root(), &[Location::new()]);
        *document = new_document(node);
        document.commit(event);
        garbage.free_in_steps(db);
        return Ok(true);
    }
    let (depth, mut garbage) = (node.value().depth(), Garbage::default());
    let is_set = match find_places(document.root(), path, condition, limits)? {
        Places::Existing(mut locations) => {
            keep_outermost(&mut locations);
            locations.retain(|location| fits(location.len(), depth));
            limits.check_copies(node.value().size(), locations.len())?;
            garbage = Garbage::at(document.root(), &locations);
            locations.iter().for_each(|location| document.change(location, Change::Replace(&node)));
            !locations.is_empty()
        }
        Places::Member(parent, name) if fits(parent.len() + 1, depth) => {
            document.change(&parent, Change::Add(&name, &node));
            true
        }
        _ => false,
    };
    if is_set {
        document.note_precision(precision);
        document.commit(event);
        garbage.free_in_steps(db);
    }
    Ok(is_set)
}

fn find_places(root: Value, path: &[u8], condition: Condition, limits: Limits) -> Result<Places> {
    let path = Path::parse(path)?;
    let locations = path.locate(root, limits.apply)?;
    match (condition, locations.is_empty()) {
        (Condition::Always | Condition::IfPresent, false) => {
            return Ok(Places::Existing(locations));
        }
        (Condition::IfPresent, true) => return Ok(Places::Nowhere),
        _ if !path.is_single() => return Err(err!("Err wrong static path")),
        (Condition::IfMissing, false) => return Ok(Places::Nowhere),
        _ => {}
    }
    let (parent, name) = path.split_name().ok_or_else(|| err!("ERR array index out of range"))?;
    Ok(match parent.locate(root, limits.apply)?.pop() {
        Some(at) if root.at(&at).as_object().is_some() => Places::Member(at, name.to_vec()),
        _ => Places::Nowhere,
    })
}

/// A key of another type is the first complaint, even if the JSON is malformed too.
fn parse_value(
    db: &Keyspace,
    key: &[u8],
    json: &[u8],
    precision: Option<Precision>,
) -> Result<Node> {
    parse::argument(json, precision).or_else(|error| {
        parse::text(json)?;
        let is_other = db.peek(key).is_some_and(|entry| entry.payload::<Document>().is_none());
        Err(if is_other { wrong_key_type(WrongType) } else { error })
    })
}

fn parse_precision(args: &mut Args) -> Result<Precision> {
    match &*next_text(args)?.to_ascii_uppercase() {
        b"BF16" => Ok(Precision::Brain),
        b"FP16" => Ok(Precision::Half),
        b"FP32" => Ok(Precision::Single),
        b"FP64" => Ok(Precision::Double),
        _ => Err(err!("ERR invalid FPHA type")),
    }
}

fn check_format(args: &mut Args) -> Result {
    match next_text(args)? {
        b"JSON" | b"STRING" => Ok(()),
        _ => Err(err!("ERR wrong format")),
    }
}

fn bad_option(json: &[u8], option: &[u8]) -> Error {
    parse::text(json).and(parse::text(option)).err().unwrap_or(Error::Syntax)
}

fn not_at_root() -> Error {
    err!("ERR new objects must be created at the root")
}

fn reply_whether(is_done: bool, reply: &mut Reply) {
    if is_done { reply.ok() } else { reply.null() }
}
