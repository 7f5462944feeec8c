//! JSON.DEL and JSON.CLEAR.

use super::targets::{Garbage, Limits, Rank, Targets, keep_outermost};
use super::{edit, next_text, path_or_root};
use crate::commands::prelude::*;
use crate::modules::json::path::{Location, is_root};
use crate::modules::json::tree::{Change, Node, packed};
use crate::modules::json::{Document, Number, Path, Value};

pub fn del(cx: &mut Context, args: &mut Args) -> Result {
    let (key, limits) = (args.bytes()?, Limits::of(cx));
    let path = if args.is_empty() { b"." } else { next_text(args)? };
    let mut garbage = Garbage::default();
    let (count, is_emptied) = match edit(&mut cx.db, key)? {
        None => (0, false),
        Some(_) if is_root(path) => (1, true),
        Some(mut document) => {
            let mut locations = Path::parse(path)?.locate(document.root(), limits.apply)?;
            keep_outermost(&mut locations);
            let count = locations.len();
            let are_all_children = locations.iter().all(|location| location.len() == 1);
            let is_emptied =
                count > 0 && are_all_children && document.root().child_count() == Some(count);
            if count > 0 && !is_emptied {
                garbage = Garbage::at(document.root(), &locations);
                remove_all(&mut document, locations);
                document.commit("json.del");
            }
            (count, is_emptied)
        }
    };
    garbage.free_in_steps(&mut cx.db);
    if is_emptied {
        let mut slot = cx.db.write(key);
        slot.remove();
        slot.commit(EventClass::MODULE, "json.del");
    }
    cx.reply.integer(count);
    Ok(())
}

/// No location lies inside another, and none is the root's.
fn remove_all(document: &mut Document, mut locations: Vec<Location>) {
    fn parent_of(location: &[usize]) -> &[usize] {
        &location[..location.len() - 1]
    }
    // A removal moves its siblings, so all that lies inside those goes first.
    locations.sort_unstable_by(|one, other| (parent_of(other), other).cmp(&(parent_of(one), one)));
    for siblings in locations.chunk_by(|one, other| parent_of(one) == parent_of(other)) {
        let parent = parent_of(&siblings[0]);
        let positions: Vec<usize> = siblings.iter().map(|it| it[parent.len()]).collect();
        if let Value::Object(object) = document.root().at(parent) {
            // The order of the removals decides that of the members that stay.
            let mut names: Vec<_> = positions.iter().map(|&it| object.at(it).0).collect();
            names.sort_by_cached_key(|&name| Rank::of_name(name));
            let names: Vec<Vec<u8>> = names.into_iter().map(<[u8]>::to_vec).collect();
            names.iter().for_each(|name| document.change(parent, Change::Remove(name)));
        } else {
            for adjacent in positions.chunk_by(|&higher, &lower| higher == lower + 1) {
                let (start, end) = (adjacent[adjacent.len() - 1], adjacent[0] + 1);
                document.change(parent, Change::Splice { start, end, nodes: &[] });
            }
        }
    }
}

pub fn clear(cx: &mut Context, args: &mut Args) -> Result {
    if args.remaining() > 2 {
        return Err(Error::Arity);
    }
    let (place, limits) = ((args.bytes()?, path_or_root(args)), Limits::of(cx));
    let mut targets = Targets::find(&mut cx.db, limits, place, |value| match value {
        Value::Number(number) => number.to_f64() != 0.0,
        other => other.child_count().is_some_and(|count| count > 0),
    })?;
    keep_outermost(&mut targets.locations);
    let garbage = Garbage::at(targets.document.root(), &targets.locations);
    targets.change_each(|document, location| {
        let cleared = match document.root().at(location) {
            Value::Array(_) => Node::empty(packed::ARRAY),
            Value::Object(_) => Node::empty(packed::OBJECT),
            _ => Node::copy_of(Value::Number(Number::Integer(0))),
        };
        document.change(location, Change::Replace(&cleared));
    });
    cx.reply.integer(targets.locations.len());
    targets.commit("json.clear");
    garbage.free_in_steps(&mut cx.db);
    Ok(())
}
