//! `redloop trace`: records a running server, and writes a web page that shows the recording.

mod options;
mod session;

use std::ffi::OsString;
use std::fs::{self, File};
use std::path::Path;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};
use std::{io, thread};

use options::{Options, USAGE};
use session::Session;

use crate::platform::signals;

pub fn main(arguments: &[OsString]) -> Result<(), String> {
    let Some(options) = Options::read(arguments)? else { return super::print(USAGE) };
    let path = options.output.display();
    let cannot_write = |error| format!("Cannot write {path}: {error}");
    let cannot_trace = |error| format!("Cannot trace {}:{}: {error}", options.host, options.port);

    check_writable(&options.output).map_err(cannot_write)?;
    let json = record(&options).map_err(cannot_trace)?;
    let totals = totals(&json).ok_or_else(|| io::Error::other("its reply is not a trace"));
    let (recorded, dropped) = totals.map_err(cannot_trace)?;
    fs::write(&options.output, page(&json)).map_err(cannot_write)?;
    super::print(&match dropped {
        0 => format!("Wrote {path}: {recorded} events."),
        _ => format!("Wrote {path}: the first {recorded} events. {dropped} more were dropped."),
    })
}

/// Finds a bad path before a recording is spent on it, and leaves the path as it was.
fn check_writable(path: &Path) -> io::Result<()> {
    match File::create_new(path) {
        Ok(_) => fs::remove_file(path),
        Err(_) if path.is_symlink() => Ok(()),
        Err(_) if path.exists() => File::options().append(true).open(path).map(drop),
        Err(error) => Err(error),
    }
}

fn record(options: &Options) -> io::Result<String> {
    let mut session = Session::open(options)?;
    let interrupted = signals::catch_first_interrupt()?;
    // This only labels our own lane, so a user who may not do it goes without.
    session.ask(&[b"CLIENT", b"SETNAME", b"redloop-trace"]).ok();
    session.ask(&[b"DEV.TRACE", b"START"])?;
    eprintln!("Recording for {:?}. Ctrl-C ends it early.", options.length);
    let began = Instant::now();
    while let Some(left) = options.length.checked_sub(began.elapsed())
        && !interrupted.load(Ordering::Relaxed)
    {
        thread::sleep(left.min(Duration::from_millis(50)));
    }
    let stop = |session: &mut Session| session.ask(&[b"DEV.TRACE", b"STOP"]);
    // The server may have closed the connection for being idle.
    stop(&mut session).or_else(|_| stop(&mut Session::open(options)?))
}

/// How many events a trace holds, and how many it dropped.
fn totals(json: &str) -> Option<(u64, u64)> {
    let (_, totals) = json.strip_suffix("}}")?.rsplit_once(r#""recorded_events":"#)?;
    let (recorded, dropped) = totals.split_once(r#","dropped_events":"#)?;
    Some((recorded.parse().ok()?, dropped.parse().ok()?))
}

fn page(json: &str) -> String {
    let script = concat!(
        include_str!("page/model.js"),
        include_str!("page/timeline.js"),
        include_str!("page/report.js"),
    );
    // Only `<` can end a script element. JSON has it only in strings, where it may be escaped.
    // The trace goes in last, so that no key is taken for a placeholder.
    include_str!("page/page.html")
        .replace("/* STYLE */", include_str!("page/style.css"))
        .replace("/* SCRIPT */", script)
        .replace("/* TRACE */", &json.replace('<', "\\u003c"))
}
