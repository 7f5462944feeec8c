//! What the pops of lists and of sorted sets share: the arguments of an MPOP, and waiting.

use super::counts::parse_key_count;
use super::prelude::*;
use crate::engine::blocking::Wait;

/// `numkeys key [key ...] end [COUNT count]`, where each type has its own names for its ends.
pub struct MultiPop<'a, End> {
    pub keys: Argv<'a>,
    pub end: End,
    pub most: usize,
}

impl<'a, End> MultiPop<'a, End> {
    pub fn parse(args: &mut Args<'a>, parse_end: fn(&mut Args) -> Result<End>) -> Result<Self> {
        let key_count = parse_key_count(args)?;
        let (keys, end, mut most) = (args.take(key_count)?, parse_end(args)?, 1);
        if args.accept("COUNT") {
            most = args.integer_or(1..=i64::MAX, "count should be greater than 0")? as usize;
        }
        args.finish()?;
        Ok(Self { keys, end, most })
    }
}

/// Runs the request again once one of `keys` is ready. Where nothing may wait, as in a
/// transaction, replies with `give_up` instead.
pub fn block(cx: &mut Context, args: &Args, keys: Argv, wait: Wait, give_up: fn(&mut Reply)) {
    if cx.may_block() {
        cx.block(keys, wait, args.all().to_request());
    } else {
        give_up(&mut cx.reply);
    }
}
