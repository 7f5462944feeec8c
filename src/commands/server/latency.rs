//! LATENCY.

use hdrhistogram::Histogram;

use crate::commands::prelude::*;
use crate::engine::diagnostics::latency::History;

const GRAPH_WIDTH: usize = 80;
const GRAPH_HEIGHT: u64 = 4;

pub fn container() -> Command {
    let row =
        |name, arity, handler| {
            Command::on_engine(name, arity, handler).flags(ADMIN | NOSCRIPT | LOADING | STALE).tips(
                &["nondeterministic_output", "request_policy:all_nodes", "response_policy:special"],
            )
        };
    let subcommands = vec![
        row("latency|latest", 2, latest).doc(
            "2.8.13",
            "",
            "Gives each event's latest and worst delay.",
        ),
        row("latency|history", 3, history).doc(
            "2.8.13",
            "event",
            "Lists an event's delays with their times.",
        ),
        row("latency|graph", 3, graph).doc("2.8.13", "event", "Draws an event's delays as text."),
        row("latency|doctor", 2, doctor).doc("2.8.13", "", "Sums up the recorded delays in words."),
        row("latency|histogram", -2, histogram).doc(
            "7.0.0",
            "[command [command ...]]",
            "Counts commands' calls by how long they took.",
        ),
        row("latency|reset", -2, reset)
            .tips(&["request_policy:all_nodes", "response_policy:agg_sum"])
            .doc("2.8.13", "[event [event ...]]", "Forgets the given events' delays, or all."),
        help_command("latency|help", "2.8.13"),
    ];
    Command::container("latency", subcommands).doc(
        "2.8.13",
        "",
        "Shows what has held the server up.",
    )
}

fn latest(engine: &mut Engine, _: &mut Args) -> Result {
    let histories = engine.latency_histories();
    engine.cx.reply.array(histories.len());
    for (event, History { spikes, worst_ms }) in histories {
        let last = spikes[spikes.len() - 1];
        engine.cx.reply.array(4);
        engine.cx.reply.bulk(event);
        engine.cx.reply.integer(last.unix_seconds);
        engine.cx.reply.integer(last.ms);
        engine.cx.reply.integer(worst_ms);
    }
    Ok(())
}

fn history(engine: &mut Engine, args: &mut Args) -> Result {
    let history = engine.latency_histories().remove(&*shown(args.bytes()?)).unwrap_or_default();
    engine.cx.reply.array(history.spikes.len());
    for spike in history.spikes {
        engine.cx.reply.array(2);
        engine.cx.reply.integer(spike.unix_seconds);
        engine.cx.reply.integer(spike.ms);
    }
    Ok(())
}

fn graph(engine: &mut Engine, args: &mut Args) -> Result {
    let event = shown(args.bytes()?);
    let history = engine.latency_histories().remove(&*event);
    let History { spikes, worst_ms } =
        history.ok_or_else(|| err!("ERR No samples available for event '{event}'"))?;
    let delays = spikes.iter().map(|spike| spike.ms);
    let (high, low) = (delays.clone().max().unwrap_or(0), delays.clone().min().unwrap_or(0));
    let mut text =
        format!("{event} - high {high} ms, low {low} ms (all time high {worst_ms} ms)\n");
    text += &format!("{}\n", "-".repeat(GRAPH_WIDTH));
    for row in (0..GRAPH_HEIGHT).rev() {
        let latest = delays.clone().skip(spikes.len().saturating_sub(GRAPH_WIDTH));
        text.extend(
            latest.map(|ms| if ms * GRAPH_HEIGHT > high * row { '#' } else { ' ' }).chain(['\n']),
        );
    }
    engine.cx.reply.text(text);
    Ok(())
}

fn doctor(engine: &mut Engine, _: &mut Args) -> Result {
    let describe = |(event, History { spikes, worst_ms }): (&&str, &History)| {
        let mean = spikes.iter().map(|spike| spike.ms).sum::<u64>() / spikes.len() as u64;
        let advice =
            if event.ends_with("command") { " SLOWLOG GET names the commands." } else { "" };
        format!("{event}: {} spikes, mean {mean} ms, worst {worst_ms} ms.{advice}\n", spikes.len())
    };
    let report: String = engine.latency_histories().iter().map(describe).collect();
    engine.cx.reply.text(match (report.as_str(), engine.cx.config.latency_monitor_threshold) {
        ("", 0) => "Latency monitoring is disabled. CONFIG SET latency-monitor-threshold <ms> turns it on.\n",
        ("", _) => "No delay has reached the threshold.\n",
        (report, _) => report,
    });
    Ok(())
}

fn reset(engine: &mut Engine, args: &mut Args) -> Result {
    let forgotten = engine.forget_latencies(args.rest());
    engine.cx.reply.integer(forgotten);
    Ok(())
}

fn histogram(engine: &mut Engine, args: &mut Args) -> Result {
    let commands: Vec<_> = if args.is_empty() {
        engine.table().rows().collect()
    } else {
        let named = args.rest().iter().filter_map(|name| engine.table().find(name));
        named.flat_map(|command| [command].into_iter().chain(&command.subcommands)).collect()
    };
    let mut rows = Vec::new();
    for command in commands {
        if let Some(histogram) = engine.latency_histogram(command) {
            rows.push((command.name, histogram.len(), cumulative_buckets(&histogram)));
        }
    }
    engine.cx.reply.map(rows.len());
    for (name, calls, buckets) in rows {
        engine.cx.reply.field(name).map(2);
        engine.cx.reply.field("calls").integer(calls);
        engine.cx.reply.field("histogram_usec").map(buckets.len());
        buckets.into_iter().flatten().for_each(|number| engine.cx.reply.integer(number));
    }
    Ok(())
}

/// Doubling bounds in microseconds, each with the calls within it, wherever that count grows.
fn cumulative_buckets(histogram: &Histogram<u64>) -> Vec<[u64; 2]> {
    let mut calls = 0;
    let steps = histogram.iter_log(1024, 2.0).filter(|step| step.count_since_last_iteration() > 0);
    let bucket = |step: hdrhistogram::iterators::IterationValue<u64>| {
        calls += step.count_since_last_iteration();
        [step.value_iterated_to() / 1000, calls]
    };
    steps.map(bucket).collect()
}
