//! HOTKEYS.

use std::collections::BTreeSet;

use crate::commands::cluster::parse_slot;
use crate::commands::prelude::*;
use crate::engine::cluster::SLOT_COUNT;
use crate::engine::diagnostics::hot_keys::Plan;

pub fn container() -> Command {
    let row = |name, arity, handler| {
        Command::on_engine(name, arity, handler)
            .flags(ADMIN | NOSCRIPT)
            .tips(&["request_policy:special"])
    };
    let subcommands = vec![
        row("hotkeys|start", -2, start).doc(
            "8.6.0",
            "METRICS count [CPU] [NET] [COUNT k] [DURATION seconds] [SAMPLE ratio] \
             [SLOTS count slot [slot ...]]",
            "Starts counting the time and the traffic that each key takes.",
        ),
        row("hotkeys|stop", 2, stop).doc("8.6.0", "", "Stops counting, and keeps the results."),
        row("hotkeys|get", 2, get)
            .tips(&["nondeterministic_output", "request_policy:special", "response_policy:special"])
            .doc("8.6.0", "", "Lists the keys that have used the most time or traffic."),
        row("hotkeys|reset", 2, reset).doc("8.6.0", "", "Drops the results."),
        help_command("hotkeys|help", "8.6.1"),
    ];
    Command::container("hotkeys", subcommands).doc("8.6.0", "", "Finds the busiest keys.")
}

fn start(engine: &mut Engine, args: &mut Args) -> Result {
    if engine.is_tracking_hot_keys() {
        return Err(err!("ERR hotkey tracking session already in progress"));
    }
    let mut plan = parse_metrics(args)?;
    while let Some(option) = args.keyword() {
        match &*option {
            _ if args.is_empty() => return Err(Error::Syntax),
            b"COUNT" => {
                plan.count = args.integer_or(1..=64, "COUNT must be between 1 and 64")? as usize
            }
            b"DURATION" => {
                let seconds =
                    args.integer_or(1..=1_000_000, "DURATION must be between 1 and 1000000")?;
                plan.seconds = Some(seconds as u64);
            }
            b"SAMPLE" => {
                let ratio =
                    args.integer_or(1..=i32::MAX.into(), "SAMPLE ratio must be positive")?;
                plan.sample_ratio = ratio as u32;
            }
            b"SLOTS" if !engine.cx.config.cluster_enabled => {
                return Err(err!("ERR SLOTS parameter cannot be used in non-cluster mode"));
            }
            b"SLOTS" if plan.slots.is_empty() => plan.slots = parse_slots(args)?,
            b"SLOTS" => return Err(err!("ERR SLOTS parameter already specified")),
            _ => return Err(Error::Syntax),
        }
    }
    engine.start_hot_keys(plan);
    engine.cx.reply.ok();
    Ok(())
}

fn parse_metrics(args: &mut Args) -> Result<Plan> {
    if !args.accept("METRICS") || args.is_empty() {
        return Err(err!("ERR METRICS parameter is required"));
    }
    let count = args.integer_or(1..=2, "METRICS count must be > 0 and <= 2")?;
    let names = args.take(count as usize);
    let names = names
        .map_err(|_| err!("ERR METRICS count does not match number of metric types provided"))?;
    let is_named = |metric: &str| {
        let times =
            names.iter().filter(|name| name.eq_ignore_ascii_case(metric.as_bytes())).count();
        if times > 1 {
            return Err(err!("ERR METRICS {metric} defined more than once!"));
        }
        Ok(times == 1)
    };
    let (by_time, by_bytes) = (is_named("CPU")?, is_named("NET")?);
    if !by_time && !by_bytes {
        return Err(err!("ERR METRICS no valid metrics passed. Supported: CPU|NET"));
    }
    Ok(Plan {
        by_time,
        by_bytes,
        count: 10,
        seconds: None,
        sample_ratio: 1,
        slots: BTreeSet::new(),
    })
}

fn parse_slots(args: &mut Args) -> Result<BTreeSet<u16>> {
    let count =
        args.integer_or(1..=SLOT_COUNT.into(), "SLOTS count must be between 1 and 16384")?;
    let given =
        args.take(count as usize).map_err(|_| err!("ERR not enough slot numbers provided"))?;
    let mut slots = BTreeSet::new();
    for text in given.iter() {
        if !slots.insert(parse_slot(text)?) {
            return Err(err!("ERR duplicate slot number"));
        }
    }
    Ok(slots)
}

fn stop(engine: &mut Engine, _: &mut Args) -> Result {
    if engine.stop_hot_keys() {
        engine.cx.reply.ok();
    } else {
        engine.cx.reply.null();
    }
    Ok(())
}

fn get(engine: &mut Engine, _: &mut Args) -> Result {
    engine.write_hot_keys();
    Ok(())
}

fn reset(engine: &mut Engine, _: &mut Args) -> Result {
    if engine.is_tracking_hot_keys() {
        return Err(err!("ERR hotkey tracking session in progress, stop tracking first"));
    }
    engine.forget_hot_keys();
    engine.cx.reply.ok();
    Ok(())
}
