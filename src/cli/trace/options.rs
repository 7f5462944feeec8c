//! The command line of `redloop trace`.

use std::env;
use std::ffi::{OsStr, OsString};
use std::path::PathBuf;
use std::time::Duration;

use crate::config::without_value;

pub const USAGE: &str = "\
Usage: redloop trace [--port N] [--seconds N] [-o trace.html]

Records the event loop of a running redloop, and writes one web page that shows it.
Ctrl-C ends the recording early.

  --host NAME        The server's host [127.0.0.1]
  --port N           Its port [6379]
  --user NAME        The ACL user [default]
  --password TEXT    The password. REDISCLI_AUTH gives it without showing it to ps
  --seconds N        How long to record [5]
  -o, --output FILE  The page to write [trace.html]";

pub struct Options {
    pub host: String,
    pub port: u16,
    pub user: Option<OsString>,
    pub password: Option<OsString>,
    pub length: Duration,
    pub output: PathBuf,
}

impl Options {
    /// `None` if the arguments ask for help.
    pub fn read(arguments: &[OsString]) -> Result<Option<Self>, String> {
        let mut options = Self {
            host: "127.0.0.1".into(),
            port: 6379,
            user: None,
            password: env::var_os("REDISCLI_AUTH"),
            length: Duration::from_secs(5),
            output: "trace.html".into(),
        };
        let mut arguments = arguments.iter();
        while let Some(name) = arguments.next() {
            let name = name.to_string_lossy();
            let mut value = || arguments.next().ok_or_else(|| format!("{name} needs a value"));
            match &*name {
                "-h" | "--help" => return Ok(None),
                "--host" => options.host = value()?.to_string_lossy().into(),
                "--port" => options.port = port(value()?)?,
                "--user" => options.user = Some(value()?.clone()),
                "--password" => options.password = Some(value()?.clone()),
                "--seconds" => options.length = seconds(value()?)?,
                "-o" | "--output" => options.output = value()?.into(),
                _ => {
                    let name = without_value(&name);
                    return Err(format!("Unknown option '{name}': see 'redloop trace --help'"));
                }
            }
        }
        Ok(Some(options))
    }
}

fn port(text: &OsStr) -> Result<u16, String> {
    let port = text.to_string_lossy().parse().ok().filter(|&port| port > 0);
    port.ok_or_else(|| format!("--port needs a number from 1 to 65535, not '{}'", text.display()))
}

fn seconds(text: &OsStr) -> Result<Duration, String> {
    let seconds = text.to_string_lossy().parse().ok().filter(|&seconds| seconds > 0.0);
    (seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()))
        .ok_or_else(|| format!("--seconds needs a number above 0, not '{}'", text.display()))
}
