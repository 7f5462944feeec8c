//! FT.SUGADD and its kin, which keep completions in a key of their own.

use crate::commands::prelude::*;
use crate::modules::search::suggestions::{Suggestion, Suggestions};
use crate::modules::search::text::characters;
use crate::modules::search::text::fuzzy::LONGEST_WORD;
use crate::modules::search::{Deadline, Search, arguments};

const DEFAULT_COUNT: usize = 5;
/// TRIM drops what scores less than the best by this factor.
const TRIM_FACTOR: f32 = 10.0;

pub fn commands() -> Vec<Command> {
    vec![
        Command::new("FT.SUGADD", -4, add)
            .flags(WRITE | DENYOOM)
            .exact_acl(Category::WRITE)
            .key(1, RW | UPDATE)
            .doc("1.0.0", "key string score [INCR] [PAYLOAD payload]", "Adds a suggestion."),
        Command::new("FT.SUGGET", -3, get)
            .flags(READONLY)
            .exact_acl(Category::READ)
            .key(1, RO | ACCESS)
            .doc(
                "1.0.0",
                "key prefix [FUZZY] [WITHSCORES] [WITHPAYLOADS] [TRIM] [MAX count]",
                "Gives the best suggestions for a prefix.",
            ),
        Command::new("FT.SUGDEL", 3, delete)
            .flags(WRITE)
            .exact_acl(Category::WRITE)
            .key(1, RW | DELETE)
            .doc("1.0.0", "key string", "Removes a suggestion."),
        Command::new("FT.SUGLEN", 2, len).flags(READONLY).exact_acl(Category::READ).key(1, RO).doc(
            "1.0.0",
            "key",
            "Counts the suggestions.",
        ),
    ]
}

fn add(cx: &mut Context, args: &mut Args) -> Result {
    if args.remaining() > 6 {
        return Err(Error::Arity);
    }
    let (key, text, score) = (args.bytes()?, args.bytes()?, args.bytes()?);
    let (mut increments, mut payload) = (false, None);
    while let Some(keyword) = args.keyword() {
        match &*keyword {
            b"INCR" => increments = true,
            b"PAYLOAD" => {
                let missing = || err!("Invalid payload: {}", arguments::MISSING);
                payload = Some(args.optional().ok_or_else(missing)?);
            }
            _ => return Err(err!("Unknown argument `{}`", shown(keyword.original))),
        }
    }
    let score = number::parse_f64(score).ok_or_else(|| err!("ERR invalid score"))? as f32;
    if text.is_empty() {
        let len = cx.db.get::<Suggestions>(key)?.map_or(0, Collection::len);
        cx.reply.integer(len);
        return Ok(());
    }
    let mut suggestions = cx.db.edit_or_new::<Suggestions>(key)?;
    let old = suggestions.get(text);
    let score = score + old.filter(|_| increments).map_or(0.0, |old| old.score);
    let payload = payload.or(old.map(Suggestion::payload_or_empty)).unwrap_or_default();
    let suggestion = Suggestion::new(text, score, payload);
    suggestions.add(suggestion);
    cx.reply.integer(suggestions.len());
    suggestions.commit("ft.sugadd");
    Ok(())
}

fn get(cx: &mut Context, args: &mut Args) -> Result {
    if args.remaining() > 9 {
        return Err(Error::Arity);
    }
    let (key, prefix) = (args.bytes()?, args.bytes()?);
    let [mut is_fuzzy, mut has_scores, mut has_payloads, mut trims] = [false; 4];
    let mut most = DEFAULT_COUNT;
    while let Some(keyword) = args.keyword() {
        match &*keyword {
            b"FUZZY" => is_fuzzy = true,
            b"WITHSCORES" => has_scores = true,
            b"WITHPAYLOADS" => has_payloads = true,
            b"TRIM" => trims = true,
            // It chooses a faster search in Redis, with the same results.
            b"OPTIMIZE" => {}
            b"MAX" => {
                most =
                    parse_most(args).map_err(|problem| err!("SEARCH_PARSE_ARGS MAX: {problem}"))?
            }
            _ => {
                return Err(err!(
                    "SEARCH_PARSE_ARGS Unrecognized argument: {}",
                    shown(keyword.original)
                ));
            }
        }
    }
    if characters(prefix).count() >= LONGEST_WORD {
        return Err(err!("Invalid query length"));
    }
    let deadline = Deadline::after(cx.modules.get::<Search>().settings.timeout_ms);
    let suggestions = cx.db.get::<Suggestions>(key)?;
    let mut found =
        suggestions.map_or(Vec::new(), |all| all.complete(prefix, is_fuzzy, most, &deadline));
    if let Some(&(_, best)) = found.first().filter(|_| trims) {
        found.retain(|(_, score)| *score >= best / TRIM_FACTOR);
    }
    cx.reply.array(found.len() * (1 + usize::from(has_scores) + usize::from(has_payloads)));
    for (suggestion, score) in found {
        cx.reply.bulk(&suggestion.text);
        if has_scores {
            cx.reply.double(score.into());
        }
        if has_payloads {
            cx.reply.bulk_or_null(suggestion.payload.as_ref());
        }
    }
    Ok(())
}

fn parse_most(args: &mut Args) -> std::result::Result<usize, &'static str> {
    let most = number::parse_i64(args.optional().ok_or(arguments::MISSING)?)
        .ok_or(arguments::MALFORMED)?;
    if (1..=u32::MAX.into()).contains(&most) {
        Ok(most as usize)
    } else {
        Err(arguments::OUT_OF_BOUNDS)
    }
}

fn delete(cx: &mut Context, args: &mut Args) -> Result {
    let (key, text) = (args.bytes()?, args.bytes()?);
    let mut was_there = false;
    if let Some(mut suggestions) = cx.db.edit::<Suggestions>(key)?
        && suggestions.get(text).is_some()
    {
        suggestions.remove(text);
        suggestions.commit("ft.sugdel");
        was_there = true;
    }
    cx.reply.flag(was_there);
    Ok(())
}

fn len(cx: &mut Context, args: &mut Args) -> Result {
    let len = cx.db.get::<Suggestions>(args.bytes()?)?.map_or(0, Collection::len);
    cx.reply.integer(len);
    Ok(())
}
