//! DEV.TRACE: records the event loop.

use super::{CONTROL, SINCE, container};
use crate::commands::prelude::*;

pub fn command() -> Command {
    let subcommands = vec![
        Command::on_engine("dev.trace|start", 2, start).flags(CONTROL | LOADING).doc(
            SINCE,
            "",
            "Begins to record what the event loop does.",
        ),
        Command::on_engine("dev.trace|stop", 2, stop).flags(CONTROL | LOADING).doc(
            SINCE,
            "",
            "Ends the recording, and gives it as Chrome trace JSON.",
        ),
        help_command("dev.trace|help", SINCE),
    ];
    container("dev.trace", "Records the event loop.", subcommands)
}

fn start(engine: &mut Engine, _: &mut Args) -> Result {
    engine.check_dev_commands()?;
    if !engine.start_trace() {
        return Err(err!("ERR a trace is already being recorded: DEV.TRACE STOP ends it"));
    }
    engine.cx.reply.ok();
    Ok(())
}

fn stop(engine: &mut Engine, _: &mut Args) -> Result {
    engine.check_dev_commands()?;
    engine.stop_trace()
}
