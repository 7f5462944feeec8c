//! The reducers, each of which makes one value from the rows of a group.

mod collect;
mod sketch;

use std::rc::Rc;

use foldhash::fast::RandomState;
use indexmap::IndexSet;

use self::collect::Collector;
use self::sketch::Sketch;
use super::pipeline::Row;
use super::sort::Selection;
use super::steps::{Reduction, without_at};
use crate::commands::prelude::*;
use crate::engine::Keyword;
use crate::modules::search::expression::Value;
use crate::modules::search::{arguments, errors};

const LARGEST_SAMPLE: usize = 1000;

enum Function {
    Count,
    CountDistinct,
    EstimateDistinct,
    MakeSketch,
    MergeSketches,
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
    Collect(Box<Collector>),
}

pub struct Reducer {
    function: Function,
    pub column: usize,
    /// Whether a list counts as one value. In Redis it does if APPLY made it.
    pub keeps_lists_whole: bool,
}

/// What one reducer has gathered for one group.
pub enum State {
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
    Sketch(Sketch),
    Rows(Box<Selection>),
}

impl Reducer {
    fn of_whole_rows(function: Function) -> Self {
        Self { function, column: 0, keeps_lists_whole: false }
    }

    /// `visible` names the row's columns so far, and `column_of` looks a property up.
    pub fn parse(
        reduction: &Reduction,
        visible: &[Rc<[u8]>],
        mut column_of: impl FnMut(&[u8]) -> Result<usize>,
    ) -> Result<Self> {
        let (name, args) = (shown(reduction.function), &mut Args::new(reduction.arguments, 0));
        let keyword = Keyword::new(reduction.function);
        let mut function = match &*keyword {
            b"COLLECT" => {
                let collector =
                    Collector::parse(args, reduction.most_rows, visible, &mut column_of)?;
                return Ok(Self::of_whole_rows(Function::Collect(Box::new(collector))));
            }
            b"COUNT" if args.is_empty() => return Ok(Self::of_whole_rows(Function::Count)),
            b"COUNT" => return Err(err!("SEARCH_ATTR_BAD Count accepts 0 values only")),
            b"COUNT_DISTINCT" => Function::CountDistinct,
            b"COUNT_DISTINCTISH" => Function::EstimateDistinct,
            b"HLL" => Function::MakeSketch,
            b"HLL_SUM" => Function::MergeSketches,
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
                *order = Some((next_column(args)?, arguments::is_ascending(args)));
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
            (&function, args.peek())
        {
            let (word, position) = (shown(word), args.all().len() - args.remaining());
            return Err(err!(
                "SEARCH_ARG_UNRECOGNIZED Unknown argument `{word}` at position {position} for {name}"
            ));
        }
        Ok(Self { function, column, keeps_lists_whole: false })
    }

    pub fn start(&self) -> State {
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
            Function::EstimateDistinct | Function::MakeSketch | Function::MergeSketches => {
                State::Sketch(Sketch::default())
            }
            Function::Collect(_) => State::Rows(Box::default()),
        }
    }

    #[inline]
    pub fn add(&self, state: &mut State, row: &Row, rng: &mut fastrand::Rng) {
        let given = row.get(self.column);
        let items_of = if self.keeps_lists_whole { std::slice::from_ref } else { Value::items };
        let items = given.map_or(&[][..], items_of);
        match (&self.function, state) {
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
                if picks.len() < *size {
                    picks.push(value.clone());
                } else if let Some(pick) = picks.get_mut(rng.usize(..*seen)) {
                    *pick = value.clone();
                }
            }
            (Function::MergeSketches, State::Sketch(sketch)) => {
                sketch.merge(given.and_then(Value::text).unwrap_or_default());
            }
            (_, State::Sketch(sketch)) => {
                if let Some(value) = given.filter(|value| !value.is_null()) {
                    sketch.add(value);
                }
            }
            (Function::Collect(collector), State::Rows(rows)) => collector.add(rows, row),
            _ => unreachable!("a reducer gets the state that it started"),
        }
    }

    pub fn finish(&self, state: State) -> Value {
        Value::Number(match (&self.function, state) {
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
            (Function::MakeSketch, State::Sketch(sketch)) => return sketch.into_value(),
            (_, State::Sketch(sketch)) => sketch.count() as f64,
            (Function::Collect(collector), State::Rows(rows)) => return collector.finish(*rows),
            (_, State::Rows(_)) => unreachable!("only COLLECT keeps rows"),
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
