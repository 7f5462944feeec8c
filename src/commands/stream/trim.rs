//! XTRIM, and the options that XADD shares with it.

use super::syntax::{parse_id, parse_references};
use crate::commands::prelude::*;
use crate::engine::Keyword;
use crate::resp::Request;
use crate::types::Stream;
use crate::types::stream::{Id, Log, References, Threshold, Trim, Trimmed};

#[derive(Default)]
pub struct TrimOptions {
    threshold: Option<Threshold>,
    approximate: bool,
    limit: Option<usize>,
    references: Option<References>,
}

impl TrimOptions {
    /// Reads the option that `keyword` begins, and says whether it was one of these.
    pub fn accept(&mut self, keyword: &Keyword, args: &mut Args) -> Result<bool> {
        match &**keyword {
            name @ (b"MAXLEN" | b"MINID") if !args.is_empty() => {
                if self.threshold.is_some() {
                    return Err(err!(
                        "ERR syntax error, MAXLEN and MINID options at the same time are not compatible"
                    ));
                }
                if args.remaining() >= 2 && !args.accept("=") {
                    self.approximate = args.accept("~");
                }
                self.threshold = Some(match name {
                    b"MAXLEN" => Threshold::MaxLen(non_negative(args, "MAXLEN")?),
                    _ => Threshold::MinId(parse_id(args.bytes()?)?),
                });
            }
            b"LIMIT" if !args.is_empty() => self.limit = Some(non_negative(args, "LIMIT")?),
            other => match parse_references(other) {
                Some(references) if self.references.is_none() => self.references = Some(references),
                _ => return Ok(false),
            },
        }
        Ok(true)
    }

    /// The trim that the options ask for, if any.
    pub fn finish(&self, cx: &Context) -> Result<Option<Trim>> {
        if self.threshold.is_none() && self.limit.is_some_and(|limit| limit > 0) {
            return Err(err!(
                "ERR syntax error, LIMIT cannot be used without specifying a trimming strategy"
            ));
        }
        // Redis makes a trim exact for its followers, but leaves the LIMIT in.
        if self.limit.is_some() && !self.approximate && !cx.is_replaying() {
            return Err(err!(
                "ERR syntax error, LIMIT cannot be used without the special ~ option"
            ));
        }
        // Unless told otherwise, an approximate trim stops after about a hundred nodes.
        let limit = self.approximate.then(|| match (self.limit, cx.tuning.stream_node_entries) {
            (Some(0), _) => usize::MAX,
            (Some(limit), _) => limit,
            (None, 0) => 10_000,
            (None, node_entries) => node_entries.saturating_mul(100).min(1_000_000),
        });
        let references = self.references.unwrap_or_default();
        Ok(self.threshold.map(|threshold| Trim { threshold, limit, references }))
    }
}

fn non_negative(args: &mut Args, option: &str) -> Result<usize> {
    args.integer()?.try_into().map_err(|_| err!("ERR The {option} argument must be >= 0."))
}

/// Adds options that repeat a finished trim exactly, wherever the follower's nodes end.
pub fn push_exact_trim(request: &mut Request, trim: Trim, trimmed: Trimmed, log: &Log) {
    // Nothing that an approximate trim left behind may go, whatever refers to it.
    let threshold = match trim.threshold {
        exact if trim.limit.is_none() => exact,
        // Entries that were still needed may lie among those that went.
        _ if trim.references == References::Respect => match trimmed.last_id {
            Some(Id::MAX) => Threshold::MaxLen(0),
            last_id => Threshold::MinId(last_id.and_then(Id::next).unwrap_or(Id::MIN)),
        },
        Threshold::MinId(_) if log.len() > 0 => Threshold::MinId(log.first_id()),
        _ => Threshold::MaxLen(log.len()),
    };
    match trim.references {
        References::Keep => {}
        References::Delete => request.push(b"DELREF"),
        References::Respect => request.push(b"ACKED"),
    }
    match threshold {
        Threshold::MaxLen(len) => request.extend(["MAXLEN", "=", itoa::Buffer::new().format(len)]),
        Threshold::MinId(id) => request.extend([b"MINID".as_slice(), b"=", id.text().as_ref()]),
    }
}

pub fn xtrim(cx: &mut Context, args: &mut Args) -> Result {
    let (key, mut options) = (args.bytes()?, TrimOptions::default());
    while let Some(keyword) = args.keyword() {
        if !options.accept(&keyword, args)? {
            return Err(Error::Syntax);
        }
    }
    if options.threshold.is_none() {
        // The missing strategy is reported ahead of a needless LIMIT 0.
        options.limit.take_if(|limit| *limit == 0);
    }
    let trim = options
        .finish(cx)?
        .ok_or_else(|| err!("ERR syntax error, XTRIM must be called with a trimming strategy"))?;
    let Some(mut stream) = cx.db.edit::<Stream>(key)? else {
        cx.reply.integer(0);
        return Ok(());
    };
    let trimmed = stream.trim(trim);
    let removed = trimmed.count;
    if removed > 0 && trim.limit.is_some() {
        cx.propagation.send_instead(|request| {
            request.extend([b"XTRIM", key]);
            push_exact_trim(request, trim, trimmed, stream.log());
        });
    }
    stream.commit_many("xtrim", removed);
    cx.reply.integer(removed);
    Ok(())
}
