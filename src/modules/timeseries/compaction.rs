//! Rules, each of which aggregates the samples of one series into another.
//!
//! The two ends name each other, and a link counts only while both do. So deleting, replacing or
//! moving either key ends the link, with no work on the other key until it is next used.

use super::aggregation::{Accumulator, Aggregator, Bucket, Grid};
use super::series::Series;
use super::{Sample, Time};
use crate::config::EventClass;
use crate::keyspace::Keyspace;

#[derive(Clone)]
pub struct Rule {
    pub destination: Box<[u8]>,
    pub grid: Grid,
    /// The start of the latest bucket, which the destination gets only when a sample passes it.
    pub open: Option<Time>,
    pub accumulator: Accumulator,
}

impl Rule {
    pub fn new(destination: &[u8], aggregator: Aggregator, grid: Grid) -> Self {
        let accumulator = Accumulator::new(aggregator);
        Self { destination: destination.into(), grid, open: None, accumulator }
    }

    /// What the open bucket comes to so far.
    pub fn latest(&self) -> Option<Sample> {
        let time = self.open.filter(|_| self.accumulator.count > 0)?;
        Some(Sample { time, value: self.accumulator.result() })
    }

    /// Takes the latest sample, and gives the result of a bucket that it ends.
    fn append(&mut self, sample: Sample) -> Option<Sample> {
        let (bucket, mut ended) = (self.grid.bucket(sample.time), None);
        if self.open.is_none_or(|start| bucket.start > start) {
            let lead_in = self.latest().map(|_| self.accumulator.weighted.previous);
            self.accumulator.weighted.close(Some(sample));
            ended = self.latest();
            self.accumulator.reset();
            self.accumulator.weighted.open([bucket.start, bucket.end], lead_in);
            self.open = Some(bucket.start);
        }
        self.accumulator.add(&[sample]);
        ended
    }

    /// This rule as if `bucket` were open, worked out afresh from the samples.
    fn reworked(&self, series: &Series, bucket: Bucket) -> Self {
        let mut rule = Self::new(&self.destination, self.accumulator.aggregator, self.grid);
        let accumulator = &mut rule.accumulator;
        let is_weighted = accumulator.aggregator == Aggregator::TimeWeightedMean;
        if is_weighted {
            accumulator
                .weighted
                .open([bucket.start, bucket.end], series.number_before(bucket.start));
        }
        let range = (bucket.start.max(series.horizon()), bucket.end - 1);
        series.samples.for_each(range, |sample| {
            accumulator.add(&[sample]);
            rule.open = Some(bucket.start);
        });
        if is_weighted {
            accumulator.weighted.close(series.number_from(bucket.end));
        }
        rule
    }
}

pub fn series_at<'a>(space: &'a Keyspace, key: &[u8]) -> Option<&'a Series> {
    space.peek(key)?.payload()
}

/// Whether the destination of one of `key`'s rules names it in turn.
pub fn is_linked(space: &Keyspace, key: &[u8], rule: &Rule) -> bool {
    series_at(space, &rule.destination).is_some_and(|it| it.source.as_deref() == Some(key))
}

/// The rule that writes to the series under `key`.
pub fn rule_for<'a>(space: &'a Keyspace, key: &[u8], series: &Series) -> Option<&'a Rule> {
    let source = series_at(space, series.source.as_ref()?)?;
    source.rules.iter().find(|rule| *rule.destination == *key)
}

/// What the option LATEST adds to the destination of a rule: the bucket that has not yet ended.
pub fn open_bucket(space: &Keyspace, key: &[u8], series: &Series) -> Option<Sample> {
    rule_for(space, key, series)?.latest()
}

/// Changes a series, if there is one, and tells no client.
pub fn amend<R>(
    space: &mut Keyspace,
    key: &[u8],
    change: impl FnOnce(&mut Series) -> R,
) -> Option<R> {
    let mut series = space.edit::<Series>(key).ok()??;
    let result = change(&mut series);
    series.commit_unwatched(1);
    Some(result)
}

/// Tells WATCH, tracking and subscribers of a change that `amend` made.
pub fn announce(space: &mut Keyspace, key: &[u8], event: &'static str) {
    space.write(key).commit(EventClass::MODULE, event);
}

fn announce_without_event(space: &mut Keyspace, key: &[u8]) {
    space.write(key).commit(EventClass::empty(), "");
}

/// Forgets the links of the series under `key` that their other ends, which know it as `name`, lack.
fn drop_broken_links_as(space: &mut Keyspace, key: &[u8], name: &[u8]) {
    let Some(series) = series_at(space, key) else { return };
    // An end that has expired is removed now, so that followers see it go before this command.
    let ends = series.rules.iter().map(|rule| &rule.destination).chain(&series.source);
    for end in ends.cloned().collect::<Vec<_>>() {
        space.exists(&end);
    }
    let Some(series) = series_at(space, key) else { return };
    let is_orphan = series.source.is_some() && rule_for(space, name, series).is_none();
    let are_linked: Vec<bool> = series.rules.iter().map(|it| is_linked(space, name, it)).collect();
    if is_orphan || are_linked.contains(&false) {
        amend(space, key, |series| {
            if is_orphan {
                series.source = None;
            }
            let mut are_linked = are_linked.into_iter();
            series.rules.retain(|_| are_linked.next() == Some(true));
        });
    }
}

pub fn drop_broken_links(space: &mut Keyspace, key: &[u8]) {
    drop_broken_links_as(space, key, key);
}

/// Gives the other end of each link the new name.
pub fn follow_rename(space: &mut Keyspace, from: &[u8], to: &[u8]) {
    drop_broken_links_as(space, to, from);
    let Some(series) = series_at(space, to) else { return };
    let source = series.source.clone();
    for destination in series.rules.iter().map(|it| it.destination.clone()).collect::<Vec<_>>() {
        amend(space, &destination, |series| series.source = Some(to.into()));
    }
    if let Some(source) = source {
        amend(space, &source, |series| {
            // A broken rule for the new name must not come back to life.
            series.rules.retain(|rule| *rule.destination != *to);
            for rule in series.rules.iter_mut().filter(|rule| *rule.destination == *from) {
                rule.destination = to.into();
            }
        });
    }
}

/// Shows the rules the latest sample. Gives what their destinations are due, for [`deliver`].
pub fn append(series: &mut Series, sample: Sample) -> Vec<(Box<[u8]>, Sample)> {
    let ended = |rule: &mut Rule| rule.append(sample).map(|it| (rule.destination.clone(), it));
    series.rules.iter_mut().filter_map(ended).collect()
}

/// Stores what [`append`] gave in the destinations that are still linked to `key`.
pub fn deliver(space: &mut Keyspace, key: &[u8], results: Vec<(Box<[u8]>, Sample)>) {
    if !results.is_empty() {
        drop_broken_links(space, key);
    }
    for (destination, sample) in results {
        if let Ok(Some(mut series)) = space.edit::<Series>(&destination)
            && series.source.as_deref() == Some(key)
            && sample.time >= series.horizon()
        {
            series.store(sample);
            series.commit("ts.add:dest");
        }
    }
}

/// Runs `work` on each rule of the series under `key`, and keeps the rule that it gives back.
fn revise_rules(
    space: &mut Keyspace,
    key: &[u8],
    work: impl Fn(&mut Keyspace, Rule) -> Option<Rule>,
) {
    drop_broken_links(space, key);
    let rules = series_at(space, key).map_or_else(Vec::new, |series| series.rules.clone());
    for (index, rule) in rules.into_iter().enumerate() {
        if let Some(revised) = work(space, rule) {
            amend(space, key, |series| series.rules[index] = revised);
        }
    }
}

/// Brings a bucket that has ended up to date in the destination.
fn rewrite_bucket(space: &mut Keyspace, key: &[u8], rule: &Rule, bucket: Bucket) -> Option<()> {
    let result = rule.reworked(series_at(space, key)?, bucket).latest();
    amend(space, &rule.destination, |series| match result {
        Some(sample) => series.store(sample),
        None => _ = series.samples.delete(bucket.start, bucket.start),
    })?;
    announce_without_event(space, &rule.destination);
    Some(())
}

/// Follows a sample that was not the latest.
pub fn follow_late_sample(space: &mut Keyspace, key: &[u8], time: Time) {
    revise_rules(space, key, |space, rule| {
        let (series, bucket) = (series_at(space, key)?, rule.grid.bucket(time));
        if series.last_time() < bucket.end {
            return Some(rule.reworked(series, bucket));
        }
        rewrite_bucket(space, key, &rule, bucket);
        None
    });
}

/// Follows the deletion of a range from a series whose latest sample was at `old_last`.
pub fn follow_deletion(space: &mut Keyspace, key: &[u8], (from, to): (Time, Time), old_last: Time) {
    revise_rules(space, key, |space, rule| {
        let [first, last, open] = [from, to, old_last].map(|time| rule.grid.bucket(time));
        if from < open.start {
            if first.end < last.start {
                amend(space, &rule.destination, |it| it.samples.delete(first.end, last.start - 1));
            }
            rewrite_bucket(space, key, &rule, first);
        }
        if to < open.start {
            rewrite_bucket(space, key, &rule, last);
            return None;
        }
        let revised = rule.reworked(series_at(space, key)?, open);
        if revised.open.is_some() {
            return Some(revised);
        }
        // The open bucket has no sample left, so the last one that ended opens again.
        let reopened = amend(space, &rule.destination, |series| {
            let last = series.samples.find((0, old_last.checked_sub(1)?), true, |_| true)?;
            series.samples.delete(last.time, last.time);
            Some(last.time)
        })?;
        announce_without_event(space, &rule.destination);
        Some(rule.reworked(series_at(space, key)?, rule.grid.bucket(reopened.unwrap_or(0))))
    });
}
