//! DEV.CLOCK.

use super::{CONTROL, SINCE, container};
use crate::clock::{Clock, LATEST_MOMENT};
use crate::commands::prelude::*;
use crate::engine::command::EngineHandler;
use crate::engine::dev::Waits;

pub fn command() -> Command {
    // A move expires keys, so it waits while writes are paused.
    let row = |name, arity, handler: EngineHandler| {
        Command::on_engine(name, arity, handler).flags(CONTROL | MAY_REPLICATE)
    };
    let subcommands = vec![
        row("dev.clock|freeze", 2, |engine, _| change(engine, Clock::freeze)).doc(
            SINCE,
            "",
            "Stops the clock.",
        ),
        row("dev.clock|resume", 2, |engine, _| change(engine, Clock::resume)).doc(
            SINCE,
            "",
            "Lets the clock run on from where it stands.",
        ),
        row("dev.clock|advance", 3, advance).doc(
            SINCE,
            "milliseconds",
            "Moves the clock forward, and ends the TTLs and waits that run out.",
        ),
        row("dev.clock|set", 3, set).doc(
            SINCE,
            "unix-time-milliseconds",
            "Moves the clock to any moment, and ends the TTLs and waits that run out.",
        ),
        row("dev.clock|reset", 2, |engine, _| change(engine, Clock::reset)).doc(
            SINCE,
            "",
            "Goes back to real time.",
        ),
        Command::on_engine("dev.clock|waits", 3, waits).flags(CONTROL).doc(
            SINCE,
            "<REAL | CLOCK>",
            "Makes the timeouts of blocking commands follow the clock, or real time.",
        ),
        help_command("dev.clock|help", SINCE),
    ];
    container("dev.clock", "Controls the time that data lives by.", subcommands)
}

fn advance(engine: &mut Engine, args: &mut Args) -> Result {
    let step = args.integer_in(0..=(LATEST_MOMENT - engine.cx.db.now).max(0))?;
    change(engine, |clock| clock.set(clock.unix_us() + step * 1000))
}

fn set(engine: &mut Engine, args: &mut Args) -> Result {
    let moment = args.integer_in(0..=LATEST_MOMENT)?;
    change(engine, |clock| clock.set(moment * 1000))
}

fn waits(engine: &mut Engine, args: &mut Args) -> Result {
    engine.check_dev_commands()?;
    engine.time_waits_by(match &*args.keyword().ok_or(Error::Syntax)? {
        b"REAL" => Waits::Real,
        b"CLOCK" => Waits::Clock,
        _ => return Err(Error::Syntax),
    });
    engine.cx.reply.ok();
    Ok(())
}

fn change(engine: &mut Engine, change: impl FnOnce(&mut Clock)) -> Result {
    engine.check_dev_commands()?;
    engine.move_clock(change);
    engine.cx.reply.ok();
    Ok(())
}
