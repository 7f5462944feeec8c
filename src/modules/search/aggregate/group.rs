//! GROUPBY: sorts rows into groups, and gives each group's rows to its reducers.

use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::group_order;
use super::pipeline::{Flow, Row, Surroundings};
use super::reducers::{Reducer, State};
use crate::engine::Result;
use crate::modules::search::errors;
use crate::modules::search::expression::Value;

/// A row is in a group for every combination of the items of its keys.
const MOST_GROUPS_PER_ROW: usize = 1 << 16;

pub struct Grouping {
    pub keys: Vec<usize>,
    pub reducers: Vec<Reducer>,
}

impl Grouping {
    /// Gives a row for each group.
    pub fn run(
        &self,
        flow: &mut Flow,
        around: &Surroundings,
        rng: &mut fastrand::Rng,
    ) -> Result<Vec<Row>> {
        let mut groups: IndexMap<Vec<Value>, Vec<State>, RandomState> = IndexMap::default();
        let (mut row, mut key) = (Row::default(), Vec::new());
        while flow.next(&mut row, around)? {
            let items_of = |&column: &usize| match row.get(column).map(Value::items) {
                Some([]) | None => &[Value::Null],
                Some(items) => items,
            };
            let combinations =
                self.keys.iter().map(|it| items_of(it).len()).fold(1, usize::saturating_mul);
            if combinations > MOST_GROUPS_PER_ROW {
                return Err(errors::limit(format_args!(
                    "A row may be in {MOST_GROUPS_PER_ROW} groups"
                )));
            }
            for combination in 0..combinations {
                if combination > 0 && around.deadline.has_passed() {
                    break;
                }
                let mut digits = combination;
                key.clear();
                // The last key changes fastest.
                for items in self.keys.iter().rev().map(items_of) {
                    key.push(items[digits % items.len()].clone());
                    digits /= items.len();
                }
                key.reverse();
                let states = match groups.get_mut(&key) {
                    Some(states) => states,
                    None => groups
                        .entry(key.clone())
                        .or_insert(self.reducers.iter().map(Reducer::start).collect()),
                };
                for (reducer, state) in self.reducers.iter().zip(states) {
                    reducer.add(state, &row, rng);
                }
            }
            // Such a row may have been slow, and the next reading of the clock may be far off.
            if combinations > 1 {
                around.deadline.has_passed_now();
            }
        }
        let to_row = |(key, states): (Vec<Value>, Vec<State>)| {
            let reduced =
                self.reducers.iter().zip(states).map(|(reducer, state)| reducer.finish(state));
            Row { values: key.into_iter().chain(reduced).map(Some).collect(), ..Row::default() }
        };
        let order = group_order::arrange(groups.keys());
        let mut rows: Vec<_> = groups.into_iter().map(to_row).collect();
        Ok(order.into_iter().map(|number| std::mem::take(&mut rows[number as usize])).collect())
    }
}
