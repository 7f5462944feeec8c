//! Runs a query: finds its documents, scores them and keeps the best.
//!
//! Start at [`Execution::new`]. `plan` turns the query's tree into a tree of `matcher`s, which are
//! iterators over the numbers of documents. `scoring` gives each match its score, and `ranking` keeps
//! the best few. It works *a document at a time*: no list of all matches is made for FT.SEARCH.

mod matcher;
mod plan;
mod positions;
mod profile;
mod ranges;
mod ranking;
mod scoring;

use std::collections::HashMap;
use std::time::{Duration, Instant};

use matcher::{Kind, Listing, Matcher, Walk};
pub use profile::{Profile, Stage, Stopwatch, Work};
pub use ranking::{Order, Ranked};
use scoring::Scoring;
pub use scoring::{Explanation, Scorer};

use super::index::{Doc, END, Index};
use super::query::{self, QueryOptions};
use super::{Deadline, DocId, Search, errors};
use crate::engine::Result;

/// For each vector query that yields them: the name, and each document's distance.
pub type Distances = Vec<(Vec<u8>, HashMap<DocId, f64>)>;

pub const EXPANSION_WARNING: &str = "Max prefix expansions limit was reached";

#[derive(Clone, Copy)]
pub struct Hit {
    pub doc: DocId,
    pub score: f64,
}

/// Every document that a query matches.
pub struct Matches {
    /// In ascending order.
    pub hits: Vec<Hit>,
    pub distances: Distances,
    /// Whether they are the result of a KNN clause.
    pub is_nearest: bool,
    pub timed_out: bool,
    pub profile: Profile,
}

pub struct Execution<'a> {
    index: &'a Index,
    options: &'a QueryOptions,
    root: Matcher<'a>,
    walk: Walk<'a>,
    scoring: Scoring<'a>,
    pub distances: Distances,
    pub profile: Profile,
    pub scoring_time: Duration,
    fails_on_timeout: bool,
}

/// Why a document matched.
pub struct Reasons<'a> {
    pub score: f64,
    pub explanation: Option<Explanation>,
    /// The terms that it matched, each with its IDF.
    pub terms: Vec<(&'a [u8], f64)>,
}

/// A document that another branch of a union found has no distance, even if it is within range.
fn forget_unmatched(
    distances: &mut HashMap<DocId, f64>,
    number: usize,
    root: &mut Matcher,
    walk: &Walk,
) {
    let mut docs: Vec<_> = distances.keys().copied().collect();
    docs.sort_unstable();
    for doc in docs.into_iter().take_while(|_| !walk.deadline.has_passed()) {
        if !(root.holds(doc, walk) && root.yields(number)) {
            distances.remove(&doc);
        }
    }
    root.rewind();
}

impl<'a> Execution<'a> {
    pub fn new(
        search: &Search,
        index: &'a Index,
        text: &[u8],
        options: &'a QueryOptions,
    ) -> Result<Self> {
        let started = Instant::now();
        let walk = Walk {
            docs: &index.documents.by_id,
            deadline: Deadline::after(options.timeout_ms),
            is_profiled: options.is_profiled,
        };
        let tree = query::compile(text, &index.definition, options)?;
        let parsing_time = started.elapsed();
        index.note_dialect(options.dialect);
        let mut planner = plan::Planner::new(index, options, &search.settings, &walk);
        let mut root = planner.plan(&tree)?;
        for &number in &planner.range_distances {
            forget_unmatched(&mut planner.distances[number].1, number, &mut root, &walk);
        }
        // With some of a pattern's terms unknown, no result would be sure.
        if planner.expansion_timed_out {
            return Err(errors::timeout());
        }
        let profile = Profile {
            parsing_time,
            planning_time: started.elapsed() - parsing_time,
            warnings: Vec::from_iter(planner.hit_expansion_limit.then_some(EXPANSION_WARNING)),
            ..Profile::default()
        };
        let (distances, scoring) = (planner.distances, Scoring::new(options, &index.documents));
        let fails_on_timeout = search.settings.fails_on_timeout();
        Ok(Self {
            index,
            options,
            root,
            walk,
            scoring,
            distances,
            profile,
            scoring_time: Duration::ZERO,
            fails_on_timeout,
        })
    }

    /// Visits every match in ascending order, with its score if that is wanted and else with zero.
    #[inline]
    fn for_each(&mut self, wants_scores: bool, mut visit: impl FnMut(Hit)) -> Result<usize> {
        let Self { root, walk, scoring, scoring_time, .. } = self;
        let (mut count, mut doc) = (0, root.seek(1, walk));
        // What a matcher says once time has run out cannot be trusted.
        while doc != END && !walk.deadline.has_passed() {
            if let Some(details) = walk.docs.get(doc) {
                let mut score = 0.0;
                if wants_scores {
                    let stopwatch = Stopwatch::start(walk.is_profiled);
                    score = scoring.score(root, details, &mut ());
                    stopwatch.add_to(scoring_time);
                }
                visit(Hit { doc, score });
                count += 1;
            }
            doc = root.seek(doc + 1, walk);
        }
        if self.walk.deadline.was_reached() {
            if self.fails_on_timeout {
                return Err(errors::timeout());
            }
            self.profile.warnings.insert(0, errors::TIMED_OUT);
        }
        Ok(count)
    }

    /// Notes what each matcher has done so far.
    pub fn record_stages(&mut self, matched: usize) {
        if self.walk.is_profiled {
            self.profile.root = Some(Stage::of(&self.root));
            self.profile.steps.push(Work { name: "Index", count: matched, time: self.root.time });
        }
    }

    /// Looks at some matches again, and gives their reasons in the same order.
    pub fn reasons(&mut self, docs: &[DocId], explains: bool) -> Vec<Reasons<'a>> {
        self.root.rewind();
        // The documents are known to match, and a matcher past its deadline could deny that.
        self.walk.deadline = Deadline::after(0);
        let mut ascending: Vec<_> = docs.iter().copied().enumerate().collect();
        ascending.sort_unstable_by_key(|(_, doc)| *doc);
        let mut found: Vec<_> = ascending
            .into_iter()
            .map(|(place, doc)| {
                let details = self.walk.docs.get(doc).expect("a match is a document");
                self.root.holds(doc, &self.walk);
                (place, self.reasons_for(details, explains))
            })
            .collect();
        found.sort_unstable_by_key(|(place, _)| *place);
        found.into_iter().map(|(_, reasons)| reasons).collect()
    }

    fn reasons_for(&mut self, doc: &Doc, explains: bool) -> Reasons<'a> {
        let (mut notes, mut terms) = (Vec::new(), Vec::new());
        let score = if explains {
            self.scoring.score(&self.root, doc, &mut notes)
        } else {
            self.scoring.score(&self.root, doc, &mut ())
        };
        collect_terms(&self.root, &mut terms);
        Reasons { score, explanation: notes.pop(), terms }
    }
}

fn collect_terms<'a>(matcher: &Matcher<'a>, terms: &mut Vec<(&'a [u8], f64)>) {
    match &matcher.kind {
        Kind::Term(term) if !term.is_tag => terms.push((&term.term.text, term.idf)),
        _ => matcher.for_each_match(|child| collect_terms(child, terms)),
    }
}

/// Divides scores by the best, for BM25STD.NORM.
fn normalize<'s>(scores: impl Iterator<Item = &'s mut f64>, best: f64) {
    if best > 0.0 {
        scores.for_each(|score| *score /= best);
    }
}

/// `search::prepare` must have run in the same command, so that nothing expired is found.
pub fn find_all(
    search: &Search,
    index: &Index,
    text: &[u8],
    options: &QueryOptions,
    wants_scores: bool,
) -> Result<Matches> {
    let mut execution = Execution::new(search, index, text, options)?;
    let mut hits = Vec::new();
    execution.for_each(wants_scores, |hit| hits.push(hit))?;
    if options.scorer == Scorer::Bm25StdNorm {
        let best = hits.iter().fold(0.0, |best, hit| hit.score.max(best));
        normalize(hits.iter_mut().map(|hit| &mut hit.score), best);
    }
    execution.record_stages(hits.len());
    let Execution { distances, profile, walk, root, .. } = execution;
    let is_nearest = matches!(root.kind, Kind::Nearest(..) | Kind::Listed(_, Listing::Nearest));
    Ok(Matches { hits, distances, is_nearest, timed_out: walk.deadline.was_reached(), profile })
}
