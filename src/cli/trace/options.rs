//! The command line of `redloop trace`.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use crate::cli::client::Endpoint;
use crate::cli::flags::Flags;

pub const USAGE: &str = "\
Usage: redloop trace [--port N] [--seconds N] [-o trace.html]

Records the event loop of a running redloop, and writes one web page that shows it.
Ctrl-C ends the recording early.

  --host NAME        The server's host [127.0.0.1]
  --port N           Its port [6379]
  --url URL          Both, and the login, as redis[s]://[[user:]password@]host[:port]
  --user NAME        The ACL user [default]
  --password TEXT    The password. REDISCLI_AUTH gives it without showing it to ps
  --seconds N        How long to record [5]
  -o, --output FILE  The page to write [trace.html]";

pub struct Options {
    pub endpoint: Endpoint,
    pub length: Duration,
    pub output: PathBuf,
}

impl Options {
    /// `None` if the arguments ask for help.
    pub fn read(arguments: &[OsString]) -> Result<Option<Self>, String> {
        let (mut endpoint, mut flags) = (Endpoint::local(), Flags::new("trace", arguments));
        let (mut length, mut output) = (Duration::from_secs(5), "trace.html".into());
        while let Some(name) = flags.next_word() {
            match &*name {
                "-h" | "--help" => return Ok(None),
                "--host" => endpoint.host = flags.text()?,
                "--port" => endpoint.port = flags.port()?,
                "--url" => endpoint.apply_url(&flags.text()?)?,
                "--user" => endpoint.user = Some(flags.bytes()?),
                "--password" => endpoint.password = Some(flags.bytes()?),
                "--seconds" => length = flags.positive_duration()?,
                "-o" | "--output" => output = flags.path()?,
                _ => return Err(flags.unknown()),
            }
        }
        // A server with no password takes any for its default user, but only if that is named.
        if endpoint.password.is_some() {
            endpoint.user.get_or_insert(b"default".into());
        }
        Ok(Some(Self { endpoint, length, output }))
    }
}
