//! Writes a recording in Chrome's trace event format, which Perfetto and `redloop trace` read.
//!
//! Viewers draw a lane for each thread, so each client poses as a thread. Only a [`Label`] holds
//! text that may need escaping. What only redloop's own page uses is in `detail`, which other
//! viewers ignore.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt::{Display, Formatter, Result};

use super::event::{ClientState, Event, Kind, Label};
use super::recording::Recording;

/// The loop's own work is the process's main thread, whose id is the process's. It cannot be 0:
/// Perfetto reads that as the main thread too, and would put the loop in that thread's lane.
const LOOP_THREAD: u64 = 1;

/// The clients' threads follow the loop's.
fn thread_of(client_id: Option<u64>) -> u64 {
    LOOP_THREAD + client_id.unwrap_or(0)
}

pub(super) fn to_json(recording: &Recording) -> String {
    Json(recording).to_string()
}

struct Json<'a>(&'a Recording);

impl Display for Json<'_> {
    fn fmt(&self, out: &mut Formatter) -> Result {
        let events = self.0.events();
        let recorded = events.iter().filter(|event| event.is_span()).count() as u64;
        let dropped = self.0.span_count - recorded;
        let latest_start = Micros(self.0.latest_start());
        writeln!(out, r#"{{"displayTimeUnit":"ns","traceEvents":["#)?;
        write!(out, r#"{{"name":"process_name","ph":"M","pid":1,"args":{{"name":"redloop"}}}}"#)?;
        name_thread(out, LOOP_THREAD, "event loop")?;
        for (id, name) in client_names(&events) {
            let thread = thread_of(Some(id));
            match name.filter(|name| !name.bytes().is_empty()) {
                Some(name) => name_thread(out, thread, format_args!("client {id} {name}"))?,
                None => name_thread(out, thread, format_args!("client {id}"))?,
            }
        }
        for event in events {
            write!(out, ",\n{event}")?;
        }
        if dropped > 0 {
            writeln!(out, ",")?;
            write!(out, r#"{{"name":"buffer full: {dropped} events dropped","#)?;
            write!(out, r#""ph":"i","s":"g","ts":{latest_start},"pid":1,"tid":{LOOP_THREAD}}}"#)?;
        }
        write!(out, r#"],"detail":{{"turns":{},"latest_from":{latest_start}}},"#, self.0.turn)?;
        write!(out, r#""otherData":{{"recorded_events":{recorded},"dropped_events":{dropped}}}}}"#)
    }
}

/// Each client's latest name, by its id.
fn client_names<'a>(events: &[&'a Event]) -> BTreeMap<u64, Option<&'a Label>> {
    let mut names = BTreeMap::new();
    for &event in events {
        let Some(client) = event.client else { continue };
        let name = names.entry(client.id).or_default();
        if !matches!(event.kind, Kind::Command { .. }) {
            *name = event.label.as_ref();
        }
    }
    names
}

fn name_thread(out: &mut Formatter, thread: u64, name: impl Display) -> Result {
    writeln!(out, ",")?;
    write!(out, r#"{{"name":"thread_name","ph":"M","pid":1,"tid":{thread},"#)?;
    write!(out, r#""args":{{"name":"{name}"}}}}"#)
}

impl Display for Event {
    fn fmt(&self, out: &mut Formatter) -> Result {
        let (name, category): (Cow<str>, _) = match self.kind {
            Kind::Command { .. } => (self.name.into(), "command"),
            Kind::Ready => (self.name.into(), "ready"),
            Kind::Job { .. } => (job_name(self.name).into(), "job"),
            _ => (self.name.into(), "loop"),
        };
        let thread = thread_of(self.client.map(|client| client.id));
        write!(out, r#"{{"name":"{name}","cat":"{category}","#)?;
        if self.is_span() {
            write!(out, r#""ph":"X","ts":{},"dur":{},"#, Micros(self.start), Micros(self.nanos))?;
        } else {
            write!(out, r#""ph":"i","ts":{},"#, Micros(self.start))?;
        }
        write!(out, r#""pid":1,"tid":{thread},"args":{{"#)?;
        self.write_args(&mut Members { out, is_empty: true })?;
        out.write_str(r#"},"detail":{"#)?;
        self.write_detail(&mut Members { out, is_empty: true })?;
        out.write_str("}}")
    }
}

impl Event {
    fn write_args(&self, members: &mut Members) -> Result {
        let Some(client) = self.client else { return Ok(()) };
        members.add("client", Some(client.id))?;
        let (bytes_in, bytes_out, key) = match self.kind {
            Kind::Read { bytes, .. } => (bytes, 0, None),
            Kind::Write { bytes } => (0, bytes, None),
            Kind::Command { bytes_in, bytes_out, .. } => (bytes_in, bytes_out, self.label),
            _ => return Ok(()),
        };
        members.add("bytes_in", Some(bytes_in))?;
        members.add("bytes_out", Some(bytes_out))?;
        key.map_or(Ok(()), |key| members.add("key", Some(format_args!(r#""{key}""#))))
    }

    fn write_detail(&self, members: &mut Members) -> Result {
        if let Some(ClientState { input, output, .. }) = self.client {
            members.add("input", input)?;
            members.add("output", Some(output))?;
        }
        match self.kind {
            Kind::Poll { turn, timeout, ready } => {
                members.add("turn", Some(turn))?;
                members.add("timeout", timeout.map(Micros))?;
                members.add("ready", Some(ready))
            }
            Kind::Read { kernel_wait, .. } => members.add("kernel", kernel_wait.map(Micros)),
            Kind::Command { wait: Some(wait), .. } => {
                members.add("kernel", wait.kernel.map(Micros))?;
                members.add("queue", Some(Micros(wait.queue)))
            }
            Kind::Job { due_in } => {
                members.add("due_in", due_in.map(|nanos| nanos as f64 / 1000.0))?;
                members.add("took", Some(Micros(self.nanos)))
            }
            _ => Ok(()),
        }
    }
}

/// A job goes by the module that defines it, such as `engine::expiry`.
fn job_name(file: &str) -> String {
    let path = file.replace('\\', "/");
    let module = path.rsplit_once("src/").map_or(&*path, |(_, module)| module);
    module.trim_end_matches(".rs").trim_end_matches("/mod").replace('/', "::")
}

/// The inside of a JSON object.
struct Members<'a, 'b> {
    out: &'a mut Formatter<'b>,
    is_empty: bool,
}

impl Members<'_, '_> {
    fn add(&mut self, name: &str, value: Option<impl Display>) -> Result {
        let Some(value) = value else { return Ok(()) };
        let comma = if std::mem::take(&mut self.is_empty) { "" } else { "," };
        write!(self.out, r#"{comma}"{name}":{value}"#)
    }
}

/// The inside of a JSON string. Control characters and bytes that are not UTF-8 read as `\xNN`.
impl Display for Label {
    fn fmt(&self, out: &mut Formatter) -> Result {
        for chunk in self.bytes().utf8_chunks() {
            for character in chunk.valid().chars() {
                match character {
                    '"' | '\\' => write!(out, r"\{character}")?,
                    _ if character.is_control() => write!(out, r"\\x{:02x}", character as u32)?,
                    _ => write!(out, "{character}")?,
                }
            }
            chunk.invalid().iter().try_for_each(|byte| write!(out, r"\\x{byte:02x}"))?;
        }
        out.write_str(if self.is_cut { "…" } else { "" })
    }
}

/// Nanoseconds, shown as microseconds.
struct Micros(u64);

impl Display for Micros {
    fn fmt(&self, out: &mut Formatter) -> Result {
        write!(out, "{}.{:03}", self.0 / 1000, self.0 % 1000)
    }
}
