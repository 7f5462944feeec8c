//! Putting elements in order of their weights, as numbers or as text.

use std::cmp::Ordering;

use super::elements::Elements;
use super::options::Options;
use crate::c_string::before_nul;
use crate::commands::prelude::*;
use crate::keyspace::Keyspace;

/// The elements that LIMIT keeps. A missing weight is 0, and the elements themselves break ties.
pub fn by_number(db: &mut Keyspace, all: &Elements, options: &Options) -> Result<Elements> {
    let (mut rows, mut scratch) = (Vec::with_capacity(all.len()), Vec::new());
    for element in all.iter() {
        let weight = options.by.read(db, element, &mut scratch);
        let weight = weight.as_deref().map_or(Some(0.0), parse_weight);
        let weight =
            weight.ok_or_else(|| err!("ERR One or more scores can't be converted into double"))?;
        rows.push((weight, element));
    }
    let kept = sort_window(&mut rows, options, |one, other| {
        options.directed(one.partial_cmp(other).unwrap_or(Ordering::Equal))
    });
    Ok(Elements::new(kept.iter().map(|(_, element)| element)))
}

/// Takes hex as Redis 8.8 does, and still takes the empty and out-of-range texts that Redis 8.2 did.
fn parse_weight(text: &[u8]) -> Option<f64> {
    number::parse_f64_leniently(text).or_else(|| number::parse_f64(text))
}

struct TextRow<'a> {
    weight: Option<&'a [u8]>,
    place: usize,
    element: &'a [u8],
}

/// The elements that LIMIT keeps. A missing weight is the lowest, and ties keep their order.
pub fn by_text(db: &mut Keyspace, all: &Elements, options: &Options) -> Elements {
    let (mut weights, mut has_weight, mut scratch) = (Elements::default(), Vec::new(), Vec::new());
    for element in all.iter() {
        let weight = options.by.read(db, element, &mut scratch);
        has_weight.push(weight.is_some());
        let weight = weight.as_deref().unwrap_or_default();
        // Redis collates a reply, but compares whole bytes for a result that it stores.
        weights.push(if options.destination.is_some() { weight } else { before_nul(weight) });
    }
    let row = |(place, (weight, element))| TextRow {
        weight: Some(weight).filter(|_| has_weight[place]),
        place,
        element,
    };
    let mut rows: Vec<_> = weights.iter().zip(all.iter()).enumerate().map(row).collect();
    let kept = sort_window(&mut rows, options, |one, other| {
        options.directed(one.weight.cmp(&other.weight)).then(one.place.cmp(&other.place))
    });
    Elements::new(kept.iter().map(|row| row.element))
}

/// Sorts only the rows that LIMIT keeps, after finding them in linear time.
fn sort_window<'r, T>(
    rows: &'r mut [T],
    options: &Options,
    order: impl Fn(&T, &T) -> Ordering,
) -> &'r [T] {
    let window = options.window(rows.len());
    if window.end < rows.len() {
        rows.select_nth_unstable_by(window.end, &order);
    }
    if window.start > 0 && !window.is_empty() {
        rows[..window.end].select_nth_unstable_by(window.start, &order);
    }
    rows[window.clone()].sort_unstable_by(order);
    &rows[window]
}
