//! Turns steps into stages: gives each name a column, and decides where its value comes from.

use std::collections::HashMap;
use std::rc::Rc;

use super::group::Grouping;
use super::pipeline::{Fetch, Gather, Pipeline, Source, Stage};
use super::reducers::Reducer;
use super::sort::Sorting;
use super::steps::{Arrangement, Reduction, Step, Steps};
use crate::engine::{Error, Result, err, shown};
use crate::modules::search::document::{KEY, lists_matches};
use crate::modules::search::expression::{Expression, MATCHED_TERMS, Value};
use crate::modules::search::index::Index;
use crate::modules::search::schema::{self, FieldKind};
use crate::modules::search::{DocId, errors};

/// How many rows a sort keeps if nothing says.
pub const DEFAULT_COUNT: usize = 10;
/// Each row has room for every column.
const MOST_COLUMNS: usize = 4096;

pub const SCORE: &[u8] = b"__score";

/// Which of the schema's fields a step may name without a LOAD.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Implicit {
    Sortable,
    Any,
}

pub struct Planner<'a> {
    index: &'a Index,
    columns: Vec<Vec<u8>>,
    /// The columns that an APPLY has written.
    applied: Vec<usize>,
    stages: Vec<Stage>,
    gathers: Vec<(Vec<Stage>, Gather)>,
    /// After a grouping, rows are no longer documents.
    is_grouped: bool,
    loads_all: bool,
    dialect: u8,
    sort_column: Option<usize>,
    /// FORMAT EXPAND, in which even a sortable value comes as the list of its matches.
    pub is_expanded: bool,
    /// Whether `__key` and `__score` can be named without a LOAD, as in FT.HYBRID.
    pub offers_key_and_score: bool,
    /// Whether the rows past a LIMIT must be counted too.
    pub counts_all: bool,
}

fn not_found(message: String) -> Error {
    err!("SEARCH_PROP_NOT_FOUND {message}")
}

impl<'a> Planner<'a> {
    pub fn new(index: &'a Index, dialect: u8) -> Self {
        Self {
            index,
            columns: Vec::new(),
            applied: Vec::new(),
            stages: Vec::new(),
            gathers: Vec::new(),
            is_grouped: false,
            loads_all: false,
            dialect,
            sort_column: None,
            is_expanded: false,
            offers_key_and_score: false,
            counts_all: false,
        }
    }

    fn find(&self, name: &[u8]) -> Option<usize> {
        self.columns.iter().position(|column| column == name)
    }

    fn new_column(&mut self, name: &[u8]) -> Result<usize> {
        if self.find(name).is_some() {
            return Err(err!(
                "SEARCH_FIELD_DUP Property `{}` specified more than once",
                shown(name)
            ));
        }
        ensure_room_for(self.columns.len() + 1)?;
        self.columns.push(name.to_vec());
        Ok(self.columns.len() - 1)
    }

    /// Adds a column that is filled from outside the row.
    pub fn fetch(&mut self, name: &[u8], fetch: Fetch) -> Result<usize> {
        let column = self.new_column(name)?;
        self.fill(column, fetch);
        Ok(column)
    }

    /// Adds a column whose values are known already.
    pub fn supply(&mut self, name: &[u8], values: impl Iterator<Item = (DocId, Value)>) -> Result {
        self.fetch(name, Fetch::Supplied(values.collect::<HashMap<_, _>>())).map(drop)
    }

    /// Fetches in a row share one look-up of the key.
    fn fill(&mut self, column: usize, fetch: Fetch) {
        match self.stages.last_mut() {
            Some(Stage::Load(fetches)) => fetches.push((column, fetch)),
            _ => self.stages.push(Stage::Load(vec![(column, fetch)])),
        }
    }

    fn fetch_of(&self, path: &[u8]) -> Fetch {
        match path {
            KEY => Fetch::Key,
            SCORE if self.offers_key_and_score => Fetch::Score,
            _ => {
                let mut selector = self.index.selector(path);
                selector.is_sortable &= !self.is_expanded;
                Fetch::Field(selector)
            }
        }
    }

    /// The column of a name that a step reads. It is added if the schema or the document can fill it.
    fn resolve(&mut self, name: &[u8], implicit: Implicit) -> Result<Option<usize>> {
        if self.is_grouped || self.find(name).is_some() {
            return Ok(self.find(name));
        }
        let definition = &self.index.definition;
        let is_offered = self.offers_key_and_score && matches!(name, KEY | SCORE);
        let lists_matches = lists_matches(definition, self.dialect);
        let fetch = match definition.field(name) {
            // The index has only the first of a path's values.
            Some((_, field)) if field.is_sortable && lists_matches => self.fetch_of(name),
            Some((number, field)) if field.is_sortable && !self.loads_all => Fetch::Indexed(number),
            // The index has a hash's numbers whether they are sortable or not.
            Some((number, field)) if implicit == Implicit::Any => {
                match (&field.kind, definition.source) {
                    (FieldKind::Numeric, schema::Source::Hash) if field.is_indexed => {
                        Fetch::Indexed(number)
                    }
                    _ => self.fetch_of(name),
                }
            }
            _ if self.loads_all || is_offered => self.fetch_of(name),
            _ => return Ok(None),
        };
        self.fetch(name, fetch).map(Some)
    }

    fn input(&mut self, name: &[u8], implicit: Implicit) -> Result<usize> {
        let column = self.resolve(name, implicit)?;
        column.ok_or_else(|| {
            not_found(format!("Property not loaded nor in pipeline: `{}`", shown(name)))
        })
    }

    fn inputs(&mut self, expression: &Expression) -> Result<Vec<usize>> {
        let input = |name: &Vec<u8>| match self.find(name) {
            // A group has matched no terms.
            None if name == MATCHED_TERMS => self.fetch(name, Fetch::Null),
            _ => self.input(name, Implicit::Sortable),
        };
        expression.properties().iter().map(input).collect()
    }

    pub fn finish(mut self, steps: Steps, source: Source) -> Result<Pipeline> {
        steps.0.into_iter().try_for_each(|step| self.add(step))?;
        let mut pipeline =
            Pipeline::new(source, self.gathers, self.stages, self.columns, self.dialect);
        pipeline.sort_column = self.sort_column;
        Ok(pipeline)
    }

    fn add(&mut self, step: Step) -> Result {
        match step {
            Step::Load(_) | Step::LoadAll if self.is_grouped => {
                return Err(errors::invalid("LOAD cannot be applied after projectors or reducers"));
            }
            Step::Load(paths) => {
                for (path, name) in paths {
                    if self.find(name).is_none() {
                        self.fetch(name, self.fetch_of(path))?;
                    }
                }
            }
            Step::LoadAll => {
                self.loads_all = true;
                self.stages.push(Stage::LoadAll);
            }
            Step::Apply(expression, name) => {
                let inputs = self.inputs(&expression)?;
                let column = match self.find(name) {
                    Some(column) => column,
                    None => self.new_column(name)?,
                };
                self.applied.push(column);
                self.stages.push(Stage::Apply { expression, inputs, column });
            }
            Step::Filter(expression) => {
                let inputs = self.inputs(&expression)?;
                self.stages.push(Stage::Filter { expression, inputs });
            }
            Step::Group(keys, reductions) => self.group(&keys, &reductions)?,
            Step::Arrange(arrangement) => self.arrange(arrangement)?,
        }
        Ok(())
    }

    fn gather(&mut self, gather: Gather) {
        self.gathers.push((std::mem::take(&mut self.stages), gather));
    }

    fn group(&mut self, names: &[&[u8]], reductions: &[Reduction]) -> Result {
        let mut grouping = Grouping { keys: Vec::new(), reducers: Vec::new() };
        for name in names {
            let missing = || not_found(format!("No such property `{}`", shown(name)));
            grouping.keys.push(self.resolve(name, Implicit::Any)?.ok_or_else(missing)?);
        }
        ensure_room_for(reductions.len())?;
        let visible: Vec<Rc<[u8]>> = self.columns.iter().map(|name| name[..].into()).collect();
        for reduction in reductions {
            grouping
                .reducers
                .push(Reducer::parse(reduction, &visible, |name| self.input(name, Implicit::Any))?);
        }
        for reducer in &mut grouping.reducers {
            reducer.keeps_lists_whole = self.applied.contains(&reducer.column);
        }
        self.applied.clear();
        self.gather(Gather::Group(grouping));
        (self.columns, self.is_grouped, self.sort_column) = (Vec::new(), true, None);
        let mut names = names.iter().copied().chain(reductions.iter().map(|it| &it.name[..]));
        names.try_for_each(|name| self.new_column(name).map(drop))
    }

    fn arrange(&mut self, Arrangement { order, offset, count }: Arrangement) -> Result {
        let count = count.unwrap_or(DEFAULT_COUNT);
        let mut keys = Vec::new();
        for (name, is_ascending) in order.into_iter().flatten() {
            let missing =
                || not_found(format!("Property `{}` not loaded nor in schema", shown(name)));
            // Unlike the other steps, a sort cannot name a field that only LOAD * brings.
            let is_known = self.find(name).is_some() || self.index.definition.field(name).is_some();
            if self.loads_all && !is_known && !self.offers_key_and_score {
                return Err(missing());
            }
            keys.push((self.resolve(name, Implicit::Any)?.ok_or_else(missing)?, is_ascending));
        }
        self.sort_column = keys.first().map(|(column, _)| *column);
        // A sort reads every row, which also counts them.
        if !keys.is_empty() || count == 0 || self.counts_all {
            self.gather(Gather::Sort(Sorting { keys, kept: offset.saturating_add(count) }));
        }
        self.stages.push(Stage::Page { skipped: offset, left: count });
        Ok(())
    }
}

fn ensure_room_for(column_count: usize) -> Result {
    if column_count > MOST_COLUMNS {
        return Err(errors::limit(format_args!("A row may have {MOST_COLUMNS} properties")));
    }
    Ok(())
}
