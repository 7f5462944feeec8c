//! What a query did, for FT.PROFILE.

use std::time::{Duration, Instant};

use super::matcher::{Kind, Listing, Matcher};
use super::ranges::Region;
use crate::modules::search::decimal::general;

#[derive(Default)]
pub struct Profile {
    pub parsing_time: Duration,
    pub planning_time: Duration,
    pub warnings: Vec<&'static str>,
    pub root: Option<Stage>,
    pub steps: Vec<Work>,
}

/// A step that results passed through.
#[derive(Clone, Copy, Default)]
pub struct Work {
    pub name: &'static str,
    /// How many it gave on.
    pub count: usize,
    pub time: Duration,
}

/// Reads the clock only if the query is profiled.
pub struct Stopwatch(Option<Instant>);

impl Stopwatch {
    #[inline]
    pub fn start(is_profiled: bool) -> Self {
        Self(is_profiled.then(Instant::now))
    }

    #[inline]
    pub fn add_to(self, total: &mut Duration) {
        if let Some(started) = self.0 {
            *total += started.elapsed();
        }
    }

    pub fn elapsed(self) -> Duration {
        self.0.map_or(Duration::ZERO, |started| started.elapsed())
    }
}

/// One matcher.
pub struct Stage {
    pub kind: &'static str,
    /// What it looked for, under the name that FT.PROFILE has for that.
    pub subject: Option<(&'static str, Vec<u8>)>,
    pub reads: u64,
    /// With that of its children.
    pub time: Duration,
    /// Only for a matcher that reads an index itself.
    pub estimate: Option<usize>,
    pub children: Vec<Stage>,
    pub has_child_list: bool,
    /// LIMITED gives only the number of a pattern's terms.
    pub is_expansion: bool,
}

impl Stage {
    pub(super) fn of(matcher: &Matcher) -> Self {
        let term = |text: String| Some(("Term", text.into_bytes()));
        let (kind, subject) = match &matcher.kind {
            Kind::Nothing => ("EMPTY", None),
            Kind::Everything => ("WILDCARD", None),
            Kind::Term(it) => {
                (if it.is_tag { "TAG" } else { "TEXT" }, Some(("Term", it.term.text.to_vec())))
            }
            Kind::All(_) => ("INTERSECT", None),
            Kind::Any(union) => {
                let (name, pattern) = &union.label;
                let dash = if pattern.is_empty() { &b""[..] } else { b" - " };
                ("UNION", Some(("Query type", [name.as_bytes(), dash, pattern].concat())))
            }
            Kind::Not(_) => ("NOT", None),
            Kind::Optional(_) => ("OPTIONAL", None),
            Kind::Missing(_) => ("MISSING", None),
            Kind::Range(range) => match &range.region {
                Region::Interval(range) => (
                    "NUMERIC",
                    term(format!("{} - {}", general(*range.start(), 6), general(*range.end(), 6))),
                ),
                Region::Circle(circle) => {
                    let (centre, radius, unit) = (circle.centre, circle.radius, circle.unit);
                    (
                        "GEO",
                        term(format!("{},{} - {radius} {unit}", centre.longitude, centre.latitude)),
                    )
                }
            },
            Kind::Listed(_, Listing::Keys) => ("ID-LIST", None),
            Kind::Listed(_, Listing::Shapes) => ("GEO-SHAPE", None),
            Kind::Listed(_, Listing::VectorRange(_)) => ("METRIC - VECTOR DISTANCE", None),
            Kind::Listed(_, Listing::Nearest) | Kind::Nearest(..) => ("VECTOR", None),
        };
        let reads_index = matches!(matcher.kind, Kind::Term(_) | Kind::Range(_) | Kind::Missing(_));
        Self {
            kind,
            subject,
            reads: matcher.reads,
            time: matcher.time,
            estimate: reads_index.then_some(matcher.estimate),
            children: matcher.children().iter().map(Self::of).collect(),
            has_child_list: matches!(matcher.kind, Kind::All(_) | Kind::Any(_)),
            is_expansion: matches!(&matcher.kind, Kind::Any(union) if union.scores_one_child),
        }
    }
}
