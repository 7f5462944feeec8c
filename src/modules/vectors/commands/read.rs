//! The commands that read a vector set without searching it.

use std::ops::{Bound, RangeBounds};

use super::similarity;
use crate::commands::prelude::*;
use crate::commands::sampling::{Pool, Sample, reply_with_one};
use crate::keyspace::Keyspace;
use crate::modules::vectors::hnsw::{Node, Space};
use crate::modules::vectors::set::VectorSet;
use crate::modules::vectors::set::quantized::Quantization;

fn element<'a>(
    db: &'a mut Keyspace,
    key: &[u8],
    name: &[u8],
) -> Result<Option<(&'a VectorSet, Node)>> {
    Ok(db.get::<VectorSet>(key)?.and_then(|set| Some((set, set.find(name)?))))
}

pub fn vcard(cx: &mut Context, args: &mut Args) -> Result {
    cx.reply.integer(cx.db.get::<VectorSet>(args.bytes()?)?.map_or(0, VectorSet::len));
    Ok(())
}

pub fn vdim(cx: &mut Context, args: &mut Args) -> Result {
    let set = cx.db.get::<VectorSet>(args.bytes()?)?;
    cx.reply.integer(set.ok_or_else(|| err!("ERR key does not exist"))?.vectors.dimensions());
    Ok(())
}

pub fn vismember(cx: &mut Context, args: &mut Args) -> Result {
    cx.reply.boolean(element(&mut cx.db, args.bytes()?, args.bytes()?)?.is_some());
    Ok(())
}

pub fn vgetattr(cx: &mut Context, args: &mut Args) -> Result {
    let found = element(&mut cx.db, args.bytes()?, args.bytes()?)?;
    cx.reply.bulk_or_null(found.and_then(|(set, node)| set.attributes(node)));
    Ok(())
}

pub fn vemb(cx: &mut Context, args: &mut Args) -> Result {
    let (key, name, is_raw) = (args.bytes()?, args.bytes()?, !args.is_empty());
    if !args.rest().iter().all(|option| option.eq_ignore_ascii_case(b"RAW")) {
        return Err(err!("ERR invalid option"));
    }
    let reply = &mut cx.reply;
    match element(&mut cx.db, key, name)? {
        None => reply.null(),
        Some((VectorSet { vectors, .. }, node)) if is_raw => {
            let has_range = vectors.quantization() == Quantization::Bytes;
            reply.array(3 + usize::from(has_range));
            reply.status(vectors.quantization().name());
            reply.bulk(vectors.raw(node));
            reply.double(vectors.scale(node).norm.into());
            if has_range {
                reply.double(vectors.scale(node).range.into());
            }
        }
        Some((set, node)) => {
            reply.array(set.vectors.dimensions());
            set.vectors.restore(node).into_iter().for_each(|number| reply.double(number.into()));
        }
    }
    Ok(())
}

pub fn vlinks(cx: &mut Context, args: &mut Args) -> Result {
    let (key, name, with_scores) = (args.bytes()?, args.bytes()?, args.accept("WITHSCORES"));
    args.finish().map_err(|_| Error::Arity)?;
    let reply = &mut cx.reply;
    let Some((set, node)) = element(&mut cx.db, key, name)? else {
        reply.null();
        return Ok(());
    };
    reply.array(set.graph.level(node) + 1);
    for level in (0..=set.graph.level(node)).rev() {
        let links = set.graph.links(node, level);
        if !with_scores {
            reply.bulks(links.iter().map(|&link| set.name(link)));
            continue;
        }
        reply.map(links.len());
        for &link in links {
            reply.bulk(set.name(link));
            // Unlike VSIM's, these scores have single precision.
            reply.double((similarity(set.vectors.between(node, link)) as f32).into());
        }
    }
    Ok(())
}

pub fn vinfo(cx: &mut Context, args: &mut Args) -> Result {
    let reply = &mut cx.reply;
    let Some(set) = cx.db.get::<VectorSet>(args.bytes()?)? else {
        reply.null_array();
        return Ok(());
    };
    let figures = [
        ("hnsw-m", set.graph.degree()),
        ("vector-dim", set.vectors.dimensions()),
        ("projection-input-dim", set.projection.as_ref().map_or(0, |matrix| matrix.inputs())),
        ("size", set.len()),
        ("max-level", set.graph.top_level()),
        ("attributes-count", set.with_attributes()),
        ("vset-uid", set.id as usize),
        ("hnsw-max-node-uid", set.insertions as usize),
    ];
    reply.map(1 + figures.len());
    reply.status("quant-type");
    reply.status(set.vectors.quantization().name());
    for (name, figure) in figures {
        reply.status(name);
        reply.integer(figure);
    }
    Ok(())
}

impl<'a> Pool for &'a VectorSet {
    type Name = &'a [u8];
    type Value = ();

    fn size(self) -> usize {
        self.len()
    }

    fn elements(self) -> impl Iterator<Item = (Self::Name, ())> {
        self.graph.nodes().map(|node| (self.name(node), ()))
    }

    fn quick_pick(self, rng: &mut fastrand::Rng) -> Option<(Self::Name, ())> {
        Some((self.name(rng.u32(self.graph.nodes())), ()))
    }

    fn write_value(_: &mut Reply, (): ()) {}
}

pub fn vrandmember(cx: &mut Context, args: &mut Args) -> Result {
    let key = args.bytes()?;
    if args.remaining() > 1 {
        return Err(Error::Arity);
    }
    match args.peek().map(number::parse_i64) {
        None => reply_with_one(cx.db.get::<VectorSet>(key)?, &mut cx.reply, &mut cx.rng),
        Some(None) => return Err(err!("ERR COUNT value is not an integer")),
        Some(Some(0)) => cx.reply.array(0),
        Some(Some(_)) => {
            let sample = Sample::parse(cx, args, None)?;
            sample.reply(cx.db.get::<VectorSet>(key)?, &mut cx.reply, &mut cx.rng)?;
        }
    }
    Ok(())
}

fn parse_bound<'a>(text: &'a [u8], end: &str) -> Result<Bound<&'a [u8]>> {
    match text {
        b"-" | b"+" => Ok(Bound::Unbounded),
        [b'[', name @ ..] if !name.is_empty() => Ok(Bound::Included(name)),
        [b'(', name @ ..] if !name.is_empty() => Ok(Bound::Excluded(name)),
        _ => Err(err!("ERR invalid {end} range format")),
    }
}

pub fn vrange(cx: &mut Context, args: &mut Args) -> Result {
    let (key, first, last) = (args.bytes()?, args.bytes()?, args.bytes()?);
    let count = match args.remaining() {
        0 => -1,
        1 => args.integer_or(i64::MIN..=i64::MAX, "invalid COUNT value")?,
        _ => return Err(Error::Arity),
    };
    let range = (parse_bound(first, "start")?, parse_bound(last, "end")?);
    if first == b"+" || last == b"-" {
        return Err(err!("ERR '-' can only be used as first argument, '+' only as second"));
    }
    let set = cx.db.get::<VectorSet>(key)?;
    let names = set.into_iter().flat_map(|set| set.names_from(range.0));
    let in_range = names.take_while(|name| range.contains(name));
    cx.reply.bulks(in_range.take(count.try_into().unwrap_or(usize::MAX)).collect::<Vec<_>>());
    Ok(())
}
