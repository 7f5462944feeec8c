//! `redloop trace`: records a running server, and writes a web page that shows the recording.

mod options;

use std::ffi::OsString;
use std::fs;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};
use std::{io, thread};

use options::{Options, USAGE};

use super::client::{Connection, Value};
use super::output::check_writable;
use crate::platform::signals;

/// This is long, since a server worth tracing may be a slow one.
const REPLY_TIMEOUT: Duration = Duration::from_secs(60);

pub fn main(arguments: &[OsString]) -> Result<(), String> {
    let Some(options) = Options::read(arguments)? else { return super::print(USAGE) };
    let path = options.output.display();
    let cannot_write = |error| format!("Cannot write {path}: {error}");
    let cannot_trace = |error| format!("Cannot trace {}: {error}", options.endpoint);

    check_writable(&options.output).map_err(cannot_write)?;
    let json = record(&options).map_err(cannot_trace)?;
    let totals = totals(&json).ok_or_else(|| io::Error::other("its reply is not a trace"));
    let (recorded, dropped) = totals.map_err(cannot_trace)?;
    fs::write(&options.output, page(&json)).map_err(cannot_write)?;
    super::print(&match dropped {
        0 => format!("Wrote {path}: {recorded} events."),
        _ => format!(
            "Wrote {path}: {recorded} events, from the latest stretch and the slowest turns. \
             {dropped} more were dropped."
        ),
    })
}

fn record(options: &Options) -> io::Result<String> {
    let connect = || Connection::open(&options.endpoint, Some(REPLY_TIMEOUT));
    let mut connection = connect()?;
    let interrupted = signals::catch_first_interrupt()?;
    // This only labels our own lane, so a user who may not do it goes without.
    connection.ask(&["CLIENT", "SETNAME", "redloop-trace"]).ok();
    if let Value::Error(text) = connection.ask(&["DEV.TRACE", "START"])? {
        let is_unknown = text.starts_with("ERR unknown command");
        let why = if is_unknown { "it lacks DEV.TRACE, which only redloop has" } else { &text };
        return Err(io::Error::other(why));
    }
    eprintln!("Recording for {:?}. Ctrl-C ends it early.", options.length);
    let began = Instant::now();
    while let Some(left) = options.length.checked_sub(began.elapsed())
        && !interrupted.load(Ordering::Relaxed)
    {
        thread::sleep(left.min(Duration::from_millis(50)));
    }
    let stop = |connection: &mut Connection| connection.require(&["DEV.TRACE", "STOP"]);
    // The server may have closed the connection for being idle.
    Ok(stop(&mut connection).or_else(|_| stop(&mut connect()?))?.text())
}

/// How many events a trace holds, and how many it dropped.
fn totals(json: &str) -> Option<(u64, u64)> {
    let (_, totals) = json.strip_suffix("}}")?.rsplit_once(r#""recorded_events":"#)?;
    let (recorded, dropped) = totals.split_once(r#","dropped_events":"#)?;
    Some((recorded.parse().ok()?, dropped.parse().ok()?))
}

/// Turns the reply of DEV.TRACE STOP into a web page that needs no other file.
pub(super) fn page(json: &str) -> String {
    let script = concat!(
        include_str!("page/model.js"),
        include_str!("page/blame.js"),
        include_str!("page/format.js"),
        include_str!("page/drawing.js"),
        include_str!("page/painter.js"),
        include_str!("page/timeline.js"),
        include_str!("page/stepper.js"),
        include_str!("page/report.js"),
    );
    // Only `<` can end a script element. JSON has it only in strings, where it may be escaped.
    // The trace goes in last, so that no key is taken for a placeholder.
    include_str!("page/page.html")
        .replace("/* STYLE */", include_str!("page/style.css"))
        .replace("/* SCRIPT */", script)
        .replace("/* TRACE */", &json.replace('<', "\\u003c"))
}
