//! Adding and deleting samples.

use super::create::{create_for_sample, parse_policy};
use super::{edit, parse_range, parse_time, refusal, wrong_type};
use crate::commands::prelude::*;
use crate::config::Named;
use crate::modules::timeseries::series::{DuplicatePolicy, Series, Verdict};
use crate::modules::timeseries::settings::Settings;
use crate::modules::timeseries::{Sample, Time, compaction};
use crate::resp::Request;

/// A finite number as JSON writes one, or NaN.
fn parse_value(text: &[u8]) -> Option<f64> {
    let unsigned = text.strip_prefix(b"-").unwrap_or(text);
    let digits = unsigned.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let is_sound = match unsigned.split_at(digits) {
        ([], _) => {
            let word = text.strip_prefix(b"+").unwrap_or(unsigned);
            return word.eq_ignore_ascii_case(b"nan").then_some(f64::NAN);
        }
        ([b'0', _, ..], _) => false,
        (_, [b'.', fraction @ ..]) => fraction.first().is_some_and(u8::is_ascii_digit),
        _ => true,
    };
    str::from_utf8(text).ok()?.parse().ok().filter(|value: &f64| is_sound && value.is_finite())
}

fn now(cx: &Context) -> Time {
    cx.db.now.max(0) as Time
}

#[inline]
fn parse_sample(cx: &Context, time: &[u8], value: &[u8]) -> Result<Sample> {
    let value = parse_value(value).ok_or_else(|| refusal("invalid value"))?;
    match number::parse_i64(time) {
        Some(time @ 0..) => Ok(Sample { time: time as Time, value }),
        Some(_) => Err(refusal("invalid timestamp, must be a nonnegative integer")),
        None if time == b"*" => Ok(Sample { time: now(cx), value }),
        None => Err(refusal("invalid timestamp")),
    }
}

fn not_a_series() -> Error {
    refusal("the key is not a TSDB key")
}

/// How a series took a sample.
struct Receipt {
    /// The time to reply with. It is the latest sample's if the new one was too near to be stored.
    time: Time,
    is_stored: bool,
    policy: DuplicatePolicy,
}

type Event = (EventClass, &'static str);
const ADDED: Event = (EventClass::MODULE, "ts.add");

/// Offers a sample to a series and its rules. Gives none if the key is missing.
#[inline]
fn offer(
    cx: &mut Context,
    key: &[u8],
    sample: Sample,
    policy: impl FnOnce() -> Result<Option<DuplicatePolicy>>,
    event: Event,
) -> Result<Option<Receipt>> {
    let Some(mut edit) = cx.db.edit::<Series>(key).map_err(|_| not_a_series())? else {
        return Ok(None);
    };
    let policy = policy()?.or(edit.policy).unwrap_or_else(|| cx.config.of::<Settings>().policy);
    let (sample, is_late) = match edit.judge(sample, policy) {
        Verdict::Append(sample) => (sample, false),
        Verdict::Insert(sample) => (sample, true),
        Verdict::Ignore => {
            return Ok(Some(Receipt { time: edit.last_time(), is_stored: false, policy }));
        }
        Verdict::TooOld => return Err(refusal("Timestamp is older than retention")),
        Verdict::Duplicate => {
            return Err(refusal(
                "Error at upsert, update is not supported when DUPLICATE_POLICY is set to BLOCK \
                 mode, or either current or new value is NaN and DUPLICATE_POLICY is MAX/MIN/SUM",
            ));
        }
    };
    let series = &mut *edit;
    series.store(sample);
    if series.rules.is_empty() && event.0 == EventClass::MODULE {
        edit.commit(event.1);
    } else {
        // Subscribers hear of the destinations first, so the event for this key waits.
        let ended = if is_late { Vec::new() } else { compaction::append(series, sample) };
        edit.commit_unwatched(1);
        compaction::deliver(&mut cx.db, key, ended);
        if is_late {
            compaction::follow_late_sample(&mut cx.db, key, sample.time);
        }
        cx.db.write(key).commit(event.0, event.1);
    }
    Ok(Some(Receipt { time: sample.time, is_stored: true, policy }))
}

/// Followers get the time and the policy that were used, whatever their own clocks and settings say.
fn propagate(cx: &mut Context, key: &[u8], value: &[u8], receipt: &Receipt) {
    if receipt.is_stored {
        cx.propagation.send_instead(|request| {
            request.extend([b"TS.ADD", key]);
            request.push_integer(receipt.time);
            request.extend([value, b"ON_DUPLICATE", receipt.policy.name().as_bytes()]);
        });
    }
}

pub fn add(cx: &mut Context, args: &mut Args) -> Result {
    let (key, time, value) = (args.bytes()?, args.bytes()?, args.bytes()?);
    let sample = parse_sample(cx, time, value)?;
    let policy = || args.after("ON_DUPLICATE").map(parse_policy).transpose();
    let receipt = match offer(cx, key, sample, policy, ADDED)? {
        Some(receipt) => receipt,
        None => {
            create_for_sample(cx, key, args)?;
            offer(cx, key, sample, || Ok(None), ADDED)?.ok_or_else(not_a_series)?
        }
    };
    propagate(cx, key, value, &receipt);
    cx.reply.integer(receipt.time);
    Ok(())
}

pub fn add_many(cx: &mut Context, args: &mut Args) -> Result {
    if !args.remaining().is_multiple_of(3) {
        return Err(Error::Arity);
    }
    cx.reply.array(args.remaining() / 3);
    while let Some(key) = args.optional() {
        let (time, value) = (args.bytes()?, args.bytes()?);
        let receipt = parse_sample(cx, time, value).and_then(|sample| {
            offer(cx, key, sample, || Ok(None), ADDED)?.ok_or_else(not_a_series)
        });
        match receipt {
            Ok(receipt) => {
                propagate(cx, key, value, &receipt);
                cx.reply.integer(receipt.time);
            }
            Err(error) => cx.reply.error(error.to_string()),
        }
    }
    Ok(())
}

pub fn increment<const IS_NEGATED: bool>(cx: &mut Context, args: &mut Args) -> Result {
    let key = args.bytes()?;
    let last = cx.db.edit::<Series>(key).map_err(|_| wrong_type())?.map(|it| it.samples.last());
    let amount = args.double().map_err(|_| refusal("invalid increase/decrease value"))?;
    let time = match args.after("TIMESTAMP").map(|value| value.peek()) {
        None | Some(Some(b"*")) => now(cx),
        Some(text) => text.and_then(parse_time).ok_or_else(|| refusal("invalid timestamp"))?,
    };
    if last.is_none() {
        create_for_sample(cx, key, args)?;
    }
    let last = last.flatten().unwrap_or_default();
    if time < last.time {
        return Err(err!(
            "TSDB: timestamp must be equal to or higher than the maximum existing timestamp"
        ));
    }
    if last.value.is_nan() {
        return Err(refusal("cannot increment/decrement NaN value"));
    }
    let (value, name) = if IS_NEGATED {
        (last.value - amount, "ts.decrby")
    } else {
        (last.value + amount, "ts.incrby")
    };
    let (policy, event) = (|| Ok(Some(DuplicatePolicy::Last)), (EventClass::GENERIC, name));
    let receipt =
        offer(cx, key, Sample { time, value }, policy, event)?.ok_or_else(not_a_series)?;
    if receipt.is_stored {
        cx.propagation.send_instead(|request: &mut Request| {
            request.extend(args.all().iter().take(3).chain([&b"TIMESTAMP"[..]]));
            request.push_integer(time);
        });
    }
    cx.reply.integer(receipt.time);
    Ok(())
}

pub fn delete(cx: &mut Context, args: &mut Args) -> Result {
    let (key, (from, to)) = (args.bytes()?, parse_range(args)?);
    let series = edit(&mut cx.db, key)?;
    let (old_last, horizon) = (series.last_time(), series.horizon());
    drop(series);
    let series = compaction::series_at(&cx.db, key);
    let rules = series.iter().flat_map(|series| &series.rules);
    let mut rules = rules.filter(|rule| compaction::is_linked(&cx.db, key, rule));
    // A bucket that reaches back past the retention cannot be worked out again.
    if rules.any(|rule| rule.grid.bucket(from).start < horizon) {
        return Err(refusal(
            "When a series has compactions, deleting samples or compaction buckets beyond the \
             series retention period is not possible",
        ));
    }
    let deleted = compaction::amend(&mut cx.db, key, |series| series.samples.delete(from, to));
    if from <= to {
        compaction::follow_deletion(&mut cx.db, key, (from, to), old_last);
    }
    compaction::announce(&mut cx.db, key, "ts.del");
    cx.reply.integer(deleted.unwrap_or(0));
    Ok(())
}
