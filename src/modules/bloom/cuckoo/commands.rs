//! The CF commands.

use std::ops::RangeInclusive;

use super::{CuckooFilter, HEADER_LEN, Hashed, Refusal, Sizing};
use crate::commands::prelude::*;
use crate::modules::bloom::rows::{FAST_READ, FAST_WRITE, reader, write_facts, writer};
use crate::modules::bloom::settings::{
    BUCKET_SIZES, EXPANSIONS, ITERATIONS, LARGEST_CAPACITY, Settings,
};
use crate::modules::bloom::{NO_EVENT, chunks, create, ensure_missing, limits};
use crate::resp::Protocol;

const INSERT_SYNTAX: &str = "key [CAPACITY capacity] [NOCREATE] ITEMS item [item ...]";
/// How far one command may take a filter past `cf-max-expansions`, which Redis checks only at the
/// start. Each item is tried in every layer, so without this the work would be quadratic.
const MOST_EXTRA_LAYERS: usize = 256;

pub fn commands() -> Vec<Command> {
    let reader = |name, arity, handler| reader(name, arity, handler).flags(READONLY | FAST);
    vec![
        writer("cf.reserve", -3, reserve).exact_acl(FAST_WRITE).doc(
            "1.0.0",
            "key capacity [BUCKETSIZE bucketsize] [MAXITERATIONS maxiterations] \
             [EXPANSION expansion]",
            "Creates an empty cuckoo filter.",
        ),
        writer("cf.add", 3, add::<false>).doc(
            "1.0.0",
            "key item",
            "Adds an item to a cuckoo filter.",
        ),
        writer("cf.addnx", 3, add::<true>).doc(
            "1.0.0",
            "key item",
            "Adds an item to a cuckoo filter, unless it seems to be there already.",
        ),
        writer("cf.insert", -4, insert::<false>).doc(
            "1.0.0",
            INSERT_SYNTAX,
            "Adds items to a cuckoo filter.",
        ),
        writer("cf.insertnx", -4, insert::<true>).doc(
            "1.0.0",
            INSERT_SYNTAX,
            "Adds items to a cuckoo filter, except those that seem to be there.",
        ),
        reader("cf.exists", 3, exists).doc(
            "1.0.0",
            "key item",
            "Says whether a cuckoo filter may hold an item.",
        ),
        reader("cf.mexists", -3, exist_many).doc(
            "1.0.0",
            "key item [item ...]",
            "Says of each item whether a cuckoo filter may hold it.",
        ),
        reader("cf.count", 3, count).doc(
            "1.0.0",
            "key item",
            "Estimates how many copies of an item a cuckoo filter holds.",
        ),
        writer("cf.del", 3, delete).flags(WRITE | FAST).doc(
            "1.0.0",
            "key item",
            "Removes one copy of an item from a cuckoo filter.",
        ),
        writer("cf.compact", -1, compact).flags(WRITE | FAST).doc(
            "1.0.0",
            "key",
            "Moves a cuckoo filter's items into its oldest layers, and drops the empty ones.",
        ),
        reader("cf.info", 2, info).exact_acl(FAST_READ).doc(
            "1.0.0",
            "key",
            "Describes a cuckoo filter.",
        ),
        reader("cf.debug", 2, debug).doc("1.0.0", "key", "Describes a cuckoo filter in one line."),
        reader("cf.scandump", 3, scan_dump).doc(
            "1.0.0",
            "key iterator",
            "Gives the next chunk of a cuckoo filter.",
        ),
        writer("cf.loadchunk", 4, load_chunk).doc(
            "1.0.0",
            "key iterator data",
            "Restores a chunk that CF.SCANDUMP gave.",
        ),
    ]
}

fn not_found() -> Error {
    err!("ERR not found")
}

fn default_sizing(cx: &Context) -> Sizing {
    let &Settings { cuckoo_capacity, bucket_size, max_iterations, cuckoo_expansion, .. } =
        cx.config.of();
    Sizing { capacity: cuckoo_capacity, bucket_size, max_iterations, expansion: cuckoo_expansion }
}

/// Followers are told every size, since their settings may differ.
fn create_filter(cx: &mut Context, key: &[u8], sizing: Sizing) -> Result {
    if sizing.capacity < 2 * sizing.bucket_size {
        return Err(err!("ERR Could not create filter"));
    }
    let filter = CuckooFilter::new(sizing, limits::room(cx))
        .ok_or_else(|| err!("ERR Insufficient memory to create filter"))?;
    let header = filter.header();
    cx.propagation.send_instead(|request| request.extend([b"CF.LOADCHUNK", key, b"1", &header]));
    create(cx, key, filter);
    Ok(())
}

fn size_option(args: &Args, name: &str, range: RangeInclusive<i64>) -> Result<Option<i64>> {
    let Some(mut value) = args.after(name) else { return Ok(None) };
    let value = value.integer().map_err(|_| err!("Couldn't parse {name}"))?;
    if !range.contains(&value) {
        return Err(err!(
            "{name}: value must be in the range [{}, {}]",
            range.start(),
            range.end()
        ));
    }
    Ok(Some(value))
}

fn reserve(cx: &mut Context, args: &mut Args) -> Result {
    if !args.remaining().is_multiple_of(2) {
        return Err(Error::Arity);
    }
    let (key, usual) = (args.bytes()?, default_sizing(cx));
    let sizing = Sizing {
        capacity: args.integer().map_err(|_| err!("Bad capacity"))?,
        max_iterations: size_option(args, "MAXITERATIONS", ITERATIONS)?
            .unwrap_or(usual.max_iterations),
        bucket_size: size_option(args, "BUCKETSIZE", BUCKET_SIZES)?.unwrap_or(usual.bucket_size),
        expansion: size_option(args, "EXPANSION", EXPANSIONS)?.unwrap_or(usual.expansion),
    };
    if !(2 * sizing.bucket_size..=LARGEST_CAPACITY).contains(&sizing.capacity) {
        return Err(err!("Capacity must be in the range [2 * BUCKETSIZE, {LARGEST_CAPACITY}]"));
    }
    ensure_missing::<CuckooFilter>(cx, key, "ERR item exists")?;
    create_filter(cx, key, sizing)?;
    cx.reply.ok();
    Ok(())
}

type Outcome = std::result::Result<bool, Refusal>;

/// Adds the remaining arguments. Without a `sizing`, the filter must exist.
fn add_rest<const ONLY_NEW: bool>(
    cx: &mut Context,
    args: &mut Args,
    sizing: Option<Sizing>,
    answer: impl Fn(&mut Reply, Outcome) -> Result,
) -> Result {
    let (request, is_limited) = (args.all(), !cx.is_replaying());
    let (key, max_layers) = (&request[1], cx.config.of::<Settings>().max_layers as usize);
    let layers = cx.db.edit::<CuckooFilter>(key)?.map(|filter| filter.tables.len());
    match layers {
        Some(layers) if layers >= max_layers && is_limited => {
            return Err(err!("Maximum expansions reached"));
        }
        Some(_) => {}
        None => create_filter(cx, key, sizing.ok_or_else(not_found)?)?,
    }
    let mut filter = cx.db.edit::<CuckooFilter>(key)?.ok_or_else(not_found)?;
    let (mut added, mut untried) = (0, 0);
    for item in args.rest().iter().map(Hashed::of) {
        let outcome = if is_limited && filter.tables.len() >= max_layers + MOST_EXTRA_LAYERS {
            untried += 1;
            Err(Refusal::Full)
        } else if ONLY_NEW && filter.contains(item) {
            Ok(false)
        } else {
            filter.insert(item).map(|()| true)
        };
        added += usize::from(matches!(outcome, Ok(true)));
        answer(&mut cx.reply, outcome)?;
    }
    filter.commit_many(NO_EVENT, added);
    // Followers have no limit on layers, so they get only the items that were tried here.
    if layers.is_none() || untried > 0 {
        let tried = request.iter().take(request.len() - untried);
        cx.propagation.send_instead(|copy| copy.extend(tried));
    }
    Ok(())
}

fn add<const ONLY_NEW: bool>(cx: &mut Context, args: &mut Args) -> Result {
    args.bytes()?;
    add_rest::<ONLY_NEW>(cx, args, Some(default_sizing(cx)), |reply, outcome| {
        reply.boolean(outcome.map_err(|refusal| match refusal {
            Refusal::Full => err!("Filter is full"),
            Refusal::CannotGrow => err!("ERR Insufficient memory"),
        })?);
        Ok(())
    })
}

fn insert<const ONLY_NEW: bool>(cx: &mut Context, args: &mut Args) -> Result {
    args.bytes()?;
    let (mut sizing, mut may_create) = (default_sizing(cx), true);
    // Redis reads only the first letter of each option.
    loop {
        match args.optional().ok_or(Error::Arity)?.first().map(u8::to_ascii_uppercase) {
            Some(b'I') => break,
            Some(b'N') => may_create = false,
            Some(b'C') if args.is_empty() => return Err(Error::Arity),
            Some(b'C') => {
                sizing.capacity = args.integer().map_err(|_| err!("Bad capacity"))?;
                if !(4..=LARGEST_CAPACITY).contains(&sizing.capacity) {
                    let range = format!("[cf-bucket-size * 2, {LARGEST_CAPACITY}]");
                    return Err(err!("Capacity must be in the range {range}"));
                }
            }
            _ => return Err(err!("Unknown argument received")),
        }
    }
    if args.is_empty() {
        return Err(Error::Arity);
    }
    cx.reply.array(args.remaining());
    add_rest::<ONLY_NEW>(cx, args, may_create.then_some(sizing), |reply, outcome| {
        if !ONLY_NEW && reply.protocol() == Protocol::Resp3 {
            reply.boolean(outcome.is_ok());
        } else {
            reply.integer(outcome.map_or(-1, i64::from));
        }
        Ok(())
    })
}

fn exists(cx: &mut Context, args: &mut Args) -> Result {
    // As in Redis, a key of another type holds no item.
    let filter = cx.db.get::<CuckooFilter>(args.bytes()?).unwrap_or(None);
    while let Some(item) = args.optional() {
        cx.reply.boolean(filter.is_some_and(|filter| filter.contains(Hashed::of(item))));
    }
    Ok(())
}

fn exist_many(cx: &mut Context, args: &mut Args) -> Result {
    cx.reply.array(args.remaining() - 1);
    exists(cx, args)
}

fn count(cx: &mut Context, args: &mut Args) -> Result {
    let filter = cx.db.get::<CuckooFilter>(args.bytes()?).unwrap_or(None);
    let item = Hashed::of(args.bytes()?);
    cx.reply.integer(filter.map_or(0, |filter| filter.count(item)));
    Ok(())
}

fn delete(cx: &mut Context, args: &mut Args) -> Result {
    let filter = cx.db.edit::<CuckooFilter>(args.bytes()?).unwrap_or(None);
    let (mut filter, item) = (filter.ok_or_else(|| err!("Not found"))?, Hashed::of(args.bytes()?));
    let is_there = filter.contains(item);
    if is_there {
        filter.remove(item);
        filter.commit(NO_EVENT);
    }
    cx.reply.boolean(is_there);
    Ok(())
}

fn compact(cx: &mut Context, args: &mut Args) -> Result {
    if args.remaining() != 1 {
        return Err(Error::Arity);
    }
    let filter = cx.db.edit::<CuckooFilter>(args.bytes()?).unwrap_or(None);
    let mut filter = filter.ok_or_else(|| err!("Cuckoo filter was not found"))?;
    filter.compact(true);
    filter.commit(NO_EVENT);
    cx.reply.ok();
    Ok(())
}

fn info(cx: &mut Context, args: &mut Args) -> Result {
    let filter = cx.db.get::<CuckooFilter>(args.bytes()?)?.ok_or_else(not_found)?;
    let size_in_redis = 40 + filter.tables.iter().map(|it| 16 + it.slots.len()).sum::<usize>();
    let facts = [
        ("Size", size_in_redis as u64),
        ("Number of buckets", filter.buckets),
        ("Number of filters", filter.tables.len() as u64),
        ("Number of items inserted", filter.items),
        ("Number of items deleted", filter.deletions),
        ("Bucket size", filter.bucket_size.into()),
        ("Expansion rate", filter.expansion.into()),
        ("Max iterations", filter.max_iterations.into()),
    ];
    cx.reply.map(facts.len());
    write_facts(&mut cx.reply, &facts);
    Ok(())
}

fn debug(cx: &mut Context, args: &mut Args) -> Result {
    let filter = cx.db.get::<CuckooFilter>(args.bytes()?)?.ok_or_else(not_found)?;
    let CuckooFilter { bucket_size, buckets, items, deletions, max_iterations, expansion, .. } =
        filter;
    cx.reply.bulk(format!(
        "bktsize:{bucket_size} buckets:{buckets} items:{items} deletes:{deletions} filters:{} \
         max_iterations:{max_iterations} expansion:{expansion}",
        filter.tables.len(),
    ));
    Ok(())
}

fn scan_dump(cx: &mut Context, args: &mut Args) -> Result {
    let key = args.bytes()?;
    let cursor = args.integer_in(0..=i64::MAX).map_err(|_| err!("Invalid position"))?;
    let filter = cx.db.get::<CuckooFilter>(key)?.ok_or_else(not_found)?;
    let found = match cursor {
        _ if filter.items == 0 => None,
        0 => Some((1, filter.header())),
        _ => chunks::chunk_at(&filter.tables, cursor),
    };
    cx.reply.array(2);
    cx.reply.integer(found.as_ref().map_or(0, |(next, _)| *next));
    cx.reply.bulk_or_null(found.map(|(_, chunk)| chunk));
    Ok(())
}

fn load_chunk(cx: &mut Context, args: &mut Args) -> Result {
    let key = args.bytes()?;
    let cursor = args.integer().ok().filter(|&cursor| cursor != 0);
    let (cursor, chunk) = (cursor.ok_or_else(|| err!("Invalid position"))?, args.bytes()?);
    if cursor == 1 {
        ensure_missing::<CuckooFilter>(cx, key, "ERR item exists")?;
        if chunk.len() != HEADER_LEN {
            return Err(err!("Invalid header"));
        }
        let filter = CuckooFilter::from_header(chunk, limits::room(cx));
        create(cx, key, filter.ok_or_else(|| err!("Couldn't create filter!"))?);
    } else {
        let mut filter = cx.db.edit::<CuckooFilter>(key)?.ok_or_else(not_found)?;
        let fits = |&(index, start): &(usize, usize)| {
            (1..=filter.tables[index].slots.len() - start).contains(&chunk.len())
        };
        let (index, start) = chunks::offset_of(chunk, cursor)
            .and_then(|offset| chunks::locate(&filter.tables, offset))
            .filter(fits)
            .ok_or_else(|| err!("Couldn't load chunk!"))?;
        filter.tables[index].slots.write(start, chunk);
        filter.commit(NO_EVENT);
    }
    cx.reply.ok();
    Ok(())
}
