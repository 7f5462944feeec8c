//! SORTBY: keeps the first few rows of an order.

use std::cmp::Ordering;

use super::pipeline::{Flow, Row, Surroundings};
use crate::engine::Result;

/// Rows gather up to so many more than are kept, and are then thinned out together.
const LEAST_SURPLUS: usize = 64;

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
        let (mut rows, mut row) = (Vec::<Row>::new(), Row::default());
        let most = self.kept.saturating_add(self.kept.max(LEAST_SURPLUS));
        // The best row that has been dropped. One that is no better need not be looked at again.
        let mut bar: Option<Row> = None;
        while flow.next(&mut row, around)? {
            let has_enough = rows.len() >= self.kept && (self.keys.is_empty() || self.kept == 0);
            if has_enough || bar.as_ref().is_some_and(|bar| self.order(&row, bar).is_ge()) {
                continue;
            }
            rows.push(std::mem::take(&mut row));
            if rows.len() == most {
                rows.select_nth_unstable_by(self.kept, |one, other| self.order(one, other));
                rows.truncate(self.kept + 1);
                bar = rows.pop();
            }
        }
        if !self.keys.is_empty() {
            rows.sort_by(|one, other| self.order(one, other));
        }
        rows.truncate(self.kept);
        Ok(rows)
    }
}
