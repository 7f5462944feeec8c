//! LCS: the longest common subsequence of two strings.

use crate::commands::prelude::*;

/// Redis refuses strings whose table, at this size a cell, would pass `proto-max-bulk-len`.
const REDIS_CELL_BYTES: u128 = 4;

pub fn commands() -> Vec<Command> {
    vec![Command::new("lcs", -3, lcs).flags(READONLY).keys(1, 1, 1, RO | ACCESS).doc(
        "7.0.0",
        "key1 key2 [LEN] [IDX] [MINMATCHLEN min-match-len] [WITHMATCHLEN]",
        "Finds the longest sequence of bytes that two strings both hold in order.",
    )]
}

#[derive(Default)]
struct Options {
    only_len: bool,
    indexes: bool,
    min_run_len: usize,
    with_run_len: bool,
}

impl Options {
    fn parse(args: &mut Args) -> Result<Self> {
        let mut options = Self::default();
        while let Some(option) = args.keyword() {
            match &*option {
                b"LEN" => options.only_len = true,
                b"IDX" => options.indexes = true,
                b"MINMATCHLEN" => options.min_run_len = args.integer()?.max(0) as usize,
                b"WITHMATCHLEN" => options.with_run_len = true,
                _ => return Err(Error::Syntax),
            }
        }
        if options.only_len && options.indexes {
            return Err(err!("ERR If you want both the length and indexes, please just use IDX."));
        }
        Ok(options)
    }
}

/// A stretch of the subsequence that is unbroken in both strings.
struct Run {
    /// Where it starts in each.
    starts: [usize; 2],
    len: usize,
}

fn lcs(cx: &mut Context, args: &mut Args) -> Result {
    let entries = cx.db.lookup_all(args.take(2)?.iter(), |_| true)?;
    let string = |index: usize| {
        let string = entries[index].map_or(Some(&[][..]), |entry| entry.string());
        string.ok_or_else(|| err!("ERR The specified keys must contain string values"))
    };
    let (left, right, options) = (string(0)?, string(1)?, Options::parse(args)?);
    let cells = (left.len() as u128 + 1) * (right.len() as u128 + 1);
    if cells * REDIS_CELL_BYTES > cx.config.proto_max_bulk_len.into() {
        return Err(err!(
            "ERR Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len"
        ));
    }

    let mut runs = common_runs(left, right).ok_or_else(|| {
        err!("ERR Insufficient memory, failed allocating transient memory for LCS")
    })?;
    let len: usize = runs.iter().map(|run| run.len).sum();
    if options.indexes {
        runs.retain(|run| run.len >= options.min_run_len);
        cx.reply.map(2);
        write_runs(cx.reply.field("matches"), &runs, options.with_run_len);
        cx.reply.field("len").integer(len);
    } else if options.only_len {
        cx.reply.integer(len);
    } else {
        let bytes = runs.iter().rev().flat_map(|run| &left[run.starts[0]..][..run.len]);
        cx.reply.bulk(bytes.copied().collect::<Vec<u8>>());
    }
    Ok(())
}

fn write_runs(reply: &mut Reply, runs: &[Run], with_len: bool) {
    reply.array(runs.len());
    for run in runs {
        reply.array(2 + usize::from(with_len));
        for start in run.starts {
            reply.array(2);
            reply.integer(start);
            reply.integer(start + run.len - 1);
        }
        if with_len {
            reply.integer(run.len);
        }
    }
}

/// The runs from last to first, or `None` if there is no memory for the table.
fn common_runs(left: &[u8], right: &[u8]) -> Option<Vec<Run>> {
    if left.is_empty() || right.is_empty() {
        return Some(Vec::new());
    }
    let drops_left = choices(left, right)?;
    let mut runs: Vec<Run> = Vec::new();
    let mut ends = [left.len(), right.len()];
    while let [Some(i), Some(j)] = ends.map(|end| end.checked_sub(1)) {
        if left[i] != right[j] {
            let cell = i * right.len() + j;
            ends[if drops_left[cell / 64] >> (cell % 64) & 1 == 1 { 0 } else { 1 }] -= 1;
            continue;
        }
        match runs.last_mut() {
            Some(run) if run.starts == ends => *run = Run { starts: [i, j], len: run.len + 1 },
            _ => runs.push(Run { starts: [i, j], len: 1 }),
        }
        ends = [i, j];
    }
    Some(runs)
}

/// One bit for each pair of prefixes: whether it is better to drop the last byte of `left` than
/// that of `right`. The lengths that decide this need only be kept for one row.
fn choices(left: &[u8], right: &[u8]) -> Option<Vec<u64>> {
    let mut bits: Vec<u64> = zeros(left.len().checked_mul(right.len())?.div_ceil(64))?;
    let mut lengths: Vec<u32> = zeros(right.len())?;
    let mut cell = 0;
    for left_byte in left {
        let (mut without_both, mut without_right) = (0, 0);
        for (right_byte, length) in right.iter().zip(&mut lengths) {
            let without_left = *length;
            bits[cell / 64] |= u64::from(without_left > without_right) << (cell % 64);
            *length = if left_byte == right_byte {
                without_both + 1
            } else {
                without_left.max(without_right)
            };
            (without_both, without_right) = (without_left, *length);
            cell += 1;
        }
    }
    Some(bits)
}

fn zeros<T: Clone + Default>(len: usize) -> Option<Vec<T>> {
    let mut zeros = Vec::new();
    zeros.try_reserve_exact(len).ok()?;
    zeros.resize(len, T::default());
    Some(zeros)
}
