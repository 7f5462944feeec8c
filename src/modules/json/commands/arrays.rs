//! Changes to arrays.

use super::get::{ReplyFormat, no_format_in_resp2, write_expanded, wrong_format};
use super::targets::{Limits, Targets, fits};
use super::{clamp_index, next_integer, next_text};
use crate::commands::prelude::*;
use crate::keyspace::Keyspace;
use crate::modules::json::Document;
use crate::modules::json::formats::parse;
use crate::modules::json::formats::print::Layout;
use crate::modules::json::path::is_legacy;
use crate::modules::json::tree::{Change, Node};
use crate::resp::Protocol;

pub fn append(cx: &mut Context, args: &mut Args) -> Result {
    let (place, limits) = ((args.bytes()?, next_text(args)?), Limits::of(cx));
    let nodes = parse_values(args)?;
    let mut targets = find_arrays(&mut cx.db, limits, place)?;
    check_room(&targets, &nodes, limits)?;
    let lengths = targets.change_each(|document, location| {
        let len = len_at(document, location);
        document.change(location, Change::Splice { start: len, end: len, nodes: &nodes });
        len + nodes.len()
    });
    targets.reply(&mut cx.reply, lengths, Reply::integer);
    targets.commit("json.arrappend");
    Ok(())
}

pub fn insert(cx: &mut Context, args: &mut Args) -> Result {
    let (place, limits) = ((args.bytes()?, next_text(args)?), Limits::of(cx));
    let (index, nodes) = (next_integer(args)?, parse_values(args)?);
    let mut targets = find_arrays(&mut cx.db, limits, place)?;
    let shortest = targets.locations.iter().map(|it| len_at(&targets.document, it)).min();
    if shortest.is_some_and(|len| index.unsigned_abs() > len as u64) {
        return Err(err!("ERR index out of bounds"));
    }
    check_room(&targets, &nodes, limits)?;
    let lengths = targets.rearrange_each(|document, location| {
        let len = len_at(document, location);
        let at = (if index < 0 { len as i64 + index } else { index }) as usize;
        document.change(location, Change::Splice { start: at, end: at, nodes: &nodes });
        len + nodes.len()
    });
    targets.reply(&mut cx.reply, lengths, Reply::integer);
    targets.commit("json.arrinsert");
    Ok(())
}

pub fn pop(cx: &mut Context, args: &mut Args) -> Result {
    let (key, limits, mut format) = (args.bytes()?, Limits::of(cx), ReplyFormat::Strings);
    if args.remaining() > 1 && args.accept("FORMAT") {
        format = ReplyFormat::parse(args)?;
        if format == ReplyFormat::String {
            return Err(wrong_format());
        }
        if cx.reply.protocol() == Protocol::Resp2 {
            return Err(no_format_in_resp2());
        }
    }
    let path = if args.is_empty() { b"." } else { next_text(args)? };
    let index = next_integer(args).unwrap_or(-1);
    if is_legacy(path) && format != ReplyFormat::Strings {
        return Err(err!("Legacy paths are supported only with FORMAT STRINGS"));
    }
    let mut targets = find_arrays(&mut cx.db, limits, (key, path))?;
    let popped = targets.rearrange_each(|document, location| {
        let array = document.root().at(location).as_array().filter(|array| !array.is_empty())?;
        let start = clamp_index(index, array.len());
        let element = Node::copy_of(array.at(start));
        document.change(location, Change::Splice { start, end: start + 1, nodes: &[] });
        Some(element)
    });
    let has_popped = popped.iter().any(Option::is_some);
    targets.reply(&mut cx.reply, popped, |reply, element| {
        match element.as_ref().map(Node::value) {
            None => reply.null(),
            Some(value) if format == ReplyFormat::Strings => reply.bulk(value.to_json()),
            Some(value) => write_expanded(reply, value, format, Layout::default(), usize::MAX),
        }
    });
    // For a legacy path, Redis announces a pop even from an empty array.
    if has_popped || targets.is_legacy {
        targets.commit("json.arrpop");
        // A follower speaks RESP2, in which it would refuse FORMAT.
        cx.propagation.send_instead(|request| {
            [b"JSON.ARRPOP", key, path].into_iter().for_each(|word| request.push(word));
            request.push_integer(index);
        });
    }
    Ok(())
}

pub fn trim(cx: &mut Context, args: &mut Args) -> Result {
    let (place, limits) = ((args.bytes()?, next_text(args)?), Limits::of(cx));
    let (first, last) = (next_integer(args)?, next_integer(args)?);
    let mut targets = find_arrays(&mut cx.db, limits, place)?;
    let lengths = targets.rearrange_each(|document, location| {
        let len = len_at(document, location);
        let (mut start, mut end) = (0, 0);
        if len > 0 && first < len as i64 {
            start = clamp_index(first, len);
            end = start.max(clamp_index(last, len) + 1);
        }
        document.change(location, Change::Splice { start: end, end: len, nodes: &[] });
        document.change(location, Change::Splice { start: 0, end: start, nodes: &[] });
        end - start
    });
    targets.reply(&mut cx.reply, lengths, Reply::integer);
    targets.commit("json.arrtrim");
    Ok(())
}

fn find_arrays<'a>(
    db: &'a mut Keyspace,
    limits: Limits,
    place: (&'a [u8], &[u8]),
) -> Result<Targets<'a>> {
    Targets::find(db, limits, place, |value| value.as_array().is_some())?.required("not an array")
}

fn parse_values(args: &mut Args) -> Result<Vec<Node>> {
    if args.is_empty() {
        return Err(Error::Arity);
    }
    args.rest().iter().map(|json| parse::argument(json, None)).collect()
}

fn check_room(targets: &Targets, nodes: &[Node], limits: Limits) -> Result {
    let depth = nodes.iter().map(|node| node.value().depth()).max().unwrap_or(0);
    if !targets.locations.iter().all(|location| fits(location.len() + 1, depth)) {
        return Err(err!("ERR recursion limit exceeded"));
    }
    limits.check_copies(nodes.iter().map(|node| node.value().size()).sum(), targets.locations.len())
}

fn len_at(document: &Document, location: &[usize]) -> usize {
    document.root().at(location).child_count().expect("targets are arrays")
}
