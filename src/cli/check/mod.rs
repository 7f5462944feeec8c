//! `redloop check`: sets the tour's awkward clients on any server, and prints a scorecard.

mod checks;
mod subject;

use std::ffi::OsString;
use std::process::ExitCode;
use std::time::Duration;

use checks::{CHECKS, Check};
use subject::{Shortfall, Subject};

use super::client::Endpoint;
use super::flags::Flags;

const USAGE: &str = "\
Usage: redloop check ADDRESS [--only NAME] [--patience SECONDS]

Tries awkward clients on a server that speaks Redis's protocol, in whatever language it is written,
and says which it copes with. ADDRESS is host:port, or :port on this machine. docs/tour explains
each check. Use a server that nobody else is using: one check floods it, and one counts its keys.

  --only NAME         Run one check: idle-client, half-request, slow-reader, expiry, long-pipeline,
                      lost-updates or blocked-client
  --patience SECONDS  How long a reply may take [2]

It touches only keys that start with redloop-check:, and exits with 0 only if every check passes.";

pub fn main(arguments: &[OsString]) -> Result<ExitCode, String> {
    let (mut endpoint, mut only, mut patience) = (None, None, Duration::from_secs(2));
    let mut flags = Flags::new("check", arguments);
    while let Some(word) = flags.next_word() {
        match &*word {
            "-h" | "--help" => return super::print(USAGE).map(|()| ExitCode::SUCCESS),
            "--only" => only = Some(flags.text()?),
            "--patience" => patience = flags.positive_duration()?.min(Duration::from_secs(3600)),
            _ if word.starts_with('-') || endpoint.is_some() => return Err(flags.unknown()),
            address => endpoint = Some(Endpoint::parse(address)?),
        }
    }
    let endpoint = endpoint.ok_or("check needs a server's address: see 'redloop check --help'")?;
    let is_chosen = |check: &&Check| only.as_ref().is_none_or(|name| name == check.name);
    let chosen: Vec<_> = CHECKS.iter().filter(is_chosen).collect();
    if chosen.is_empty() {
        return Err("there is no such check: see 'redloop check --help'".into());
    }

    let subject = Subject::greet(endpoint, patience)?;
    let mut passed = 0;
    for check in &chosen {
        let outcome = (check.run)(&subject);
        subject.remove_keys();
        passed += usize::from(outcome.is_ok());
        super::print(&report(check, outcome))?;
    }
    super::print(&format!("{passed} of {} passed.", chosen.len()))?;
    Ok(if passed == chosen.len() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn report(check: &Check, outcome: Result<(), Shortfall>) -> String {
    let Check { name, chapter, page, story, .. } = check;
    let heading = |verdict: &str| format!("{verdict:<13}  {name} (chapter {chapter})");
    match outcome {
        Ok(()) => heading("ok"),
        Err(Shortfall::Unsupported(seen)) => format!("{}\n  {seen}", heading("not supported")),
        Err(Shortfall::Failed(seen)) => {
            format!(
                "{}\n  {story}\n  {seen}\n  See docs/tour/{chapter}-{page}.md.",
                heading("FAILED")
            )
        }
    }
}
