//! The reducer COLLECT, which lists the rows of a group.
//!
//! ```text
//! FIELDS <* | count name...> [SORTBY count @name [ASC | DESC]...] [LIMIT offset count]
//! ```

use std::rc::Rc;

use crate::commands::prelude::*;
use crate::modules::search::aggregate::pipeline::Row;
use crate::modules::search::aggregate::plan::DEFAULT_COUNT;
use crate::modules::search::aggregate::sort::{MOST_SORT_KEYS, Selection, Sorting};
use crate::modules::search::aggregate::steps::without_at;
use crate::modules::search::expression::{MATCHED_TERMS, Value};
use crate::modules::search::settings::UNLIMITED_RESULTS;
use crate::modules::search::{arguments, errors};

const MOST_FIELDS: i64 = 1025;

type ColumnOf<'a> = &'a mut dyn FnMut(&[u8]) -> Result<usize>;

pub struct Collector {
    /// Each name with its column.
    fields: Vec<(Rc<[u8]>, usize)>,
    /// Whether what `LOAD *` found is listed too.
    takes_rest: bool,
    sorting: Sorting,
    offset: usize,
}

fn refusal(problem: &str) -> Error {
    arguments::bad("COLLECT", problem)
}

impl Collector {
    /// `visible` names the columns that `FIELDS *` stands for.
    pub fn parse(
        args: &mut Args,
        most_rows: usize,
        visible: &[Rc<[u8]>],
        column_of: ColumnOf,
    ) -> Result<Self> {
        if !args.accept("FIELDS") {
            return Err(refusal("FIELDS: Required positional argument missing or out of order"));
        }
        let takes_rest = args.accept("*");
        let fields = if takes_rest {
            let named = visible.iter().cloned().zip(0..);
            named.filter(|(name, _)| **name != *MATCHED_TERMS).collect()
        } else {
            parse_fields(args, column_of)?
        };
        let (mut keys, mut page) = (Vec::new(), None);
        while let Some(option) = args.keyword() {
            let problem = match &*option {
                b"SORTBY" if keys.is_empty() => {
                    keys = parse_order(args, column_of)?;
                    continue;
                }
                b"LIMIT" if page.is_none() => {
                    page = Some(parse_page(args)?);
                    continue;
                }
                b"FIELDS" | b"SORTBY" | b"LIMIT" => "Argument specified multiple times",
                _ => "Unknown argument",
            };
            return Err(refusal(&format!("{}: {problem}", shown(option.original))));
        }
        let usual_count = if keys.is_empty() { most_rows } else { DEFAULT_COUNT };
        let (offset, count) = page.unwrap_or((0, usual_count));
        Ok(Self { fields, takes_rest, sorting: Sorting { keys, kept: offset + count }, offset })
    }

    pub fn add(&self, selection: &mut Selection, row: &Row) {
        if self.sorting.wants(selection, row) {
            self.sorting.keep(selection, row.clone());
        }
    }

    pub fn finish(&self, selection: Selection) -> Value {
        let rows = self.sorting.finish(selection).into_iter().skip(self.offset);
        Value::List(rows.map(|row| self.entry(&row)).collect())
    }

    /// A field that the row lacks is left out.
    fn entry(&self, row: &Row) -> Value {
        let mut pairs = Vec::new();
        for (name, column) in &self.fields {
            pairs.extend(row.get(*column).map(|value| (name.clone(), value.clone())));
        }
        for (name, value) in row.rest.iter().filter(|_| self.takes_rest) {
            if !self.fields.iter().any(|(known, _)| **known == **name) {
                pairs.push((name[..].into(), value.clone()));
            }
        }
        Value::Map(pairs.into())
    }
}

fn parse_fields(args: &mut Args, column_of: ColumnOf) -> Result<Vec<(Rc<[u8]>, usize)>> {
    let count = args.optional().and_then(number::parse_i64);
    let count =
        count.ok_or_else(|| errors::parse_args("Expected number of fields or `*` after FIELDS"))?;
    if !(1..=MOST_FIELDS).contains(&count) {
        return Err(errors::limit(format_args!("FIELDS count must be in [1, {MOST_FIELDS}]")));
    }
    let names = args.take(count as usize).map_err(|_| {
        errors::parse_args("Not enough arguments were provided based on argument count for FIELDS")
    })?;
    let mut fields: Vec<(Rc<[u8]>, usize)> = Vec::new();
    for name in names.iter().map(without_at) {
        let column = column_of(name)?;
        if !fields.iter().any(|(_, known)| *known == column) {
            fields.push((name.into(), column));
        }
    }
    Ok(fields)
}

fn parse_order(args: &mut Args, column_of: ColumnOf) -> Result<Vec<(usize, bool)>> {
    let (words, mut keys) = (&mut Args::new(arguments::list(args, "SORTBY")?, 0), Vec::new());
    while let Some(word) = words.optional() {
        let name = word.strip_prefix(b"@").ok_or_else(|| {
            let word = shown(word);
            errors::parse_args(format_args!("Missing prefix: name requires '@' prefix ({word})"))
        })?;
        keys.push((column_of(name)?, arguments::is_ascending(words)));
    }
    if keys.is_empty() {
        return Err(errors::parse_args("SORTBY requires at least one sort field"));
    }
    if keys.len() > MOST_SORT_KEYS {
        return Err(errors::limit(format_args!(
            "SORTBY exceeds maximum of {MOST_SORT_KEYS} fields"
        )));
    }
    Ok(keys)
}

fn parse_page(args: &mut Args) -> Result<(usize, usize)> {
    let mut next =
        |what: &str, least: i64, kind: &str| match args.optional().and_then(number::parse_i64) {
            Some(number) if number > UNLIMITED_RESULTS => Err(errors::limit(format_args!(
                "LIMIT {what} exceeds maximum of {UNLIMITED_RESULTS}"
            ))),
            Some(number) if number >= least => Ok(number as usize),
            _ => Err(errors::parse_args(format_args!("LIMIT {what} must be a {kind} integer"))),
        };
    Ok((next("offset", 0, "non-negative")?, next("count", 1, "positive")?))
}
