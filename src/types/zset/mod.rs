//! The sorted set: distinct members, ordered by score and then by their bytes.
//!
//! Every range is found as a range of ranks, so counting, reading and removing one share their code.

mod large;
mod small;
#[cfg(test)]
mod tests;
mod tree;

use std::cmp::Ordering;
use std::ops::Range;

use super::frozen::Freezable;
use super::thin::{Either, Form};
use super::{Collection, Dict, Element, Record, Stored, Teardown, Tuning};
use large::Large;
use small::Small;

/// A member and its score, which is never NaN.
pub type Scored<'a> = (Element<'a>, f64);
/// The same for a member that is stored as text, as all are in a large set.
type SortKey<'a> = (&'a [u8], f64);

#[derive(Clone, Default)]
pub struct SortedSet(Either<Small, Large>);

/// Runs the same expression on whichever form the set has.
macro_rules! either {
    ($form:expr, $set:ident => $work:expr) => {
        match $form {
            Form::Small($set) => $work,
            Form::Large($set) => $work,
        }
    };
}

impl SortedSet {
    /// A set in the form that suits all of `members`, which are distinct and as [`sort`] leaves them.
    pub fn from_sorted<M: AsRef<[u8]>>(members: &[(M, f64)], tuning: &Tuning) -> Self {
        let members = members.iter().map(|(member, score)| (member.as_ref(), *score));
        if members.len() > tuning.zset.entries {
            return Self(Either::large(Large::from_sorted(members, tuning.new_dict())));
        }
        if members.clone().all(|(member, _)| member.len() <= tuning.zset.value_len) {
            let stored = members.map(|(member, score)| (Stored::of(member), score));
            return Self(Either::small(Small::from_sorted(stored)));
        }
        let mut set = Self::default();
        set.unpack(tuning);
        members.for_each(|(member, score)| _ = set.insert(member, score, tuning));
        set
    }

    /// A packed set all at once. `None` if it is too large for that, out of order, or has a repeat.
    pub fn packed(members: &[(Stored, f64)], tuning: &Tuning) -> Option<Self> {
        let fits = members.len() <= tuning.zset.entries
            && members.iter().all(|&(member, _)| tuning.zset.takes(member))
            && members.is_sorted_by(|(one, low), (next, high)| {
                low < high || low == high && *one.spell() < *next.spell()
            })
            && tuning.are_distinct(members.iter().map(|&(member, _)| member));
        fits.then(|| Self(Either::small(Small::from_sorted(members.iter().copied()))))
    }

    /// Whether Redis would have it packed.
    pub fn is_packed(&self) -> bool {
        matches!(self.0.get(), Form::Small(small) if !small.0.is_outgrown())
    }

    /// Takes the large encoding for good.
    pub fn unpack(&mut self, tuning: &Tuning) {
        match self.0.get_mut() {
            Form::Small(small) if tuning.zset.spares_table(small.len(), small.0.heap_bytes()) => {
                small.0.outgrow();
            }
            _ => self.become_large(tuning),
        }
    }

    fn become_large(&mut self, tuning: &Tuning) {
        if let Form::Small(_) = self.0.get() {
            self.0 = Either::large(Large::from_sorted(self.iter(), tuning.new_dict()));
        }
    }

    pub fn score(&self, member: &[u8]) -> Option<f64> {
        either!(self.0.get(), set => set.score(member))
    }

    /// How many members come before this one, and its score.
    pub fn rank(&self, member: &[u8]) -> Option<(usize, f64)> {
        either!(self.0.get(), set => set.rank(member))
    }

    /// How many members have a score that `is_low`, which must hold up to some score and no further.
    pub fn count_low_scores(&self, is_low: impl Fn(f64) -> bool) -> usize {
        either!(self.0.get(), set => set.count_low_scores(is_low))
    }

    /// The same for members. It means something only if the scores leave them in byte order.
    pub fn count_low_members(&self, is_low: impl Fn(&[u8]) -> bool) -> usize {
        either!(self.0.get(), set => set.count_low_members(is_low))
    }

    /// Adds a member or moves it, and returns its old score.
    pub fn insert(&mut self, member: &[u8], score: f64, tuning: &Tuning) -> Option<f64> {
        self.update(member, tuning, |_| Some(score))
    }

    /// Shows `decide` the member's score, and stores the one that it gives, if any. Returns the old.
    #[inline]
    pub fn update(
        &mut self,
        member: &[u8],
        tuning: &Tuning,
        decide: impl FnOnce(Option<f64>) -> Option<f64>,
    ) -> Option<f64> {
        let small = match self.0.get_mut() {
            Form::Large(large) => return large.update(member, decide),
            Form::Small(small) => small,
        };
        let (place, old) = small.find(member).unzip();
        let Some(score) = decide(old).filter(|&score| Some(score) != old) else { return old };
        if let Some(place) = place {
            small.remove_at(place);
        } else if !small.0.has_room(tuning.zset, small.len() + 1, &[Stored::Text(member)]) {
            if small.0.is_outgrown() {
                self.become_large(tuning);
            } else {
                small.0.outgrow();
            }
            return self.insert(member, score, tuning);
        }
        small.insert_new(member, score);
        old
    }

    /// Says whether the member was there.
    pub fn remove(&mut self, member: &[u8]) -> bool {
        either!(self.0.get_mut(), set => set.remove(member))
    }

    /// `ranks` must end within the set.
    pub fn remove_range(&mut self, ranks: Range<usize>) {
        if !ranks.is_empty() {
            either!(self.0.get_mut(), set => set.remove_range(ranks))
        }
    }

    /// From the lowest rank up, or down with `rev`.
    pub fn iter(&self) -> Iter<'_> {
        self.range(0..self.len())
    }

    /// `ranks` must end within the set.
    pub fn range(&self, ranks: Range<usize>) -> Iter<'_> {
        Iter(match self.0.get() {
            Form::Small(small) => Walk::Small(small.range(ranks)),
            Form::Large(large) => Walk::Large(large.range(ranks)),
        })
    }

    /// Visits about `count` members and returns the next cursor. A packed set is visited whole.
    pub fn scan<'a>(&'a self, cursor: u64, count: usize, mut visit: impl FnMut(Scored<'a>)) -> u64 {
        if let Form::Large(large) = self.0.get() {
            return large.scan(cursor, count, |key| visit(scored(key)));
        }
        self.iter().for_each(visit);
        0
    }

    /// Every member is equally likely.
    pub fn random(&self, rng: &mut fastrand::Rng) -> Option<Scored<'_>> {
        match self.0.get() {
            Form::Small(small) => small.random(rng),
            Form::Large(large) => large.random(rng).map(scored),
        }
    }
}

impl Collection for SortedSet {
    #[inline]
    fn prefetch(&self) {
        if let Form::Small(small) = self.0.get() {
            small.0.prefetch();
        }
    }

    #[inline]
    fn table(&self) -> Option<&Dict<Record>> {
        let Form::Large(large) = self.0.get() else { return None };
        Some(large.records())
    }

    fn len(&self) -> usize {
        either!(self.0.get(), set => set.len())
    }

    fn heap_bytes(&self) -> usize {
        match self.0.get() {
            Form::Small(small) => small.0.heap_bytes(),
            Form::Large(large) => large.heap_bytes(),
        }
    }

    fn encoding(&self) -> &'static str {
        if self.is_packed() { "listpack" } else { "skiplist" }
    }

    fn freezable(&self) -> Option<Freezable<'_>> {
        let Form::Large(large) = self.0.get() else { return None };
        Some(large.freezable())
    }

    fn into_teardown(self) -> Teardown {
        Box::new(self.0.into_large().into_iter().flat_map(|large| large.into_teardown()))
    }
}

#[derive(Clone)]
pub struct Iter<'a>(Walk<'a>);

#[derive(Clone)]
enum Walk<'a> {
    Small(small::Iter<'a>),
    Large(tree::Iter<'a, large::Member>),
}

impl<'a> Iterator for Iter<'a> {
    type Item = Scored<'a>;

    #[inline]
    fn next(&mut self) -> Option<Scored<'a>> {
        match &mut self.0 {
            Walk::Small(members) => members.next(),
            Walk::Large(entries) => entries.next().map(|entry| scored(entry.scored())),
        }
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let len = match &self.0 {
            Walk::Small(members) => members.remaining(),
            Walk::Large(entries) => entries.remaining(),
        };
        (len, Some(len))
    }
}

impl<'a> DoubleEndedIterator for Iter<'a> {
    #[inline]
    fn next_back(&mut self) -> Option<Scored<'a>> {
        match &mut self.0 {
            Walk::Small(members) => members.next_back(),
            Walk::Large(entries) => entries.next_back().map(|entry| scored(entry.scored())),
        }
    }
}

impl ExactSizeIterator for Iter<'_> {}

#[inline(always)]
fn scored((member, score): SortKey) -> Scored {
    (member.into(), score)
}

/// The set's order. The two zeros are the same score.
#[inline]
fn order((member, score): SortKey, (other_member, other_score): SortKey) -> Ordering {
    match score.partial_cmp(&other_score) {
        Some(Ordering::Equal) | None => member.cmp(other_member),
        Some(unequal) => unequal,
    }
}

/// Puts members in the set's order. Scores alone compare without a branch, so ties are left to last.
pub fn sort<M: AsRef<[u8]>>(members: &mut [(M, f64)]) {
    members.sort_unstable_by(|one, other| one.1.total_cmp(&other.1));
    for tied in members.chunk_by_mut(|one, other| one.1 == other.1).filter(|it| it.len() > 1) {
        tied.sort_unstable_by(|one, other| one.0.as_ref().cmp(other.0.as_ref()));
    }
}
