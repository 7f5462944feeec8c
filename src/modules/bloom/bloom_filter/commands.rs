//! The BF commands.

use super::{BloomFilter, Refusal, Sizing, WIDE_HASH};
use crate::commands::prelude::*;
use crate::keyspace::Edit;
use crate::modules::bloom::rows::{FAST_READ, FAST_WRITE, reader, writer};
use crate::modules::bloom::settings::{EXPANSIONS, LARGEST_CAPACITY, Settings, usable_error_rate};
use crate::modules::bloom::{NO_EVENT, chunks, create, ensure_missing, limits};
use crate::resp::{Protocol, Request};

pub fn commands() -> Vec<Command> {
    let reader = |name, arity, handler| reader(name, arity, handler).flags(READONLY | FAST);
    vec![
        writer("bf.reserve", -4, reserve).exact_acl(FAST_WRITE).doc(
            "1.0.0",
            "key error_rate capacity [EXPANSION expansion] [NONSCALING]",
            "Creates an empty Bloom filter.",
        ),
        writer("bf.add", 3, add).doc("1.0.0", "key item", "Adds an item to a Bloom filter."),
        writer("bf.madd", -3, add_many).doc(
            "1.0.0",
            "key item [item ...]",
            "Adds items to a Bloom filter.",
        ),
        writer("bf.insert", -4, insert).doc(
            "1.0.0",
            "key [CAPACITY capacity] [ERROR error] [EXPANSION expansion] [NOCREATE] [NONSCALING] \
             ITEMS item [item ...]",
            "Adds items to a Bloom filter, with options for creating it.",
        ),
        reader("bf.exists", 3, exists).doc(
            "1.0.0",
            "key item",
            "Says whether a Bloom filter may hold an item.",
        ),
        reader("bf.mexists", -3, exist_many).doc(
            "1.0.0",
            "key item [item ...]",
            "Says of each item whether a Bloom filter may hold it.",
        ),
        reader("bf.card", 2, cardinality).exact_acl(FAST_READ).doc(
            "2.4.4",
            "key",
            "Estimates how many distinct items a Bloom filter holds.",
        ),
        reader("bf.info", -2, info).exact_acl(FAST_READ).doc(
            "1.0.0",
            "key [CAPACITY | SIZE | FILTERS | ITEMS | EXPANSION]",
            "Describes a Bloom filter.",
        ),
        reader("bf.debug", 2, debug).doc("1.0.0", "key", "Describes each layer of a Bloom filter."),
        reader("bf.scandump", 3, scan_dump).doc(
            "1.0.0",
            "key iterator",
            "Gives the next chunk of a Bloom filter.",
        ),
        writer("bf.loadchunk", 4, load_chunk).doc(
            "1.0.0",
            "key iterator data",
            "Restores a chunk that BF.SCANDUMP gave.",
        ),
    ]
}

fn not_found() -> Error {
    err!("ERR not found")
}

fn default_sizing(cx: &Context) -> Sizing {
    let settings = cx.config.of::<Settings>();
    let (capacity, expansion) = (settings.bloom_capacity, settings.bloom_expansion);
    Sizing { capacity, error_rate: settings.error_rate, expansion, scales: expansion > 0 }
}

/// Followers are told every size, since their settings may differ.
fn create_filter(cx: &mut Context, key: &[u8], sizing: Sizing) -> Result {
    let filter = BloomFilter::new(sizing, limits::room(cx))
        .ok_or_else(|| err!("ERR Insufficient memory to create filter"))?;
    let header = filter.header();
    cx.propagation.send_instead(|request| request.extend([b"BF.LOADCHUNK", key, b"1", &header]));
    create(cx, key, filter);
    Ok(())
}

fn reserve(cx: &mut Context, args: &mut Args) -> Result {
    if args.remaining() > 6 {
        return Err(Error::Arity);
    }
    let (key, mut sizing) = (args.bytes()?, default_sizing(cx));
    let error_rate = args.double().map_err(|_| err!("ERR bad error rate"))?;
    sizing.error_rate = usable_error_rate(error_rate)
        .ok_or_else(|| err!("ERR error rate must be in the range (0.000000, 1.000000)"))?;
    sizing.capacity = args.integer().map_err(|_| err!("ERR bad capacity"))?;
    if !(1..=LARGEST_CAPACITY).contains(&sizing.capacity) {
        return Err(err!("ERR capacity must be in the range [1, {LARGEST_CAPACITY}]"));
    }
    sizing.scales &= args.after("NONSCALING").is_none();
    if let Some(mut value) = args.after("EXPANSION") {
        if value.is_empty() {
            return Err(err!("ERR no expansion"));
        }
        sizing.expansion = value.integer().map_err(|_| err!("ERR bad expansion"))?;
        if sizing.expansion != 0 && !sizing.scales {
            return Err(err!("Nonscaling filters cannot expand"));
        }
        if !EXPANSIONS.contains(&sizing.expansion) {
            return Err(err!("ERR expansion must be in the range [0, {}]", EXPANSIONS.end()));
        }
        sizing.scales = sizing.expansion != 0;
    }
    ensure_missing::<BloomFilter>(cx, key, "ERR item exists")?;
    create_filter(cx, key, sizing)?;
    cx.reply.ok();
    Ok(())
}

/// Says whether the item is new. The filter is opened for writing only if it is.
#[inline]
fn add_item(filter: &mut Edit<BloomFilter>, item: &[u8]) -> std::result::Result<bool, Refusal> {
    let probe = filter.probe(item);
    if filter.contains(probe) {
        return Ok(false);
    }
    filter.insert(probe).map(|()| true)
}

impl Refusal {
    fn text(&self) -> &'static str {
        match self {
            Self::Full => "ERR non scaling filter is full",
            Self::CannotGrow => "ERR problem inserting into filter",
        }
    }
}

/// Creates the filter for an addition, which followers then get after it.
#[cold]
fn create_for(cx: &mut Context, request: Argv, sizing: Sizing) -> Result {
    create_filter(cx, &request[1], sizing)?;
    cx.propagation.send_instead(|copy: &mut Request| copy.extend(request.iter()));
    Ok(())
}

fn add(cx: &mut Context, args: &mut Args) -> Result {
    let (key, item) = (args.bytes()?, args.bytes()?);
    // It goes round again only after creating the filter, so the usual case looks the key up once.
    loop {
        if let Some(mut filter) = cx.db.edit::<BloomFilter>(key)? {
            let is_new = add_item(&mut filter, item).map_err(|why| err!("{}", why.text()))?;
            filter.commit_many(NO_EVENT, is_new.into());
            cx.reply.boolean(is_new);
            return Ok(());
        }
        create_for(cx, args.all(), default_sizing(cx))?;
    }
}

fn add_many(cx: &mut Context, args: &mut Args) -> Result {
    let key = args.bytes()?;
    add_rest(cx, key, args, Some(default_sizing(cx)))
}

/// Without a `sizing`, the filter must exist.
fn add_rest(cx: &mut Context, key: &[u8], args: &mut Args, sizing: Option<Sizing>) -> Result {
    if cx.db.edit::<BloomFilter>(key)?.is_none() {
        create_for(cx, args.all(), sizing.ok_or_else(not_found)?)?;
    }
    let mut filter = cx.db.edit::<BloomFilter>(key)?.ok_or_else(not_found)?;
    let (start, items_before, mut answers) = (cx.reply.mark(), filter.items, 0);
    for item in args.rest().iter() {
        answers += 1;
        match add_item(&mut filter, item) {
            Ok(is_new) => cx.reply.boolean(is_new),
            Err(refusal) => {
                cx.reply.error(refusal.text());
                if matches!(refusal, Refusal::Full) {
                    break;
                }
            }
        }
    }
    cx.reply.insert_header(start, |reply| reply.array(answers));
    // A count that has reached its limit no longer shows an addition.
    let has_changed = filter.items != items_before || items_before == u64::MAX;
    filter.commit_many(NO_EVENT, has_changed.into());
    Ok(())
}

fn insert(cx: &mut Context, args: &mut Args) -> Result {
    let (key, mut sizing, mut may_create) = (args.bytes()?, default_sizing(cx), true);
    // Redis tells these options apart by as few letters as it can, so short forms work.
    loop {
        let option = args.optional().ok_or(Error::Arity)?.to_ascii_uppercase();
        match option[..] {
            [b'I', ..] => break,
            [b'E' | b'C', ..] if args.is_empty() => return Err(Error::Arity),
            [b'E', b'R', ..] => {
                let rate = args.double().ok().and_then(usable_error_rate);
                sizing.error_rate = rate.ok_or_else(|| err!("Bad error rate"))?;
            }
            [b'E', ..] => {
                sizing.expansion =
                    args.integer_in(EXPANSIONS).map_err(|_| err!("Bad expansion"))?;
            }
            [b'C', ..] => {
                let capacity = args.integer_in(1..=LARGEST_CAPACITY);
                sizing.capacity = capacity.map_err(|_| err!("Bad capacity"))?;
            }
            [b'N', _, b'C', ..] => may_create = false,
            [b'N', ..] => sizing.scales = false,
            _ => return Err(err!("Unknown argument received")),
        }
    }
    if args.is_empty() {
        return Err(Error::Arity);
    }
    sizing.scales &= sizing.expansion != 0;
    add_rest(cx, key, args, may_create.then_some(sizing))
}

fn exists(cx: &mut Context, args: &mut Args) -> Result {
    // As in Redis, a key of another type holds no item.
    let filter = cx.db.get::<BloomFilter>(args.bytes()?).unwrap_or(None);
    while let Some(item) = args.optional() {
        cx.reply.boolean(filter.is_some_and(|filter| filter.contains(filter.probe(item))));
    }
    Ok(())
}

fn exist_many(cx: &mut Context, args: &mut Args) -> Result {
    cx.reply.array(args.remaining() - 1);
    exists(cx, args)
}

fn cardinality(cx: &mut Context, args: &mut Args) -> Result {
    let filter = cx.db.get::<BloomFilter>(args.bytes()?)?;
    cx.reply.integer(filter.map_or(0, |filter| filter.items as i64));
    Ok(())
}

fn info(cx: &mut Context, args: &mut Args) -> Result {
    if args.remaining() > 2 {
        return Err(Error::Arity);
    }
    let filter = cx.db.get::<BloomFilter>(args.bytes()?)?.ok_or_else(not_found)?;
    let capacities = filter.layers.iter().map(|layer| layer.shape.capacity);
    let size_in_redis = 32 + 64 * filter.layers.len() + filter.size();
    let facts = [
        ("CAPACITY", "Capacity", Some(capacities.fold(0, u64::wrapping_add))),
        ("SIZE", "Size", Some(size_in_redis as u64)),
        ("FILTERS", "Number of filters", Some(filter.layers.len() as u64)),
        ("ITEMS", "Number of items inserted", Some(filter.items)),
        ("EXPANSION", "Expansion rate", filter.scales().then_some(u64::from(filter.expansion))),
    ];
    let is_titled = args.is_empty() || cx.reply.protocol() == Protocol::Resp3;
    let mut wanted = &facts[..];
    if !args.is_empty() {
        let fact = facts.iter().find(|(option, ..)| args.accept(option));
        wanted = std::slice::from_ref(fact.ok_or_else(|| err!("Invalid information value"))?);
    }
    if is_titled {
        cx.reply.map(wanted.len())
    } else {
        cx.reply.array(1)
    }
    for (_, title, value) in wanted {
        if is_titled {
            cx.reply.status(title);
        }
        match value {
            Some(number) => cx.reply.integer(*number as i64),
            None => cx.reply.null(),
        }
    }
    Ok(())
}

fn debug(cx: &mut Context, args: &mut Args) -> Result {
    let filter = cx.db.get::<BloomFilter>(args.bytes()?)?.ok_or_else(not_found)?;
    let width = if filter.options & WIDE_HASH == 0 { 32 } else { 64 };
    cx.reply.array(1 + filter.layers.len());
    cx.reply.bulk(format!("size:{}", filter.items));
    for shape in filter.layers.iter().map(|layer| layer.shape) {
        cx.reply.bulk(format!(
            "bytes:{} bits:{} hashes:{} hashwidth:{width} capacity:{} size:{} ratio:{}",
            shape.bits / 8,
            shape.bits,
            shape.hashes,
            shape.capacity,
            shape.items,
            number::general(shape.error_rate, 6),
        ));
    }
    Ok(())
}

fn scan_dump(cx: &mut Context, args: &mut Args) -> Result {
    let filter = cx.db.get::<BloomFilter>(args.bytes()?)?.ok_or_else(not_found)?;
    let cursor = args.integer().map_err(|_| err!("Second argument must be numeric"))?;
    let (next, chunk) = match cursor {
        0 => (1, filter.header()),
        _ => chunks::chunk_at(&filter.layers, cursor).unwrap_or_default(),
    };
    cx.reply.array(2);
    cx.reply.integer(next);
    cx.reply.bulk(chunk);
    Ok(())
}

fn load_chunk(cx: &mut Context, args: &mut Args) -> Result {
    let key = args.bytes()?;
    let cursor = args.integer().map_err(|_| err!("ERR Second argument must be numeric"))?;
    let (chunk, bad_data) = (args.bytes()?, || err!("ERR received bad data"));
    if let Some(mut filter) = cx.db.edit::<BloomFilter>(key)? {
        if cursor < chunk.len().max(1) as i64 {
            return Err(bad_data());
        }
        let (index, start) = chunks::offset_of(chunk, cursor)
            .and_then(|offset| chunks::locate(&filter.layers, offset))
            .ok_or_else(|| err!("ERR invalid offset - no link found"))?;
        if chunk.len() > filter.layers[index].bytes.len() - start {
            return Err(err!("ERR invalid chunk - Too big for current filter"));
        }
        filter.layers[index].bytes.write(start, chunk);
        filter.commit(NO_EVENT);
        cx.reply.ok();
        return Ok(());
    }
    if cursor != 1 {
        return Err(not_found());
    }
    let filter = BloomFilter::from_header(chunk, limits::room(cx)).ok_or_else(bad_data)?;
    create(cx, key, filter);
    cx.reply.ok();
    Ok(())
}
