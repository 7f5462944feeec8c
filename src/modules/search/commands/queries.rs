//! FT.SEARCH, and the commands that explain and profile a query.

use std::time::{Duration, Instant};

use super::on_index;
use super::search_options::SearchOptions;
use crate::commands::prelude::*;
use crate::modules::search::aggregate;
use crate::modules::search::document::ALL_MATCHES_DIALECT;
use crate::modules::search::execution::{Execution, Order, Profile, Stopwatch, Work};
use crate::modules::search::index::Index;
use crate::modules::search::query::QueryOptions;
use crate::modules::search::replies::{self, Page};
use crate::modules::search::schema::Source;
use crate::modules::search::statistics::count_query;
use crate::modules::search::{Search, errors, prepare, query};
use crate::resp::Protocol;

/// From this dialect on, a query reports no more matches than it was asked for.
const UNCOUNTED_DIALECT: u8 = 4;

pub fn commands() -> Vec<Command> {
    vec![
        on_index!("FT.SEARCH", -2, search).flags(READONLY).exact_acl(Category::READ).doc(
            "1.0.0",
            "index query [NOCONTENT] [VERBATIM] [NOSTOPWORDS] [WITHSCORES] [WITHPAYLOADS] \
             [WITHSORTKEYS] [FILTER field min max] [GEOFILTER field lon lat radius unit] \
             [INKEYS count key [key ...]] [INFIELDS count field [field ...]] \
             [RETURN count field [field ...]] \
             [SUMMARIZE [FIELDS count field [field ...]] [FRAGS count] [LEN words] [SEPARATOR text]] \
             [HIGHLIGHT [FIELDS count field [field ...]] [TAGS open close]] [SLOP slop] \
             [TIMEOUT ms] [INORDER] [LANGUAGE language] [SCORER scorer] [EXPLAINSCORE] \
             [PAYLOAD payload] [SORTBY field [ASC | DESC]] [LIMIT offset count] \
             [PARAMS count name value [name value ...]] [DIALECT dialect]",
            "Finds the documents that match a query.",
        ),
        on_index!("FT.EXPLAIN", -3, explain).flags(READONLY).exact_acl(Category::empty()).doc(
            "1.0.0",
            "index query [DIALECT dialect]",
            "Shows how a query is read.",
        ),
        on_index!("FT.EXPLAINCLI", -3, explain_in_lines).flags(READONLY).exact_acl(Category::empty()).doc(
            "1.0.0",
            "index query [DIALECT dialect]",
            "Shows how a query is read, a line at a time.",
        ),
        on_index!("FT.PROFILE", -5, profile).flags(READONLY).exact_acl(Category::READ).doc(
            "2.2.0",
            "index <SEARCH | AGGREGATE | HYBRID> [LIMITED] QUERY query [option ...]",
            "Runs a query, and reports what each part of it did.",
        ),
    ]
}

fn search(cx: &mut Context, args: &mut Args) -> Result {
    let name = args.bytes()?;
    count_query(cx, |cx| run(cx, name, args, false)).map(drop)
}

/// Takes the arguments from the query on, and writes the reply.
fn run(cx: &mut Context, name: &[u8], args: &mut Args, is_profiled: bool) -> Result<Profile> {
    let text = args.optional().ok_or_else(|| errors::parse_args("No query string provided"))?;
    let mut options = SearchOptions::parse(args, &cx.modules.get::<Search>().settings)?;
    options.query.is_profiled = is_profiled;
    let slot = prepare(cx, name)?;
    let search = cx.modules.get::<Search>();
    let index = search.at(slot);
    check_layout(&options, index, cx.reply.protocol())?;
    let SearchOptions { query, layout, offset, count, sort, counts_all } = &options;

    let mut execution = Execution::new(search, index, text, query)?;
    let order = sort.map_or(Ok(Order::Score), |sort| find_order(index, &execution, sort))?;
    let limit = (offset + count).min(search.settings.max_search_results as usize);
    let stopwatch = Stopwatch::start(is_profiled);
    let (matched, mut ranked) = execution.rank(&cx.db, &order, limit)?;
    if is_profiled {
        let time = stopwatch.elapsed();
        execution.record_stages(matched);
        let steps = ranking_steps(&execution, &options, (matched, ranked.len()), time);
        execution.profile.steps.extend(steps);
    }
    let counts_all = counts_all.unwrap_or(query.dialect < UNCOUNTED_DIALECT) || limit == 0;
    let total = if counts_all { matched } else { matched.min(limit) };
    ranked.drain(..ranked.len().min(*offset));

    let lacks_scores = layout.has_scores && sort.is_some() && !execution.normalizes();
    let (mut reasons, stopwatch) = (Vec::new(), Stopwatch::start(is_profiled));
    if lacks_scores || layout.explains_scores || layout.marks_text() {
        let docs: Vec<_> = ranked.iter().map(|it| it.hit.doc).collect();
        reasons = execution.reasons(&docs, layout.explains_scores);
    }
    if lacks_scores {
        ranked.iter_mut().zip(&reasons).for_each(|(it, reasons)| it.hit.score = reasons.score);
    }
    let marking_time = stopwatch.elapsed();
    let page = Page {
        index,
        space: &cx.db,
        layout,
        dialect: query.dialect,
        total,
        ranked: &ranked,
        reasons: &reasons,
        distances: &execution.distances,
        sorted_by: sort.map(|(name, _)| name),
        warnings: &execution.profile.warnings,
    };
    let stopwatch = Stopwatch::start(is_profiled);
    page.write(&mut cx.reply);
    if is_profiled && *count > 0 {
        let (steps, count) = (&mut execution.profile.steps, ranked.len());
        if !layout.omits_content {
            steps.push(Work { name: "Loader", count, time: stopwatch.elapsed() });
        }
        if layout.marks_text() {
            steps.push(Work { name: "Highlighter", count, time: marking_time });
        }
    }
    Ok(execution.profile)
}

/// Refuses a layout that the index or the protocol cannot give.
fn check_layout(options: &SearchOptions, index: &Index, protocol: Protocol) -> Result {
    let (layout, is_json) = (&options.layout, index.definition.source == Source::Json);
    if layout.marks_text() && !index.definition.allows_highlights {
        return Err(errors::invalid(
            "Cannot use HIGHLIGHT/SUMMARIZE because NOOFSETS was specified at index level",
        ));
    }
    if layout.marks_text() && is_json {
        return Err(errors::invalid("HIGHLIGHT/SUMMARIZE is not supported with JSON indexes"));
    }
    if let Some(name) = layout.marked_fields().find(|name| index.definition.field(name).is_none()) {
        let (is_returned, name) = (layout.returned.iter().any(|it| it.name == name), shown(name));
        if is_returned {
            return Err(errors::invalid(format_args!("Property `{name}` is not in schema")));
        }
        return Err(err!("SEARCH_PROP_NOT_FOUND No such property `{name}`"));
    }
    if layout.expands_json {
        check_expansion(protocol, index, &options.query)?;
    }
    Ok(())
}

pub fn check_expansion(protocol: Protocol, index: &Index, query: &QueryOptions) -> Result {
    if protocol == Protocol::Resp2 {
        return Err(errors::bad_value("EXPAND format is only supported with RESP3"));
    }
    if index.definition.source != Source::Json {
        return Err(errors::bad_value("EXPAND format is only supported with JSON"));
    }
    if query.dialect < ALL_MATCHES_DIALECT {
        return Err(errors::limit("EXPAND format requires dialect 3 or greater"));
    }
    Ok(())
}

fn find_order(
    index: &Index,
    execution: &Execution,
    (name, is_descending): (&[u8], bool),
) -> Result<Order> {
    if let Some(number) = execution.distances.iter().position(|(known, _)| known == name) {
        return Ok(Order::Distance(number, is_descending));
    }
    let selector = index.selector(name);
    if selector.field.is_none() {
        return Err(err!(
            "SEARCH_PROP_NOT_FOUND Property `{}` not loaded nor in schema",
            shown(name)
        ));
    }
    Ok(Order::Field(selector, is_descending))
}

/// The work that ranks the matches, under the names that Redis has for it.
fn ranking_steps(
    execution: &Execution,
    options: &SearchOptions,
    (matched, kept): (usize, usize),
    time: Duration,
) -> Vec<Work> {
    let mut steps = Vec::new();
    let rest = time.saturating_sub(execution.profile.steps.iter().map(|step| step.time).sum());
    if !execution.distances.is_empty() {
        // The distances were measured when the query was planned.
        steps.push(Work { name: "Metrics Applier", count: matched, time: Duration::ZERO });
    }
    if options.count == 0 {
        steps.push(Work { name: "Counter", count: 1, time: rest });
        return steps;
    }
    if options.sort.is_none() || options.layout.has_scores {
        steps.push(Work { name: "Scorer", count: matched, time: execution.scoring_time });
    }
    let time = rest.saturating_sub(execution.scoring_time);
    steps.push(Work { name: "Sorter", count: kept, time });
    steps
}

fn explanation(cx: &mut Context, args: &mut Args) -> Result<Vec<u8>> {
    let (name, text) = (args.bytes()?, args.bytes()?);
    let options = SearchOptions::parse(args, &cx.modules.get::<Search>().settings)?;
    let slot = prepare(cx, name)?;
    let index = cx.modules.get::<Search>().at(slot);
    Ok(query::explain(&query::compile(text, &index.definition, &options.query)?, index))
}

fn explain(cx: &mut Context, args: &mut Args) -> Result {
    explanation(cx, args).map(|text| cx.reply.bulk(text))
}

fn explain_in_lines(cx: &mut Context, args: &mut Args) -> Result {
    let text = explanation(cx, args)?;
    let lines = text.split(|&byte| byte == b'\n');
    cx.reply.array(lines.clone().count());
    lines.for_each(|line| replies::name(&mut cx.reply, line));
    Ok(())
}

fn profile(cx: &mut Context, args: &mut Args) -> Result {
    let (started, name) = (Instant::now(), args.bytes()?);
    let runner: fn(&mut Context, &[u8], &mut Args, bool) -> Result<Profile> =
        match args.keyword().as_deref() {
            Some(b"SEARCH") => run,
            Some(b"AGGREGATE") => aggregate::run,
            Some(b"HYBRID") => aggregate::hybrid::run,
            _ => return Err(err!("No `SEARCH`, `AGGREGATE`, or `HYBRID` provided")),
        };
    let is_limited = args.accept("LIMITED");
    if !args.accept("QUERY") {
        return Err(err!("The QUERY keyword is expected"));
    }
    replies::begin_profile(&mut cx.reply);
    let profile = count_query(cx, |cx| runner(cx, name, args, true))?;
    let prints_times = cx.modules.get::<Search>().settings.prints_profile_clock;
    let total_time = prints_times.then(|| started.elapsed());
    replies::end_profile(&mut cx.reply, &profile, total_time, is_limited);
    Ok(())
}
