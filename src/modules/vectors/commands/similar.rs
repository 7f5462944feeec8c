//! VSIM: its options, the search, and the reply.

use super::{BREADTHS, parse_vector, project, similarity, wrong_dimensions};
use crate::commands::prelude::*;
use crate::modules::vectors::filter::Filter;
use crate::modules::vectors::hnsw::{Effort, Neighbour};
use crate::modules::vectors::set::VectorSet;
use crate::resp::Protocol;

/// Unless FILTER-EF says otherwise, a filtered search explores so many nodes for each one wanted.
const STEPS_PER_RESULT: usize = 100;

struct Options<'a> {
    with_scores: bool,
    with_attributes: bool,
    is_exact: bool,
    count: usize,
    /// The most that a score may fall short of 1.
    epsilon: f32,
    /// The option EF.
    breadth: usize,
    filter: Option<Filter<'a>>,
    /// The option FILTER-EF.
    filter_steps: Option<usize>,
}

impl<'a> Options<'a> {
    fn parse(args: &mut Args<'a>) -> Result<Self> {
        let mut options = Self {
            with_scores: false,
            with_attributes: false,
            is_exact: false,
            count: 10,
            epsilon: 2.0,
            breadth: 100,
            filter: None,
            filter_steps: None,
        };
        while let Some(option) = args.keyword() {
            match (&*option, args.peek()) {
                (b"WITHSCORES", _) => options.with_scores = true,
                (b"WITHATTRIBS", _) => options.with_attributes = true,
                (b"TRUTH", _) => options.is_exact = true,
                (b"NOTHREAD", _) => {}
                (b"COUNT", Some(_)) => {
                    options.count = args.integer_or(1..=i64::MAX, "invalid COUNT")? as usize;
                }
                (b"EPSILON", Some(_)) => {
                    let epsilon = args.double().ok().filter(|&epsilon| epsilon > 0.0);
                    options.epsilon = epsilon.ok_or_else(|| err!("ERR invalid EPSILON"))? as f32;
                }
                (b"EF", Some(_)) => {
                    options.breadth = args.integer_or(BREADTHS, "invalid EF")? as usize;
                }
                (b"FILTER-EF", Some(_)) => {
                    let steps = args.integer_or(1..=i64::MAX, "invalid FILTER-EF")?;
                    options.filter_steps = Some(steps as usize);
                }
                (b"FILTER", Some(_)) => options.filter = Some(Filter::parse(args.bytes()?)?),
                _ => return Err(err!("ERR syntax error in VSIM command")),
            }
        }
        Ok(options)
    }

    fn search(&mut self, set: &'a VectorSet, vector: &[f32]) -> Vec<Neighbour> {
        let mut effort = Effort::of_breadth(self.breadth.max(self.count));
        let Some(filter) = &mut self.filter else {
            return set.nearest(vector, self.count, (!self.is_exact).then_some(effort), |_| true);
        };
        effort.most_steps =
            self.filter_steps.unwrap_or(self.count.saturating_mul(STEPS_PER_RESULT));
        // A scan is both quicker and exact if the walk might visit everything anyway.
        let walks = !self.is_exact && effort.most_steps < set.len();
        let accepts = |node| set.attributes(node).is_some_and(|json| filter.accepts(json));
        set.nearest(vector, self.count, walks.then_some(effort), accepts)
    }
}

/// The query, in the set's own dimensions.
fn parse_query(set: &VectorSet, args: &mut Args) -> Result<Vec<f32>> {
    if args.accept("ELE") {
        let node = set.find(args.bytes()?).ok_or_else(|| err!("ERR element not found in set"))?;
        return Ok(set.vectors.restore(node));
    }
    let vector = parse_vector(args)?;
    match &set.projection {
        _ if vector.len() == set.vectors.dimensions() => Ok(vector),
        Some(projection) => project(projection, &vector),
        None => Err(wrong_dimensions(vector.len(), set)),
    }
}

pub fn vsim(cx: &mut Context, args: &mut Args) -> Result {
    let reply = &mut cx.reply;
    let Some(set) = cx.db.get::<VectorSet>(args.bytes()?)? else {
        reply.array(0);
        return Ok(());
    };
    let vector = parse_query(set, args)?;
    let mut options = Options::parse(args)?;
    let mut found = options.search(set, &vector);
    if options.filter.as_ref().is_some_and(Filter::has_given_up) {
        return Err(err!("ERR FILTER expression takes too much work to evaluate"));
    }
    found.retain(|near| near.distance().is_nan() || near.distance() / 2.0 <= options.epsilon);

    let extras = usize::from(options.with_scores) + usize::from(options.with_attributes);
    let is_map = extras > 0 && reply.protocol() == Protocol::Resp3;
    if is_map {
        reply.map(found.len());
    } else {
        reply.array(found.len() * (1 + extras));
    }
    for near in found {
        reply.bulk(set.name(near.node()));
        if is_map && extras == 2 {
            reply.array(2);
        }
        if options.with_scores {
            reply.double(similarity(near.distance()));
        }
        if options.with_attributes {
            reply.bulk_or_null(set.attributes(near.node()));
        }
    }
    Ok(())
}
