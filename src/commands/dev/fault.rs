//! DEV.FAULT.

use super::{CONTROL, SINCE, container};
use crate::commands::prelude::*;
use crate::engine::dev::GROUP;
use crate::engine::dev::faults::{Effect, Fault, Frequency};
use crate::engine::wire_text;

pub fn command() -> Command {
    let subcommands = vec![
        Command::on_engine("dev.fault|add", -4, add).flags(CONTROL | LOADING).doc(
            SINCE,
            "[COMMAND name] [KEY pattern] [CLIENT name] [CATEGORY category] [SKIP count] \
             [TIMES count | PROBABILITY probability] \
             <ERROR text | DELAY milliseconds | DROP <BEFORE | AFTER>>",
            "Makes matching requests fail, wait, or lose their connection.",
        ),
        Command::on_engine("dev.fault|list", 2, list).flags(CONTROL | LOADING).doc(
            SINCE,
            "",
            "Lists the faults in force, with how often each has hit.",
        ),
        Command::on_engine("dev.fault|clear", 2, clear).flags(CONTROL | LOADING).doc(
            SINCE,
            "",
            "Removes every fault, and ends the delays.",
        ),
        help_command("dev.fault|help", SINCE),
    ];
    container("dev.fault", "Injects failures into other commands.", subcommands)
}

fn add(engine: &mut Engine, args: &mut Args) -> Result {
    engine.check_dev_commands()?;
    let (mut command, mut key_pattern, mut frequency) = (None, None, Frequency::Always);
    let (mut client_name, mut category, mut skip) = (None, None, None);
    let effect = loop {
        match &*args.keyword().ok_or(Error::Syntax)? {
            b"COMMAND" if command.is_none() => command = Some(target(engine, args.bytes()?)?),
            b"KEY" if key_pattern.is_none() => key_pattern = Some(args.bytes()?.to_vec()),
            b"CLIENT" if client_name.is_none() => client_name = Some(args.bytes()?.to_vec()),
            b"CATEGORY" if category.is_none() => {
                category = Some(acl_category(engine, args.bytes()?)?);
            }
            b"SKIP" if skip.is_none() => {
                skip = Some(args.integer_or(0..=i64::MAX, "SKIP must be 0 or more")? as u64);
            }
            b"TIMES" if frequency == Frequency::Always => {
                let times = args.integer_or(1..=i64::MAX, "TIMES must be a positive integer")?;
                frequency = Frequency::Times(times as u64);
            }
            b"PROBABILITY" if frequency == Frequency::Always => {
                let probability =
                    number::parse_f64(args.bytes()?).filter(|p| (0.0..=1.0).contains(p));
                let probability =
                    probability.ok_or_else(|| err!("ERR PROBABILITY must be from 0 to 1"))?;
                frequency = Frequency::Probability(probability);
            }
            b"ERROR" => break Effect::Error(error_line(args.bytes()?)?),
            b"DELAY" => break Effect::Delay { ms: args.count()? as u64 },
            b"DROP" if args.accept("BEFORE") => break Effect::DropBefore,
            b"DROP" if args.accept("AFTER") => break Effect::DropAfter,
            _ => return Err(Error::Syntax),
        }
    };
    args.finish()?;
    if let (Some(command), Some((name, category))) = (command, &category) {
        let mut rows = [command].into_iter().chain(&command.subcommands);
        if !rows.any(|row| row.categories.contains(*category)) {
            return Err(err!("ERR '{}' is not in the category '{name}'", command.name));
        }
    }
    engine.add_fault(Fault {
        command,
        key_pattern,
        client_name,
        category,
        skip,
        skipped: 0,
        frequency,
        effect,
        hits: 0,
    });
    engine.cx.reply.ok();
    Ok(())
}

/// A fault that could never hit would let a test pass without testing anything.
fn target(engine: &Engine, name: &[u8]) -> Result<&'static Command> {
    match engine.table().find(name) {
        None => Err(err!("ERR unknown command '{}'", shown(name))),
        Some(command) if command.group == GROUP => Err(err!("ERR faults never hit DEV commands")),
        Some(command) => Ok(command),
    }
}

/// The name may have the `@` that it has in an ACL rule.
fn acl_category(engine: &Engine, given: &[u8]) -> Result<(String, Category)> {
    let name = given.strip_prefix(b"@").unwrap_or(given);
    let all = name.eq_ignore_ascii_case(b"all").then_some(Category::empty());
    match all.or_else(|| engine.table().categories.find(name)) {
        Some(category) => Ok((shown(name).to_lowercase(), category)),
        None => Err(err!("ERR Unknown category '{}'", shown(given))),
    }
}

fn error_line(text: &[u8]) -> Result<String> {
    if text.is_empty() || memchr::memchr3(b'\r', b'\n', 0, text).is_some() {
        return Err(err!("ERR the error must be one line of text"));
    }
    Ok(shown(text).into())
}

fn list(engine: &mut Engine, _: &mut Args) -> Result {
    engine.check_dev_commands()?;
    let faults = engine.list_faults();
    let reply = &mut engine.cx.reply;
    reply.array(faults.len());
    for fault in faults {
        let optional = [
            fault.client_name.is_some(),
            fault.category.is_some(),
            fault.skip.is_some(),
            fault.frequency != Frequency::Always,
        ];
        reply.map(4 + optional.into_iter().filter(|&is_given| is_given).count());
        reply.field("command").bulk_or_null(fault.command.map(|command| command.name));
        reply.field("key").bulk_or_null(fault.key_pattern.as_ref());
        if let Some(name) = &fault.client_name {
            reply.field("client").bulk(name);
        }
        if let Some((name, _)) = &fault.category {
            reply.field("category").bulk(name);
        }
        if let Some(count) = fault.skip {
            reply.field("skip").integer(count);
        }
        match fault.frequency {
            Frequency::Always => {}
            Frequency::Times(times) => reply.field("times").integer(times),
            Frequency::Probability(probability) => reply.field("probability").double(probability),
        }
        match &fault.effect {
            Effect::Error(text) => reply.field("error").bulk(wire_text(text)),
            Effect::Delay { ms } => reply.field("delay").integer(*ms),
            Effect::DropBefore => reply.field("drop").bulk("before"),
            Effect::DropAfter => reply.field("drop").bulk("after"),
        }
        reply.field("hits").integer(fault.hits);
    }
    Ok(())
}

fn clear(engine: &mut Engine, _: &mut Args) -> Result {
    engine.check_dev_commands()?;
    engine.clear_faults();
    engine.cx.reply.ok();
    Ok(())
}
