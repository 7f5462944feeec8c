//! Keeps the best few of a query's matches, without sorting them all.

use std::cmp::Ordering;

use super::{Execution, Hit, Scorer, normalize};
use crate::engine::Result;
use crate::keyspace::Keyspace;
use crate::modules::search::DocId;
use crate::modules::search::document::{Selector, Stored};
use crate::modules::search::index::Store;
use crate::modules::search::schema::FieldKind;

pub enum Order {
    Score,
    /// By a field of the schema, and whether that is descending.
    Field(Selector, bool),
    /// By the distances with this number, and whether that is descending.
    Distance(usize, bool),
}

pub struct Ranked<'a> {
    pub hit: Hit,
    /// What it was sorted by.
    pub key: Option<Stored<'a>>,
}

/// Gathers twice as many items as it needs, and then drops the worse half. The worst of those that
/// stay turns away most later items with one comparison.
struct Best<T, F> {
    items: Vec<T>,
    limit: usize,
    /// Whether the item at `limit - 1` is one that a later item must beat.
    has_bar: bool,
    compare: F,
}

impl<T, F: Fn(&T, &T) -> Ordering> Best<T, F> {
    fn new(limit: usize, compare: F) -> Self {
        Self { items: Vec::new(), limit, has_bar: false, compare }
    }

    #[inline(always)]
    fn offer(&mut self, item: T) {
        if !self.has_bar || (self.compare)(&item, &self.items[self.limit - 1]).is_lt() {
            self.keep(item);
        }
    }

    fn keep(&mut self, item: T) {
        self.items.push(item);
        if self.items.len() / 2 > self.limit {
            self.cut();
        }
    }

    fn cut(&mut self) {
        if self.items.len() > self.limit {
            self.items.select_nth_unstable_by(self.limit - 1, &self.compare);
            self.items.truncate(self.limit);
            self.has_bar = true;
        }
    }

    fn into_sorted(mut self) -> Vec<T> {
        self.cut();
        self.items.sort_unstable_by(&self.compare);
        self.items
    }
}

/// A number whose order as an integer is its order as a float. NaN is the smallest.
#[inline]
fn ordinal(number: f64) -> u64 {
    // Adding zero turns -0 into 0.
    match (number + 0.0).to_bits() {
        _ if number.is_nan() => 1,
        bits if bits >> 63 == 0 => bits | 1 << 63,
        bits => !bits,
    }
}

fn compare_values(one: &Stored, other: &Stored) -> Ordering {
    match (one, other) {
        (Stored::Many { first, .. }, _) => compare_values(first, other),
        (_, Stored::Many { first, .. }) => compare_values(one, first),
        (Stored::Text(one), Stored::Text(other)) => one.cmp(other),
        (Stored::Number(one), Stored::Number(other)) => ordinal(*one).cmp(&ordinal(*other)),
        _ => matches!(one, Stored::Text(_)).cmp(&matches!(other, Stored::Text(_))),
    }
}

impl<'a> Execution<'a> {
    /// The number of matches, and the first `limit` of them. Only an order by score, or a scorer
    /// that needs the best score, leaves scores in the hits.
    pub fn rank(
        &mut self,
        space: &'a Keyspace,
        order: &Order,
        limit: usize,
    ) -> Result<(usize, Vec<Ranked<'a>>)> {
        if limit == 0 {
            return Ok((self.for_each(false, |_| {})?, Vec::new()));
        }
        let index = self.index;
        let (selector, is_descending) = match *order {
            Order::Score => return self.rank_by_number(limit, None::<(fn(_) -> _, _)>),
            Order::Distance(number, is_descending) => {
                let distances = std::mem::take(&mut self.distances);
                let distance_of = |doc| distances[number].1.get(&doc).copied();
                let ranked = self.rank_by_number(limit, Some((distance_of, is_descending)));
                self.distances = distances;
                return ranked;
            }
            Order::Field(ref selector, is_descending) => (selector, is_descending),
        };
        let number = selector.field.expect("results are sorted by a field of the schema");
        let field = &index.definition.fields[number];
        if let (FieldKind::Numeric, Store::Numbers(numbers)) =
            (&field.kind, &index.fields[number].store)
        {
            return self.rank_by_number(limit, Some((|doc| numbers.first_of(doc), is_descending)));
        }
        let dialect = self.options.dialect;
        self.rank_by_value(limit, is_descending, |doc| {
            if field.is_sortable {
                return index.sort_value(doc, number);
            }
            index.open(space, doc)?.get(selector, dialect).filter(|it| *it != Stored::Null)
        })
    }

    /// Ranks by a number of each document, or else by descending score.
    fn rank_by_number(
        &mut self,
        limit: usize,
        by: Option<(impl Fn(DocId) -> Option<f64>, bool)>,
    ) -> Result<(usize, Vec<Ranked<'a>>)> {
        type Item = ((u64, u64), Hit);
        let mut best = Best::new(limit, |one: &Item, other: &Item| one.0.cmp(&other.0));
        let mut top_score = 0.0f64;
        let total = self.for_each(by.is_none() || self.normalizes(), |hit| {
            top_score = top_score.max(hit.score);
            // The lowest rank is best. Flipping every bit of a number turns its order round.
            let rank = match &by {
                None => (!ordinal(hit.score), hit.doc),
                Some((number_of, is_descending)) => {
                    let flip = if *is_descending { u64::MAX } else { 0 };
                    (number_of(hit.doc).map_or(u64::MAX, |it| ordinal(it) ^ flip), hit.doc ^ flip)
                }
            };
            best.offer((rank, hit));
        })?;
        let key_of = |hit: Hit| by.as_ref()?.0(hit.doc).map(Stored::Number);
        let ranked =
            best.into_sorted().into_iter().map(|(_, hit)| Ranked { hit, key: key_of(hit) });
        Ok((total, self.finish(ranked.collect(), top_score)))
    }

    /// Documents without a value come last in either direction.
    fn rank_by_value(
        &mut self,
        limit: usize,
        is_descending: bool,
        value_of: impl Fn(DocId) -> Option<Stored<'a>>,
    ) -> Result<(usize, Vec<Ranked<'a>>)> {
        let mut best = Best::new(limit, |one: &Ranked, other: &Ranked| {
            let order = match (&one.key, &other.key) {
                (Some(one), Some(other)) => compare_values(one, other),
                (None, None) => Ordering::Equal,
                (one, other) => return one.is_none().cmp(&other.is_none()),
            };
            let order = order.then(one.hit.doc.cmp(&other.hit.doc));
            if is_descending { order.reverse() } else { order }
        });
        let mut top_score = 0.0f64;
        let total = self.for_each(self.normalizes(), |hit| {
            top_score = top_score.max(hit.score);
            best.offer(Ranked { hit, key: value_of(hit.doc) });
        })?;
        Ok((total, self.finish(best.into_sorted(), top_score)))
    }

    pub fn normalizes(&self) -> bool {
        self.options.scorer == Scorer::Bm25StdNorm
    }

    fn finish(&self, mut ranked: Vec<Ranked<'a>>, top_score: f64) -> Vec<Ranked<'a>> {
        if self.normalizes() {
            normalize(ranked.iter_mut().map(|it| &mut it.hit.score), top_score);
        }
        ranked
    }
}
