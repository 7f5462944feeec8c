//! A small RESP client, and the notation that transcripts write replies in.

use std::fmt::{self, Write as _};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

/// Long, because it only ever ends a test that has already failed.
const PATIENCE: Duration = Duration::from_secs(60);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reply {
    /// A one-line reply as on the wire, with its type byte. Nulls are among them.
    Line(Vec<u8>),
    Bulk(Vec<u8>),
    Verbatim(Vec<u8>),
    /// The type byte, and the elements. A map's keys and values alternate.
    Aggregate(u8, Vec<Reply>),
    Closed,
}

impl fmt::Display for Reply {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Line(line) => escape(line, b"", out),
            Self::Bulk(text) | Self::Verbatim(text) => {
                out.write_str(if matches!(self, Self::Bulk(_)) { "\"" } else { "=\"" })?;
                escape(text, b"\"\\", out)?;
                out.write_char('"')
            }
            Self::Aggregate(kind, elements) => {
                if *kind != b'*' {
                    out.write_char(char::from(*kind))?;
                }
                let elements: Vec<_> = elements.iter().map(Self::to_string).collect();
                write!(out, "[{}]", elements.join(", "))
            }
            Self::Closed => out.write_str("(closed)"),
        }
    }
}

fn escape(bytes: &[u8], special: &[u8], out: &mut fmt::Formatter) -> fmt::Result {
    bytes.iter().try_for_each(|&byte| match byte {
        b' '..=b'~' if !special.contains(&byte) => out.write_char(byte.into()),
        _ => write!(out, "{}", byte.escape_ascii()),
    })
}

pub struct Client(BufReader<TcpStream>);

impl Client {
    pub fn connect(address: SocketAddr) -> io::Result<Self> {
        let socket = TcpStream::connect(address)?;
        socket.set_nodelay(true)?;
        socket.set_read_timeout(Some(PATIENCE))?;
        Ok(Self(BufReader::new(socket)))
    }

    pub fn socket(&mut self) -> &mut TcpStream {
        self.0.get_mut()
    }

    pub fn send(&mut self, words: &[impl AsRef<[u8]>]) -> io::Result<()> {
        self.socket().write_all(&encode(words))
    }

    pub fn read(&mut self) -> io::Result<Reply> {
        let mut line = Vec::new();
        match self.0.read_until(b'\n', &mut line) {
            Err(error) if error.kind() != io::ErrorKind::ConnectionReset => return Err(error),
            _ if !line.ends_with(b"\r\n") => return Ok(Reply::Closed),
            _ => line.truncate(line.len() - 2),
        }
        let len = String::from_utf8_lossy(&line[1..]).parse::<usize>();
        Ok(match (line[0], len) {
            (kind @ (b'$' | b'='), Ok(len)) => {
                let mut text = vec![0; len + 2];
                self.0.read_exact(&mut text)?;
                text.truncate(len);
                if kind == b'$' { Reply::Bulk(text) } else { Reply::Verbatim(text) }
            }
            (kind @ (b'*' | b'~' | b'>' | b'%' | b'|'), Ok(len)) => {
                let len = if b"%|".contains(&kind) { len * 2 } else { len };
                Reply::Aggregate(kind, (0..len).map(|_| self.read()).collect::<Result<_, _>>()?)
            }
            _ => Reply::Line(line),
        })
    }
}

pub fn encode(words: &[impl AsRef<[u8]>]) -> Vec<u8> {
    let mut wire = format!("*{}\r\n", words.len()).into_bytes();
    for word in words.iter().map(AsRef::as_ref) {
        wire.extend([format!("${}\r\n", word.len()).as_bytes(), word, b"\r\n"].concat());
    }
    wire
}
