//! Plays a transcript against a server. The recorder and the tests share this, so a test passes
//! when playing a file against redloop gives back the very text that Redis wrote.
//!
//! redis-compat/README.md describes the format.

pub mod wire;
#[path = "../../src/words.rs"]
#[allow(dead_code, reason = "transcripts only split words")]
mod words;

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use wire::{Client, Reply};

/// The settings that every transcript's server starts with.
pub const SETTINGS: &[(&str, &str)] = &[("enable-debug-command", "yes")];

/// Introduces the RESP3 reply to the line above, where it differs.
const RESP3: &str = "    resp3  =>  ";

/// The transcript with every reply as a server gives it. `start` makes an empty server, which
/// lives as long as the first value that it returns.
pub fn play<S>(text: &str, start: impl Fn() -> io::Result<(S, SocketAddr)>) -> io::Result<String> {
    let lines: Vec<_> = text.lines().filter(|line| !line.starts_with(RESP3)).collect();
    let mut played = String::new();
    for case in lines.chunk_by(|_, next| !next.starts_with("## ")) {
        let steps: Vec<_> = case.iter().map(|line| Step::parse(line)).collect();
        let replies_in = |protocol| -> io::Result<Vec<_>> {
            let (_server, address) = start()?;
            let mut clients = Clients { address, protocol, open: HashMap::new() };
            let run =
                |step: &Option<Step>| step.as_ref().map_or(Ok(None), |step| step.run(&mut clients));
            steps.iter().map(run).collect()
        };
        let replies = replies_in(2)?.into_iter().zip(replies_in(3)?);
        for ((line, step), replies) in case.iter().zip(&steps).zip(replies) {
            let (Some(step), (Some(resp2), Some(resp3))) = (step, replies) else {
                played += &format!("{line}\n");
                continue;
            };
            played += &format!("{}  {}  {resp2}\n", step.request, step.arrow);
            if resp3 != resp2 {
                played += &format!("{RESP3}{resp3}\n");
            }
        }
    }
    Ok(played)
}

struct Clients {
    address: SocketAddr,
    protocol: u8,
    open: HashMap<String, Client>,
}

impl Clients {
    fn get(&mut self, name: &str) -> io::Result<&mut Client> {
        let vacant = match self.open.entry(name.into()) {
            Entry::Occupied(client) => return Ok(client.into_mut()),
            Entry::Vacant(vacant) => vacant,
        };
        let mut client = Client::connect(self.address)?;
        client.send(&["HELLO", &self.protocol.to_string()])?;
        client.read()?;
        Ok(vacant.insert(client))
    }

    /// Returns once the server has read all that was sent before. The first round trip may share a
    /// turn of its loop with the earlier request, but the second cannot.
    fn settle(&mut self) -> io::Result<()> {
        let bystander = self.get("bystander")?;
        (0..2).try_for_each(|_| bystander.send(&["PING"]).and_then(|()| bystander.read().map(drop)))
    }
}

struct Step<'a> {
    /// The line before its arrow: a client's name, a command, or both.
    request: &'a str,
    arrow: &'a str,
}

impl<'a> Step<'a> {
    fn parse(line: &'a str) -> Option<Self> {
        if line.trim().is_empty() || line.starts_with('#') {
            return None;
        }
        let arrows = ["=>", "=sorted=>", "=pairs=>", "=shape=>", "=later=>"];
        let find = |arrow| Some((line.find(&format!("  {arrow}"))?, arrow));
        let (end, arrow) = arrows.into_iter().filter_map(find).min().unwrap_or((line.len(), "=>"));
        Some(Self { request: line[..end].trim_end(), arrow })
    }

    fn run(&self, clients: &mut Clients) -> io::Result<Option<String>> {
        let failed =
            |why: &dyn std::fmt::Display| io::Error::other(format!("{}: {why}", self.request));
        self.exchange(clients).map_err(|error| failed(&error))
    }

    fn exchange(&self, clients: &mut Clients) -> io::Result<Option<String>> {
        let (name, command) = match self.request.strip_prefix('@') {
            Some(rest) => rest.split_once(' ').unwrap_or((rest, "")),
            None => ("a", self.request),
        };
        if let Some(ms) = command.strip_prefix("(sleep ").and_then(|rest| rest.strip_suffix(')')) {
            std::thread::sleep(Duration::from_millis(ms.parse().map_err(io::Error::other)?));
            return Ok(None);
        }
        if command == "(disconnect)" {
            clients.open.remove(name);
            return clients.settle().map(|()| None);
        }
        let client = clients.get(name)?;
        let words = words::split(command.as_bytes()).map_err(|_| io::Error::other("bad quotes"))?;
        if !words.is_empty() {
            client.send(&words)?;
        }
        if self.arrow == "=later=>" {
            return clients.settle().map(|()| None);
        }
        let mut reply = client.read()?;
        match self.arrow {
            "=sorted=>" => sort(&mut reply, 1),
            "=pairs=>" => sort(&mut reply, 2),
            "=shape=>" => blank(&mut reply),
            _ => {}
        }
        Ok(Some(reply.to_string()))
    }
}

/// Sorts the reply's last collection, `width` elements at a time. That is the reply itself, unless
/// it is a page of a scan.
fn sort(reply: &mut Reply, width: usize) {
    let Reply::Aggregate(_, elements) = reply else { return };
    if let [Reply::Bulk(_), page @ Reply::Aggregate(..)] = elements.as_mut_slice() {
        return sort(page, width);
    }
    let nested = matches!(elements.first(), Some(Reply::Aggregate(..)));
    let mut groups: Vec<_> =
        elements.chunks(if nested { 1 } else { width }).map(<[_]>::to_vec).collect();
    groups.sort();
    *elements = groups.concat();
}

/// Keeps a reply's structure and types, and blanks the values that vary from run to run.
fn blank(reply: &mut Reply) {
    match reply {
        Reply::Line(line) if b":,(".contains(&line[0]) => *line = vec![line[0], b'_'],
        Reply::Bulk(text) | Reply::Verbatim(text) => *text = b"_".to_vec(),
        Reply::Aggregate(_, elements) => elements.iter_mut().for_each(blank),
        Reply::Line(_) | Reply::Closed => {}
    }
}
