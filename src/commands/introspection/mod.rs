//! COMMAND: the command table, as clients see it.

mod docs;
mod info;
mod syntax;

use super::prelude::*;
use crate::glob;

pub fn family() -> Family {
    let row =
        |name, arity, handler| Command::on_engine(name, arity, handler).flags(LOADING | STALE);
    let mut command = row("command", -1, describe).acl(Category::CONNECTION).tips(UNORDERED).doc(
        "2.8.13",
        "",
        "Describes every command, as COMMAND INFO does.",
    );
    command.subcommands = vec![
        row("command|count", 2, count).doc("2.8.13", "", "Counts the commands."),
        row("command|docs", -2, document).tips(UNORDERED).doc(
            "7.0.0",
            "[command-name [command-name ...]]",
            "Gives the summary and arguments of the named commands, or of all.",
        ),
        row("command|getkeys", -3, getkeys).doc(
            "2.8.13",
            "command [arg [arg ...]]",
            "Picks out the keys of a request without running it.",
        ),
        row("command|getkeysandflags", -3, getkeysandflags).doc(
            "7.0.0",
            "command [arg [arg ...]]",
            "Picks out the keys of a request, each with what the request would do to it.",
        ),
        row("command|info", -2, describe).tips(UNORDERED).doc(
            "2.8.13",
            "[command-name [command-name ...]]",
            "Gives the arity, flags and key positions of the named commands, or of all.",
        ),
        row("command|list", -2, list).tips(UNORDERED).doc(
            "7.0.0",
            "[FILTERBY <MODULE module-name | ACLCAT category | PATTERN pattern>]",
            "Names the commands and subcommands.",
        ),
        help_command("command|help", "5.0.0"),
    ];
    Family { group: "server", category: Category::CONNECTION, commands: vec![command] }
}

fn count(engine: &mut Engine, _: &mut Args) -> Result {
    engine.cx.reply.integer(engine.table().commands().len());
    Ok(())
}

/// The row for each name among the arguments, or every command if there is none.
fn named_or_all(engine: &Engine, args: &mut Args) -> Vec<Option<&'static Command>> {
    if args.is_empty() {
        engine.table().commands().iter().map(Some).collect()
    } else {
        args.rest().iter().map(|name| engine.table().find(name)).collect()
    }
}

fn describe(engine: &mut Engine, args: &mut Args) -> Result {
    let commands = named_or_all(engine, args);
    let table = engine.table();
    engine.cx.reply.array(commands.len());
    for command in commands {
        match command {
            Some(command) => info::write(&mut engine.cx.reply, table, command),
            None => engine.cx.reply.null(),
        }
    }
    Ok(())
}

fn document(engine: &mut Engine, args: &mut Args) -> Result {
    let commands: Vec<_> = named_or_all(engine, args).into_iter().flatten().collect();
    docs::write_all(&mut engine.cx.reply, commands.into_iter());
    Ok(())
}

fn list(engine: &mut Engine, args: &mut Args) -> Result {
    let mut rows: Vec<_> = engine.table().rows().collect();
    if args.accept("FILTERBY") {
        let (filter, value) = (args.keyword().ok_or(Error::Syntax)?, args.bytes()?);
        match &*filter {
            b"MODULE" => rows.retain(|row| row.module.is_some_and(|name| name.as_bytes() == value)),
            b"ACLCAT" => {
                let category = engine.table().categories.find(value);
                rows.retain(|row| category.is_some_and(|wanted| row.categories.contains(wanted)));
            }
            b"PATTERN" => {
                rows.retain(|row| glob::matches_ignoring_case(value, row.name.as_bytes()))
            }
            _ => return Err(Error::Syntax),
        }
    }
    args.finish()?;
    engine.cx.reply.bulks(rows.iter().map(|row| row.name));
    Ok(())
}

fn getkeys(engine: &mut Engine, args: &mut Args) -> Result {
    let request = args.rest();
    let keys = keys_of(engine, request)?;
    engine.cx.reply.bulks(keys.iter().map(|&(index, _)| &request[index]));
    Ok(())
}

fn getkeysandflags(engine: &mut Engine, args: &mut Args) -> Result {
    let request = args.rest();
    let keys = keys_of(engine, request)?;
    engine.cx.reply.array(keys.len());
    for (index, flags) in keys {
        engine.cx.reply.array(2);
        engine.cx.reply.bulk(&request[index]);
        info::write_key_flags(&mut engine.cx.reply, flags);
    }
    Ok(())
}

fn keys_of(engine: &Engine, request: Argv) -> Result<Vec<(usize, KeyFlags)>> {
    let command = engine.resolve(request).map_err(|_| err!("ERR Invalid command specified"))?;
    if command.key_specs.iter().all(|spec| spec.flags.contains(NOT_KEY)) {
        return Err(err!("ERR The command has no key arguments"));
    }
    if !command.accepts(request.len()) {
        return Err(err!("ERR Invalid number of arguments specified for command"));
    }
    let keys = command.find_keys(request);
    if keys.is_empty() && !command.flags.contains(NO_MANDATORY_KEYS) {
        return Err(err!("ERR Invalid arguments specified for command"));
    }
    Ok(keys)
}

#[cfg(test)]
pub fn is_valid_syntax(text: &'static str) -> bool {
    syntax::parse(text).is_some()
}
