//! FT.AGGREGATE, its cursors, and FT.HYBRID, which ends in the same steps.
//!
//! The `steps` are read from the command, the `plan` ties their names to columns, the `pipeline`
//! runs them over a query's matches, and `output` writes the rows.

mod cursors;
mod group;
mod group_order;
pub mod hybrid;
mod output;
mod pipeline;
mod plan;
mod reducers;
mod sort;
mod steps;
#[cfg(test)]
mod tests;

pub use cursors::{CURSOR_EXPIRY, Cursors};

use self::cursors::{Cursor, Paging};
use self::output::Layout;
use self::pipeline::{Fetch, Pipeline, Source, Surroundings};
use self::plan::{Planner, SCORE};
use self::steps::Steps;
use super::commands::{check_expansion, on_index, parse_format};
use super::execution::{Execution, Matches, Profile, find_all};
use super::expression::{MATCHED_TERMS, Value};
use super::index::Index;
use super::query::QueryOptions;
use super::statistics::count_query;
use super::{Deadline, Search, Settings, errors, prepare};
use crate::commands::prelude::*;

pub fn commands() -> Vec<Command> {
    let row = |command: Command| command.flags(READONLY).exact_acl(Category::READ);
    let cursor = vec![
        row(Command::on_engine("FT.CURSOR|READ", -4, cursors::read)).doc(
            "1.1.0",
            "index cursor [COUNT count]",
            "Reads the next rows of an aggregation.",
        ),
        row(Command::on_engine("FT.CURSOR|DEL", -4, cursors::delete)).doc(
            "1.1.0",
            "index cursor",
            "Closes a cursor.",
        ),
        row(Command::on_engine("FT.CURSOR|GC", -4, cursors::collect)).doc(
            "1.1.0",
            "index cursor",
            "Closes the cursors that have been idle for too long.",
        ),
    ];
    vec![
        row(on_index!("FT.AGGREGATE", -2, aggregate)).doc(
            "1.1.0",
            "index query [VERBATIM] [ADDSCORES] [LOAD count field [field ...]] \
             [GROUPBY count property [property ...] [REDUCE function count arg [arg ...] [AS name]]] \
             [SORTBY count property [property ...] [MAX count]] [APPLY expression AS name] \
             [FILTER expression] [LIMIT offset count] [WITHCURSOR [COUNT count] [MAXIDLE ms]] \
             [TIMEOUT ms] [PARAMS count name value [name value ...]] [DIALECT dialect]",
            "Groups, sorts and transforms the documents that match a query.",
        ),
        row(on_index!("FT.HYBRID", -2, hybrid::hybrid)).doc(
            "8.4.0",
            "index SEARCH query [SCORER scorer] VSIM field vector \
             [KNN count arg [arg ...] | RANGE count arg [arg ...]] [FILTER query] \
             [COMBINE <RRF | LINEAR> count arg [arg ...]] [step ...] \
             PARAMS count name value [name value ...]",
            "Ranks documents by a text query and a vector together.",
        ),
        Command::container("FT.CURSOR", cursor).doc("1.1.0", "", "Reads and closes cursors."),
    ]
}

struct Request<'a> {
    text: &'a [u8],
    query: QueryOptions,
    steps: Steps<'a>,
    layout: Layout,
    adds_scores: bool,
    paging: Option<Paging>,
}

impl<'a> Request<'a> {
    fn parse(args: &mut Args<'a>, settings: &Settings) -> Result<Self> {
        let word_count = args.remaining();
        let mut request = Self {
            text: args.optional().ok_or_else(|| errors::parse_args("No query string provided"))?,
            query: QueryOptions::new(settings),
            steps: Steps::default(),
            layout: Layout { fails_on_timeout: settings.fails_on_timeout(), ..Layout::default() },
            adds_scores: false,
            paging: None,
        };
        let Self { query, steps, layout, adds_scores, paging, .. } = &mut request;
        while let Some(keyword) = args.keyword() {
            match &*keyword {
                b"ADDSCORES" => *adds_scores = true,
                b"WITHSCORES" => layout.has_scores = true,
                b"WITHSORTKEYS" => layout.has_sort_keys = true,
                b"NOCONTENT" => layout.omits_content = true,
                b"WITHCOUNT" => layout.counts_all = true,
                b"WITHOUTCOUNT" => layout.counts_all = false,
                b"FORMAT" => layout.is_expanded = parse_format(args)?,
                b"WITHCURSOR" => *paging = Some(Paging::parse(args, settings)?),
                b"RETURN" | b"SUMMARIZE" | b"HIGHLIGHT" => {
                    let option = shown(&keyword);
                    return Err(errors::parse_args(format_args!(
                        "{option} is not supported on FT.AGGREGATE"
                    )));
                }
                _ if steps.parse_one(
                    &keyword,
                    args,
                    settings,
                    settings.max_aggregate_results,
                )? => {}
                _ if query.parse_one(&keyword, args)? => {}
                _ => {
                    return Err(errors::unknown_argument(
                        keyword.original,
                        word_count - args.remaining() - 1,
                    ));
                }
            }
        }
        if layout.counts_all && paging.is_some() {
            return Err(errors::parse_args(
                "FT.AGGREGATE does not support using WITHCOUNT and WITHCURSOR together",
            ));
        }
        if request.layout.is_expanded {
            request.query.allow_expansion(settings);
        }
        Ok(request)
    }

    fn plan(&mut self, search: &Search, index: &Index, matches: &mut Matches) -> Result<Pipeline> {
        let (mut planner, mut hits) =
            (Planner::new(index, self.query.dialect), std::mem::take(&mut matches.hits));
        for (name, distances) in &matches.distances {
            planner.supply(name, distances.iter().map(|(&doc, &it)| (doc, Value::Number(it))))?;
        }
        // The results of KNN come nearest first.
        if matches.is_nearest
            && let Some((_, distances)) = matches.distances.first()
        {
            hits.sort_by(|one, other| distances[&one.doc].total_cmp(&distances[&other.doc]));
        }
        if self.adds_scores {
            planner.fetch(SCORE, Fetch::Score)?;
        }
        if self.steps.reads(MATCHED_TERMS) {
            let docs: Vec<_> = hits.iter().map(|hit| hit.doc).collect();
            let reasons =
                Execution::new(search, index, self.text, &self.query)?.reasons(&docs, false);
            let terms = reasons
                .iter()
                .map(|it| Value::List(it.terms.iter().map(|it| it.0.into()).collect()));
            planner.supply(MATCHED_TERMS, docs.iter().copied().zip(terms))?;
        }
        planner.counts_all = self.layout.counts_all;
        planner.is_expanded = self.layout.is_expanded;
        planner.finish(std::mem::take(&mut self.steps), Source::Hits(hits.into_iter()))
    }
}

fn aggregate(cx: &mut Context, args: &mut Args) -> Result {
    let name = args.bytes()?;
    count_query(cx, |cx| run(cx, name, args, false)).map(drop)
}

/// Takes the arguments from the query on, and writes the reply.
pub fn run(cx: &mut Context, name: &[u8], args: &mut Args, is_profiled: bool) -> Result<Profile> {
    let mut request = Request::parse(args, &cx.modules.get::<Search>().settings)?;
    request.query.is_profiled = is_profiled;
    let slot = prepare(cx, name)?;
    let search = cx.modules.get::<Search>();
    let (index, layout, timeout_ms) = (search.at(slot), request.layout, request.query.timeout_ms);
    if layout.is_expanded {
        check_expansion(cx.reply.protocol(), index, &request.query)?;
    }
    if request.paging.is_some() {
        search.cursors.check_room(index, 1, &search.settings)?;
    }
    let wants_scores = request.adds_scores || layout.has_scores;
    let mut matches = find_all(search, index, request.text, &request.query, wants_scores)?;
    let mut pipeline = request.plan(search, index, &mut matches)?;
    pipeline.flow.is_profiled = is_profiled;
    // The steps get a timeout of their own, so that a query that ran out still gives what it found.
    let around = Surroundings { index, space: &cx.db, deadline: &Deadline::after(timeout_ms) };
    pipeline.settle(&around, &mut cx.rng)?;
    let mut profile = matches.profile;
    if around.deadline.was_reached() && !matches.timed_out {
        if layout.fails_on_timeout {
            return Err(errors::timeout());
        }
        profile.warnings.insert(0, errors::TIMED_OUT);
    }
    if let Some(paging) = request.paging {
        Cursor::new(index, pipeline, layout, paging, timeout_ms).read(
            cx,
            None,
            &profile.warnings,
        )?;
    } else {
        let around = Surroundings { deadline: &Deadline::after(timeout_ms), ..around };
        let most = search.settings.max_aggregate_results as usize;
        layout.write_batch(&mut cx.reply, &mut pipeline, &around, most, &profile.warnings)?;
        profile.steps.extend(pipeline.steps());
    }
    Ok(profile)
}
