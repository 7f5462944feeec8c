//! DEV.REQUESTS: the latest requests with their replies.

use super::{CONTROL, SINCE, container};
use crate::commands::prelude::*;

pub fn command() -> Command {
    let subcommands = vec![
        Command::on_engine("dev.requests|read", 3, read).flags(CONTROL | LOADING | ALLOW_BUSY).doc(
            SINCE,
            "cursor",
            "Gives the requests since the cursor, with their replies, and records for ten seconds more.",
        ),
        help_command("dev.requests|help", SINCE),
    ];
    container("dev.requests", "Shows requests with their replies.", subcommands)
}

fn read(engine: &mut Engine, args: &mut Args) -> Result {
    engine.check_dev_commands()?;
    let cursor = args.integer_or(0..=i64::MAX, "invalid cursor")? as u64;
    let (feed, reply) = (&mut engine.diagnostics.feed, &mut engine.cx.reply);
    feed.renew(engine.clock.ticks());
    let (rows, dropped) = feed.since(cursor);
    reply.map(3);
    reply.field("cursor").bulk_integer(feed.cursor());
    match dropped {
        Some(dropped) => reply.field("dropped").integer(dropped),
        None => reply.field("dropped").null(),
    }
    reply.field("rows").array(rows.len());
    for row in rows {
        reply.map(11);
        reply.field("unix-us").integer(row.unix_us);
        reply.field("client").integer(row.client_id);
        reply.field("address").bulk(row.address.to_string());
        reply.field("name").bulk(&row.client_name);
        reply.field("db").integer(row.db);
        reply.field("within").bulk_or_null(row.within);
        reply.field("words").bulks(row.words.argv().iter());
        match row.nanos {
            Some(nanos) => reply.field("nanos").integer(nanos),
            None => reply.field("nanos").null(),
        }
        reply.field("outcome").bulk(row.outcome);
        reply.field("reply").bulk(&row.reply);
        reply.field("reply-bytes").integer(row.reply_bytes);
    }
    Ok(())
}
