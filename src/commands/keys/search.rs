//! Finding keys without knowing their names.

use crate::commands::prelude::*;
use crate::commands::scan::{ScanOptions, Scanned, parse_cursor, reply_page};
use crate::glob;
use crate::keyspace::Entry;
use crate::types::Item;

pub fn commands() -> Vec<Command> {
    vec![
        Command::new("keys", 2, keys)
            .flags(READONLY)
            .acl(Category::DANGEROUS)
            .tips(&["request_policy:all_shards", "nondeterministic_output_order"])
            .doc("1.0.0", "pattern", "Lists every key whose name fits a glob."),
        Command::new("scan", -2, scan)
            .flags(READONLY)
            .tips(&["nondeterministic_output", "request_policy:special", "response_policy:special"])
            .doc(
                "2.8.0",
                "cursor [MATCH pattern] [COUNT count] [TYPE type]",
                "Lists the keys a page at a time.",
            ),
        Command::new("randomkey", 1, randomkey)
            .flags(READONLY)
            .tips(&[
                "request_policy:all_shards",
                "response_policy:special",
                "nondeterministic_output",
            ])
            .doc("1.0.0", "", "Picks one key at random."),
    ]
}

fn keys(cx: &mut Context, args: &mut Args) -> Result {
    let pattern = glob::Pattern::new(args.bytes()?);
    let (start, mut count) = (cx.reply.mark(), 0);
    cx.db.database().entries().for_each(|entry| {
        if pattern.matches(entry.key()) && cx.db.is_live(entry) {
            cx.reply.bulk(entry.key());
            count += 1;
        }
    });
    cx.reply.insert_header(start, |reply| reply.array(count));
    Ok(())
}

fn scan(cx: &mut Context, args: &mut Args) -> Result {
    let cursor = parse_cursor(args.bytes()?)?;
    let options = ScanOptions::parse(args, Scanned::Keys)?;
    let has_type = |entry: &Entry| {
        options
            .type_name
            .is_none_or(|name| name.eq_ignore_ascii_case(entry.kind().name().as_bytes()))
    };
    let mut dead = Vec::new();
    reply_page(&mut cx.reply, |reply| {
        let mut count = 0;
        let next = cx.db.database().entries().scan(cursor, options.count, |entry| {
            if !cx.db.is_live(entry) {
                dead.push(entry.key().to_vec());
            } else if has_type(entry) && options.matches(entry.key()) {
                reply.bulk(entry.key());
                count += 1;
            }
        });
        (next, count)
    });
    // Unlike KEYS, SCAN expires the dead keys that it meets, and looking one up does that.
    for key in dead {
        cx.db.exists(&key);
    }
    Ok(())
}

fn randomkey(cx: &mut Context, _: &mut Args) -> Result {
    cx.reply.bulk_or_null(cx.db.random_key());
    Ok(())
}
