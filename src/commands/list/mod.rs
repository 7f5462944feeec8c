//! The list commands. Those that take elements from an end are in `pop`.

mod pop;

use super::counts::{NEGATABLE, limit_or_all, parse_limit};
use super::indexes;
use super::prelude::*;
use crate::types::list::End::{self, Back, Front};
use crate::types::{List, Stored};

pub fn family() -> Family {
    let pusher = |name, handler, since, summary| {
        Command::new(name, -3, handler).flags(WRITE | DENYOOM | FAST).key(1, RW | INSERT).doc(
            since,
            "key element [element ...]",
            summary,
        )
    };
    let mut commands = vec![
        pusher(
            "lpush",
            |cx, args| push(cx, args, Front),
            "1.0.0",
            "Adds elements at the head of a list, one after another.",
        ),
        pusher(
            "rpush",
            |cx, args| push(cx, args, Back),
            "1.0.0",
            "Adds elements at the tail of a list.",
        ),
        pusher(
            "lpushx",
            |cx, args| push_if_exists(cx, args, Front),
            "2.2.0",
            "Like LPUSH, but only if the list exists.",
        ),
        pusher(
            "rpushx",
            |cx, args| push_if_exists(cx, args, Back),
            "2.2.0",
            "Like RPUSH, but only if the list exists.",
        ),
        Command::new("llen", 2, llen).flags(READONLY | FAST).key(1, RO).doc(
            "1.0.0",
            "key",
            "Counts a list's elements.",
        ),
        Command::new("lindex", 3, lindex).flags(READONLY).key(1, RO | ACCESS).doc(
            "1.0.0",
            "key index",
            "Reads the element at an index. The last is at -1.",
        ),
        Command::new("lrange", 4, lrange).flags(READONLY).key(1, RO | ACCESS).doc(
            "1.0.0",
            "key start stop",
            "Reads the elements between two indexes, both included.",
        ),
        Command::new("lpos", -3, lpos).flags(READONLY).key(1, RO | ACCESS).doc(
            "6.0.6",
            "key element [RANK rank] [COUNT num-matches] [MAXLEN len]",
            "Finds where a value occurs in a list.",
        ),
        Command::new("lset", 4, lset).flags(WRITE | DENYOOM).key(1, RW | UPDATE).doc(
            "1.0.0",
            "key index element",
            "Overwrites the element at an index.",
        ),
        Command::new("linsert", 5, linsert).flags(WRITE | DENYOOM).key(1, RW | INSERT).doc(
            "2.2.0",
            "key <BEFORE | AFTER> pivot element",
            "Puts an element beside the first one that equals the pivot.",
        ),
        Command::new("lrem", 4, lrem).flags(WRITE).key(1, RW | DELETE).doc(
            "1.0.0",
            "key count element",
            "Drops a value's first occurrences, its last if the count is negative, or all for 0.",
        ),
        Command::new("ltrim", 4, ltrim).flags(WRITE).key(1, RW | DELETE).doc(
            "1.0.0",
            "key start stop",
            "Keeps only the elements between two indexes.",
        ),
    ];
    commands.extend(pop::commands());
    Family { group: "list", category: Category::LIST, commands }
}

fn push_event(end: End) -> &'static str {
    end.choose("lpush", "rpush")
}

/// An index from the front. One before the front comes out past the end, so it finds nothing too.
fn absolute(index: i64, len: usize) -> usize {
    usize::try_from(indexes::from_front(index, len)).unwrap_or(usize::MAX)
}

#[inline]
fn push(cx: &mut Context, args: &mut Args, end: End) -> Result {
    let (key, elements) = (args.bytes()?, args.rest());
    let mut list = cx.db.edit_or_new::<List>(key)?;
    list.push(end, elements.iter(), &cx.tuning);
    cx.reply.integer(list.len());
    list.commit_many(push_event(end), elements.len());
    Ok(())
}

fn push_if_exists(cx: &mut Context, args: &mut Args, end: End) -> Result {
    if args.peek().is_some_and(|key| cx.db.exists(key)) {
        return push(cx, args, end);
    }
    cx.reply.integer(0);
    Ok(())
}

fn llen(cx: &mut Context, args: &mut Args) -> Result {
    cx.reply.integer(cx.db.get::<List>(args.bytes()?)?.map_or(0, List::len));
    Ok(())
}

fn lindex(cx: &mut Context, args: &mut Args) -> Result {
    let element = match cx.db.get::<List>(args.bytes()?)? {
        Some(list) => list.iter_from(absolute(args.integer()?, list.len())).next(),
        None => None,
    };
    cx.reply.bulk_or_null(element.map(Stored::spell));
    Ok(())
}

fn lrange(cx: &mut Context, args: &mut Args) -> Result {
    let (key, start, stop) = (args.bytes()?, args.integer()?, args.integer()?);
    let Some(list) = cx.db.get::<List>(key)? else {
        cx.reply.array(0);
        return Ok(());
    };
    let range = indexes::in_collection(start, stop, list.len());
    cx.reply.array(range.len());
    list.iter_from(range.start)
        .take(range.len())
        .for_each(|element| cx.reply.bulk(element.spell()));
    Ok(())
}

fn lpos(cx: &mut Context, args: &mut Args) -> Result {
    let (key, wanted) = (args.bytes()?, Stored::of(args.bytes()?));
    let (mut rank, mut count, mut reach) = (1, None, usize::MAX);

    while let Some(option) = args.keyword() {
        match &*option {
            b"RANK" => rank = args.integer_in(NEGATABLE)?,
            b"COUNT" => count = Some(parse_limit(args, "COUNT")?),
            b"MAXLEN" => reach = parse_limit(args, "MAXLEN")?,
            _ => return Err(Error::Syntax),
        }
        if rank == 0 {
            return Err(err!(
                "ERR RANK can't be zero: use 1 to start from the first match, 2 from the second \
                 ... or use negative to start from the end of the list"
            ));
        }
    }
    let missing = List::default();
    let list = cx.db.get::<List>(key)?.unwrap_or(&missing);
    let (passed_over, most) = (rank.unsigned_abs() as usize - 1, count.unwrap_or(1));
    let indexes = if rank > 0 {
        positions(list.iter().take(reach), wanted, passed_over, most)
    } else {
        let from_back = positions(list.iter().rev().take(reach), wanted, passed_over, most);
        from_back.into_iter().map(|distance| list.len() - 1 - distance).collect()
    };
    if count.is_some() {
        cx.reply.array(indexes.len());
    } else if indexes.is_empty() {
        cx.reply.null();
    }
    indexes.into_iter().for_each(|index| cx.reply.integer(index));
    Ok(())
}

/// Where `wanted` stands among `elements`: up to `most` places, after the first `passed_over`.
fn positions<'e>(
    elements: impl Iterator<Item = Stored<'e>>,
    wanted: Stored,
    passed_over: usize,
    most: usize,
) -> Vec<usize> {
    let found = elements.enumerate().filter(|(_, element)| *element == wanted);
    found.skip(passed_over).take(most).map(|(index, _)| index).collect()
}

fn lset(cx: &mut Context, args: &mut Args) -> Result {
    let mut list = cx.db.edit::<List>(args.bytes()?)?.ok_or(Error::NoSuchKey)?;
    let (index, element) = (absolute(args.integer()?, list.len()), args.bytes()?);
    if !list.replace(index, element, &cx.tuning) {
        return Err(err!("ERR index out of range"));
    }
    list.commit("lset");
    cx.reply.ok();
    Ok(())
}

fn linsert(cx: &mut Context, args: &mut Args) -> Result {
    let (key, side) = (args.bytes()?, parse_end(args, "BEFORE", "AFTER")?);
    let (pivot, element) = (args.bytes()?, args.bytes()?);
    let Some(mut list) = cx.db.edit::<List>(key)? else {
        cx.reply.integer(0);
        return Ok(());
    };
    if list.insert(pivot, side, element, &cx.tuning) {
        cx.reply.integer(list.len());
        list.commit("linsert");
    } else {
        cx.reply.integer(-1);
    }
    Ok(())
}

fn lrem(cx: &mut Context, args: &mut Args) -> Result {
    let (key, count, unwanted) = (args.bytes()?, args.integer_in(NEGATABLE)?, args.bytes()?);
    let from = if count < 0 { Back } else { Front };
    let most = limit_or_all(count.abs());
    let mut removed = 0;
    if let Some(mut list) = cx.db.edit::<List>(key)? {
        removed = list.remove_equal(unwanted, from, most, &cx.tuning);
        list.commit_many("lrem", removed);
    }
    cx.reply.integer(removed);
    Ok(())
}

fn ltrim(cx: &mut Context, args: &mut Args) -> Result {
    let (key, start, stop) = (args.bytes()?, args.integer()?, args.integer()?);
    let mut changes = cx.db.changes;
    if let Some(mut list) = cx.db.edit::<List>(key)? {
        let kept = indexes::in_collection(start, stop, list.len());
        changes += (list.len() - kept.len()) as u64;
        list.trim(kept, &cx.tuning);
        list.commit("ltrim");
    }
    // A trim that removes nothing is announced all the same, but counts as no change.
    cx.db.changes = changes;
    cx.reply.ok();
    Ok(())
}

fn parse_end(args: &mut Args, front: &str, back: &str) -> Result<End> {
    if args.accept(front) {
        return Ok(Front);
    }
    args.accept(back).then_some(Back).ok_or(Error::Syntax)
}
