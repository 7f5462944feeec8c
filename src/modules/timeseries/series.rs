//! One series: its samples, its options, and its links to other series.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use super::compaction::Rule;
use super::labels::Labels;
use super::storage::Samples;
use super::{Sample, Time};
use crate::config::Named;
use crate::types::{Collection, Teardown, allocated};

/// What becomes of a sample whose time is taken. The numbers are the saved ones.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum DuplicatePolicy {
    #[default]
    Block = 1,
    Last,
    First,
    Min,
    Max,
    Sum,
}

impl Named for DuplicatePolicy {
    const NAMES: &'static [(&'static str, Self)] = &[
        ("block", Self::Block),
        ("last", Self::Last),
        ("first", Self::First),
        ("min", Self::Min),
        ("max", Self::Max),
        ("sum", Self::Sum),
    ];
}

/// The variant that has this name, in any case.
pub fn named<T: Named>(text: &[u8]) -> Option<T> {
    T::NAMES.iter().find(|(name, _)| text.eq_ignore_ascii_case(name.as_bytes())).map(|it| it.1)
}

impl DuplicatePolicy {
    /// The value to keep, unless the new one is refused.
    fn resolve(self, old: f64, new: f64) -> Option<f64> {
        match self {
            Self::Block => None,
            Self::Min | Self::Max | Self::Sum if old.is_nan() != new.is_nan() => None,
            _ if new.is_nan() => Some(old),
            _ if old.is_nan() => Some(new),
            Self::First => Some(old),
            Self::Min if old < new => Some(old),
            Self::Max if old > new => Some(old),
            Self::Sum => Some(old + new),
            _ => Some(new),
        }
    }
}

/// The option IGNORE. Under the policy `last`, a sample this near to the latest one is dropped.
#[derive(Clone, Copy, Default)]
pub struct Tolerance {
    pub time: u64,
    pub value: f64,
}

/// What a series does with a sample that it is offered.
#[derive(Clone, Copy)]
pub enum Verdict {
    Append(Sample),
    Insert(Sample),
    Ignore,
    TooOld,
    Duplicate,
}

#[derive(Clone)]
pub struct Series {
    pub samples: Samples,
    /// How far back from the latest sample others are kept. Zero keeps all.
    pub retention: u64,
    /// None follows the server's setting.
    pub policy: Option<DuplicatePolicy>,
    pub tolerance: Tolerance,
    pub labels: Labels,
    /// The series that has a rule for this one. A link counts only while both ends name each other.
    pub source: Option<Box<[u8]>>,
    pub rules: Vec<Rule>,
    /// The saved form holds the key's name. The index keeps this true, as it sees every key change.
    pub key: RefCell<Rc<[u8]>>,
    /// The memory of the first name. A new name comes outside any edit, where the count may not change.
    pub key_bytes: usize,
    /// The serial number of the directory that has the present labels. By it the index sees at once
    /// that a new sample has changed nothing that it holds.
    pub indexed_in: Cell<Option<u64>>,
}

impl Series {
    pub fn new(key: &[u8], samples: Samples) -> Self {
        Self {
            samples,
            retention: 0,
            policy: None,
            tolerance: Tolerance::default(),
            labels: Labels::default(),
            source: None,
            rules: Vec::new(),
            key: RefCell::new(key.into()),
            key_bytes: allocated(2 * size_of::<usize>() + key.len()),
            indexed_in: Cell::new(None),
        }
    }

    #[inline]
    pub fn last_time(&self) -> Time {
        self.samples.last().map_or(0, |last| last.time)
    }

    /// Samples before this time are past their retention, though their chunk may still be there.
    #[inline]
    pub fn horizon(&self) -> Time {
        if self.retention == 0 { 0 } else { self.last_time().saturating_sub(self.retention) }
    }

    #[inline]
    pub fn judge(&self, sample: Sample, policy: DuplicatePolicy) -> Verdict {
        let Some(last) = self.samples.last() else { return Verdict::Append(sample) };
        let is_near =
            sample.time.checked_sub(last.time).is_some_and(|it| it <= self.tolerance.time)
                && (sample.value - last.value).abs() <= self.tolerance.value;
        if is_near && policy == DuplicatePolicy::Last {
            Verdict::Ignore
        } else if sample.time > last.time {
            Verdict::Append(sample)
        } else if sample.time < self.horizon() {
            Verdict::TooOld
        } else if let Some(old) = self.samples.value_at(sample.time) {
            let kept = policy.resolve(old, sample.value);
            kept.map_or(Verdict::Duplicate, |value| Verdict::Insert(Sample { value, ..sample }))
        } else {
            Verdict::Insert(sample)
        }
    }

    /// Stores a sample in place of any at the same time.
    #[inline]
    pub fn store(&mut self, sample: Sample) {
        // Redis keeps one pattern of bits for every NaN.
        let value = if sample.value.is_nan() { f64::NAN } else { sample.value };
        if self.samples.last().is_some_and(|last| sample.time <= last.time) {
            self.samples.put(Sample { value, ..sample });
        } else {
            self.samples.push(Sample { value, ..sample }, self.horizon());
        }
    }

    /// The nearest sample before `time` that is a number.
    pub fn number_before(&self, time: Time) -> Option<Sample> {
        let range = (self.horizon(), time.checked_sub(1)?);
        self.samples.find(range, true, |sample| !sample.value.is_nan())
    }

    /// The nearest sample from `time` on that is a number.
    pub fn number_from(&self, time: Time) -> Option<Sample> {
        let range = (time.max(self.horizon()), Time::MAX);
        self.samples.find(range, false, |sample| !sample.value.is_nan())
    }
}

impl Collection for Series {
    fn len(&self) -> usize {
        self.samples.len()
    }

    #[inline]
    fn heap_bytes(&self) -> usize {
        let names = self.rules.iter().map(|rule| &rule.destination).chain(&self.source);
        let links = self.rules.capacity() * size_of::<Rule>()
            + names.map(|name| allocated(name.len())).sum::<usize>();
        self.samples.heap_bytes() + self.labels.heap_bytes() + links + self.key_bytes
    }

    fn encoding(&self) -> &'static str {
        "raw"
    }

    fn is_spent(&self) -> bool {
        false
    }

    fn prefetch_for(&self, _: &[u8]) {
        if let Some(latest) = self.samples.chunks().back() {
            latest.prefetch_end();
        }
    }

    fn unshare(&mut self) {
        self.samples.unshare();
    }

    fn into_teardown(self) -> Teardown {
        self.samples.into_teardown()
    }
}
