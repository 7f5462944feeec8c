//! Writes a recording in Chrome's trace event format, which Perfetto and `redloop trace` read.
//!
//! Viewers draw a lane for each thread, so each client poses as a thread. Only a [`Label`] holds
//! text that may need escaping.

use std::fmt::{Display, Formatter, Result};

use super::{Label, MAX_LABEL_BYTES, Recording, Span};

const PHASES: [&str; 4] = ["poll", "read", "write", "timers"];

/// The loop's own work is the process's main thread, whose id is the process's. It cannot be 0:
/// Perfetto reads that as the main thread too, and would put the loop in that thread's lane.
const LOOP_THREAD: u64 = 1;

/// The clients' threads follow the loop's.
fn thread_of(client_id: Option<u64>) -> u64 {
    LOOP_THREAD + client_id.unwrap_or(0)
}

pub(super) struct Json<'a>(pub &'a Recording);

impl Display for Json<'_> {
    fn fmt(&self, out: &mut Formatter) -> Result {
        let Recording { spans, dropped, names, .. } = self.0;
        writeln!(out, r#"{{"displayTimeUnit":"ns","traceEvents":["#)?;
        write!(out, r#"{{"name":"process_name","ph":"M","pid":1,"args":{{"name":"redloop"}}}}"#)?;
        name_thread(out, LOOP_THREAD, "event loop")?;
        for (&id, name) in names {
            let gap = if name.0.is_empty() { "" } else { " " };
            name_thread(out, thread_of(Some(id)), format_args!("client {id}{gap}{name}"))?;
        }
        for span in spans {
            write!(out, ",\n{span}")?;
        }
        if *dropped > 0 {
            let end = micros(spans.iter().map(|span| span.start + span.nanos).max().unwrap_or(0));
            writeln!(out, ",")?;
            write!(out, r#"{{"name":"buffer full: {dropped} events dropped","#)?;
            write!(out, r#""ph":"i","s":"g","ts":{end},"pid":1,"tid":{LOOP_THREAD}}}"#)?;
        }
        let recorded = spans.len();
        write!(
            out,
            r#"],"otherData":{{"recorded_events":{recorded},"dropped_events":{dropped}}}}}"#
        )
    }
}

fn name_thread(out: &mut Formatter, thread: u64, name: impl Display) -> Result {
    writeln!(out, ",")?;
    write!(out, r#"{{"name":"thread_name","ph":"M","pid":1,"tid":{thread},"#)?;
    write!(out, r#""args":{{"name":"{name}"}}}}"#)
}

impl Display for Span {
    fn fmt(&self, out: &mut Formatter) -> Result {
        let Self { name, bytes_in, bytes_out, .. } = self;
        let kind = if PHASES.contains(name) { "loop" } else { "command" };
        let (start, length) = (micros(self.start), micros(self.nanos));
        let thread = thread_of(self.client_id);
        write!(out, r#"{{"name":"{name}","cat":"{kind}","ph":"X","#)?;
        write!(out, r#""ts":{start},"dur":{length},"pid":1,"tid":{thread},"args":{{"#)?;
        if let Some(id) = self.client_id {
            write!(out, r#""client":{id},"bytes_in":{bytes_in},"bytes_out":{bytes_out}"#)?;
        }
        if let Some(key) = &self.key {
            write!(out, r#","key":"{key}""#)?;
        }
        out.write_str("}}")
    }
}

/// The inside of a JSON string. Control characters and bytes that are not UTF-8 read as `\xNN`.
impl Display for Label {
    fn fmt(&self, out: &mut Formatter) -> Result {
        for chunk in self.0[..self.0.len().min(MAX_LABEL_BYTES)].utf8_chunks() {
            for character in chunk.valid().chars() {
                match character {
                    '"' | '\\' => write!(out, r"\{character}")?,
                    _ if character.is_control() => write!(out, r"\\x{:02x}", character as u32)?,
                    _ => write!(out, "{character}")?,
                }
            }
            chunk.invalid().iter().try_for_each(|byte| write!(out, r"\\x{byte:02x}"))?;
        }
        out.write_str(if self.0.len() > MAX_LABEL_BYTES { "…" } else { "" })
    }
}

fn micros(nanos: u64) -> f64 {
    nanos as f64 / 1000.0
}
