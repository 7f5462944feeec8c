//! GROUPBY and its reducers.

use foldhash::fast::RandomState;
use indexmap::{IndexMap, IndexSet};

use super::pipeline::{Flow, Row, Surroundings};
use super::steps::{Reduction, without_at};
use crate::commands::prelude::*;
use crate::engine::Keyword;
use crate::modules::search::expression::Value;
use crate::modules::search::{arguments, errors};

const LARGEST_SAMPLE: usize = 1000;
/// A row is in a group for every combination of the items of its keys.
const MOST_GROUPS_PER_ROW: usize = 1 << 16;

#[derive(Clone, Copy)]
enum Function {
    Count,
    CountDistinct,
    Sum,
    Average,
    Minimum,
    Maximum,
    Deviation,
    Quantile(f64),
    ToList,
    /// By a column, ascending or not.
    FirstValue(Option<(usize, bool)>),
    RandomSample(usize),
}

pub struct Reducer {
    function: Function,
    pub column: usize,
    /// Whether a list counts as one value. In Redis it does if APPLY made it.
    pub keeps_lists_whole: bool,
}

/// What one reducer has gathered for one group.
enum State {
    /// `value` is the sum, the extreme or the mean. `spread` is the sum of squared deviations.
    Running {
        count: u64,
        value: f64,
        spread: f64,
    },
    Numbers(Vec<f64>),
    Distinct(Box<IndexSet<Value, RandomState>>),
    /// The value and what it was ranked by.
    First(Option<Box<(Value, Value)>>),
    Sample {
        seen: usize,
        picks: Vec<Value>,
    },
}

impl Reducer {
    /// `column_of` looks a property up.
    pub fn parse(
        reduction: &Reduction,
        mut column_of: impl FnMut(&[u8]) -> Result<usize>,
    ) -> Result<Self> {
        let (name, args) = (shown(reduction.function), &mut Args::new(reduction.arguments, 0));
        let keyword = Keyword::new(reduction.function);
        let mut function = match &*keyword {
            b"COUNT" if args.is_empty() => {
                return Ok(Self { function: Function::Count, column: 0, keeps_lists_whole: false });
            }
            b"COUNT" => return Err(err!("SEARCH_ATTR_BAD Count accepts 0 values only")),
            b"COUNT_DISTINCT" | b"COUNT_DISTINCTISH" => Function::CountDistinct,
            b"SUM" => Function::Sum,
            b"AVG" => Function::Average,
            b"MIN" => Function::Minimum,
            b"MAX" => Function::Maximum,
            b"STDDEV" => Function::Deviation,
            b"QUANTILE" => Function::Quantile(0.0),
            b"TOLIST" => Function::ToList,
            b"FIRST_VALUE" => Function::FirstValue(None),
            b"RANDOM_SAMPLE" => Function::RandomSample(0),
            _ => return Err(err!("SEARCH_REDUCER_NOT_FOUND No such reducer: {name}")),
        };
        let mut next_column = |args: &mut Args| {
            let missing = || errors::parse_args(format_args!("Missing arguments for {name}"));
            column_of(without_at(args.optional().ok_or_else(missing)?))
        };
        let column = next_column(args)?;
        match &mut function {
            Function::Quantile(fraction) => *fraction = parse_fraction(args, &name)?,
            Function::FirstValue(order) if args.accept("BY") => {
                *order = Some((next_column(args)?, args.accept("ASC") || !args.accept("DESC")));
            }
            Function::RandomSample(size) => {
                *size = arguments::count(args, "<sample size>")?;
                if *size > LARGEST_SAMPLE {
                    return Err(errors::parse_args("Sample size too large"));
                }
            }
            _ => {}
        }
        // The other reducers ignore what is left over.
        if let (Function::Quantile(_) | Function::FirstValue(_), Some(word)) =
            (function, args.peek())
        {
            let (word, position) = (shown(word), args.all().len() - args.remaining());
            return Err(err!(
                "SEARCH_ARG_UNRECOGNIZED Unknown argument `{word}` at position {position} for {name}"
            ));
        }
        Ok(Self { function, column, keeps_lists_whole: false })
    }

    fn start(&self) -> State {
        let running = |value| State::Running { count: 0, value, spread: 0.0 };
        match self.function {
            Function::Count | Function::Sum | Function::Average | Function::Deviation => {
                running(0.0)
            }
            Function::Minimum => running(f64::INFINITY),
            Function::Maximum => running(f64::NEG_INFINITY),
            Function::Quantile(_) => State::Numbers(Vec::new()),
            Function::CountDistinct | Function::ToList => State::Distinct(Box::default()),
            Function::FirstValue(_) => State::First(None),
            Function::RandomSample(_) => State::Sample { seen: 0, picks: Vec::new() },
        }
    }

    #[inline]
    fn add(&self, state: &mut State, row: &Row, rng: &mut fastrand::Rng) {
        let given = row.get(self.column);
        let items_of = if self.keeps_lists_whole { std::slice::from_ref } else { Value::items };
        let items = given.map_or(&[][..], items_of);
        match (self.function, state) {
            (Function::Count, State::Running { count, .. }) => *count += 1,
            // Welford's method, which loses little precision.
            (Function::Deviation, State::Running { count, value: mean, spread }) => {
                for number in items.iter().filter_map(Value::number) {
                    let gap = number - *mean;
                    *count += 1;
                    *mean += gap / *count as f64;
                    *spread += gap * (number - *mean);
                }
            }
            (function, State::Running { count, value, .. }) => {
                let Some(number) = given.and_then(Value::number) else { return };
                *count += 1;
                *value = match function {
                    Function::Minimum => value.min(number),
                    Function::Maximum => value.max(number),
                    _ => *value + number,
                };
            }
            (_, State::Numbers(numbers)) => numbers.extend(items.iter().filter_map(Value::number)),
            (Function::ToList, State::Distinct(seen)) => seen.extend(items.iter().cloned()),
            (_, State::Distinct(seen)) => seen.extend(given.filter(|it| !it.is_null()).cloned()),
            (Function::FirstValue(order), State::First(first)) => {
                let rank = order.and_then(|(column, _)| row.get(column)).unwrap_or(&Value::Null);
                let wins = |(_, best): &(Value, Value)| match order {
                    Some(_) if rank.is_null() || best.is_null() => !rank.is_null(),
                    Some((_, true)) => rank.order(best).is_lt(),
                    Some((_, false)) => rank.order(best).is_gt(),
                    None => false,
                };
                if first.as_deref().is_none_or(wins) {
                    *first = Some(Box::new((given.cloned().unwrap_or(Value::Null), rank.clone())));
                }
            }
            // Reservoir sampling: every value is equally likely to stay.
            (Function::RandomSample(size), State::Sample { seen, picks }) => {
                let Some(value) = given else { return };
                *seen += 1;
                if picks.len() < size {
                    picks.push(value.clone());
                } else if let Some(pick) = picks.get_mut(rng.usize(..*seen)) {
                    *pick = value.clone();
                }
            }
            _ => unreachable!("a reducer gets the state that it started"),
        }
    }

    fn finish(&self, state: State) -> Value {
        Value::Number(match (self.function, state) {
            (function, State::Running { count, value, spread }) => match function {
                Function::Count => count as f64,
                Function::Sum | Function::Average if count == 0 => f64::NAN,
                Function::Average => value / count as f64,
                Function::Deviation if count < 2 => 0.0,
                Function::Deviation => (spread / (count - 1) as f64).sqrt(),
                _ => value,
            },
            (Function::Quantile(fraction), State::Numbers(mut numbers)) if !numbers.is_empty() => {
                let rank = (fraction * numbers.len() as f64).ceil() as usize;
                *numbers.select_nth_unstable_by(rank.saturating_sub(1), f64::total_cmp).1
            }
            (_, State::Numbers(_)) => f64::NAN,
            (Function::ToList, State::Distinct(seen)) => {
                return Value::List(seen.into_iter().collect());
            }
            (_, State::Distinct(seen)) => seen.len() as f64,
            (_, State::First(first)) => return first.map_or(Value::Null, |first| first.0),
            (_, State::Sample { picks, .. }) => return Value::List(picks.into()),
        })
    }
}

fn parse_fraction(args: &mut Args, name: &str) -> Result<f64> {
    let fraction = arguments::double(args, name)?;
    if !(0.0..=1.0).contains(&fraction) {
        return Err(errors::parse_args("Percentage must be between 0.0 and 1.0"));
    }
    // The quantile is exact, so its resolution is only checked.
    if !args.is_empty() && !(1..=LARGEST_SAMPLE).contains(&arguments::count(args, "<resolution>")?)
    {
        return Err(errors::parse_args("Invalid resolution"));
    }
    Ok(fraction)
}

pub struct Grouping {
    pub keys: Vec<usize>,
    pub reducers: Vec<Reducer>,
}

impl Grouping {
    /// Gives a row for each group, in the order of their first members.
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
                let mut digits = combination;
                key.clear();
                for items in self.keys.iter().map(items_of) {
                    key.push(items[digits % items.len()].clone());
                    digits /= items.len();
                }
                let states = match groups.get_mut(&key) {
                    Some(states) => states,
                    None => groups
                        .entry(key.clone())
                        .or_insert(self.reducers.iter().map(Reducer::start).collect()),
                };
                self.reducers
                    .iter()
                    .zip(states)
                    .for_each(|(reducer, state)| reducer.add(state, &row, rng));
            }
            if combinations > 1 {
                around.deadline.has_passed_now();
            }
        }
        let to_row = |(key, states): (Vec<Value>, Vec<State>)| {
            let reduced =
                self.reducers.iter().zip(states).map(|(reducer, state)| reducer.finish(state));
            Row { values: key.into_iter().chain(reduced).map(Some).collect(), ..Row::default() }
        };
        Ok(groups.into_iter().map(to_row).collect())
    }
}
