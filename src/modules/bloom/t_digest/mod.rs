//! A t-digest: a distribution kept as weighted means, which are finest at its two ends.
//!
//! New values wait unmerged until there are too many, or until something reads the digest. When they
//! are merged affects later estimates, and a replica does not see its primary's reads. So a read
//! merges into a copy, and the next write adopts that copy and tells followers to do the same.

mod commands;
mod estimates;

use std::borrow::Cow;
use std::cell::Cell;
use std::f64::consts::TAU;

pub use commands::commands;

use super::{Loaded, NO_EVENTS, ensure, sketch_collection};
use crate::types::{
    Collection, Extension, ExtensionType, RdbMark, Teardown, ValueReader, ValueWriter, allocated,
};

/// The saved capacity is a 32-bit number.
const LARGEST_COMPRESSION: u64 = (i32::MAX as u64 - 10) / 6;

#[derive(Clone, Copy)]
struct Centroid {
    mean: f64,
    weight: u64,
}

#[derive(Clone)]
struct Centroids {
    /// The first `merged` are in order of their means.
    list: Vec<Centroid>,
    merged: usize,
    merged_weight: u64,
    weight: u64,
    min: f64,
    max: f64,
    compression: u64,
    merges: u64,
}

impl Centroids {
    fn capacity(&self) -> usize {
        6 * self.compression as usize + 10
    }

    fn is_merged(&self) -> bool {
        self.merged == self.list.len()
    }

    fn has_room_for(&self, weight: u64) -> bool {
        self.weight.saturating_add(weight) <= i64::MAX as u64
    }

    /// The caller has asked `has_room_for`.
    fn add(&mut self, centroid: Centroid) {
        if self.list.len() + 1 >= self.capacity() {
            self.merge();
        }
        if self.list.len() == self.list.capacity() {
            let room = self.capacity().saturating_sub(self.list.len());
            self.list.reserve_exact(self.list.len().max(4).min(room));
        }
        if centroid.mean < self.min {
            self.min = centroid.mean;
        }
        if centroid.mean > self.max {
            self.max = centroid.mean;
        }
        self.weight += centroid.weight;
        self.list.push(centroid);
    }

    /// Joins neighbours for as long as the scale function allows their weight at that quantile.
    fn merge(&mut self) {
        if self.is_merged() {
            return;
        }
        self.list.sort_by(|one, other| one.mean.total_cmp(&other.mean));
        let total = self.weight as f64;
        let scale = self.compression as f64 / (TAU * total * total.ln());
        let mut below = 0.0;
        self.list.dedup_by(|next, kept| {
            let joined = kept.weight as f64 + next.weight as f64;
            let allows = |quantile: f64| joined * scale <= quantile * (1.0 - quantile);
            let joins = allows(below / total) && allows((below + joined) / total);
            if joins {
                kept.weight += next.weight;
                let step = (next.mean - kept.mean) * next.weight as f64 / kept.weight as f64;
                // Means near the largest double can be too far apart to subtract.
                kept.mean += if step.is_finite() { step } else { 0.0 };
            } else {
                below += kept.weight as f64;
            }
            joins
        });
        (self.merged, self.merged_weight) = (self.list.len(), self.weight);
        self.merges = self.merges.wrapping_add(1);
    }

    fn to_merged(&self) -> Self {
        let mut copy = self.clone();
        copy.merge();
        copy.list.shrink_to_fit();
        copy
    }

    fn write(&self, out: &mut dyn ValueWriter, merges: u64) {
        [self.compression as f64, self.min, self.max].into_iter().for_each(|it| out.double(it));
        for number in [self.capacity() as u64, self.list.len() as u64, 0, merges] {
            out.signed(number as i64);
        }
        out.double(self.weight as f64);
        out.double(0.0);
        self.list.iter().for_each(|centroid| out.double(centroid.mean));
        self.list.iter().for_each(|centroid| out.double(centroid.weight as f64));
    }
}

#[derive(Clone)]
pub struct TDigest {
    written: Centroids,
    /// Whether a read since the last write would have made Redis merge.
    is_merge_due: Cell<bool>,
    /// Spares each further read the work of merging. It is made in an edit, so that it is counted.
    merged_copy: Option<Box<Centroids>>,
}

impl TDigest {
    fn new(compression: u64) -> Option<Self> {
        let written = Centroids {
            list: Vec::new(),
            merged: 0,
            merged_weight: 0,
            weight: 0,
            min: f64::MAX,
            max: f64::MIN,
            compression,
            merges: 0,
        };
        (1..=LARGEST_COMPRESSION).contains(&compression).then(|| Self {
            written,
            is_merge_due: Cell::new(false),
            merged_copy: None,
        })
    }

    fn merged(&self) -> Cow<'_, Centroids> {
        self.is_merge_due.set(!self.written.is_merged());
        self.current()
    }

    /// The centroids as Redis would have them now.
    fn current(&self) -> Cow<'_, Centroids> {
        if !self.is_merge_due.get() {
            return Cow::Borrowed(&self.written);
        }
        match &self.merged_copy {
            Some(copy) => Cow::Borrowed(copy),
            None => Cow::Owned(self.written.to_merged()),
        }
    }

    fn lacks_merged_copy(&self) -> bool {
        self.merged_copy.is_none() && !self.written.is_merged()
    }

    fn make_merged_copy(&mut self) {
        self.merged_copy = Some(Box::new(self.written.to_merged()));
        // The next write will adopt the copy, so this room would never be used.
        self.written.list.shrink_to_fit();
    }

    /// Ends what reads have left, ahead of a write. That includes their merge, if it `adopts` it.
    fn settle(&mut self, adopts: bool) {
        self.is_merge_due.set(false);
        match self.merged_copy.take() {
            Some(copy) if adopts => self.written = *copy,
            None if adopts => self.written.merge(),
            _ => {}
        }
    }
}

impl Collection for TDigest {
    fn len(&self) -> usize {
        1
    }

    fn heap_bytes(&self) -> usize {
        let list_bytes = |it: &Centroids| allocated(it.list.capacity() * size_of::<Centroid>());
        let copy = self.merged_copy.as_deref();
        list_bytes(&self.written) + copy.map_or(0, |it| size_of::<Centroids>() + list_bytes(it))
    }

    fn into_teardown(self) -> Teardown {
        Box::new(std::iter::once(self).map(drop))
    }

    sketch_collection!();
}

impl Extension for TDigest {
    const TYPE: &'static ExtensionType =
        &ExtensionType::new::<Self>("TDIS-TYPE", RdbMark::Module { newest_version: 0 }, NO_EVENTS);

    fn save(&self, out: &mut dyn ValueWriter) {
        let merged = self.merged();
        merged.write(out, merged.merges);
    }

    fn digest(&self, out: &mut dyn ValueWriter) {
        self.written.to_merged().write(out, 0);
    }

    fn load(input: &mut dyn ValueReader, _: u16) -> Loaded<Self> {
        let mut digest = Self::new(input.double()? as u64).ok_or("a damaged t-digest")?;
        let centroids = &mut digest.written;
        (centroids.min, centroids.max) = (input.double()?, input.double()?);
        let (_capacity, count, _unmerged) = (input.signed()?, input.unsigned()?, input.signed()?);
        centroids.merges = input.unsigned()?;
        // The two sums of weights follow from the centroids.
        let _ = (input.double()?, input.double()?);
        let has_ends = centroids.min.is_finite() && centroids.max.is_finite();
        ensure(has_ends && count <= centroids.capacity() as u64, "t-digest")?;
        let means = (0..count).map(|_| input.double()).collect::<Loaded<Vec<_>>>()?;
        for mean in means {
            let weight = input.double()? as u64;
            ensure(!mean.is_nan() && weight > 0 && centroids.has_room_for(weight), "t-digest")?;
            centroids.weight += weight;
            centroids.list.push(Centroid { mean, weight });
        }
        centroids.list.shrink_to_fit();
        (centroids.merged, centroids.merged_weight) = (centroids.list.len(), centroids.weight);
        Ok(digest)
    }
}
