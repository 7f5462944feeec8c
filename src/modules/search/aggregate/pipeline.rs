//! Runs a planned aggregation, a row at a time.
//!
//! Stages work on one row. A gather, which is a sort or a grouping, needs all the rows before it and
//! becomes the source of those after. A pipeline borrows nothing, so a cursor can keep it.

use std::collections::{HashMap, VecDeque};
use std::vec::IntoIter;

use super::group::Grouping;
use super::sort::Sorting;
use crate::engine::Result;
use crate::keyspace::Keyspace;
use crate::modules::search::document::{Document, Selector};
use crate::modules::search::execution::{Hit, Stopwatch, Work};
use crate::modules::search::expression::{Expression, Meter, Value};
use crate::modules::search::index::Index;
use crate::modules::search::{Deadline, DocId};

#[derive(Clone, Default)]
pub struct Row {
    /// Zero for a group.
    pub doc: DocId,
    pub score: f64,
    /// By column. It ends after the last one that was set.
    pub values: Vec<Option<Value>>,
    /// What `LOAD *` found.
    pub rest: Vec<(Box<[u8]>, Value)>,
}

impl Row {
    #[inline]
    pub fn get(&self, column: usize) -> Option<&Value> {
        self.values.get(column)?.as_ref()
    }

    #[inline]
    fn set(&mut self, column: usize, value: Option<Value>) {
        if column >= self.values.len() {
            self.values.resize(column + 1, None);
        }
        self.values[column] = value;
    }

    fn all_values(&self) -> impl Iterator<Item = &Value> {
        self.values.iter().flatten().chain(self.rest.iter().map(|(_, value)| value))
    }

    fn add_to(&self, meter: &Meter) -> Result {
        self.all_values().try_for_each(|value| meter.add(value))
    }
}

/// Where the value of a column comes from.
pub enum Fetch {
    Key,
    Score,
    Null,
    /// What the index keeps of a field, by its number.
    Indexed(usize),
    Field(Selector),
    Supplied(HashMap<DocId, Value>),
}

pub enum Stage {
    /// Each fetch with its column.
    Load(Vec<(usize, Fetch)>),
    LoadAll,
    /// `inputs` has the column of each of the expression's properties.
    Apply {
        expression: Expression,
        inputs: Vec<usize>,
        column: usize,
    },
    Filter {
        expression: Expression,
        inputs: Vec<usize>,
    },
    /// LIMIT: how many rows are still to be skipped, and then to be let through.
    Page {
        skipped: usize,
        left: usize,
    },
}

pub enum Gather {
    Group(Grouping),
    Sort(Sorting),
}

pub enum Source {
    /// Counted as they are read.
    Hits(IntoIter<Hit>),
    Rows(IntoIter<Row>),
}

/// What a pipeline reads while it runs.
pub struct Surroundings<'a> {
    pub index: &'a Index,
    pub space: &'a Keyspace,
    pub deadline: &'a Deadline,
}

/// A source, and the stages that its rows go through.
pub struct Flow {
    source: Source,
    stages: Vec<Stage>,
    dialect: u8,
    /// How many rows are known to be in the result, were there no LIMIT.
    pub total: usize,
    /// What each stage has done.
    work: Vec<Work>,
    pub is_profiled: bool,
    is_over: bool,
}

pub struct Pipeline {
    pub flow: Flow,
    /// Each gather still to come, with the stages after it.
    later: VecDeque<(Gather, Vec<Stage>)>,
    /// The names of the last stages' columns.
    pub columns: Vec<Vec<u8>>,
    /// The column by which the result is sorted first.
    pub sort_column: Option<usize>,
    finished: Vec<Work>,
}

impl Pipeline {
    /// Each gather comes with the stages before it.
    pub fn new(
        source: Source,
        gathers: Vec<(Vec<Stage>, Gather)>,
        mut stages: Vec<Stage>,
        columns: Vec<Vec<u8>>,
        dialect: u8,
    ) -> Self {
        let mut later = VecDeque::new();
        for (before, gather) in gathers.into_iter().rev() {
            later.push_front((gather, std::mem::replace(&mut stages, before)));
        }
        let total = if let Source::Rows(rows) = &source { rows.len() } else { 0 };
        Self {
            flow: Flow::new(source, stages, dialect, total),
            later,
            columns,
            sort_column: None,
            finished: Vec::new(),
        }
    }

    /// Runs every gather, after which `flow` gives the result. If time runs out, the gather in hand
    /// goes on with the rows that it has, and those after it share a second allowance.
    pub fn settle(&mut self, around: &Surroundings, rng: &mut fastrand::Rng) -> Result {
        let mut overtime = None;
        while let Some((gather, stages)) = self.later.pop_front() {
            if overtime.is_none() && around.deadline.was_reached() {
                overtime = Some(around.deadline.renewed());
            }
            let deadline = overtime.as_ref().unwrap_or(around.deadline);
            let (around, flow) = (&Surroundings { deadline, ..*around }, &mut self.flow);
            let stopwatch = Stopwatch::start(flow.is_profiled);
            let (name, rows) = match &gather {
                Gather::Group(grouping) => ("Grouper", grouping.run(flow, around, rng)?),
                Gather::Sort(sorting) => ("Sorter", sorting.run(flow, around)?),
            };
            let time = stopwatch.elapsed().saturating_sub(flow.work.iter().map(|it| it.time).sum());
            self.finished.extend(flow.named_work());
            self.finished.push(Work { name, count: rows.len(), time });
            let total = if matches!(gather, Gather::Group(_)) { rows.len() } else { flow.total };
            let next = Flow::new(Source::Rows(rows.into_iter()), stages, flow.dialect, total);
            self.flow = Flow { is_profiled: flow.is_profiled, ..next };
        }
        Ok(())
    }

    /// What has been done so far, for FT.PROFILE.
    pub fn steps(&self) -> impl Iterator<Item = Work> {
        self.finished.iter().copied().chain(self.flow.named_work())
    }

    /// Takes time by the number of rows.
    pub fn heap_bytes(&self) -> usize {
        let fetches = self.flow.stages.iter().flat_map(|stage| match stage {
            Stage::Load(fetches) => &fetches[..],
            _ => &[],
        });
        let supplied = fetches.map(|(_, fetch)| match fetch {
            Fetch::Supplied(values) => values.capacity() * size_of::<(DocId, Value)>(),
            _ => size_of::<Fetch>(),
        });
        let rows = match &self.flow.source {
            Source::Hits(hits) => size_of_val(hits.as_slice()),
            Source::Rows(rows) => bytes_of(rows.as_slice()),
        };
        size_of::<Self>() + rows + supplied.sum::<usize>()
    }
}

/// What the values point to is counted no further than a meter goes.
fn bytes_of(rows: &[Row]) -> usize {
    let meter = Meter::default();
    let _ = rows.iter().try_for_each(|row| row.add_to(&meter));
    let value_count: usize = rows.iter().map(|row| row.all_values().count()).sum();
    size_of_val(rows) + value_count * size_of::<Value>() + meter.bytes()
}

impl Stage {
    /// As FT.PROFILE gives it. A load that reads no key is not shown.
    fn name(&self) -> Option<&'static str> {
        Some(match self {
            Self::Load(fetches)
                if !fetches.iter().any(|it| matches!(it.1, Fetch::Field(_) | Fetch::Key)) =>
            {
                return None;
            }
            Self::Load(_) | Self::LoadAll => "Loader",
            Self::Apply { .. } => "Projector",
            Self::Filter { .. } => "Filter",
            Self::Page { .. } => "Pager/Limiter",
        })
    }
}

impl Flow {
    fn new(source: Source, stages: Vec<Stage>, dialect: u8, total: usize) -> Self {
        let work = vec![Work::default(); stages.len()];
        Self { source, work, stages, dialect, total, is_profiled: false, is_over: false }
    }

    fn named_work(&self) -> impl Iterator<Item = Work> {
        let stages = self.stages.iter().zip(&self.work);
        stages.filter_map(|(stage, work)| Some(Work { name: stage.name()?, ..*work }))
    }

    /// Whether `next` has found that there are no more rows, as opposed to no more time.
    pub fn is_over(&self) -> bool {
        self.is_over
    }

    /// Puts the next row in `row`, whose buffers it reuses. Says whether there was one in time.
    pub fn next(&mut self, row: &mut Row, around: &Surroundings) -> Result<bool> {
        let is_full = |stage: &Stage| matches!(stage, Stage::Page { skipped: 0, left: 0 });
        while !around.deadline.has_passed() {
            if self.stages.iter().any(is_full) || !self.read(row) {
                self.is_over = true;
                break;
            }
            let meter = Meter::default();
            row.add_to(&meter)?;
            let is_kept = self.run_stages(row, around, &meter)?;
            if meter.is_high() {
                around.deadline.has_passed_now();
            }
            if is_kept {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn read(&mut self, row: &mut Row) -> bool {
        match &mut self.source {
            Source::Rows(rows) => {
                let Some(next) = rows.next() else { return false };
                *row = next;
                true
            }
            Source::Hits(hits) => {
                let Some(hit) = hits.next() else { return false };
                (row.doc, row.score) = (hit.doc, hit.score);
                row.values.clear();
                row.rest.clear();
                self.total += 1;
                true
            }
        }
    }

    /// Says whether the row came through.
    fn run_stages(&mut self, row: &mut Row, around: &Surroundings, meter: &Meter) -> Result<bool> {
        for (stage, work) in self.stages.iter_mut().zip(&mut self.work) {
            let stopwatch = Stopwatch::start(self.is_profiled);
            let is_kept = match stage {
                Stage::Load(fetches) => load(row, fetches, around, self.dialect, meter)?,
                Stage::LoadAll => {
                    let document = around.index.open(around.space, row.doc);
                    let fields = document.iter().flat_map(|document| document.all(self.dialect));
                    row.rest = fields.map(|(name, value)| ((*name).into(), value.into())).collect();
                    row.rest.iter().try_for_each(|(_, value)| meter.add(value))?;
                    document.is_some()
                }
                Stage::Apply { expression, inputs, column } => {
                    let value =
                        expression.evaluate(&|slot| row.get(inputs[slot]).cloned(), meter)?;
                    row.set(*column, Some(value));
                    true
                }
                Stage::Filter { expression, inputs } => {
                    expression.evaluate(&|slot| row.get(inputs[slot]).cloned(), meter)?.is_true()
                }
                Stage::Page { skipped: skipped @ 1.., .. } => {
                    *skipped -= 1;
                    return Ok(false);
                }
                Stage::Page { left, .. } => {
                    *left -= 1;
                    true
                }
            };
            stopwatch.add_to(&mut work.time);
            if !is_kept {
                self.total = self.total.saturating_sub(1);
                return Ok(false);
            }
            work.count += 1;
        }
        Ok(true)
    }
}

/// Says whether the document is still there. It may go between two reads of a cursor.
fn load(
    row: &mut Row,
    fetches: &[(usize, Fetch)],
    around: &Surroundings,
    dialect: u8,
    meter: &Meter,
) -> Result<bool> {
    let Surroundings { index, space, .. } = *around;
    let mut opened: Option<Document> = None;
    for (column, fetch) in fetches {
        let value = match fetch {
            Fetch::Key => {
                let Some(key) = index.key_of(row.doc) else { return Ok(false) };
                Some(key.into())
            }
            Fetch::Score => Some(Value::Number(row.score)),
            Fetch::Null => Some(Value::Null),
            Fetch::Supplied(values) => values.get(&row.doc).cloned(),
            Fetch::Indexed(field) => match index.sort_value(row.doc, *field) {
                None if index.key_of(row.doc).is_none() => return Ok(false),
                value => value.map(Value::from),
            },
            Fetch::Field(selector) => {
                if opened.is_none() {
                    opened = index.open(space, row.doc);
                }
                let Some(document) = &opened else { return Ok(false) };
                document.get(selector, dialect).map(Value::from)
            }
        };
        if let Some(value) = &value {
            meter.add(value)?;
        }
        row.set(*column, value);
    }
    Ok(true)
}
