//! Commands on places that are named, and how points and distances are read and written.

use super::cell::{self, Cell};
use super::sphere::Point;
use crate::commands::prelude::*;
use crate::commands::zset::add::{AddOptions, add};
use crate::engine::Keyword;
use crate::number::ShortText;
use crate::types::SortedSet;

pub fn geoadd(cx: &mut Context, args: &mut Args) -> Result {
    let key = args.bytes()?;
    let (mut options, mut after_key) = (AddOptions::default(), args.clone());
    while let Some(word) = args.peek() {
        match &*Keyword::new(word) {
            b"NX" => options.only_new = true,
            b"XX" => options.only_existing = true,
            b"CH" => options.counts_updates = true,
            _ => break,
        }
        args.optional();
    }
    let option_words = after_key.take(after_key.remaining() - args.remaining())?;
    let conflicts = options.only_new && options.only_existing;
    if conflicts || args.is_empty() || !args.remaining().is_multiple_of(3) {
        return Err(Error::Syntax);
    }
    let mut places = Vec::with_capacity(args.remaining() / 3);
    while !args.is_empty() {
        let score = Cell::at(parse_point(args)?).code() as f64;
        places.push((args.bytes()?, score));
    }
    if add(cx, key, &places, options)? {
        // Followers get the scores, so they need not round the coordinates alike.
        cx.propagation.send_instead(|request| {
            request.extend([b"zadd", key].into_iter().chain(option_words.iter()));
            for (member, score) in places {
                request.push_integer(score as u64);
                request.push(member);
            }
        });
    }
    Ok(())
}

pub fn geopos(cx: &mut Context, args: &mut Args) -> Result {
    describe_each(cx, args, |reply, cell| match cell {
        Some(cell) => reply_point(reply, cell.centre()),
        None => reply.null_array(),
    })
}

pub fn geohash(cx: &mut Context, args: &mut Args) -> Result {
    describe_each(cx, args, |reply, cell| reply.bulk_or_null(cell.map(Cell::geohash)))
}

fn describe_each(cx: &mut Context, args: &mut Args, write: fn(&mut Reply, Option<Cell>)) -> Result {
    let set = cx.db.get::<SortedSet>(args.bytes()?)?;
    cx.reply.array(args.remaining());
    for member in args.rest().iter() {
        write(&mut cx.reply, set.and_then(|set| cell_of(set, member)));
    }
    Ok(())
}

pub fn geodist(cx: &mut Context, args: &mut Args) -> Result {
    let (key, one, other) = (args.bytes()?, args.bytes()?, args.bytes()?);
    let meters_per_unit = match args.remaining() {
        0 => 1.0,
        1 => parse_unit(args)?,
        _ => return Err(Error::Syntax),
    };
    match cx.db.get::<SortedSet>(key)?.and_then(|set| cell_of(set, one).zip(cell_of(set, other))) {
        Some((one, other)) => {
            reply_distance(&mut cx.reply, one.centre().meters_to(other.centre()) / meters_per_unit);
        }
        None => cx.reply.null(),
    }
    Ok(())
}

pub fn cell_of(set: &SortedSet, member: &[u8]) -> Option<Cell> {
    set.score(member).map(Cell::from_score)
}

pub fn parse_point(args: &mut Args) -> Result<Point> {
    let (longitude, latitude) = (args.double()?, args.double()?);
    let point = Point { longitude, latitude };
    if !cell::is_on_map(point) {
        return Err(err!("ERR invalid longitude,latitude pair {longitude:.6},{latitude:.6}"));
    }
    Ok(point)
}

/// The unit's length in meters.
pub fn parse_unit(args: &mut Args) -> Result<f64> {
    match args.keyword().as_deref() {
        Some(b"M") => Ok(1.0),
        Some(b"KM") => Ok(1000.0),
        Some(b"FT") => Ok(0.3048),
        Some(b"MI") => Ok(1609.34),
        _ => Err(err!("ERR unsupported unit provided. please use M, KM, FT, MI")),
    }
}

pub fn reply_point(reply: &mut Reply, point: Point) {
    reply.array(2);
    reply.double(point.longitude);
    reply.double(point.latitude);
}

/// Always with four decimals, and a string in both protocols.
pub fn reply_distance(reply: &mut Reply, distance: f64) {
    let scaled = (distance * 10_000.0).round_ties_even() as u64;
    let mut text = ShortText::default();
    text.push_integer(scaled / 10_000);
    text.push(b".");
    text.push(&[1000, 100, 10, 1].map(|power| b'0' + (scaled / power % 10) as u8));
    reply.bulk(text.as_bytes());
}
