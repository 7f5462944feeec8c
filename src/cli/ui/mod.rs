//! `redloop ui`: a live page about a server, served on loopback.
//!
//! This is an ordinary client of the server, also under `--ui`. The page decides which commands to
//! send, and this side only checks who is asking and relays them.

mod api;
mod assets;
mod guard;
mod http;
mod json;
mod link;

use std::ffi::OsString;
use std::thread;

use super::client::Endpoint;
use super::flags::Flags;
use crate::config::Config;
use http::Site;

const USAGE: &str = "\
Usage: redloop ui [--port PORT] [URL]

Serves a live page about a server: its requests with their replies, its keys, its event loop and its
test controls. Without a URL it uses REDIS_URL, or else 127.0.0.1:6379. With Redis or Valkey, the
page shows the keys and the charts.

The page is on 127.0.0.1, and needs the token in the address that is printed.

  URL           redis[s]://[[user:]password@]host[:port][/db], or unix://path
  --port PORT   The page's port. The default is any free one
  --cacert FILE, --cert FILE, --key FILE, --insecure
                For rediss://, as in 'redloop cli'

The server and 'redloop run' serve the same page when given --ui, or --ui-port PORT.";

pub fn main(arguments: &[OsString]) -> Result<(), String> {
    let mut flags = Flags::new("ui", arguments);
    let (mut url, mut port, mut tls) = (None, 0, Endpoint::local().tls);
    while let Some(word) = flags.next_word() {
        match word.as_str() {
            "-h" | "--help" => return super::print(USAGE),
            "--port" => port = flags.port()?,
            "--cacert" => tls.ca_file = Some(flags.path()?),
            "--cert" => tls.cert_file = Some(flags.path()?),
            "--key" => tls.key_file = Some(flags.path()?),
            "--insecure" => tls.accepts_any_server = true,
            _ if word.starts_with('-') => return Err(flags.unknown()),
            _ if url.is_some() => return Err("'redloop ui' takes one URL".into()),
            _ => url = Some(word),
        }
    }
    let endpoint = url.map_or_else(Endpoint::from_environment, |url| Endpoint::parse(&url))?;
    let site = Site::open(port, Endpoint { tls, ..endpoint })?;
    super::print(&site.invitation())?;
    if let Err(error) = site.api().probe() {
        eprintln!("redloop: {error}. The page will keep trying.");
    }
    Err(format!("The page has stopped: {}", site.serve()))
}

/// Serves the page for this process's own server, which is at `url`, and gives the line to print.
pub fn attach(port: u16, url: &str, config: &Config) -> Result<String, String> {
    let mut endpoint = Endpoint::parse(url)?;
    endpoint.host = match endpoint.host.as_str() {
        "0.0.0.0" => "127.0.0.1".into(),
        "::" => "::1".into(),
        host => host.into(),
    };
    let password: &[u8] = config.requirepass.as_ref();
    endpoint.password = (!password.is_empty()).then(|| password.to_vec());
    // The port is this process's own, and its certificate serves for a client's as it does on a replica.
    endpoint.tls.accepts_any_server = true;
    endpoint.tls.ca_file = None;
    endpoint.tls.cert_file = Some(config.resolve(&config.tls_cert_file));
    endpoint.tls.key_file = Some(config.resolve(&config.tls_key_file));

    let site = Site::open(port, endpoint)?;
    let invitation = site.invitation();
    let serve = move || {
        let error = site.serve();
        log::warn!("The page has stopped: {error}");
    };
    let started = thread::Builder::new().name("ui".into()).spawn(serve);
    started.map(|_| invitation).map_err(|error| format!("Cannot serve the page: {error}"))
}
