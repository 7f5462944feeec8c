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
    engine.read_feed(cursor);
    Ok(())
}
