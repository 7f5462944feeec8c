//! The TDIGEST commands.

use std::borrow::Cow;

use super::{Centroid, Centroids, TDigest};
use crate::commands::prelude::*;
use crate::keyspace::Keyspace;
use crate::modules::bloom::rows::{FAST_READ, FAST_WRITE, reader, write_facts, writer};
use crate::modules::bloom::{NO_EVENT, NO_EVENTS, create, ensure_missing};

const SINCE: &str = "2.4.0";
const VALUES: &str = "key value [value ...]";
const RANKS: &str = "key rank [rank ...]";

pub fn commands() -> Vec<Command> {
    let fast = |name, arity, handler| reader(name, arity, handler).exact_acl(FAST_READ);
    vec![
        writer("tdigest.create", -2, create_digest).exact_acl(FAST_WRITE).doc(
            SINCE,
            "key [COMPRESSION compression]",
            "Creates an empty t-digest.",
        ),
        writer("tdigest.add", -3, add).doc(SINCE, VALUES, "Adds values to a t-digest."),
        writer("tdigest.reset", 2, reset).exact_acl(FAST_WRITE).doc(
            SINCE,
            "key",
            "Empties a t-digest.",
        ),
        writer("tdigest.merge", -4, merge).counted_keys(2, RO | ACCESS).doc(
            SINCE,
            "destination numkeys source [source ...] [COMPRESSION compression] [OVERRIDE]",
            "Adds the values of other t-digests to one.",
        ),
        fast("tdigest.min", 2, extreme::<false>).doc(SINCE, "key", "Gives the smallest value."),
        fast("tdigest.max", 2, extreme::<true>).doc(SINCE, "key", "Gives the largest value."),
        fast("tdigest.quantile", -3, quantile).doc(
            SINCE,
            "key quantile [quantile ...]",
            "Estimates the value at each quantile.",
        ),
        fast("tdigest.cdf", -3, cdf).doc(
            SINCE,
            VALUES,
            "Estimates the share of the values below each one given.",
        ),
        fast("tdigest.rank", -3, rank::<false>).doc(
            SINCE,
            VALUES,
            "Estimates how many values are below each one given.",
        ),
        fast("tdigest.revrank", -3, rank::<true>).doc(
            SINCE,
            VALUES,
            "Estimates how many values are above each one given.",
        ),
        fast("tdigest.byrank", -3, by_rank::<false>).doc(
            SINCE,
            RANKS,
            "Estimates the value at each rank, from the smallest.",
        ),
        fast("tdigest.byrevrank", -3, by_rank::<true>).doc(
            SINCE,
            RANKS,
            "Estimates the value at each rank, from the largest.",
        ),
        reader("tdigest.trimmed_mean", 4, trimmed_mean).doc(
            SINCE,
            "key low_cut_quantile high_cut_quantile",
            "Estimates the mean of the values between two quantiles.",
        ),
        fast("tdigest.info", 2, info).doc(SINCE, "key", "Describes a t-digest."),
    ]
}

fn refusal(text: &str) -> Error {
    err!("ERR T-Digest: {text}")
}

fn missing() -> Error {
    refusal("key does not exist")
}

fn open<'a>(space: &'a mut Keyspace, args: &mut Args) -> Result<&'a TDigest> {
    space.get(args.bytes()?)?.ok_or_else(missing)
}

/// The same for a command that reads the merged centroids.
fn open_to_merge<'a>(space: &'a mut Keyspace, key: &[u8]) -> Result<&'a TDigest> {
    if space.get::<TDigest>(key)?.ok_or_else(missing)?.lacks_merged_copy()
        && let Some(mut digest) = space.edit::<TDigest>(key)?
    {
        // No client can see this, so it is not committed.
        digest.make_merged_copy();
    }
    space.peek(key).and_then(|entry| entry.payload()).ok_or_else(missing)
}

fn parse_double(text: &[u8], name: &str) -> Result<f64> {
    number::parse_f64(text).ok_or_else(|| refusal(&format!("error parsing {name}")))
}

fn parse_compression(text: &[u8]) -> Result<u64> {
    match number::parse_i64(text) {
        Some(compression @ 1..) => Ok(compression as u64),
        Some(_) => Err(refusal("compression parameter needs to be a positive integer")),
        None => Err(refusal("error parsing compression parameter")),
    }
}

fn create_digest(cx: &mut Context, args: &mut Args) -> Result {
    if !matches!(args.remaining(), 1 | 3) {
        return Err(Error::Arity);
    }
    let key = args.bytes()?;
    ensure_missing::<TDigest>(cx, key, "ERR T-Digest: key already exists")?;
    if !args.is_empty() && args.after("COMPRESSION").is_none() {
        return Err(refusal("wrong keyword"));
    }
    let compression = args.rest().get(1).map_or(Ok(100), parse_compression)?;
    create(cx, key, TDigest::new(compression).ok_or_else(|| refusal("allocation failed"))?);
    cx.reply.ok();
    Ok(())
}

fn add(cx: &mut Context, args: &mut Args) -> Result {
    let (key, is_replaying) = (args.bytes()?, cx.is_replaying());
    let mut edit = cx.db.edit::<TDigest>(key)?.ok_or_else(missing)?;
    let parse = |text| match parse_double(text, "val parameter")? {
        value if value.is_finite() => Ok(value),
        _ => Err(refusal("val parameter needs to be a finite number")),
    };
    let values = args.rest().iter().map(parse).collect::<Result<Vec<_>>>()?;
    if !edit.written.has_room_for(values.len() as u64) {
        return Err(refusal("overflow detected"));
    }
    let digest = &mut *edit;
    // A follower merges when its primary says so, whatever its own clients have read.
    let adopts_merge = digest.is_merge_due.get() && !is_replaying;
    digest.settle(adopts_merge);
    if adopts_merge {
        cx.propagation.send_instead(|request| request.extend([b"TDIGEST.CDF", key, b"0"]));
        cx.propagation.send_instead(|request| request.extend(args.all().iter()));
    }
    values.into_iter().for_each(|mean| digest.written.add(Centroid { mean, weight: 1 }));
    edit.commit(NO_EVENT);
    cx.reply.ok();
    Ok(())
}

fn reset(cx: &mut Context, args: &mut Args) -> Result {
    let mut digest = cx.db.edit::<TDigest>(args.bytes()?)?.ok_or_else(missing)?;
    *digest = TDigest::new(digest.written.compression).expect("it was made with this compression");
    digest.commit(NO_EVENT);
    cx.reply.ok();
    Ok(())
}

fn merge(cx: &mut Context, args: &mut Args) -> Result {
    let destination = args.bytes()?;
    let own_compression = cx.db.get::<TDigest>(destination)?.map(|it| it.written.compression);
    let count = args.integer().map_err(|_| refusal("error parsing numkeys"))?;
    if count <= 0 {
        return Err(refusal("numkeys needs to be a positive integer"));
    }
    let sources = args.take(count as usize).map_err(|_| Error::Arity)?;
    let asked = args.after("COMPRESSION").map(|value| value.peek().ok_or(Error::Arity));
    let asked = asked.map(|text| parse_compression(text?)).transpose()?;
    let overrides = args.after("OVERRIDE").is_some();
    if !args.is_empty() && asked.is_none() && !overrides {
        return Err(refusal("wrong keyword"));
    }
    let mut finest = 0;
    for key in sources.iter() {
        finest = finest.max(open_to_merge(&mut cx.db, key)?.written.compression);
    }
    let kept = own_compression.filter(|_| !overrides);
    let mut sum = TDigest::new(asked.or(kept).unwrap_or(finest))
        .ok_or_else(|| refusal("allocation of destination digest failed"))?;
    let keys = kept.map(|_| destination).into_iter().chain(sources.iter());
    for part in keys.filter_map(|key| cx.db.peek(key)?.payload().map(TDigest::merged)) {
        if !sum.written.has_room_for(part.weight) {
            return Err(refusal("overflow detected"));
        }
        sum.written.merge();
        part.list.iter().for_each(|&centroid| sum.written.add(centroid));
    }
    // As in Redis, the result is a new value, without the old one's deadline.
    let mut slot = cx.db.write(destination);
    slot.put(sum);
    slot.commit(NO_EVENTS, NO_EVENT);
    cx.reply.ok();
    Ok(())
}

fn extreme<const IS_MAX: bool>(cx: &mut Context, args: &mut Args) -> Result {
    cx.reply.double(open(&mut cx.db, args)?.written.value_at(0, IS_MAX));
    Ok(())
}

/// Parses every remaining argument, and then answers each.
fn answer_each<T>(
    cx: &mut Context,
    args: &mut Args,
    parse: impl Fn(&[u8]) -> Result<T>,
    answer: impl Fn(&mut Reply, &TDigest, T),
) -> Result {
    let digest = open_to_merge(&mut cx.db, args.bytes()?)?;
    let questions = args.rest().iter().map(parse).collect::<Result<Vec<T>>>()?;
    cx.reply.array(questions.len());
    questions.into_iter().for_each(|question| answer(&mut cx.reply, digest, question));
    Ok(())
}

fn quantile(cx: &mut Context, args: &mut Args) -> Result {
    let parse = |text: &[u8]| match parse_double(text, "quantile")? {
        share @ 0.0..=1.0 => Ok(share),
        _ => Err(refusal("quantile should be in [0,1]")),
    };
    answer_each(cx, args, parse, |reply, it, share| reply.double(it.merged().quantile(share)))
}

fn cdf(cx: &mut Context, args: &mut Args) -> Result {
    // A primary sends this command to say that it has merged the digest.
    if cx.is_replaying()
        && let Some(mut digest) = cx.db.edit::<TDigest>(&args.all()[1])?
    {
        digest.settle(true);
        digest.commit_unwatched(1);
    }
    let parse = |text: &[u8]| parse_double(text, "cdf");
    answer_each(cx, args, parse, |reply, it, value| reply.double(it.merged().share_below(value)))
}

fn rank<const IS_REVERSED: bool>(cx: &mut Context, args: &mut Args) -> Result {
    let parse = |text: &[u8]| parse_double(text, "value");
    answer_each(cx, args, parse, |reply, digest, value| {
        let is_inside = (digest.written.min..=digest.written.max).contains(&value);
        reply.integer(merged_if(is_inside, digest).rank(value, IS_REVERSED));
    })
}

fn by_rank<const IS_REVERSED: bool>(cx: &mut Context, args: &mut Args) -> Result {
    let parse = |text: &[u8]| match number::parse_i64(text) {
        Some(rank @ 0..) => Ok(rank as u64),
        Some(_) => Err(refusal("rank needs to be non negative")),
        None => Err(refusal("error parsing rank")),
    };
    answer_each(cx, args, parse, |reply, digest, rank| {
        let is_inside = (1..digest.written.weight).contains(&rank);
        reply.double(merged_if(is_inside, digest).value_at(rank, IS_REVERSED));
    })
}

/// An answer at or past the extremes needs no merge.
fn merged_if(is_needed: bool, digest: &TDigest) -> Cow<'_, Centroids> {
    if is_needed { digest.merged() } else { Cow::Borrowed(&digest.written) }
}

fn trimmed_mean(cx: &mut Context, args: &mut Args) -> Result {
    let digest = open_to_merge(&mut cx.db, args.bytes()?)?;
    let low = parse_double(args.bytes()?, "low_cut_percentile")?;
    let high = parse_double(args.bytes()?, "high_cut_percentile")?;
    if ![low, high].iter().all(|share| (0.0..=1.0).contains(share)) {
        return Err(refusal("low_cut_percentile and high_cut_percentile should be in [0,1]"));
    }
    if low >= high {
        return Err(refusal("low_cut_percentile should be lower than high_cut_percentile"));
    }
    cx.reply.double(digest.merged().trimmed_mean(low, high));
    Ok(())
}

fn info(cx: &mut Context, args: &mut Args) -> Result {
    let digest = open(&mut cx.db, args)?.current();
    let capacity = digest.capacity() as u64;
    let facts = [
        ("Compression", digest.compression),
        ("Capacity", capacity),
        ("Merged nodes", digest.merged as u64),
        ("Unmerged nodes", (digest.list.len() - digest.merged) as u64),
        ("Merged weight", digest.merged_weight),
        ("Unmerged weight", digest.weight - digest.merged_weight),
        ("Observations", digest.weight),
        ("Total compressions", digest.merges),
        // This is what Redis reserves. Here the centroids take only what they need.
        ("Memory usage", 80 + 16 * capacity),
    ];
    cx.reply.map(facts.len());
    write_facts(&mut cx.reply, &facts);
    Ok(())
}
