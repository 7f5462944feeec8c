//! The command line of `redloop cli`.

use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::time::Duration;

use super::format::{Delimiters, Format};
use crate::cli::client::{Endpoint, IpVersion};
use crate::cli::flags::Flags;

pub const USAGE: &str = "\
Usage: redloop cli [OPTION ...] [COMMAND [ARGUMENT ...]]

Runs one command, or the commands on standard input, or gives a prompt. It works with any server
that speaks Redis's protocol. Without -h, -p, -s or -u it uses REDIS_URL, or else 127.0.0.1:6379.

  -h HOST, -p PORT   Where the server is
  -4, -6             Try the host's IPv4, or its IPv6, addresses first
  -s PATH            Its Unix socket
  -u URL             redis[s]://[[user:]password@]host[:port][/db]
  -a PASSWORD        The password. REDISCLI_AUTH gives it without showing it to ps
  --user NAME        The ACL user
  -n DB              The database
  -t SECONDS         How long to try to connect
  -2, -3             Speak RESP2 (the default) or RESP3
  -c                 Follow a cluster's redirections
  --name NAME        The name of the connection
  -x, -X TAG         Take the last argument, or the one that is TAG, from standard input
  -r N, -i SECONDS   Run the command N times (-1: for ever), and wait between them
  -e                 Exit with status 1 if a command gives an error
  --raw, --no-raw    Print bare values, or quoted ones. The default is quoted on a terminal
  -d TEXT, -D TEXT   What --raw puts between elements, and after a reply
  --json, --csv      Print each reply as JSON (in RESP3, unless -2 is given), or as CSV
  --scan             List the keys. --pattern GLOB and --count N narrow and pace it
  --pipe             Send standard input as it is, and count the replies
  --pipe-timeout N   Give up after N seconds with no reply at the end (default: 30; 0: never)
  --eval FILE        Run a Lua script: --eval FILE key1 key2 , argument1 argument2
  --tls              Use TLS, with --cacert FILE (default: REDIS_CA_FILE), --cacertdir FOLDER,
                     --cert FILE, --key FILE, --sni NAME and --insecure

The exit status is 1 if the server cannot be reached, so 'redloop cli ping' is a health check.";

pub enum Mode {
    Commands,
    Scan,
    Pipe,
    Eval(PathBuf),
    Help,
    Version,
}

pub struct Scan {
    pub pattern: Vec<u8>,
    pub count: u64,
}

pub struct Options {
    pub mode: Mode,
    pub endpoint: Endpoint,
    pub connect_timeout: Option<Duration>,
    pub uses_resp3: bool,
    pub follows_redirections: bool,
    pub format: Format,
    pub delimiters: Delimiters,
    pub client_name: Option<Vec<u8>>,
    pub appends_stdin: bool,
    /// The argument that standard input takes the place of.
    pub stdin_tag: Option<Vec<u8>>,
    pub pipe_timeout: Option<Duration>,
    pub fails_on_error: bool,
    /// A negative count means for ever.
    pub repeats: i64,
    pub interval: Duration,
    pub scan: Scan,
    pub words: Vec<Vec<u8>>,
}

impl Options {
    pub fn read(arguments: &[OsString]) -> Result<Self, String> {
        let (options, names_server) = Self::read_over(Endpoint::local(), arguments)?;
        if names_server || matches!(options.mode, Mode::Help | Mode::Version) {
            // The password in REDIS_URL must not go to some other server.
            return Ok(options);
        }
        Ok(Self::read_over(Endpoint::from_environment()?, arguments)?.0)
    }

    /// Also says whether a flag names the server.
    fn read_over(endpoint: Endpoint, arguments: &[OsString]) -> Result<(Self, bool), String> {
        let mut options = Self {
            mode: Mode::Commands,
            endpoint,
            connect_timeout: None,
            uses_resp3: false,
            follows_redirections: false,
            format: if io::stdout().is_terminal() { Format::Quoted } else { Format::Raw },
            delimiters: Delimiters::default(),
            client_name: None,
            appends_stdin: false,
            stdin_tag: None,
            pipe_timeout: Some(Duration::from_secs(30)),
            fails_on_error: false,
            repeats: 1,
            interval: Duration::ZERO,
            scan: Scan { pattern: b"*".into(), count: 1000 },
            words: Vec::new(),
        };
        let (mut flags, mut names_server, mut resp3) = (Flags::new("cli", arguments), false, None);
        while let Some(name) = flags.next_flag() {
            let endpoint = &mut options.endpoint;
            names_server |= matches!(&*name, "-h" | "-p" | "-s" | "-u");
            match &*name {
                "-h" if flags.rest().is_empty() => options.mode = Mode::Help,
                "--help" => options.mode = Mode::Help,
                "-v" | "--version" => options.mode = Mode::Version,
                "-h" => endpoint.host = flags.text()?,
                "-p" => endpoint.port = flags.port()?,
                "-4" => prefer(IpVersion::V4, endpoint)?,
                "-6" => prefer(IpVersion::V6, endpoint)?,
                "-s" => endpoint.socket = Some(flags.path()?),
                "-u" => endpoint.apply_url(&flags.text()?)?,
                "-a" | "--pass" => endpoint.password = Some(flags.bytes()?),
                "--user" => endpoint.user = Some(flags.bytes()?),
                "-n" => endpoint.db = flags.number(0..=u32::MAX)?,
                "--tls" => endpoint.uses_tls = true,
                "--cacert" => endpoint.tls.ca_file = Some(flags.path()?),
                "--cacertdir" => endpoint.tls.ca_folder = Some(flags.path()?),
                "--cert" => endpoint.tls.cert_file = Some(flags.path()?),
                "--key" => endpoint.tls.key_file = Some(flags.path()?),
                "--sni" => endpoint.tls.server_name = Some(flags.text()?),
                "--insecure" => endpoint.tls.accepts_any_server = true,
                "-t" => options.connect_timeout = unless_zero(flags.duration()?),
                "--pipe-timeout" => options.pipe_timeout = unless_zero(flags.duration()?),
                "--name" => options.client_name = Some(flags.bytes()?),
                "-2" | "-3" => resp3 = Some(name == "-3"),
                "-c" => options.follows_redirections = true,
                "-x" => options.appends_stdin = true,
                "-X" => options.stdin_tag = Some(flags.bytes()?),
                "-d" => options.delimiters.between = flags.bytes()?,
                "-D" => options.delimiters.after = flags.bytes()?,
                "-e" => options.fails_on_error = true,
                "-r" => options.repeats = flags.number(-1..=i64::MAX)?,
                "-i" => options.interval = flags.duration()?,
                "--raw" => options.format = Format::Raw,
                "--no-raw" => options.format = Format::Quoted,
                "--json" => options.format = Format::Json,
                "--csv" => options.format = Format::Csv,
                "--scan" => options.mode = Mode::Scan,
                "--pattern" => options.scan.pattern = flags.bytes()?,
                "--count" => options.scan.count = flags.number(1..=u32::MAX.into())?,
                "--pipe" => options.mode = Mode::Pipe,
                "--eval" => options.mode = Mode::Eval(flags.path()?),
                // There is no warning to turn off, but scripts pass this.
                "--no-auth-warning" => {}
                _ => return Err(flags.unknown()),
            }
        }
        options.uses_resp3 = resp3.unwrap_or(options.format == Format::Json);
        options.words = flags.rest().iter().map(|word| word.as_encoded_bytes().to_vec()).collect();
        Ok((options, names_server))
    }
}

fn prefer(version: IpVersion, endpoint: &mut Endpoint) -> Result<(), String> {
    match endpoint.preferred_ip.replace(version) {
        Some(other) if other != version => Err("Options -4 and -6 are mutually exclusive.".into()),
        _ => Ok(()),
    }
}

fn unless_zero(timeout: Duration) -> Option<Duration> {
    (!timeout.is_zero()).then_some(timeout)
}
