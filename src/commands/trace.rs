//! DEV.TRACE: records the event loop.

use super::prelude::*;

const SINCE: &str = "0.1.0";
const CONTROL: Flags = ADMIN.union(NOSCRIPT).union(LOADING).union(STALE);

pub fn family() -> Family {
    let subcommands = vec![
        Command::new("dev.trace|start", 2, start).flags(CONTROL).doc(
            SINCE,
            "",
            "Begins to record what the event loop does.",
        ),
        Command::new("dev.trace|stop", 2, stop).flags(CONTROL).doc(
            SINCE,
            "",
            "Ends the recording, and gives it as Chrome trace JSON.",
        ),
        help_row_with_check(),
    ];
    let trace =
        Command::container("dev.trace", subcommands).doc(SINCE, "", "Records the event loop.");
    Family { group: "dev", category: Category::ADMIN | Category::DANGEROUS, commands: vec![trace] }
}

fn start(cx: &mut Engine, _: &mut Args) -> Result {
    cx.check_dev_commands()?;
    if !cx.start_trace() {
        return Err(err!("ERR a trace is already being recorded: DEV.TRACE STOP ends it"));
    }
    cx.reply.ok();
    Ok(())
}

fn stop(cx: &mut Engine, _: &mut Args) -> Result {
    cx.check_dev_commands()?;
    let Some(json) = cx.stop_trace() else {
        return Err(err!("ERR no trace is being recorded: DEV.TRACE START begins one"));
    };
    cx.reply.bulk(json);
    Ok(())
}

fn help_row_with_check() -> Command {
    fn plain() -> Command {
        help_command("dev.trace|help", SINCE)
    }
    let mut row = plain();
    row.handler = |cx, args| cx.check_dev_commands().and_then(|()| (plain().handler)(cx, args));
    row
}
