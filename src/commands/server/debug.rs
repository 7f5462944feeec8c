//! DEBUG: switches and probes for tests. It is off unless `enable-debug-command` allows it.

use std::time::Duration;

use crate::commands::prelude::*;

pub fn command() -> Command {
    Command::new("debug", -2, debug).flags(ADMIN | NOSCRIPT | LOADING | STALE | PROTECTED).doc(
        "1.0.0",
        "subcommand [arg [arg ...]]",
        "Runs a switch or probe meant for tests.",
    )
}

fn debug(cx: &mut Engine, args: &mut Args) -> Result {
    match (args.keyword().as_deref().unwrap_or_default(), args.remaining()) {
        (b"SLEEP", 1) => {
            std::thread::sleep(Duration::try_from_secs_f64(args.double()?).unwrap_or_default());
        }
        (b"SET-ACTIVE-EXPIRE", 1) => cx.expires_actively = args.integer()? != 0,
        _ => return Err(Error::SubcommandSyntax),
    }
    cx.reply.ok();
    Ok(())
}
