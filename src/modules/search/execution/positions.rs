//! Where the words of a match stand in its document: for phrases, slop and scores.

use super::matcher::{Kind, Matcher};
use crate::modules::search::index::varint;

/// The positions of each of several matchers that has any. It keeps its buffers between documents.
#[derive(Default)]
pub struct PositionLists {
    all: Vec<u32>,
    /// The part of `all` that each matcher has yet to pass.
    spans: Vec<(usize, usize)>,
}

impl PositionLists {
    fn clear(&mut self) {
        self.all.clear();
        self.spans.clear();
    }

    #[inline]
    fn add(&mut self, matcher: &Matcher) {
        let start = self.all.len();
        gather(matcher, &mut self.all);
        if !matches!(matcher.kind, Kind::Term(_)) {
            self.all[start..].sort_unstable();
        }
        if self.all.len() > start {
            self.spans.push((start, self.all.len()));
        }
    }

    /// What TFIDF and BM25 divide by: the root of the summed squares of the gaps in each pair of
    /// children, or one less than their number if they have no positions.
    pub fn spread(&mut self, root: &Matcher) -> u32 {
        if let Kind::Optional(child) | Kind::Nearest(_, child) = &root.kind {
            return if child.at == root.at { self.spread(child) } else { 1 };
        }
        if matches!(&root.kind, Kind::Any(union) if union.scores_one_child) {
            return 1;
        }
        self.clear();
        let mut count = 0u32;
        root.for_each_match(|_| count += 1);
        if count < 2 {
            return 1;
        }
        root.for_each_match(|child| self.add(child));
        let list = |(start, end): (usize, usize)| &self.all[start..end];
        let gaps = self.spans.chunks_exact(2).map(|pair| least_gap(list(pair[0]), list(pair[1])));
        match gaps.map(|gap| f64::from(gap).powi(2)).sum::<f64>().sqrt() as u32 {
            0 => count - 1,
            spread => spread,
        }
    }
}

#[inline]
fn gather(matcher: &Matcher, positions: &mut Vec<u32>) {
    match &matcher.kind {
        Kind::Term(term) => positions.extend(varint::read_deltas(term.reader.posting.positions)),
        _ => matcher.for_each_match(|child| gather(child, positions)),
    }
}

/// The least distance between two sorted lists of positions. A gap of one ends the search.
fn least_gap(mut one: &[u32], mut other: &[u32]) -> u32 {
    let mut least = u32::MAX;
    while least > 1
        && let [left, after_left @ ..] = one
        && let [right, after_right @ ..] = other
    {
        least = least.min(left.abs_diff(*right));
        if left < right { one = after_left } else { other = after_right }
    }
    least
}

/// How close together the children of an intersection must stand.
pub struct Window {
    /// How many other words may lie among them.
    slop: i64,
    pub is_in_order: bool,
    lists: PositionLists,
}

impl Window {
    /// `None` if any positions will do.
    pub fn new(slop: Option<i64>, is_in_order: bool) -> Option<Self> {
        let slop = slop.filter(|slop| *slop >= 0).or(is_in_order.then_some(i64::MAX))?;
        Some(Self { slop, is_in_order, lists: PositionLists::default() })
    }

    pub fn fits(&mut self, children: &[Matcher]) -> bool {
        self.lists.clear();
        children.iter().for_each(|child| self.lists.add(child));
        let PositionLists { all, spans } = &mut self.lists;
        if spans.len() < 2 {
            return true;
        }
        let widest = self.slop.saturating_add(spans.len() as i64 - 1);
        if self.is_in_order {
            fits_in_order(all, spans, widest)
        } else {
            fits_anyhow(all, spans, widest)
        }
    }
}

/// From each position of the first word, takes the nearest position of each next word.
fn fits_in_order(all: &[u32], spans: &mut [(usize, usize)], widest: i64) -> bool {
    let [(start, end), others @ ..] = spans else { return true };
    for &first in &all[*start..*end] {
        let mut last = first;
        for (next, end) in others.iter_mut() {
            *next += all[*next..*end].iter().take_while(|&&position| position < last).count();
            if next == end {
                return false;
            }
            last = all[*next];
        }
        if i64::from(last - first) <= widest {
            return true;
        }
    }
    false
}

/// Slides a window over the lists by moving on whichever word is furthest back.
fn fits_anyhow(all: &[u32], spans: &mut [(usize, usize)], widest: i64) -> bool {
    let mut last = spans.iter().map(|span| all[span.0]).max().unwrap_or(0);
    while let Some((next, end)) = spans.iter_mut().min_by_key(|span| all[span.0]) {
        // One word of the document cannot stand for all of the query's.
        if (1..=widest).contains(&i64::from(last - all[*next])) {
            return true;
        }
        *next += 1;
        if next == end {
            break;
        }
        last = last.max(all[*next]);
    }
    false
}
