//! The log, in Redis's format: `pid:role day month year time mark text`.

use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, SystemTime};
use std::{env, panic, process};

use env_logger::Target;
use log::{Level, LevelFilter};

use crate::config::{Config, LogLevel, reason};

static IS_REPLICA: AtomicBool = AtomicBool::new(false);

/// The log goes to `stream` unless `logfile` is set.
pub fn start(config: &Config, stream: Target) -> Result<(), String> {
    let mut builder = env_logger::Builder::new();
    match filters_from_environment() {
        Some(filters) => builder.filter_level(level(config)).parse_filters(&filters),
        None => builder.filter_module("redloop", LevelFilter::Trace),
    };
    builder.target(target(config, stream)?).format(|out, record| {
        let role = if IS_REPLICA.load(Ordering::Relaxed) { 'S' } else { 'M' };
        let time = timestamp(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default());
        let mark = match record.level() {
            Level::Error | Level::Warn => '#',
            Level::Info => '*',
            Level::Debug => '-',
            Level::Trace => '.',
        };
        let text = on_one_line(&record.args().to_string());
        writeln!(out, "{}:{role} {time} {mark} {text}", process::id())
    });
    builder.try_init().map_err(|error| error.to_string())?;
    // A daemon has no standard error, so the log must say where and why.
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        log::error!("{panic}");
        report(panic);
    }));
    follow(config);
    Ok(())
}

/// Follows a change of settings. RUST_LOG overrides `loglevel`.
pub fn follow(config: &Config) {
    IS_REPLICA.store(config.replicaof.is_some(), Ordering::Relaxed);
    if filters_from_environment().is_none() {
        log::set_max_level(level(config));
    }
}

fn level(config: &Config) -> LevelFilter {
    match config.loglevel {
        LogLevel::Debug => LevelFilter::Trace,
        LogLevel::Verbose => LevelFilter::Debug,
        LogLevel::Notice => LevelFilter::Info,
        LogLevel::Warning => LevelFilter::Warn,
        LogLevel::Nothing => LevelFilter::Off,
    }
}

/// The parts of RUST_LOG that concern this program. A shell often has it set for another one.
fn filters_from_environment() -> Option<String> {
    let all = env::var("RUST_LOG").ok()?;
    let is_ours = |part: &&str| part.starts_with("redloop") || part.parse::<LevelFilter>().is_ok();
    let ours: Vec<_> = all.split(',').map(str::trim).filter(is_ours).collect();
    (!ours.is_empty()).then(|| ours.join(","))
}

fn target(config: &Config, stream: Target) -> Result<Target, String> {
    if config.logfile.is_empty() {
        return Ok(stream);
    }
    let file = LogFile(config.resolve(&config.logfile));
    match file.open() {
        Ok(_) => Ok(Target::Pipe(Box::new(file))),
        Err(error) => {
            Err(format!("Can't open the log file {}: {}", file.0.display(), reason(&error)))
        }
    }
}

/// Opened anew for each line, so that it can be rotated with no signal.
struct LogFile(PathBuf);

impl LogFile {
    fn open(&self) -> io::Result<File> {
        File::options().append(true).create(true).open(&self.0)
    }
}

impl Write for LogFile {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        self.open()?.write(line)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Escapes control characters, so that a client's text cannot forge a line or drive a terminal.
fn on_one_line(text: &str) -> String {
    let mut line = String::with_capacity(text.len());
    for letter in text.chars() {
        if letter.is_control() || matches!(letter, '\u{2028}' | '\u{2029}') {
            line.extend(letter.escape_default());
        } else {
            line.push(letter);
        }
    }
    line
}

/// In UTC.
fn timestamp(since_epoch: Duration) -> String {
    const MONTHS: [&str; 12] =
        ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
    let (mut day, seconds) = (since_epoch.as_secs() / 86_400, since_epoch.as_secs() % 86_400);
    let (mut year, mut month) = (1970, 0);
    loop {
        let leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
        let length = [31, 28 + u64::from(leap), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31][month];
        let Some(rest) = day.checked_sub(length) else { break };
        (day, year, month) = (rest, year + (month + 1) / 12, (month + 1) % 12);
    }
    let (hour, minute, second) = (seconds / 3600, seconds / 60 % 60, seconds % 60);
    let (day, month, millis) = (day + 1, MONTHS[month], since_epoch.subsec_millis());
    format!("{day:02} {month} {year} {hour:02}:{minute:02}:{second:02}.{millis:03}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn timestamps_follow_the_calendar() {
        let at = |millis| timestamp(Duration::from_millis(millis));
        assert_eq!(at(0), "01 Jan 1970 00:00:00.000");
        assert_eq!(at(951_868_799_007), "29 Feb 2000 23:59:59.007");
        assert_eq!(at(4_107_542_400_000), "01 Mar 2100 00:00:00.000");
    }

    #[test]
    fn text_cannot_forge_a_line() {
        assert_eq!(on_one_line("é\r\n1:M \x1b[2J"), r"é\r\n1:M \u{1b}[2J");
    }
}
