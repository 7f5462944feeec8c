//! The TS commands: their rows of the command table, and what their handlers share.

mod create;
mod labelled;
mod query;
mod read;
mod replies;
mod rules;
mod write;

use super::series::Series;
use super::{END_OF_TIME, Time};
use crate::commands::prelude::*;
use crate::engine::command::{EngineHandler, Handler};
use crate::keyspace::{Edit, Keyspace};

macro_rules! create_syntax {
    ($start:literal) => {
        concat!(
            $start,
            " [RETENTION retention] [ENCODING encoding] [CHUNK_SIZE size] \
             [DUPLICATE_POLICY policy] [IGNORE max_time_diff max_value_diff] \
             [LABELS label value [label value ...]]"
        )
    };
}

macro_rules! range_syntax {
    ($start:literal, $end:literal) => {
        concat!(
            $start,
            " [LATEST] [FILTER_BY_TS timestamp [timestamp ...]] [FILTER_BY_VALUE min max] \
             [COUNT count] [ALIGN align] [AGGREGATION aggregators bucket_duration] \
             [BUCKETTIMESTAMP bucket_timestamp] [EMPTY]",
            $end
        )
    };
}

const ONE_RANGE: &str = range_syntax!("key from to", "");
const MANY_RANGES: &str = range_syntax!(
    "from to",
    " [WITHLABELS | SELECTED_LABELS label [label ...]] FILTER filter [filter ...] \
     [GROUPBY label REDUCE reducer]"
);
const INCREMENT: &str = create_syntax!("key value [TIMESTAMP timestamp]");

pub fn families() -> Vec<Family> {
    let changed = RW | ACCESS | UPDATE;
    let writer = |name, arity, handler: Handler| {
        Command::new(name, arity, handler).flags(WRITE | DENYOOM).exact_acl(Category::WRITE)
    };
    let reader = |name, arity, handler: Handler| {
        let command = Command::new(name, arity, handler).flags(READONLY);
        command.key(1, RO | ACCESS).exact_acl(Category::READ)
    };
    // These name no key, and so must ask the engine which keys the user may read.
    let finder = |name, arity, handler: EngineHandler| {
        Command::on_engine(name, arity, handler).flags(READONLY).exact_acl(Category::READ)
    };
    let (fast_read, fast_write) =
        (Category::READ | Category::FAST, Category::WRITE | Category::FAST);
    let commands = vec![
        writer("ts.create", -2, create::create).key(1, RW | INSERT).exact_acl(fast_write).doc(
            "1.0.0",
            create_syntax!("key"),
            "Creates an empty time series.",
        ),
        writer("ts.alter", -2, create::alter).key(1, changed).doc(
            "1.0.0",
            create_syntax!("key"),
            "Changes the options or labels of a time series.",
        ),
        writer("ts.add", -4, write::add).key(1, RW | INSERT).doc(
            "1.0.0",
            create_syntax!("key timestamp value [ON_DUPLICATE policy]"),
            "Adds a sample to a time series, which is created if it is missing.",
        ),
        writer("ts.madd", -4, write::add_many).keys(1, -1, 3, RW | INSERT).doc(
            "1.0.0",
            "key timestamp value [key timestamp value ...]",
            "Adds samples to time series that exist.",
        ),
        writer("ts.incrby", -3, write::increment::<false>).key(1, changed).doc(
            "1.0.0",
            INCREMENT,
            "Adds a sample that is the latest value plus an amount.",
        ),
        writer("ts.decrby", -3, write::increment::<true>).key(1, changed).doc(
            "1.0.0",
            INCREMENT,
            "Adds a sample that is the latest value minus an amount.",
        ),
        writer("ts.del", 4, write::delete).flags(WRITE).key(1, RW | DELETE).doc(
            "1.6.0",
            "key from to",
            "Deletes the samples in a range of time.",
        ),
        writer("ts.createrule", -5, rules::create)
            .flags(WRITE | FAST)
            .key(1, changed)
            .key(2, changed)
            .doc(
                "1.0.0",
                "source destination AGGREGATION aggregator bucket_duration [align_timestamp]",
                "Aggregates the future samples of one time series into another.",
            ),
        writer("ts.deleterule", 3, rules::delete)
            .flags(WRITE)
            .key(1, changed)
            .key(2, changed)
            .exact_acl(fast_write)
            .doc("1.0.0", "source destination", "Ends a compaction rule."),
        reader("ts.get", -2, read::get).exact_acl(fast_read).doc(
            "1.0.0",
            "key [LATEST]",
            "Gives the latest sample of a time series.",
        ),
        reader("ts.info", -2, read::info).exact_acl(fast_read).doc(
            "1.0.0",
            "key [DEBUG]",
            "Describes a time series.",
        ),
        reader("ts.range", -4, read::range::<false>).doc(
            "1.0.0",
            ONE_RANGE,
            "Gives or aggregates the samples in a range of time.",
        ),
        reader("ts.revrange", -4, read::range::<true>).doc(
            "1.4.0",
            ONE_RANGE,
            "Gives or aggregates the samples in a range of time, latest first.",
        ),
        finder("ts.queryindex", -2, labelled::query_index).doc(
            "1.0.0",
            "filter [filter ...]",
            "Names the time series whose labels match.",
        ),
        finder("ts.mget", -3, labelled::get).doc(
            "1.0.0",
            "[LATEST] [WITHLABELS | SELECTED_LABELS label [label ...]] FILTER filter [filter ...]",
            "Gives the latest sample of each time series whose labels match.",
        ),
        finder("ts.mrange", -4, labelled::range::<false>).doc(
            "1.0.0",
            MANY_RANGES,
            "Queries a range of time in each time series whose labels match.",
        ),
        finder("ts.mrevrange", -4, labelled::range::<true>).doc(
            "1.4.0",
            MANY_RANGES,
            "Queries a range of time in each time series whose labels match, latest first.",
        ),
    ];
    vec![Family { group: "timeseries", category: Category::empty(), commands }]
}

/// A series with its key, and the keyspace in which to look for the series that it is linked to.
type Found<'a> = (&'a Keyspace, &'a [u8], &'a Series);

#[cold]
fn refusal(text: &str) -> Error {
    err!("ERR TSDB: {text}")
}

/// Redis's module puts a second code before this one.
fn wrong_type() -> Error {
    err!("ERR {}", Error::WrongType)
}

fn existing<T>(found: std::result::Result<Option<T>, crate::keyspace::WrongType>) -> Result<T> {
    found.map_err(|_| wrong_type())?.ok_or_else(|| refusal("the key does not exist"))
}

/// Counts as a read of the key, and leaves the keyspace free for looking at linked series.
fn open<'a>(space: &'a mut Keyspace, key: &[u8]) -> Result<(&'a Keyspace, &'a Series)> {
    existing(space.get::<Series>(key))?;
    Ok((space, existing(Ok(super::compaction::series_at(space, key)))?))
}

fn edit<'a>(space: &'a mut Keyspace, key: &'a [u8]) -> Result<Edit<'a, Series>> {
    existing(space.edit(key))
}

fn parse_time(text: &[u8]) -> Option<Time> {
    number::parse_i64(text)?.try_into().ok()
}

/// The two ends of a range, which `-` and `+` leave open.
fn parse_range(args: &mut Args) -> Result<(Time, Time)> {
    let mut end = |sign, open, complaint| {
        if args.accept(sign) {
            return Ok(open);
        }
        parse_time(args.bytes()?).ok_or_else(|| refusal(complaint))
    };
    Ok((end("-", 0, "wrong fromTimestamp")?, end("+", END_OF_TIME, "wrong toTimestamp")?))
}
