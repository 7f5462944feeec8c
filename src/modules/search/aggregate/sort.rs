//! SORTBY: keeps the first few rows of an order.

use std::cmp::Ordering;

use super::pipeline::{Flow, Row, Surroundings};
use crate::engine::Result;

/// Rows gather up to so many more than are kept, and are then thinned out together.
const LEAST_SURPLUS: usize = 64;
pub const MOST_SORT_KEYS: usize = 8;

/// The best rows so far.
#[derive(Default)]
pub struct Selection {
    rows: Vec<Row>,
    /// The best row that has been dropped. One that is no better need not be looked at again.
    bar: Option<Row>,
}

pub struct Sorting {
    /// Each column, and whether it is ascending.
    pub keys: Vec<(usize, bool)>,
    pub kept: usize,
}

impl Sorting {
    /// A missing value comes last in either direction. Ties go by document, in the last direction.
    fn order(&self, one: &Row, other: &Row) -> Ordering {
        let directed =
            |order: Ordering, is_ascending| if is_ascending { order } else { order.reverse() };
        for &(column, is_ascending) in &self.keys {
            let order = match (one.get(column), other.get(column)) {
                (Some(one), Some(other)) => directed(one.order(other), is_ascending),
                (one, other) => one.is_none().cmp(&other.is_none()),
            };
            if order.is_ne() {
                return order;
            }
        }
        directed(one.doc.cmp(&other.doc), self.keys.last().is_none_or(|key| key.1))
    }

    pub fn run(&self, flow: &mut Flow, around: &Surroundings) -> Result<Vec<Row>> {
        let (mut selection, mut row) = (Selection::default(), Row::default());
        while flow.next(&mut row, around)? {
            if self.wants(&selection, &row) {
                self.keep(&mut selection, std::mem::take(&mut row));
            }
        }
        Ok(self.finish(selection))
    }

    /// Whether the row may yet be among the first.
    #[inline]
    pub fn wants(&self, Selection { rows, bar }: &Selection, row: &Row) -> bool {
        let has_enough = rows.len() >= self.kept && (self.keys.is_empty() || self.kept == 0);
        !has_enough && bar.as_ref().is_none_or(|bar| self.order(row, bar).is_lt())
    }

    pub fn keep(&self, Selection { rows, bar }: &mut Selection, row: Row) {
        rows.push(row);
        if rows.len() == self.kept.saturating_add(self.kept.max(LEAST_SURPLUS)) {
            // Groups tie, since they are no documents, and a stable sort keeps the earlier ones.
            rows.sort_by(|one, other| self.order(one, other));
            rows.truncate(self.kept + 1);
            *bar = rows.pop();
        }
    }

    pub fn finish(&self, Selection { mut rows, .. }: Selection) -> Vec<Row> {
        if !self.keys.is_empty() {
            rows.sort_by(|one, other| self.order(one, other));
        }
        rows.truncate(self.kept);
        rows
    }
}
