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
    write_heading(&mut engine.cx.reply, &name, container.subcommands.len());
    for row in &container.subcommands {
        let usage = format!("{} {}", row.own_name().to_uppercase(), row.syntax);
        write_entry(&mut engine.cx.reply, &usage, row.summary);
    }
    Ok(())
}

/// Begins the reply to HELP. Each of the `count` subcommands must then get an entry.
pub fn write_heading(reply: &mut Reply, name: &str, count: usize) {
    reply.array(1 + 2 * count);
    reply.status(format!("{name} <subcommand> [<arg> [value] [opt] ...]. Subcommands are:"));
}

/// Writes two lines.
pub fn write_entry(reply: &mut Reply, usage: &str, summary: &str) {
    reply.status(usage.trim_end());
    reply.status(format!("    {summary}"));
}
