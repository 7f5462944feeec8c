//! The modes that do more than send one typed command: `--scan`, `--pipe` and `--eval`.

use std::io::{self, ErrorKind, Read};
use std::path::Path;
use std::time::Duration;

use super::format::{Delimiters, Format};
use super::options::Options;
use super::session::{Session, write_out};
use crate::cli::client::{Connection, Value, encode};
use crate::config::reason;

/// Replies that lie unread take the server's memory, and a long enough pipe would pass its limits.
const BYTES_BETWEEN_READS: usize = 4 << 20;

pub fn scan(session: &mut Session, options: &Options) -> io::Result<()> {
    let scan = &options.scan;
    let format = if options.format == Format::Quoted { Format::Quoted } else { Format::Raw };
    let (mut cursor, count) = (b"0".to_vec(), scan.count.to_string());
    loop {
        let command = [b"SCAN", &cursor[..], b"MATCH", &scan.pattern, b"COUNT", count.as_bytes()];
        let reply = session.connection()?.require(&command)?;
        let [Value::Bulk(next), keys] = reply.items() else {
            return Err(io::Error::other("SCAN gave no cursor"));
        };
        let lines = keys.items().iter().flat_map(|key| format.render(key, &Delimiters::default()));
        write_out(&lines.collect::<Vec<_>>())?;
        if next == b"0" {
            return Ok(());
        }
        cursor.clone_from(next);
        std::thread::sleep(options.interval);
    }
}

/// Sends everything, and counts the replies up to that of a last ECHO. A server goes on reading
/// while its replies wait, so the two sides cannot block each other.
///
/// After `timeout` of silence at the end, the server must be waiting for the rest of a command.
pub fn pipe(
    connection: &mut Connection,
    mut input: impl Read,
    timeout: Option<Duration>,
) -> io::Result<bool> {
    let (mut buffer, mut sent_since_reading) = (vec![0; 256 * 1024], 0);
    let mut tally = Tally::default();
    loop {
        let count = match input.read(&mut buffer) {
            Ok(0) => break,
            Err(error) if error.kind() == ErrorKind::Interrupted => continue,
            outcome => outcome?,
        };
        send_piped(connection, &buffer[..count])?;
        sent_since_reading += count;
        if sent_since_reading >= BYTES_BETWEEN_READS {
            sent_since_reading = 0;
            while connection.has_input(Duration::from_micros(1))? {
                tally.add(connection.read()?)?;
            }
        }
    }
    let random = getrandom::u64().map_err(|error| io::Error::other(error.to_string()))?;
    let marker = format!("end of pipe {random:x}");
    // The line end completes a last inline command that has none.
    send_piped(connection, &[b"\r\n", &encode(&["ECHO", &marker])[..]].concat())?;
    write_out(b"All data transferred. Waiting for the last reply...\n")?;
    connection.set_timeout(timeout)?;
    loop {
        match connection.read()? {
            Value::Bulk(bytes) if bytes == marker.as_bytes() => break,
            reply => tally.add(reply)?,
        }
    }
    let Tally { errors, replies } = tally;
    let summary =
        format!("Last reply received from server.\nerrors: {errors}, replies: {replies}\n");
    write_out(summary.as_bytes()).map(|()| errors == 0)
}

#[derive(Default)]
struct Tally {
    errors: u64,
    replies: u64,
}

impl Tally {
    fn add(&mut self, reply: Value) -> io::Result<()> {
        self.replies += 1;
        if let Value::Error(text) = reply {
            // Without a login, not even the last ECHO would come back.
            if text.starts_with("NOAUTH") {
                return Err(io::Error::other(text));
            }
            eprintln!("{text}");
            self.errors += 1;
        }
        Ok(())
    }
}

/// A broken pipe to the server is a failure, unlike one to the reader of the output.
fn send_piped(connection: &mut Connection, bytes: &[u8]) -> io::Result<()> {
    connection
        .send_raw(bytes)
        .map_err(|error| io::Error::other(format!("Error: {}", reason(&error))))
}

/// `words` are the keys, a lone comma, and the arguments.
pub fn eval_command(path: &Path, words: &[Vec<u8>]) -> io::Result<Vec<Vec<u8>>> {
    let script = std::fs::read(path).map_err(|error| {
        io::Error::other(format!("Can't open file '{}': {}", path.display(), reason(&error)))
    })?;
    let key_count = words.iter().position(|word| word == b",").unwrap_or(words.len());
    let mut command = vec![b"EVAL".to_vec(), script, key_count.to_string().into_bytes()];
    command.extend_from_slice(&words[..key_count]);
    command.extend(words.iter().skip(key_count + 1).cloned());
    Ok(command)
}
