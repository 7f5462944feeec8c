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
    let (rows, width) = (plateaus(left, right)?, right.len().div_ceil(64));
    let mut runs: Vec<Run> = Vec::new();
    let mut ends = [left.len(), right.len()];
    while let [Some(i), Some(j)] = ends.map(|end| end.checked_sub(1)) {
        if left[i] != right[j] {
            let can_drop_right = rows[i * width + j / 64] >> (j % 64) & 1 == 1;
            ends[usize::from(can_drop_right)] -= 1;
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

/// A row of bits for each prefix of `left`. Bit `j` is set if byte `j` of `right` makes the common
/// subsequence no longer. One addition works out 64 of them, by the method of Allison and Dix.
fn plateaus(left: &[u8], right: &[u8]) -> Option<Vec<u64>> {
    let width = right.len().div_ceil(64);
    let (mask_of, masks) = match_masks(left, right)?;
    let mut rows = zeros(left.len().checked_mul(width)?)?;
    let mut above = vec![u64::MAX; width];
    for (&byte, row) in left.iter().zip(rows.chunks_exact_mut(width)) {
        let mask = &masks[mask_of[usize::from(byte)] * width..][..width];
        let mut carry = false;
        for (word, &matches) in above.iter_mut().zip(mask) {
            let sum;
            (sum, carry) = word.carrying_add(*word & matches, carry);
            *word = sum | (*word & !matches);
        }
        row.copy_from_slice(&above);
    }
    Some(rows)
}

/// Rows of bits that show where each byte of `left` stands in `right`, and the row of each byte.
/// Other bytes share row 0, so that a short `left` and a long `right` take little memory.
fn match_masks(left: &[u8], right: &[u8]) -> Option<([usize; 256], Vec<u64>)> {
    let (mut mask_of, mut count) = ([0; 256], 1);
    for &byte in left {
        if mask_of[usize::from(byte)] == 0 {
            mask_of[usize::from(byte)] = count;
            count += 1;
        }
    }
    let width = right.len().div_ceil(64);
    let mut masks = zeros(count * width)?;
    for (at, &byte) in right.iter().enumerate() {
        masks[mask_of[usize::from(byte)] * width + at / 64] |= 1 << (at % 64);
    }
    Some((mask_of, masks))
}

fn zeros(len: usize) -> Option<Vec<u64>> {
    let mut zeros = Vec::new();
    zeros.try_reserve_exact(len).ok()?;
    zeros.resize(len, 0);
    Some(zeros)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bits_agree_with_a_table_of_lengths() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..100 {
            let variety = rng.u8(1..30);
            let mut text = || (0..rng.usize(1..200)).map(|_| rng.u8(..variety)).collect::<Vec<_>>();
            let (left, right) = (text(), text());
            let (rows, width) = (plateaus(&left, &right).unwrap(), right.len().div_ceil(64));
            let mut lengths = vec![0; right.len() + 1];
            for i in 0..left.len() {
                let above = lengths.clone();
                for j in 0..right.len() {
                    let with_both = above[j] + usize::from(left[i] == right[j]);
                    lengths[j + 1] = with_both.max(above[j + 1]).max(lengths[j]);
                    let is_set = rows[i * width + j / 64] >> (j % 64) & 1 == 1;
                    assert_eq!(is_set, lengths[j + 1] == lengths[j]);
                }
            }
        }
    }
}
