//! `redloop cli`: a command-line client that takes redis-cli's usual flags and prints as it does.

mod batch;
mod format;
mod hints;
mod options;
mod prompt;
mod session;

use std::ffi::OsString;
use std::io::{self, BufRead, ErrorKind, IsTerminal, Read};
use std::process::ExitCode;

use options::{Mode, Options, USAGE};
use session::Session;

use crate::config::reason;
use crate::engine::REDIS_VERSION;

pub fn main(arguments: &[OsString]) -> Result<ExitCode, String> {
    let options = Options::read(arguments)?;
    let outcome = match &options.mode {
        Mode::Help => return super::print(USAGE).map(|()| ExitCode::SUCCESS),
        Mode::Version => {
            let version = format!("redis-cli {REDIS_VERSION} (redloop {})", super::VERSION);
            return super::print(&version).map(|()| ExitCode::SUCCESS);
        }
        _ => run(&mut Session::new(&options), &options),
    };
    Ok(match outcome {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        // Whoever read the output, such as `head`, has had enough.
        Err(error) if error.kind() == ErrorKind::BrokenPipe => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{}", reason(&error));
            ExitCode::FAILURE
        }
    })
}

/// Says whether the exit status should be success.
fn run(session: &mut Session, options: &Options) -> io::Result<bool> {
    let mut words = options.words.clone();
    match &options.mode {
        Mode::Scan => return batch::scan(session, options).map(|()| true),
        Mode::Pipe => {
            return batch::pipe(session.connection()?, io::stdin().lock(), options.pipe_timeout);
        }
        Mode::Eval(path) => words = batch::eval_command(path, &words)?,
        _ if words.is_empty() && io::stdin().is_terminal() => {
            return prompt::interact(session).map(|()| true);
        }
        _ if words.is_empty() => return run_lines(session, options),
        _ if words[0].eq_ignore_ascii_case(b"help") => {
            session.connection()?;
            return prompt::print_help(session, &words[1..]).map(|()| true);
        }
        _ => {}
    }
    if options.appends_stdin {
        words.push(read_stdin()?);
    } else if let Some(tag) = &options.stdin_tag {
        let tagged = words.iter_mut().find(|word| *word == tag);
        *tagged.ok_or(io::Error::other("No argument is the tag that -X names"))? = read_stdin()?;
    }
    let is_error_free = session.repeat(&words, options.repeats, options.interval)?;
    Ok(is_error_free || !options.fails_on_error)
}

fn read_stdin() -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    io::stdin().read_to_end(&mut bytes).map(|_| bytes)
}

fn run_lines(session: &mut Session, options: &Options) -> io::Result<bool> {
    session.connection()?;
    for line in io::stdin().lock().split(b'\n') {
        match prompt::run_line(session, &line?)? {
            prompt::Outcome::Quit => break,
            prompt::Outcome::Failed if options.fails_on_error => return Ok(false),
            _ => {}
        }
    }
    Ok(true)
}
