//! DEV.CHECKPOINT.

use super::{CONTROL, SINCE, container};
use crate::commands::prelude::*;
use crate::engine::dev::Ttls;

pub fn command() -> Command {
    let subcommands = vec![
        Command::on_engine("dev.checkpoint|save", 3, save).flags(CONTROL | DENYOOM).doc(
            SINCE,
            "name",
            "Saves a copy of every database in memory, as a named checkpoint.",
        ),
        Command::on_engine("dev.checkpoint|restore", -3, restore).flags(CONTROL | WRITE).doc(
            SINCE,
            "name [FRESH]",
            "Replaces every database with a checkpoint, which is kept.",
        ),
        Command::on_engine("dev.checkpoint|drop", 3, forget).flags(CONTROL).doc(
            SINCE,
            "name",
            "Deletes a checkpoint.",
        ),
        Command::on_engine("dev.checkpoint|list", 2, list).flags(CONTROL).doc(
            SINCE,
            "",
            "Lists the names of the checkpoints.",
        ),
        help_command("dev.checkpoint|help", SINCE),
    ];
    container("dev.checkpoint", "Saves and restores all data, in memory.", subcommands)
}

fn save(engine: &mut Engine, args: &mut Args) -> Result {
    engine.check_dev_commands()?;
    engine.save_checkpoint(args.bytes()?);
    engine.cx.reply.ok();
    Ok(())
}

fn restore(engine: &mut Engine, args: &mut Args) -> Result {
    engine.check_dev_commands()?;
    let name = args.bytes()?;
    let ttls = if args.accept("FRESH") { Ttls::Fresh } else { Ttls::Aged };
    args.finish()?;
    let found = engine.restore_checkpoint(name, ttls);
    confirm(engine, found)
}

fn forget(engine: &mut Engine, args: &mut Args) -> Result {
    engine.check_dev_commands()?;
    let found = engine.drop_checkpoint(args.bytes()?);
    confirm(engine, found)
}

fn list(engine: &mut Engine, _: &mut Args) -> Result {
    engine.check_dev_commands()?;
    engine.cx.reply.bulks(engine.list_checkpoints());
    Ok(())
}

fn confirm(engine: &mut Engine, found: bool) -> Result {
    if !found {
        return Err(err!("ERR no such checkpoint"));
    }
    engine.cx.reply.ok();
    Ok(())
}
