//! The modes that do more than send one typed command: `--scan`, `--pipe` and `--eval`.

use std::io::{self, ErrorKind, Read};
use std::path::Path;
use std::time::Duration;

use super::options::Scan;
use super::session::{Session, write_out};
use crate::cli::client::{Connection, Value, encode};
use crate::config::reason;

/// A server that has been silent this long after the last byte is waiting for the rest of a command.
const PIPE_TIMEOUT: Duration = Duration::from_secs(30);

pub fn scan(session: &mut Session, scan: &Scan) -> io::Result<()> {
    let (mut cursor, count) = (b"0".to_vec(), scan.count.to_string());
    loop {
        let command = [b"SCAN", &cursor[..], b"MATCH", &scan.pattern, b"COUNT", count.as_bytes()];
        let reply = session.connection()?.require(&command)?;
        let [Value::Bulk(next), keys] = reply.items() else {
            return Err(io::Error::other("SCAN gave no cursor"));
        };
        keys.items().iter().try_for_each(|key| session.print(key))?;
        if next == b"0" {
            return Ok(());
        }
        cursor.clone_from(next);
    }
}

/// Sends everything, and then reads the replies up to that of a last ECHO. A server goes on reading
/// while its replies wait, so the two sides cannot block each other.
pub fn pipe(connection: &mut Connection, mut input: impl Read) -> io::Result<bool> {
    let mut buffer = vec![0; 256 * 1024];
    loop {
        match input.read(&mut buffer) {
            Ok(0) => break,
            Ok(count) => send_piped(connection, &buffer[..count])?,
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    let marker = format!(
        "end of pipe {:x}",
        getrandom::u64().map_err(|it| io::Error::other(it.to_string()))?
    );
    // The line end completes a last inline command that has none.
    send_piped(connection, &[b"\r\n", &encode(&["ECHO", &marker])[..]].concat())?;
    write_out(b"All data transferred. Waiting for the last reply...\n")?;
    connection.set_timeout(Some(PIPE_TIMEOUT))?;
    let (mut errors, mut replies) = (0, 0);
    loop {
        match connection.read()? {
            Value::Bulk(bytes) if bytes == marker.as_bytes() => break,
            // Without a login, not even the marker comes back.
            Value::Error(text) if text.starts_with("NOAUTH") => return Err(io::Error::other(text)),
            Value::Error(text) => {
                eprintln!("{text}");
                errors += 1;
            }
            _ => {}
        }
        replies += 1;
    }
    let summary =
        format!("Last reply received from server.\nerrors: {errors}, replies: {replies}\n");
    write_out(summary.as_bytes()).map(|()| errors == 0)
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
