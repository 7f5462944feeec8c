//! The command line of `redloop bench`.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use crate::cli::client::Endpoint;
use crate::cli::flags::Flags;

pub const USAGE: &str = "\
Usage: redloop bench [OPTION ...] URL [URL ...] [-- COMMAND ...]

Sends requests at a fixed rate to each server in turn, and times each from when it was due, so that
a stall is not hidden. A URL is redis[s]://[[user:]password@]host[:port][/db] or unix://path.
Ratios are to the first server.

  --rate N           Requests a second. Without it, the rate rises until no server keeps up
  --seconds N        How long each server is measured at each rate [5, or 2 in a sweep]
  --clients N        How many connections share the requests [50]
  --keys N           How many keys there are [1000]
  --json             Print the figures as JSON
  -o, --output FILE  Also write a web page with charts

The default workload is nine GETs to one SET of 64 bytes, on keys of its own that it removes.
In a COMMAND of yours, __rand_int__ becomes a number below --keys. Its keys are left in place.

Example:
  redloop bench --rate 20000 redis://127.0.0.1:6379 redis://127.0.0.1:6380 -- INCR n:__rand_int__";

const LONGEST_RUN: Duration = Duration::from_secs(7 * 24 * 60 * 60);

pub struct Options {
    pub servers: Vec<Endpoint>,
    pub rate: Option<u32>,
    pub length: Duration,
    pub clients: usize,
    pub keys: u32,
    pub prints_json: bool,
    pub output: Option<PathBuf>,
    pub command: Vec<Vec<u8>>,
}

impl Options {
    /// `None` if the arguments ask for help.
    pub fn read(arguments: &[OsString]) -> Result<Option<Self>, String> {
        let mut options = Self {
            servers: Vec::new(),
            rate: None,
            length: Duration::ZERO,
            clients: 50,
            keys: 1000,
            prints_json: false,
            output: None,
            command: Vec::new(),
        };
        let mut flags = Flags::new("bench", arguments);
        while let Some(word) = flags.next_word() {
            match &*word {
                "-h" | "--help" => return Ok(None),
                "--rate" => options.rate = Some(flags.number(1..=10_000_000)?),
                "--seconds" => options.length = flags.positive_duration()?.min(LONGEST_RUN),
                "--clients" => options.clients = flags.number(1..=60_000)?,
                "--keys" => options.keys = flags.number(1..=10_000_000)?,
                "--json" => options.prints_json = true,
                "-o" | "--output" => options.output = Some(flags.path()?),
                "--" if flags.rest().is_empty() => return Err("-- needs a command after it".into()),
                "--" => break,
                _ if word.starts_with('-') => return Err(flags.unknown()),
                url => options.servers.push(Endpoint::parse(url)?),
            }
        }
        if options.servers.is_empty() {
            return Err("bench needs the URL of a server: see 'redloop bench --help'".into());
        }
        if options.length.is_zero() {
            options.length = Duration::from_secs(if options.rate.is_some() { 5 } else { 2 });
        }
        options.command =
            flags.rest().iter().map(|word| word.as_encoded_bytes().to_vec()).collect();
        Ok(Some(options))
    }
}
