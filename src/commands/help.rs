//! The HELP subcommand of every container, written from the table.

use super::prelude::*;

/// The row for `name`, such as `"object|help"`.
pub fn help_command(name: &'static str, since: &'static str) -> Command {
    Command::on_engine(name, 2, help).flags(LOADING | STALE).doc(
        since,
        "",
        "Lists the subcommands.",
    )
}

pub fn help(engine: &mut Engine, args: &mut Args) -> Result {
    // After `rename-command`, the name that the client knows is not the one in the table.
    let (row_name, _) = engine.resolve(args.all())?.name.split_once('|').ok_or(Error::Syntax)?;
    let container = engine.table().find(row_name.as_bytes()).ok_or(Error::Syntax)?;
    let name = shown(&args.all()[0]).to_uppercase();
    engine.cx.reply.array(1 + 2 * container.subcommands.len());
    engine
        .cx
        .reply
        .status(format!("{name} <subcommand> [<arg> [value] [opt] ...]. Subcommands are:"));
    for subcommand in &container.subcommands {
        let usage = format!("{} {}", subcommand.own_name().to_uppercase(), subcommand.syntax);
        engine.cx.reply.status(usage.trim_end());
        engine.cx.reply.status(format!("    {}", subcommand.summary));
    }
    Ok(())
}
