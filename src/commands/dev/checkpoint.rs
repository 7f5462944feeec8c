//! DEV.CHECKPOINT.

use super::{CONTROL, SINCE, container};
use crate::commands::prelude::*;

pub fn command() -> Command {
    let subcommands = vec![
        Command::new("dev.checkpoint|save", 3, save).flags(CONTROL | DENYOOM).doc(
            SINCE,
            "name",
            "Keeps a copy of every database in memory, in place of any with that name.",
        ),
        Command::new("dev.checkpoint|restore", 3, restore).flags(CONTROL | WRITE).doc(
            SINCE,
            "name",
            "Replaces every database with the copy, which stays for the next time.",
        ),
        Command::new("dev.checkpoint|drop", 3, forget).flags(CONTROL).doc(
            SINCE,
            "name",
            "Frees a copy.",
        ),
        Command::new("dev.checkpoint|list", 2, list).flags(CONTROL).doc(
            SINCE,
            "",
            "Lists the names of the copies.",
        ),
        help_command("dev.checkpoint|help", SINCE),
    ];
    container("dev.checkpoint", "Saves and restores all data, in memory.", subcommands)
}

fn save(cx: &mut Engine, args: &mut Args) -> Result {
    cx.check_dev_commands()?;
    cx.dev.checkpoints.insert(args.bytes()?.to_vec(), cx.db.checkpoint());
    cx.reply.ok();
    Ok(())
}

fn restore(cx: &mut Engine, args: &mut Args) -> Result {
    cx.check_dev_commands()?;
    let found = cx.restore_checkpoint(args.bytes()?);
    confirm(cx, found)
}

fn forget(cx: &mut Engine, args: &mut Args) -> Result {
    cx.check_dev_commands()?;
    let found = cx.dev.checkpoints.remove(args.bytes()?).is_some();
    confirm(cx, found)
}

fn list(cx: &mut Engine, _: &mut Args) -> Result {
    cx.check_dev_commands()?;
    cx.reply.bulks(cx.dev.checkpoints.keys());
    Ok(())
}

fn confirm(cx: &mut Engine, found: bool) -> Result {
    found.then(|| cx.reply.ok()).ok_or_else(|| err!("ERR no such checkpoint"))
}
