//! The options of FT.SEARCH.

use crate::commands::prelude::*;
use crate::modules::search::query::QueryOptions;
use crate::modules::search::replies::{Layout, Marking, Returned, Summary, Tags};
use crate::modules::search::{Settings, arguments, errors};

/// How many results a query without LIMIT gives.
const DEFAULT_COUNT: usize = 10;
/// Each field to return or mark costs time for every result, and each filter for every match.
const MOST_FIELD_OPTIONS: usize = 4096;
/// A tag or a separator is repeated for each match, so it multiplies the size of a field.
const LONGEST_MARK: usize = 1024;

pub struct SearchOptions<'a> {
    pub query: QueryOptions,
    pub layout: Layout<'a>,
    pub offset: usize,
    pub count: usize,
    /// The name, and whether the order is descending.
    pub sort: Option<(&'a [u8], bool)>,
    /// WITHCOUNT or WITHOUTCOUNT.
    pub counts_all: Option<bool>,
}

impl<'a> SearchOptions<'a> {
    /// Takes the arguments after the query.
    pub fn parse(args: &mut Args<'a>, settings: &Settings) -> Result<Self> {
        let (query, layout) = (QueryOptions::new(settings), Layout::default());
        let count = DEFAULT_COUNT.min(settings.max_search_results as usize);
        let mut options = Self { query, layout, offset: 0, count, sort: None, counts_all: None };
        let total = args.remaining();
        while let Some(keyword) = args.keyword() {
            if !options.parse_one(&keyword, args, settings)?
                && !options.query.parse_one(&keyword, args)?
            {
                return Err(errors::unknown_argument(keyword.original, total - args.remaining()));
            }
        }
        if options.field_option_count() > MOST_FIELD_OPTIONS {
            return Err(errors::limit(format_args!(
                "The options may name {MOST_FIELD_OPTIONS} fields"
            )));
        }
        if options.marks().any(|mark| mark.len() > LONGEST_MARK) {
            return Err(errors::limit(format_args!(
                "TAGS and SEPARATOR are limited to {LONGEST_MARK} bytes"
            )));
        }
        if options.layout.explains_scores && !options.layout.has_scores {
            return Err(errors::parse_args("EXPLAINSCORE must be accompanied with WITHSCORES"));
        }
        if options.layout.expands_json {
            options.query.allow_expansion(settings);
        }
        Ok(options)
    }

    /// The texts that HIGHLIGHT and SUMMARIZE put into fields.
    fn marks(&self) -> impl Iterator<Item = &[u8]> {
        let tags = self.layout.highlights.iter().flat_map(|it| [it.how.open, it.how.close]);
        tags.chain(self.layout.summaries.iter().map(|it| it.how.separator))
    }

    fn field_option_count(&self) -> usize {
        let (layout, query) = (&self.layout, &self.query);
        let markings = layout.highlights.len() + layout.summaries.len();
        let filters = query.intervals.len() + query.circles.len();
        layout.returned.len() + layout.marked_fields().count() + markings + filters
    }

    fn parse_one(
        &mut self,
        keyword: &[u8],
        args: &mut Args<'a>,
        settings: &Settings,
    ) -> Result<bool> {
        let layout = &mut self.layout;
        match keyword {
            b"NOCONTENT" => layout.omits_content = true,
            b"WITHSCORES" => layout.has_scores = true,
            b"EXPLAINSCORE" => layout.explains_scores = true,
            b"WITHPAYLOADS" => layout.has_payloads = true,
            b"WITHSORTKEYS" => layout.has_sort_keys = true,
            b"WITHCOUNT" => self.counts_all = Some(true),
            b"WITHOUTCOUNT" => self.counts_all = Some(false),
            b"RETURN" => parse_returned(layout, arguments::list(args, "RETURN")?)?,
            b"HIGHLIGHT" => {
                let marking = parse_highlight(args);
                layout
                    .highlights
                    .push(marking.map_err(|_| errors::parse_args("Bad arguments for HIGHLIGHT"))?);
            }
            b"SUMMARIZE" => {
                let marking = parse_summary(args);
                layout
                    .summaries
                    .push(marking.map_err(|_| errors::parse_args("Bad arguments for SUMMARIZE"))?);
            }
            b"FORMAT" => layout.expands_json = parse_format(args)?,
            b"LIMIT" => {
                (self.offset, self.count) =
                    parse_limit(args, settings, settings.max_search_results)?
            }
            b"SORTBY" => self.parse_sort(args)?,
            b"FILTER" => self.query.parse_interval(args)?,
            b"GEOFILTER" => self.query.parse_circle(args)?,
            b"ADDSCORES" => {
                return Err(errors::parse_args("ADDSCORES is not supported on FT.SEARCH"));
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn parse_sort(&mut self, args: &mut Args<'a>) -> Result {
        if self.sort.is_some() {
            return Err(errors::parse_args("Multiple SORTBY steps are not allowed"));
        }
        let name = args.optional().ok_or_else(|| errors::parse_args("Bad SORTBY arguments"))?;
        self.sort = Some((name, !arguments::is_ascending(args)));
        if args.accept("MAX") {
            return Err(errors::parse_args("SORTBY MAX is not supported by FT.SEARCH"));
        }
        Ok(())
    }
}

/// Says whether it is EXPAND.
pub fn parse_format(args: &mut Args) -> Result<bool> {
    let format = args.keyword().ok_or_else(|| errors::bad_value("Need an argument for FORMAT"))?;
    match &*format {
        b"EXPAND" => Ok(true),
        b"STRING" => Ok(false),
        _ => Err(errors::parse_args(format_args!(
            "FORMAT {} is not supported",
            shown(format.original)
        ))),
    }
}

/// `most` limits the count.
pub fn parse_limit(args: &mut Args, settings: &Settings, most: i64) -> Result<(usize, usize)> {
    let words = args.take(2).map_err(|_| errors::parse_args("LIMIT requires two arguments"))?;
    let (Some(offset @ 0..), Some(count @ 0..)) =
        (number::parse_i64(&words[0]), number::parse_i64(&words[1]))
    else {
        return Err(errors::parse_args("LIMIT needs two numeric arguments"));
    };
    if count == 0 && offset != 0 {
        return Err(errors::limit("The `offset` of the LIMIT must be 0 when `num` is 0"));
    }
    for (what, number, most) in
        [("LIMIT", count, most), ("OFFSET", offset, settings.max_search_results)]
    {
        if number > most {
            return Err(errors::limit(format_args!("{what} exceeds maximum of {most}")));
        }
    }
    Ok((offset as usize, count as usize))
}

fn parse_returned<'a>(layout: &mut Layout<'a>, words: Argv<'a>) -> Result {
    layout.omits_content |= words.is_empty();
    let args = &mut Args::new(words, 0);
    while let Some(path) = args.optional() {
        let mut name = path;
        if args.accept("AS") {
            if args.accept("AS") {
                return Err(errors::parse_args("Alias for RETURN cannot be `AS`"));
            }
            let missing =
                || errors::parse_args("RETURN path AS name - must be accompanied with NAME");
            name = args.optional().ok_or_else(missing)?;
        }
        layout.returned.push(Returned { name, path });
    }
    Ok(())
}

fn parse_fields<'a>(args: &mut Args<'a>) -> Result<Vec<&'a [u8]>> {
    if !args.accept("FIELDS") {
        return Ok(Vec::new());
    }
    Ok(arguments::list(args, "FIELDS")?.iter().collect())
}

fn parse_highlight<'a>(args: &mut Args<'a>) -> Result<Marking<'a, Tags<'a>>> {
    let (fields, mut how) = (parse_fields(args)?, Tags { open: b"<b>", close: b"</b>" });
    while args.accept("TAGS") {
        how = Tags { open: args.bytes()?, close: args.bytes()? };
    }
    Ok(Marking { fields, how })
}

fn parse_summary<'a>(args: &mut Args<'a>) -> Result<Marking<'a, Summary<'a>>> {
    let (fields, mut how) =
        (parse_fields(args)?, Summary { fragments: 3, words: 20, separator: b"... " });
    loop {
        if args.accept("FRAGS") {
            how.fragments = args.count()?;
        } else if args.accept("LEN") {
            how.words = args.count()?;
        } else if args.accept("SEPARATOR") {
            how.separator = args.bytes()?;
        } else {
            return Ok(Marking { fields, how });
        }
    }
}
