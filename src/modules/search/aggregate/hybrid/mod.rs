//! FT.HYBRID: runs a text query and a vector query, fuses their rankings, and aggregates the result.

mod request;

use std::collections::BTreeMap;
use std::time::Instant;

use self::request::{Fusion, Request};
use super::cursors::{Cursor, Paging};
use super::output::{Layout, write_row};
use super::pipeline::{Fetch, Pipeline, Row, Source, Surroundings};
use super::plan::{Planner, SCORE};
use super::steps::Steps;
use crate::commands::prelude::*;
use crate::modules::search::document::KEY;
use crate::modules::search::execution::{Hit, Profile, find_all};
use crate::modules::search::expression::Value;
use crate::modules::search::index::{Index, Store};
use crate::modules::search::query::Reach;
use crate::modules::search::schema::FieldKind;
use crate::modules::search::statistics::count_query;
use crate::modules::search::vector::Metric;
use crate::modules::search::{Deadline, DocId, Search, errors, prepare, query};

/// What each query is called in warnings and in the reply to WITHCURSOR.
const NAMES: [&str; 2] = ["SEARCH", "VSIM"];

/// One query's best results, best first.
struct Ranking {
    hits: Vec<Hit>,
    profile: Profile,
}

fn best_first(hits: &mut Vec<Hit>, count: usize) {
    let order =
        |one: &Hit, other: &Hit| other.score.total_cmp(&one.score).then(one.doc.cmp(&other.doc));
    if count < hits.len() {
        hits.select_nth_unstable_by(count, order);
        hits.truncate(count);
    }
    hits.sort_unstable_by(order);
}

fn rank_by_text(search: &Search, index: &Index, request: &Request) -> Result<Ranking> {
    check_clauses(index, request.text, request, false)?;
    let mut matches = find_all(search, index, request.text, &request.query, true)?;
    best_first(&mut matches.hits, request.window);
    Ok(Ranking { hits: matches.hits, profile: matches.profile })
}

/// Neither query may hold a vector search of its own. A filter scores nothing, so it has no weights.
fn check_clauses(index: &Index, text: &[u8], request: &Request, is_filter: bool) -> Result {
    let clause = if is_filter { "VSIM FILTER" } else { "SEARCH" };
    let tree = query::compile(text, &index.definition, &request.query)?;
    let mut waiting = vec![&tree];
    while let Some(node) = waiting.pop() {
        let refusal = match node.kind {
            query::Kind::Vector(_) => "SEARCH_VECTOR_NOT_ALLOWED Vector expressions",
            _ if is_filter && node.weight != 1.0 => "SEARCH_WEIGHT_NOT_ALLOWED Weight attributes",
            _ => {
                waiting.extend(node.children());
                continue;
            }
        };
        return Err(err!("{refusal} are not allowed in FT.HYBRID {clause}"));
    }
    Ok(())
}

fn rank_by_vector(search: &Search, index: &Index, request: &Request) -> Result<Ranking> {
    let (query, deadline) = (&request.vector, Deadline::after(request.query.timeout_ms));
    let label = shown(query.field);
    let field = index.definition.field(query.field);
    let (number, field) =
        field.ok_or_else(|| errors::syntax(format_args!("Unknown field `{label}`")))?;
    let (FieldKind::Vector(spec), Store::Vectors(vectors)) =
        (&field.kind, &index.fields[number].store)
    else {
        return Err(errors::syntax(format_args!("Expected a VECTOR field `{label}`")));
    };
    let blob = request.query.param(query.parameter)?;
    let (mut profile, mut among) = (Profile::default(), None::<Vec<DocId>>);
    if let Some(filter) = query.filter {
        check_clauses(index, filter, request, true)?;
        let matches = find_all(search, index, filter, &request.query, false)?;
        (profile, among) =
            (matches.profile, Some(matches.hits.iter().map(|hit| hit.doc).collect()));
    }
    let mut found = match query.reach {
        Reach::Nearest(k) => vectors.nearest(
            blob,
            k.min(request.window),
            &query.options,
            among.as_deref(),
            &deadline,
        )?,
        Reach::Radius(radius) => vectors.within(blob, radius, &query.options, &deadline)?,
    };
    found.retain(|(doc, _)| among.as_ref().is_none_or(|docs| docs.binary_search(doc).is_ok()));
    found.truncate(request.window);
    if deadline.has_passed_now() && !profile.warnings.contains(&errors::TIMED_OUT) {
        profile.warnings.push(errors::TIMED_OUT);
    }
    let score = |distance: f64| match spec.metric {
        Metric::L2 => 1.0 / (1.0 + distance),
        Metric::InnerProduct => (1.0 + distance) / 2.0,
        Metric::Cosine => (1.0 + (1.0 - distance)) / 2.0,
    };
    let hits = found.into_iter().map(|(doc, distance)| Hit { doc, score: score(distance) });
    Ok(Ranking { hits: hits.collect(), profile })
}

fn fuse(rankings: &[Ranking; 2], fusion: Fusion) -> Vec<Hit> {
    let mut scores = BTreeMap::<DocId, f64>::new();
    for (side, ranking) in rankings.iter().enumerate() {
        for (hit, rank) in ranking.hits.iter().zip(1_u32..) {
            *scores.entry(hit.doc).or_default() += match fusion {
                Fusion::Ranks(constant) => 1.0 / (constant + f64::from(rank)),
                Fusion::Linear(weights) => weights[side] * hit.score,
            };
        }
    }
    scores.into_iter().map(|(doc, score)| Hit { doc, score }).collect()
}

fn rows_of(hits: &[Hit]) -> Source {
    let rows = hits.iter().map(|hit| Row { doc: hit.doc, score: hit.score, ..Row::default() });
    Source::Rows(rows.collect::<Vec<_>>().into_iter())
}

fn plan(index: &Index, request: &mut Request, rankings: &[Ranking; 2]) -> Result<Pipeline> {
    let mut hits = fuse(rankings, request.fusion);
    if request.is_sorted {
        best_first(&mut hits, usize::MAX);
    }
    let (mut planner, loads) = (Planner::new(index, request.query.dialect), request.steps.loads());
    planner.offers_key_and_score = true;
    if !loads {
        planner.fetch(KEY, Fetch::Key)?;
    }
    if let Some(name) = request.score_name.or((!loads).then_some(SCORE)) {
        planner.fetch(name, Fetch::Score)?;
    }
    for (name, ranking) in [request.text_score_name, request.vector.score_name].iter().zip(rankings)
    {
        if let Some(name) = name {
            planner
                .supply(name, ranking.hits.iter().map(|hit| (hit.doc, Value::Number(hit.score))))?;
        }
    }
    // Without a LIMIT of its own, the result gets the usual one.
    request.steps.arrangement();
    planner.finish(std::mem::take(&mut request.steps), rows_of(&hits))
}

pub fn hybrid(cx: &mut Context, args: &mut Args) -> Result {
    let name = args.bytes()?;
    count_query(cx, |cx| run(cx, name, args, false)).map(drop)
}

/// Takes the arguments from SEARCH on, and writes the reply. The profile is the text query's.
pub fn run(cx: &mut Context, name: &[u8], args: &mut Args, is_profiled: bool) -> Result<Profile> {
    let (started, slot) = (Instant::now(), prepare(cx, name)?);
    let search = cx.modules.get::<Search>();
    let (index, mut request) = (search.at(slot), Request::parse(args, &search.settings)?);
    request.query.is_profiled = is_profiled;
    let rankings =
        [rank_by_text(search, index, &request)?, rank_by_vector(search, index, &request)?];
    let mut warnings = Vec::new();
    for (name, ranking) in NAMES.iter().zip(&rankings) {
        warnings
            .extend(ranking.profile.warnings.iter().map(|warning| format!("{warning} ({name})")));
    }
    if let Some(paging) = request.paging {
        let cursors = open_cursors(search, index, &request, &rankings, paging)?;
        cx.reply.map(3);
        for (name, cursor) in NAMES.into_iter().zip(cursors) {
            let id = cursor.keep(cx, None);
            cx.reply.status(name);
            cx.reply.integer(id);
        }
        write_warnings(&mut cx.reply, &warnings);
        return Ok(Profile::default());
    }

    let deadline = &Deadline::after(request.query.timeout_ms);
    let (around, reply) = (Surroundings { index, space: &cx.db, deadline }, &mut cx.reply);
    let (mut pipeline, mut row, mut rows) =
        (plan(index, &mut request, &rankings)?, Row::default(), Vec::new());
    pipeline.flow.is_profiled = is_profiled;
    pipeline.settle(&around, &mut cx.rng)?;
    while pipeline.flow.next(&mut row, &around)? {
        rows.push(std::mem::take(&mut row));
    }
    warnings
        .extend(deadline.was_reached().then(|| format!("{} (POST PROCESSING)", errors::TIMED_OUT)));
    if search.settings.fails_on_timeout()
        && warnings.iter().any(|it| it.starts_with(errors::TIMED_OUT))
    {
        return Err(errors::timeout());
    }
    reply.map(4);
    reply.status("total_results");
    reply.integer(pipeline.flow.total);
    reply.status("results");
    reply.array(rows.len());
    rows.iter().for_each(|row| write_row(reply, &pipeline.columns, row, false));
    write_warnings(reply, &warnings);
    reply.status("execution_time");
    reply.double(started.elapsed().as_secs_f64() * 1000.0);
    let [Ranking { mut profile, .. }, _] = rankings;
    profile.steps.extend(pipeline.steps());
    Ok(profile)
}

fn write_warnings(reply: &mut Reply, warnings: &[String]) {
    reply.status("warnings");
    reply.array(warnings.len());
    warnings.iter().for_each(|warning| reply.status(warning));
}

/// WITHCURSOR leaves the fusing to the client, and gives it a cursor over each ranking.
fn open_cursors(
    search: &Search,
    index: &Index,
    request: &Request,
    rankings: &[Ranking; 2],
    paging: Paging,
) -> Result<Vec<Cursor>> {
    search.cursors.check_room(index, rankings.len(), &search.settings)?;
    let open = |ranking: &Ranking| {
        let mut planner = Planner::new(index, request.query.dialect);
        planner.fetch(KEY, Fetch::Key)?;
        planner.fetch(SCORE, Fetch::Score)?;
        let pipeline = planner.finish(Steps::default(), rows_of(&ranking.hits))?;
        Ok(Cursor::new(index, pipeline, Layout::default(), paging, request.query.timeout_ms))
    };
    rankings.iter().map(open).collect()
}
