//! The steps of an aggregation as they are written, before names are looked up.

use super::sort::MOST_SORT_KEYS;
use crate::commands::prelude::*;
use crate::modules::search::commands::parse_limit;
use crate::modules::search::expression::Expression;
use crate::modules::search::{Settings, arguments, errors};

/// Bounds the work on one row, and the depth of lists that reducers can nest.
const MOST_STEPS: usize = 1024;
/// Each can multiply the size of a row by its number of fields.
const MOST_COLLECTING_STEPS: usize = 2;

pub enum Step<'a> {
    /// Each path with the name that it gets.
    Load(Vec<(&'a [u8], &'a [u8])>),
    LoadAll,
    Apply(Expression, &'a [u8]),
    Filter(Expression),
    Group(Vec<&'a [u8]>, Vec<Reduction<'a>>),
    Arrange(Arrangement<'a>),
}

pub struct Reduction<'a> {
    pub function: &'a [u8],
    pub arguments: Argv<'a>,
    pub name: Vec<u8>,
    /// How many rows COLLECT lists if nothing says.
    pub most_rows: usize,
}

/// SORTBY and LIMIT. Between two groupings they make one step, which stands where the first did.
#[derive(Default)]
pub struct Arrangement<'a> {
    /// Each name, and whether it is ascending.
    pub order: Option<Vec<(&'a [u8], bool)>>,
    pub offset: usize,
    pub count: Option<usize>,
}

#[derive(Default)]
pub struct Steps<'a>(pub Vec<Step<'a>>);

pub fn without_at(name: &[u8]) -> &[u8] {
    name.strip_prefix(b"@").unwrap_or(name)
}

impl<'a> Steps<'a> {
    /// Reads one step's values, and says whether the keyword begins a step.
    pub fn parse_one(
        &mut self,
        keyword: &[u8],
        args: &mut Args<'a>,
        settings: &Settings,
        most_rows: i64,
    ) -> Result<bool> {
        match keyword {
            b"LOAD" => self.0.push(parse_load(args)?),
            b"APPLY" => {
                let text = arguments::word(args, "APPLY/FILTER")?;
                let name = if args.accept("AS") { args.optional() } else { Some(text) };
                let name = name.ok_or_else(|| errors::parse_args("AS needs argument"))?;
                self.0.push(Step::Apply(Expression::parse(text)?, name));
            }
            b"FILTER" => {
                self.0
                    .push(Step::Filter(Expression::parse(arguments::word(args, "APPLY/FILTER")?)?));
            }
            b"GROUPBY" => {
                self.0.push(parse_group(args, settings)?);
                self.check_collecting(settings)?;
            }
            b"SORTBY" => self.arrangement().parse_order(args)?,
            b"LIMIT" => {
                let (offset, count) = parse_limit(args, settings, most_rows)?;
                let arrangement = self.arrangement();
                (arrangement.offset, arrangement.count) = (offset, Some(count));
            }
            _ => return Ok(false),
        }
        if self.0.len() > MOST_STEPS {
            return Err(errors::limit(format_args!("A pipeline may have {MOST_STEPS} steps")));
        }
        Ok(true)
    }

    fn check_collecting(&self, settings: &Settings) -> Result {
        let is_collect = |it: &Reduction| it.function.eq_ignore_ascii_case(b"COLLECT");
        let collects =
            |step: &&Step| matches!(step, Step::Group(_, all) if all.iter().any(is_collect));
        let count = self.0.iter().filter(collects).count();
        if count > 0 && !settings.allows_unstable {
            return Err(errors::invalid(
                "`COLLECT` is unavailable when `ENABLE_UNSTABLE_FEATURES` is off. Enable it with \
                 `CONFIG SET search-enable-unstable-features yes`",
            ));
        }
        if count > MOST_COLLECTING_STEPS {
            return Err(errors::limit(format_args!(
                "A pipeline may have {MOST_COLLECTING_STEPS} groupings with COLLECT"
            )));
        }
        Ok(())
    }

    /// The arrangement since the last grouping. If there is none, one is added.
    pub fn arrangement(&mut self) -> &mut Arrangement<'a> {
        let last =
            self.0.iter().rposition(|step| matches!(step, Step::Arrange(_) | Step::Group(..)));
        let place = last.filter(|&place| matches!(self.0[place], Step::Arrange(_)));
        let place = place.unwrap_or_else(|| {
            self.0.push(Step::Arrange(Arrangement::default()));
            self.0.len() - 1
        });
        let Step::Arrange(arrangement) = &mut self.0[place] else { unreachable!("just found") };
        arrangement
    }

    pub fn loads(&self) -> bool {
        self.0.iter().any(|step| matches!(step, Step::Load(_) | Step::LoadAll))
    }

    /// Whether some expression reads the property.
    pub fn reads(&self, property: &[u8]) -> bool {
        self.0.iter().any(|step| match step {
            Step::Apply(it, _) | Step::Filter(it) => {
                it.properties().iter().any(|it| it == property)
            }
            _ => false,
        })
    }
}

fn parse_load<'a>(args: &mut Args<'a>) -> Result<Step<'a>> {
    if args.accept("*") {
        return Ok(Step::LoadAll);
    }
    if args.peek().is_some_and(|count| number::parse_i64(count).is_none()) {
        return Err(arguments::bad("LOAD", "Expected number of fields or `*`"));
    }
    let (words, mut paths) = (&mut Args::new(arguments::list(args, "LOAD")?, 0), Vec::new());
    while let Some(path) = words.optional().map(without_at) {
        let name = if words.accept("AS") { words.optional() } else { Some(path) };
        match name {
            None => {
                return Err(errors::parse_args(
                    "LOAD path AS name - must be accompanied with NAME",
                ));
            }
            Some(name) if name != path && name.eq_ignore_ascii_case(b"AS") => {
                return Err(errors::parse_args("Alias for LOAD cannot be `AS`"));
            }
            Some(name) => paths.push((path, name)),
        }
    }
    Ok(Step::Load(paths))
}

fn parse_group<'a>(args: &mut Args<'a>, settings: &Settings) -> Result<Step<'a>> {
    let (mut keys, mut reductions) = (Vec::new(), Vec::new());
    for key in arguments::list(args, "GROUPBY")?.iter() {
        keys.push(key.strip_prefix(b"@").ok_or_else(|| {
            let key = shown(key);
            arguments::bad("GROUPBY", &format!("Unknown property `{key}`. Did you mean `@{key}`?"))
        })?);
    }
    while args.accept("REDUCE") {
        let function = arguments::word(args, "REDUCE")?;
        let arguments = arguments::list(args, &shown(function))?;
        let name = if args.accept("AS") {
            arguments::word(args, "AS")?.to_vec()
        } else {
            let words = arguments.iter().map(without_at).collect::<Vec<_>>().join(&b',');
            [b"__generated_alias", function, &words].concat().to_ascii_lowercase()
        };
        let most_rows = settings.max_aggregate_results as usize;
        reductions.push(Reduction { function, arguments, name, most_rows });
    }
    Ok(Step::Group(keys, reductions))
}

impl<'a> Arrangement<'a> {
    fn parse_order(&mut self, args: &mut Args<'a>) -> Result {
        if self.order.is_some() {
            return Err(errors::parse_args(
                "Multiple SORTBY steps are not allowed. Sort multiple fields in a single step",
            ));
        }
        let mut order: Vec<(&[u8], bool)> = Vec::new();
        for word in arguments::list(args, "SORTBY")?.iter() {
            let is_ascending = word.eq_ignore_ascii_case(b"ASC");
            if let Some(name) = word.strip_prefix(b"@") {
                order.push((name, true));
            } else if !is_ascending && !word.eq_ignore_ascii_case(b"DESC") {
                let word = shown(word);
                return Err(errors::parse_args(format_args!(
                    "MISSING ASC or DESC after sort field ({word})"
                )));
            } else if let Some(last) = order.last_mut() {
                last.1 = is_ascending;
            }
        }
        if order.len() > MOST_SORT_KEYS {
            return Err(errors::limit(format_args!(
                "Cannot sort by more than {MOST_SORT_KEYS} fields"
            )));
        }
        self.order = Some(order);
        if args.accept("MAX") {
            let most = Some(arguments::count(args, "MAX")?).filter(|&most| most > 0);
            // After LIMIT 0 0 the reply is only a count.
            if self.count != Some(0) {
                self.count = most;
            }
        }
        Ok(())
    }
}
