//! Reads the command line as `redis-server` does.

use std::ffi::OsString;
use std::io;
use std::path::PathBuf;

use super::daemon;
use crate::config::{Config, Loader, read_text};
use crate::{modules, words};

pub const USAGE: &str = "\
Usage: redloop [redis.conf] [--name value ...] [-]
       redloop SUBCOMMAND ...
       redloop --help | --version

Starts a server that speaks Redis's protocol, by default on 127.0.0.1:6379.

Any setting of redis.conf can be given as --name value, which overrides the file.
A lone - reads settings from standard input. --ui also serves the live page of 'redloop ui'.

Subcommands, each explained by 'redloop help SUBCOMMAND':
  run    Gives one command, such as a test suite, a private server
  cli    Sends commands to a server, as redis-cli does
  bench  Measures the latency of servers at a fixed rate of requests
  ui     Serves a live page of a server's requests, keys and event loop
  check  Sets the tour's awkward clients on any server, and prints a scorecard
  trace  Records a running server's event loop as a web page

Examples:
  redloop --port 7000 --save ''
  redloop --port auto --port-file port.txt
  redloop --port 7000 --cluster-shards 3 --cluster-replicas 1
  redloop /etc/redis/redis.conf --loglevel verbose
  echo 'maxmemory 100mb' | redloop -";

/// Where the settings come from, in the order that they apply.
pub struct Sources {
    file: Option<PathBuf>,
    /// Text that can be read only once, so a daemon gets it from its parent.
    pub piped: Vec<u8>,
    /// A line of a config file for each option.
    options: Vec<Vec<u8>>,
}

impl Sources {
    pub fn read(mut arguments: Vec<OsString>) -> Result<Self, String> {
        let dash_first = arguments.first().is_some_and(|first| first == "-");
        arguments.drain(..usize::from(dash_first));
        let reads_stdin = arguments.pop_if(|last| last == "-").is_some() || dash_first;
        let names_file =
            arguments.first().is_some_and(|first| !first.as_encoded_bytes().starts_with(b"-"));
        let mut file = names_file.then(|| PathBuf::from(arguments.remove(0)));

        let mut piped = Vec::new();
        if let Some(pipe) = file.take_if(|path| !path.is_file())
            && !daemon::is_daemon()
        {
            piped = read_text(&pipe)?;
        }
        if reads_stdin || daemon::is_daemon() {
            piped.extend(Loader::read_piped(io::stdin())?);
        }
        Ok(Self { file, piped, ..Self::of_options(arguments.into_iter()) })
    }

    /// Options alone, with no file.
    pub fn of_options(arguments: impl Iterator<Item = OsString>) -> Self {
        Self {
            file: None,
            piped: Vec::new(),
            options: option_lines(arguments.map(OsString::into_encoded_bytes)),
        }
    }

    pub fn with_file(self, file: Option<PathBuf>) -> Self {
        Self { file, ..self }
    }

    /// Whether an option names the setting.
    pub fn has_option(&self, name: &str) -> bool {
        let names = |line: &Vec<u8>| words::split(line).ok()?.into_iter().next();
        self.options.iter().filter_map(names).any(|word| word.eq_ignore_ascii_case(name.as_bytes()))
    }

    /// Takes out `--ui` and `--ui-port`, which are not settings. Gives the page's port, or 0 for any.
    pub fn take_page_port(&mut self) -> Result<Option<u16>, String> {
        let mut port = None;
        for line in std::mem::take(&mut self.options) {
            match words::split(&line).unwrap_or_default().as_slice() {
                [name] if name == b"ui" => port = port.or(Some(0)),
                [name, ..] if name == b"ui" => {
                    return Err("--ui takes no value: see --ui-port".into());
                }
                [name, value @ ..] if name == b"ui-port" => {
                    let number = String::from_utf8_lossy(&value.join(&b' ')).parse().ok();
                    port = Some(number.ok_or("--ui-port needs a number up to 65535")?);
                }
                _ => self.options.push(line),
            }
        }
        Ok(port)
    }

    pub fn load(&self) -> Result<Config, String> {
        let mut loader = Loader::new(modules::catalog().default_config());
        if let Some(path) = &self.file {
            loader.config.file = Some(loader.config.resolve(path).components().collect());
            loader.load(&path.to_string_lossy(), &read_text(path)?)?;
        }
        loader.load("(piped input)", &self.piped)?;
        self.options.iter().try_for_each(|line| loader.load_line("command line", line))?;
        loader.config.fit_to_cluster()?;
        Ok(loader.config)
    }
}

/// `--name` starts a line, and takes the next argument as a value even if that starts with `--`.
/// Three forms need no further value: `"--name value"` as one argument, a bare `--save`, and `--ui`.
fn option_lines(arguments: impl Iterator<Item = Vec<u8>>) -> Vec<Vec<u8>> {
    let mut lines: Vec<Vec<u8>> = Vec::new();
    let mut arguments = arguments.peekable();
    let mut needs_value = false;
    while let Some(argument) = arguments.next() {
        if let Some(option) = argument.strip_prefix(b"--").filter(|_| !needs_value) {
            let is_bare = arguments.peek().is_none_or(|next| next.starts_with(b"--"));
            let turns_saving_off = is_bare && option.eq_ignore_ascii_case(b"save");
            let line = if turns_saving_off { b"save \"\"" } else { option };
            needs_value =
                line != b"ui" && !line.trim_ascii().iter().any(|&byte| words::is_space(byte));
            lines.push(line.into());
        } else {
            let mut line = lines.pop().unwrap_or_default();
            line.push(b' ');
            words::quote(&argument, &mut line);
            lines.push(line);
            needs_value = false;
        }
    }
    lines
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn options_become_lines() {
        for (arguments, expected) in [
            (&["--save", "1", "2", "--port", "3"][..], r#"save "1" "2"|port "3""#),
            (&["--save", "--port", "3", "--save"], r#"save ""|port "3"|save """#),
            (&["--logfile", "", "--bind", "a b"], r#"logfile ""|bind "a b""#),
            (&["--requirepass", "--save", "--hz", "1"], r#"requirepass "--save"|hz "1""#),
            (&["--maxmemory '1mb'", "--hz", "1"], r#"maxmemory '1mb'|hz "1""#),
            (&["hz", "1"], r#" "hz" "1""#),
        ] {
            let lines = option_lines(arguments.iter().map(|word| word.as_bytes().into()));
            assert_eq!(String::from_utf8(lines.join(&b'|')).unwrap(), expected);
        }
    }
}
