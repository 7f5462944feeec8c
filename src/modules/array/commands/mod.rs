//! The AR* commands.

mod aggregate;
mod grep;
mod indexes;
pub mod info;
mod read;
mod ring;
mod write;

use crate::commands::prelude::*;

const SINCE: &str = "8.8.0";

pub fn families() -> Vec<Family> {
    let reads = |name, arity, handler, speed| {
        Command::new(name, arity, handler).flags(READONLY | speed).key(1, RO | ACCESS)
    };
    let writes = |name, arity, handler, speed| {
        Command::new(name, arity, handler).flags(WRITE | DENYOOM | speed).key(1, RW | UPDATE)
    };
    let deletes = |name, arity, handler, speed| {
        Command::new(name, arity, handler).flags(WRITE | speed).key(1, RW | DELETE)
    };
    let slow = Flags::empty();
    let commands = vec![
        writes("arset", -4, write::arset, FAST).doc(
            SINCE,
            "key index value [value ...]",
            "Stores values at consecutive indexes, and counts the new elements.",
        ),
        writes("armset", -4, write::armset, FAST).doc(
            SINCE,
            "key index value [index value ...]",
            "Stores each value at its index, and counts the new elements.",
        ),
        deletes("ardel", -3, write::ardel, FAST).doc(
            SINCE,
            "key index [index ...]",
            "Removes the elements at some indexes, and counts them.",
        ),
        deletes("ardelrange", -4, write::ardelrange, slow).doc(
            SINCE,
            "key start end [start end ...]",
            "Removes the elements in some ranges, and counts them.",
        ),
        reads("arget", 3, read::arget, FAST).doc(
            SINCE,
            "key index",
            "Gives the element at an index.",
        ),
        reads("armget", -3, read::armget, FAST).doc(
            SINCE,
            "key index [index ...]",
            "Gives the elements at some indexes.",
        ),
        reads("argetrange", 4, read::argetrange, slow).doc(
            SINCE,
            "key start end",
            "Gives the element at each index in a range, or nil where there is none.",
        ),
        reads("arscan", -4, read::arscan, slow).doc(
            SINCE,
            "key start end [LIMIT limit]",
            "Gives the elements in a range, each with its index.",
        ),
        reads("arlen", 2, read::arlen, FAST).doc(
            SINCE,
            "key",
            "Gives one more than the highest index.",
        ),
        reads("arcount", 2, read::arcount, FAST).doc(SINCE, "key", "Counts the elements."),
        reads("argrep", -6, grep::argrep, slow).doc(
            SINCE,
            "key start end <EXACT string | MATCH string | GLOB pattern | RE pattern> \
             [AND | OR] [LIMIT limit] [WITHVALUES] [NOCASE]",
            "Finds the elements in a range that pass one or more tests.",
        ),
        reads("arop", -5, aggregate::arop, slow).doc(
            SINCE,
            "key start end <SUM | MIN | MAX | AND | OR | XOR | MATCH value | USED>",
            "Reduces the elements in a range to one number.",
        ),
        reads("arinfo", -2, info::arinfo, slow).doc(SINCE, "key [FULL]", "Describes an array."),
        writes("arinsert", -3, ring::arinsert, FAST).doc(
            SINCE,
            "key value [value ...]",
            "Stores values at the array's insert position, and gives the last index used.",
        ),
        writes("arring", -4, ring::arring, slow).doc(
            SINCE,
            "key size value [value ...]",
            "Inserts values as into a ring buffer, and gives the last index used.",
        ),
        reads("arnext", 2, ring::arnext, FAST).doc(
            SINCE,
            "key",
            "Gives the index at which ARINSERT will store next.",
        ),
        writes("arseek", 3, ring::arseek, FAST).flags(WRITE | FAST).doc(
            SINCE,
            "key index",
            "Sets the index at which ARINSERT will store next.",
        ),
        reads("arlastitems", -3, ring::arlastitems, slow).doc(
            SINCE,
            "key count [REV]",
            "Gives the elements just before the insert position.",
        ),
    ];
    vec![Family { group: "array", category: Category::empty(), commands }]
}
