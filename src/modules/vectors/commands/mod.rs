//! The V* commands, and the way that they spell a vector.

mod read;
mod similar;
mod write;

use super::set::projection::Projection;
use super::set::quantized::floats;
use super::set::{MOST_DIMENSIONS, VectorSet};
use crate::commands::prelude::*;

pub fn families() -> Vec<Family> {
    let row = |name, arity, handler, flags| {
        Command::new(name, arity, handler)
            .flags(flags)
            .key(1, RW | ACCESS | UPDATE)
            .exact_acl(Category::empty())
    };
    let commands = vec![
        row("VADD", -5, write::vadd, WRITE | DENYOOM).doc(
            "8.0.0",
            "key [REDUCE dim] <FP32 vector | VALUES count value [value ...]> element [CAS] \
             [NOQUANT | Q8 | BIN] [EF breadth] [SETATTR attributes] [M links]",
            "Adds an element to a vector set, or replaces its vector.",
        ),
        row("VREM", 3, write::vrem, WRITE).doc(
            "8.0.0",
            "key element",
            "Removes an element from a vector set.",
        ),
        row("VSETATTR", 4, write::vsetattr, WRITE | FAST).doc(
            "8.0.0",
            "key element json",
            "Sets or removes an element's attributes.",
        ),
        row("VSIM", -4, similar::vsim, READONLY).doc(
            "8.0.0",
            "key <ELE element | FP32 vector | VALUES count value [value ...]> [WITHSCORES] \
             [WITHATTRIBS] [COUNT count] [EPSILON distance] [EF breadth] [FILTER expression] \
             [FILTER-EF effort] [TRUTH] [NOTHREAD]",
            "Finds the elements most similar to a vector or to another element.",
        ),
        row("VCARD", 2, read::vcard, READONLY | FAST).doc(
            "8.0.0",
            "key",
            "Counts the elements of a vector set.",
        ),
        row("VDIM", 2, read::vdim, READONLY | FAST).doc(
            "8.0.0",
            "key",
            "Gives the number of dimensions that a vector set stores.",
        ),
        row("VEMB", -3, read::vemb, READONLY | FAST).doc(
            "8.0.0",
            "key element [RAW]",
            "Gives an element's vector.",
        ),
        row("VGETATTR", 3, read::vgetattr, READONLY | FAST).doc(
            "8.0.0",
            "key element",
            "Gives an element's attributes.",
        ),
        row("VINFO", 2, read::vinfo, READONLY | FAST).doc(
            "8.0.0",
            "key",
            "Describes a vector set and its graph.",
        ),
        row("VISMEMBER", 3, read::vismember, READONLY).doc(
            "8.2.0",
            "key element",
            "Says whether a vector set has an element.",
        ),
        row("VLINKS", -3, read::vlinks, READONLY | FAST).doc(
            "8.0.0",
            "key element [WITHSCORES]",
            "Lists an element's neighbours in each layer of the graph.",
        ),
        row("VRANDMEMBER", -2, read::vrandmember, READONLY).doc(
            "8.0.0",
            "key [count]",
            "Picks elements of a vector set at random.",
        ),
        row("VRANGE", -4, read::vrange, READONLY).doc(
            "8.4.0",
            "key start end [count]",
            "Lists the elements whose names lie in a range, in byte order.",
        ),
    ];
    vec![Family { group: "vectorset", category: Category::empty(), commands }]
}

/// What the option EF may be.
const BREADTHS: std::ops::RangeInclusive<i64> = 1..=1_000_000;

fn invalid_vector() -> Error {
    err!("ERR invalid vector specification")
}

/// Reads `FP32 bytes` or `VALUES count number...`.
fn parse_vector(args: &mut Args) -> Result<Vec<f32>> {
    let mut read = || -> Option<Vec<f32>> {
        match &*args.keyword()? {
            b"FP32" => {
                let bytes = args.optional().filter(|bytes| bytes.len() <= MOST_DIMENSIONS * 4)?;
                bytes.len().is_multiple_of(4).then(|| floats(bytes).collect())
            }
            b"VALUES" => {
                let count = args.count().ok().filter(|&count| count <= MOST_DIMENSIONS)?;
                (0..count).map(|_| Some(args.double().ok()? as f32)).collect()
            }
            _ => None,
        }
    };
    read().filter(|vector| !vector.is_empty()).ok_or_else(invalid_vector)
}

fn wrong_dimensions(given: usize, set: &VectorSet) -> Error {
    err!("ERR Vector dimension mismatch - got {given} but set has {}", set.vectors.dimensions())
}

fn project(projection: &Projection, vector: &[f32]) -> Result<Vec<f32>> {
    let (given, expected) = (vector.len(), projection.inputs());
    if given != expected {
        return Err(err!(
            "ERR Input dimension mismatch for projection - got {given} but projection expects {expected}"
        ));
    }
    Ok(projection.apply(vector))
}

/// From 1 for the same direction down to 0 for the opposite one.
fn similarity(distance: f32) -> f64 {
    1.0 - f64::from(distance) / 2.0
}
