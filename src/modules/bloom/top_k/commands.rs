//! The TOPK commands.

use super::TopK;
use crate::commands::prelude::*;
use crate::formats::rdb::payload;
use crate::modules::bloom::rows::{FAST_READ, FAST_WRITE, reader, write_facts, writer};
use crate::modules::bloom::{NO_EVENT, create, limits};

pub fn commands() -> Vec<Command> {
    vec![
        writer("topk.reserve", -3, reserve).exact_acl(FAST_WRITE).doc(
            "2.0.0",
            "key topk [width depth decay]",
            "Creates an empty top-k list.",
        ),
        writer("topk.add", -3, add).doc(
            "2.0.0",
            "key item [item ...]",
            "Counts items once each, and names those that they push off a top-k list.",
        ),
        writer("topk.incrby", -4, increment).doc(
            "2.0.0",
            "key item increment [item increment ...]",
            "Counts items several times each, and names those that they push off a top-k list.",
        ),
        reader("topk.query", -3, query).doc(
            "2.0.0",
            "key item [item ...]",
            "Says of each item whether it is on a top-k list.",
        ),
        reader("topk.count", -3, count).doc(
            "2.0.0",
            "key item [item ...]",
            "Estimates how often a top-k list has seen each item.",
        ),
        reader("topk.list", -2, list).doc(
            "2.0.0",
            "key [WITHCOUNT]",
            "Gives a top-k list, most frequent item first.",
        ),
        reader("topk.info", 2, info).exact_acl(FAST_READ).doc(
            "2.0.0",
            "key",
            "Describes a top-k list.",
        ),
    ]
}

fn missing() -> Error {
    err!("TopK: key does not exist")
}

fn reserve(cx: &mut Context, args: &mut Args) -> Result {
    if !matches!(args.remaining(), 2 | 5) {
        return Err(Error::Arity);
    }
    let key = args.bytes()?;
    if cx.db.exists(key) {
        return Err(err!("TopK: key already exists"));
    }
    let (mut sizes, mut decay) = ([0, 8, 7], 0.9);
    for (size, name) in sizes.iter_mut().zip(["k", "width", "depth"]).take(args.remaining()) {
        let given = args.integer_in(1..=u32::MAX.into());
        *size = given.map_err(|_| err!("TopK: invalid {name}"))? as u64;
    }
    if !args.is_empty() {
        decay = (args.double().ok().filter(|&decay| decay > 0.0 && decay <= 1.0))
            .ok_or_else(|| err!("TopK: invalid decay value. must be '<= 1' & '> 0'"))?;
    }
    let sketch = TopK::new(sizes, decay, cx.rng.u64(..), limits::room(cx))
        .ok_or_else(|| err!("ERR Insufficient memory to create topk data structure"))?;
    if limits::is_too_deep(cx, sizes[2]) {
        return Err(err!("TopK: invalid depth"));
    }
    create(cx, key, sketch);
    // Only a dump can tell followers the seed.
    if let Some(entry) = cx.db.peek(key) {
        cx.propagation.send_instead(|request| *request = payload::restore_command(entry, true));
    }
    cx.reply.ok();
    Ok(())
}

fn add(cx: &mut Context, args: &mut Args) -> Result {
    let mut sketch = cx.db.edit::<TopK>(args.bytes()?)?.ok_or_else(missing)?;
    cx.reply.array(args.remaining());
    args.rest().iter().for_each(|item| cx.reply.bulk_or_null(sketch.add(item, 1)));
    sketch.commit(NO_EVENT);
    Ok(())
}

fn increment(cx: &mut Context, args: &mut Args) -> Result {
    if args.remaining().is_multiple_of(2) {
        return Err(Error::Arity);
    }
    let mut sketch = cx.db.edit::<TopK>(args.bytes()?)?.ok_or_else(missing)?;
    let (start, mut answers, mut changes) = (cx.reply.mark(), 0, 0);
    while let Some(item) = args.optional() {
        answers += 1;
        let Ok(hits) = args.integer_in(0..=100_000) else {
            // Redis's message has this run of spaces in it.
            let gap = " ".repeat(28);
            cx.reply.error(format!(
                "TopK: increment must be an integer greater or equal to 0{gap}\
                 and smaller or equal to 100,000"
            ));
            break;
        };
        cx.reply.bulk_or_null(sketch.add(item, hits as u32));
        changes += 1;
    }
    cx.reply.insert_header(start, |reply| reply.array(answers));
    sketch.commit_many(NO_EVENT, changes);
    Ok(())
}

fn query(cx: &mut Context, args: &mut Args) -> Result {
    let sketch = cx.db.get::<TopK>(args.bytes()?)?.ok_or_else(missing)?;
    cx.reply.array(args.remaining());
    args.rest().iter().for_each(|item| cx.reply.boolean(sketch.is_leader(item)));
    Ok(())
}

fn count(cx: &mut Context, args: &mut Args) -> Result {
    let sketch = cx.db.get::<TopK>(args.bytes()?)?.ok_or_else(missing)?;
    cx.reply.array(args.remaining());
    args.rest().iter().for_each(|item| cx.reply.integer(sketch.count(item)));
    Ok(())
}

fn list(cx: &mut Context, args: &mut Args) -> Result {
    let (key, option) = (args.bytes()?, args.optional());
    if !args.is_empty() {
        return Err(Error::Arity);
    }
    if option.is_some_and(|option| !b"WITHCOUNT".starts_with(&option.to_ascii_uppercase())) {
        return Err(err!("WITHCOUNT keyword expected"));
    }
    let ranking = cx.db.get::<TopK>(key)?.ok_or_else(missing)?.ranking();
    cx.reply.array(ranking.len() * if option.is_some() { 2 } else { 1 });
    for (item, count) in ranking {
        cx.reply.bulk(item);
        if option.is_some() {
            cx.reply.integer(count);
        }
    }
    Ok(())
}

fn info(cx: &mut Context, args: &mut Args) -> Result {
    let sketch = cx.db.get::<TopK>(args.bytes()?)?.ok_or_else(missing)?;
    let sizes = [("k", sketch.leaders.len()), ("width", sketch.width), ("depth", sketch.depth())];
    cx.reply.map(4);
    write_facts(&mut cx.reply, &sizes.map(|(name, size)| (name, size as u64)));
    cx.reply.status("decay");
    cx.reply.double(sketch.decay);
    Ok(())
}
