//! Replays every transcript recorded from real Redis, in RESP2 and RESP3. One test a file.

#[path = "../redis-compat/transcript/mod.rs"]
mod transcript;

use std::fs;
use std::path::Path;

use libtest_mimic::{Arguments, Failed, Trial};
use redloop::Server;

fn main() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("redis-compat/transcripts");
    let mut paths: Vec<_> =
        fs::read_dir(folder).unwrap().map(|file| file.unwrap().path()).collect();
    paths.sort();
    let trials = paths.into_iter().map(|path| {
        let name = path.file_stem().unwrap().to_string_lossy().into_owned();
        Trial::test(name, move || replay(&path))
    });
    libtest_mimic::run(&Arguments::from_args(), trials.collect()).exit();
}

fn replay(path: &Path) -> Result<(), Failed> {
    let recorded = fs::read_to_string(path)?;
    let played = transcript::play(&recorded, || {
        let server = Server::start_with(transcript::SETTINGS)?;
        let address = server.address();
        Ok((server, address))
    })?;
    let differences: Vec<_> = (steps(&recorded).iter().zip(steps(&played)))
        .filter(|((_, expected), (_, actual))| expected != actual)
        .map(|((line, expected), (_, actual))| {
            format!("{}:{line}\n  recorded: {expected}\n  redloop:  {actual}", path.display())
        })
        .collect();
    if differences.is_empty() { Ok(()) } else { Err(differences.join("\n").into()) }
}

/// Each line with its number, and with the RESP3 reply that may follow it.
fn steps(text: &str) -> Vec<(usize, String)> {
    let mut steps: Vec<(usize, String)> = Vec::new();
    for (number, line) in (1..).zip(text.lines()) {
        match steps.last_mut() {
            Some((_, step)) if line.starts_with("    resp3") => *step += line,
            _ => steps.push((number, line.into())),
        }
    }
    steps
}
