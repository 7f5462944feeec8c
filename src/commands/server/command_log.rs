//! SLOWLOG, and Valkey's COMMANDLOG, whose `slow` log is the same one.

use crate::commands::prelude::*;
use crate::engine::diagnostics::command_log::Measure;

pub fn commands() -> [Command; 2] {
    let admin = ADMIN | LOADING | STALE;
    let get_tips = &["request_policy:all_nodes", "nondeterministic_output"];
    let len_tips =
        &["request_policy:all_nodes", "response_policy:agg_sum", "nondeterministic_output"];
    let slowlog = vec![
        Command::on_engine("slowlog|get", -2, slowlog_get).flags(admin).tips(get_tips).doc(
            "2.2.12",
            "[count]",
            "Lists the latest slow commands: ten by default, or all for -1.",
        ),
        Command::on_engine("slowlog|len", 2, |engine, _| len(engine, Measure::Micros))
            .flags(admin)
            .tips(len_tips)
            .doc("2.2.12", "", "Counts the slow log's entries."),
        Command::on_engine("slowlog|reset", 2, |engine, _| reset(engine, Measure::Micros))
            .flags(admin)
            .tips(ON_EVERY_NODE)
            .doc("2.2.12", "", "Empties the slow log."),
        help_command("slowlog|help", "6.2.0"),
    ];
    let kinds = "<SLOW | LARGE-REQUEST | LARGE-REPLY>";
    let commandlog = vec![
        Command::on_engine("commandlog|get", 4, |engine, args| {
            get(engine, count(args)?, measure(args)?)
        })
        .flags(admin)
        .tips(get_tips)
        .doc(
            "8.1.0",
            "count <SLOW | LARGE-REQUEST | LARGE-REPLY>",
            "Lists a log's latest entries, or all for -1.",
        ),
        Command::on_engine("commandlog|len", 3, |engine, args| len(engine, measure(args)?))
            .flags(admin)
            .tips(len_tips)
            .doc("8.1.0", kinds, "Counts a log's entries."),
        Command::on_engine("commandlog|reset", 3, |engine, args| reset(engine, measure(args)?))
            .flags(admin)
            .tips(ON_EVERY_NODE)
            .doc("8.1.0", kinds, "Empties a log."),
        help_command("commandlog|help", "8.1.0"),
    ];
    [
        Command::container("slowlog", slowlog).doc(
            "2.2.12",
            "",
            "Shows the commands that ran slowly.",
        ),
        Command::container("commandlog", commandlog).only_in_valkey().doc(
            "8.1.0",
            "",
            "Shows the commands that were slow or large. From Valkey.",
        ),
    ]
}

fn measure(args: &mut Args) -> Result<Measure> {
    match args.keyword().as_deref() {
        Some(b"SLOW") => Ok(Measure::Micros),
        Some(b"LARGE-REQUEST") => Ok(Measure::RequestBytes),
        Some(b"LARGE-REPLY") => Ok(Measure::ReplyBytes),
        _ => Err(err!("ERR type should be one of the following: slow, large-request, large-reply")),
    }
}

/// The cast makes -1 the largest count.
fn count(args: &mut Args) -> Result<usize> {
    Ok(args.integer_or(-1..=i64::MAX, "count should be greater than or equal to -1")? as usize)
}

fn slowlog_get(engine: &mut Engine, args: &mut Args) -> Result {
    match args.remaining() {
        0 => get(engine, 10, Measure::Micros),
        1 => get(engine, count(args)?, Measure::Micros),
        _ => Err(Error::SubcommandSyntax),
    }
}

fn get(engine: &mut Engine, count: usize, measure: Measure) -> Result {
    engine.write_command_log(measure, count);
    Ok(())
}

fn len(engine: &mut Engine, measure: Measure) -> Result {
    engine.cx.reply.integer(engine.count_logged_commands(measure));
    Ok(())
}

fn reset(engine: &mut Engine, measure: Measure) -> Result {
    engine.clear_command_log(measure);
    engine.cx.reply.ok();
    Ok(())
}
