//! Commands that find the places in an area.

use super::cell::Cell;
use super::places::{reply_distance, reply_point};
use super::query::{Order, Query, Syntax};
use super::sphere::Surroundings;
use crate::commands::prelude::*;
use crate::types::{Element, SortedSet, zset};

struct Found<'a> {
    member: Element<'a>,
    score: f64,
    meters: f64,
    /// In the query's unit.
    distance: f64,
}

pub fn geosearch(cx: &mut Context, args: &mut Args) -> Result {
    search(cx, args, Syntax::Search, None)
}

pub fn geosearchstore(cx: &mut Context, args: &mut Args) -> Result {
    let destination = args.bytes()?;
    search(cx, args, Syntax::Search, Some(destination))
}

pub fn georadius(cx: &mut Context, args: &mut Args) -> Result {
    search(cx, args, Syntax::Radius { from_member: false, may_store: true }, None)
}

pub fn georadius_ro(cx: &mut Context, args: &mut Args) -> Result {
    search(cx, args, Syntax::Radius { from_member: false, may_store: false }, None)
}

pub fn georadiusbymember(cx: &mut Context, args: &mut Args) -> Result {
    search(cx, args, Syntax::Radius { from_member: true, may_store: true }, None)
}

pub fn georadiusbymember_ro(cx: &mut Context, args: &mut Args) -> Result {
    search(cx, args, Syntax::Radius { from_member: true, may_store: false }, None)
}

fn search<'a>(
    cx: &mut Context,
    args: &mut Args<'a>,
    syntax: Syntax,
    destination: Option<&'a [u8]>,
) -> Result {
    let set = cx.db.get::<SortedSet>(args.bytes()?)?;
    let query = Query::parse(args, syntax, destination, set)?;
    let places = set.and_then(|set| find(set, &query)).unwrap_or_default();
    let Some(destination) = query.destination else {
        cx.reply.array(places.len());
        places.iter().for_each(|place| reply_place(&mut cx.reply, place, &query));
        return Ok(());
    };
    let score = |place: &Found| if query.stores_distances { place.distance } else { place.score };
    let mut members: Vec<_> = places.iter().map(|place| (place.member, score(place))).collect();
    zset::sort(&mut members);
    let stored = SortedSet::from_sorted(&members, &cx.tuning);
    let count = stored.len();
    let event = if syntax == Syntax::Search { "geosearchstore" } else { "georadiusstore" };
    cx.db.store(destination, stored, EventClass::ZSET, event);
    // Every place counts as a change here, and the store has counted one.
    cx.db.changes += count.saturating_sub(1) as u64;
    cx.reply.integer(count);
    Ok(())
}

fn find<'a>(set: &'a SortedSet, query: &Query) -> Option<Vec<Found<'a>>> {
    let (centre, area) = query.centre.zip(query.area)?;
    let count = query.count.unwrap_or(usize::MAX);
    let rank_of = |bound: f64| set.count_low_scores(|score| score < bound);
    let wants_nearest = query.count.is_some() && !query.takes_any;
    let order = query.order.or(wants_nearest.then_some(Order::NearestFirst));
    let keeps_nearest = wants_nearest && order == Some(Order::NearestFirst);
    // Nothing beyond the horizon can be in the result, and most of that is known without a sine.
    let (surroundings, mut horizon) = (Surroundings::of(centre), area.horizon_meters());
    let mut places = Vec::new();
    for scores in Cell::covering(centre, area).map(Cell::scores) {
        for (member, score) in set.range(rank_of(scores.start)..rank_of(scores.end)) {
            if query.takes_any && places.len() == count {
                break;
            }
            let point = Cell::from_score(score).centre();
            if surroundings.is_surely_beyond(point, horizon)
                || query.polygon.as_ref().is_some_and(|polygon| !polygon.contains(point))
            {
                continue;
            }
            let Some(meters) = area.meters_if_inside(centre, point) else { continue };
            places.push(Found { member, score, meters, distance: meters / area.meters_per_unit });
            if keeps_nearest && places.len() / 2 >= count.max(8) {
                keep_first(&mut places, count, Order::NearestFirst);
                horizon = places[count - 1].meters;
            }
        }
    }
    if let Some(order) = order {
        keep_first(&mut places, count, order);
    }
    Some(places)
}

/// Sorts only the `count` places that stay. Equally distant ones keep the order they were found in.
fn keep_first(places: &mut Vec<Found>, count: usize, order: Order) {
    let key =
        |place: &Found| if order == Order::NearestFirst { place.meters } else { -place.meters };
    if count < places.len() {
        let mut keys: Vec<_> = places.iter().map(key).collect();
        let last = *keys.select_nth_unstable_by(count - 1, f64::total_cmp).1;
        places.retain(|place| key(place) <= last);
    }
    places.sort_by(|one, other| key(one).total_cmp(&key(other)));
    places.truncate(count);
}

fn reply_place(reply: &mut Reply, place: &Found, query: &Query) {
    if query.detail_count() > 0 {
        reply.array(1 + query.detail_count());
    }
    reply.bulk(place.member);
    if query.with_distance {
        reply_distance(reply, place.distance);
    }
    if query.with_hash {
        reply.integer(place.score as i64);
    }
    if query.with_point {
        reply_point(reply, Cell::from_score(place.score).centre());
    }
}
