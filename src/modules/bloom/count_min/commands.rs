//! The CMS commands.

use super::CountMin;
use crate::commands::prelude::*;
use crate::keyspace::Keyspace;
use crate::modules::bloom::rows::{FAST_READ, FAST_WRITE, reader, write_facts, writer};
use crate::modules::bloom::{NO_EVENT, create, limits};

pub fn commands() -> Vec<Command> {
    vec![
        writer("cms.initbydim", 4, create_by_size).exact_acl(FAST_WRITE).doc(
            "2.0.0",
            "key width depth",
            "Creates a count-min sketch of a given size.",
        ),
        writer("cms.initbyprob", 4, create_by_error).exact_acl(FAST_WRITE).doc(
            "2.0.0",
            "key error probability",
            "Creates a count-min sketch that is large enough for a given error.",
        ),
        writer("cms.incrby", -4, increment).doc(
            "2.0.0",
            "key item increment [item increment ...]",
            "Raises the counts of items in a count-min sketch.",
        ),
        reader("cms.query", -3, query).doc(
            "2.0.0",
            "key item [item ...]",
            "Estimates the counts of items in a count-min sketch.",
        ),
        writer("cms.merge", -4, merge).counted_keys(2, RO | ACCESS).doc(
            "2.0.0",
            "destination numkeys source [source ...] [WEIGHTS weight [weight ...]]",
            "Makes a count-min sketch the weighted sum of others.",
        ),
        reader("cms.info", 2, info).exact_acl(FAST_READ).doc(
            "2.0.0",
            "key",
            "Describes a count-min sketch.",
        ),
    ]
}

fn missing() -> Error {
    err!("CMS: key does not exist")
}

fn new_key<'a>(cx: &mut Context, args: &mut Args<'a>) -> Result<&'a [u8]> {
    let key = args.bytes()?;
    if cx.db.exists(key) { Err(err!("CMS: key already exists")) } else { Ok(key) }
}

fn create_sketch(cx: &mut Context, key: &[u8], width: u64, depth: u64) -> Result {
    if !width.checked_mul(depth).is_some_and(|cells| (1..=i64::MAX as u64).contains(&cells)) {
        return Err(err!("CMS: invalid init arguments"));
    }
    let sketch = CountMin::new(width, depth, limits::room(cx))
        .ok_or_else(|| err!("CMS: Insufficient memory to create the key"))?;
    if limits::is_too_deep(cx, depth) {
        return Err(err!("CMS: invalid depth"));
    }
    create(cx, key, sketch);
    cx.reply.ok();
    Ok(())
}

fn create_by_size(cx: &mut Context, args: &mut Args) -> Result {
    let key = new_key(cx, args)?;
    let width = args.integer_in(1..=i64::MAX).map_err(|_| err!("CMS: invalid width"))?;
    let depth = args.integer_in(1..=i64::MAX).map_err(|_| err!("CMS: invalid depth"))?;
    create_sketch(cx, key, width as u64, depth as u64)
}

fn create_by_error(cx: &mut Context, args: &mut Args) -> Result {
    let key = new_key(cx, args)?;
    let mut share = |name| {
        let share = args.double().ok().filter(|&share| share > 0.0 && share < 1.0);
        share.ok_or_else(|| err!("CMS: invalid {name} value"))
    };
    let width = (2.0 / share("overestimation")?).ceil();
    // Redis works out the depth in single precision.
    let depth = ((share("prob")? as f32).log10() / 0.5_f32.log10()).ceil();
    create_sketch(cx, key, width as u64, depth as u64)
}

fn increment(cx: &mut Context, args: &mut Args) -> Result {
    if args.remaining().is_multiple_of(2) {
        return Err(Error::Arity);
    }
    let mut sketch = cx.db.edit::<CountMin>(args.bytes()?)?.ok_or_else(missing)?;
    let parse = |text| match number::parse_i64(text) {
        Some(increment @ 0..) => Ok(increment as u64),
        Some(_) => Err(err!("CMS: Number cannot be negative")),
        None => Err(err!("CMS: Cannot parse number")),
    };
    let pairs = args.rest().pairs();
    pairs.clone().try_for_each(|(_, increment)| parse(increment).map(drop))?;
    cx.reply.array(pairs.len());
    for (item, increment) in pairs {
        match sketch.raise(item, parse(increment)?) {
            u32::MAX => cx.reply.error("CMS: INCRBY overflow"),
            count => cx.reply.integer(count),
        }
    }
    sketch.commit(NO_EVENT);
    Ok(())
}

fn query(cx: &mut Context, args: &mut Args) -> Result {
    let sketch = cx.db.get::<CountMin>(args.bytes()?)?.ok_or_else(missing)?;
    cx.reply.array(args.remaining());
    args.rest().iter().for_each(|item| cx.reply.integer(sketch.count(item)));
    Ok(())
}

fn size_of_sketch(space: &mut Keyspace, key: &[u8]) -> Result<(usize, usize)> {
    let sketch = space.get::<CountMin>(key)?.ok_or_else(missing)?;
    Ok((sketch.width, sketch.depth()))
}

fn merge(cx: &mut Context, args: &mut Args) -> Result {
    let destination = args.bytes()?;
    let size = size_of_sketch(&mut cx.db, destination)?;
    let count = args.integer().map_err(|_| err!("CMS: invalid numkeys"))?;
    if count <= 0 {
        return Err(err!("CMS: Number of keys must be positive"));
    }
    let (count, mut weights) = (count as usize, args.after("WEIGHTS"));
    match &weights {
        None if args.remaining() != count => return Err(err!("CMS: wrong number of keys")),
        Some(weights) if weights.remaining() != count || args.remaining() != 2 * count + 1 => {
            return Err(err!("CMS: wrong number of keys/weights"));
        }
        _ => {}
    }
    let mut sources = Vec::new();
    for key in args.take(count)?.iter() {
        let weight = weights.as_mut().map_or(Ok(1), Args::integer);
        sources.push((key, weight.map_err(|_| err!("CMS: invalid weight value"))?));
        if size_of_sketch(&mut cx.db, key)? != size {
            return Err(err!("CMS: width/depth is not equal"));
        }
    }
    let part = |&(key, weight): &(&[u8], i64)| Some((cx.db.peek(key)?.payload()?, weight));
    let parts: Vec<(&CountMin, i64)> = sources.iter().filter_map(part).collect();
    let sum = CountMin::sum(&parts).ok_or_else(|| err!("CMS: MERGE overflow"))?;
    let mut sketch = cx.db.edit::<CountMin>(destination)?.ok_or_else(missing)?;
    *sketch = sum;
    sketch.commit(NO_EVENT);
    cx.reply.ok();
    Ok(())
}

fn info(cx: &mut Context, args: &mut Args) -> Result {
    let sketch = cx.db.get::<CountMin>(args.bytes()?)?.ok_or_else(missing)?;
    let (width, depth) = (sketch.width as u64, sketch.depth() as u64);
    cx.reply.map(3);
    write_facts(&mut cx.reply, &[("width", width), ("depth", depth), ("count", sketch.total)]);
    Ok(())
}
