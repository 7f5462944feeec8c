//! Arrays: strings at 64-bit indexes, with gaps that cost nothing. They are part of Redis's core.

mod aggregate;
mod chunk;
mod codec;
mod element;
mod grep;
mod indexes;
mod info;
mod posix_regex;
mod read;
mod ring;
#[cfg(test)]
mod tests;
mod value;
mod write;

use crate::commands::prelude::*;
use crate::engine::module::Module;
use crate::types::Extension;

pub static MODULE: Module = Module {
    families,
    categories: &["array"],
    settings: Some(info::Settings::GROUP),
    check_settings: Some(info::check_settings),
    types: &[value::Array::TYPE],
    ..Module::EMPTY
};

fn families() -> Vec<Family> {
    let row = |name, arity, handler, syntax, summary| {
        Command::new(name, arity, handler).doc("8.8.0", syntax, summary)
    };
    let reads = |row: Command, speed| row.flags(READONLY | speed).key(1, RO | ACCESS);
    let writes = |row: Command, speed| row.flags(WRITE | DENYOOM | speed).key(1, RW | UPDATE);
    let deletes = |row: Command, speed| row.flags(WRITE | speed).key(1, RW | DELETE);
    let slow = Flags::empty();
    let commands = vec![
        writes(
            row(
                "arset",
                -4,
                write::arset,
                "key index value [value ...]",
                "Stores values at consecutive indexes, and counts the new elements.",
            ),
            FAST,
        ),
        writes(
            row(
                "armset",
                -4,
                write::armset,
                "key index value [index value ...]",
                "Stores each value at its index, and counts the new elements.",
            ),
            FAST,
        ),
        deletes(
            row(
                "ardel",
                -3,
                write::ardel,
                "key index [index ...]",
                "Removes the elements at some indexes, and counts them.",
            ),
            FAST,
        ),
        deletes(
            row(
                "ardelrange",
                -4,
                write::ardelrange,
                "key start end [start end ...]",
                "Removes the elements in some ranges, and counts them.",
            ),
            slow,
        ),
        reads(row("arget", 3, read::arget, "key index", "Gives the element at an index."), FAST),
        reads(
            row(
                "armget",
                -3,
                read::armget,
                "key index [index ...]",
                "Gives the elements at some indexes.",
            ),
            FAST,
        ),
        reads(
            row(
                "argetrange",
                4,
                read::argetrange,
                "key start end",
                "Gives the element at each index in a range, or nil where there is none.",
            ),
            slow,
        ),
        reads(
            row(
                "arscan",
                -4,
                read::arscan,
                "key start end [LIMIT limit]",
                "Gives the elements in a range, each with its index.",
            ),
            slow,
        ),
        reads(row("arlen", 2, read::arlen, "key", "Gives one more than the highest index."), FAST),
        reads(row("arcount", 2, read::arcount, "key", "Counts the elements."), FAST),
        reads(
            row(
                "argrep",
                -6,
                grep::argrep,
                "key start end <EXACT string | MATCH string | GLOB pattern | RE pattern> [AND | OR] [LIMIT limit] [WITHVALUES] [NOCASE]",
                "Finds the elements in a range that pass one or more tests.",
            ),
            slow,
        ),
        reads(
            row(
                "arop",
                -5,
                aggregate::arop,
                "key start end <SUM | MIN | MAX | AND | OR | XOR | MATCH value | USED>",
                "Reduces the elements in a range to one number.",
            ),
            slow,
        ),
        reads(row("arinfo", -2, info::arinfo, "key [FULL]", "Describes an array."), slow),
        writes(
            row(
                "arinsert",
                -3,
                ring::arinsert,
                "key value [value ...]",
                "Stores values at the array's insert position, and gives the last index used.",
            ),
            FAST,
        ),
        writes(
            row(
                "arring",
                -4,
                ring::arring,
                "key size value [value ...]",
                "Inserts values as into a ring buffer, and gives the last index used.",
            ),
            slow,
        ),
        reads(
            row(
                "arnext",
                2,
                ring::arnext,
                "key",
                "Gives the index at which ARINSERT will store next.",
            ),
            FAST,
        ),
        row(
            "arseek",
            3,
            ring::arseek,
            "key index",
            "Sets the index at which ARINSERT will store next.",
        )
        .flags(WRITE | FAST)
        .key(1, RW | UPDATE),
        reads(
            row(
                "arlastitems",
                -3,
                ring::arlastitems,
                "key count [REV]",
                "Gives the elements just before the insert position.",
            ),
            slow,
        ),
    ];
    vec![Family { group: "array", category: Category::empty(), commands }]
}
