//! A blocking connection to the server that is being traced.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use super::options::Options;
use crate::resp::Reply;

/// This is long, since a server worth tracing may be a slow one.
const REPLY_TIMEOUT: Duration = Duration::from_secs(60);
const MAX_LINE_BYTES: u64 = 4096;

pub struct Session(BufReader<TcpStream>);

impl Session {
    /// Connects, and logs in if the options say how.
    pub fn open(options: &Options) -> io::Result<Self> {
        let socket = TcpStream::connect((options.host.as_str(), options.port))?;
        socket.set_read_timeout(Some(REPLY_TIMEOUT))?;
        let mut session = Self(BufReader::new(socket));
        let [user, password] = [&options.user, &options.password]
            .map(|text| text.as_ref().map(|it| it.as_encoded_bytes()));
        if user.or(password).is_some() {
            session.ask(&[b"AUTH", user.unwrap_or(b"default"), password.unwrap_or_default()])?;
        }
        Ok(session)
    }

    /// Runs a command whose reply is a string. An error reply is an error.
    pub fn ask(&mut self, words: &[&[u8]]) -> io::Result<String> {
        // A request has the form of a reply that lists strings.
        let mut request = Reply::default();
        request.bulks(words);
        self.0.get_mut().write_all(request.unsent())?;
        self.read_reply().map_err(|error| match error.kind() {
            io::ErrorKind::WouldBlock => io::Error::other("no reply came in time"),
            _ => error,
        })
    }

    fn read_reply(&mut self) -> io::Result<String> {
        let closed = || io::Error::other("the connection closed");
        let foreign = || io::Error::other("it does not speak Redis's protocol");
        let mut line = Vec::new();
        self.0.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut line)?;
        let (kind, rest) = line.split_first().ok_or_else(closed)?;
        let rest = String::from_utf8_lossy(rest.trim_ascii_end()).into_owned();
        match kind {
            b'+' => Ok(rest),
            b'-' if rest.starts_with("ERR unknown command") => {
                Err(io::Error::other("it lacks DEV.TRACE, which only redloop has"))
            }
            b'-' => Err(io::Error::other(rest)),
            b'$' => {
                let len: u32 = rest.parse().map_err(|_| foreign())?;
                let mut text = String::new();
                self.0.by_ref().take(len.into()).read_to_string(&mut text)?;
                self.0.read_exact(&mut [0; 2]).map_err(|_| closed())?;
                Ok(text)
            }
            _ => Err(foreign()),
        }
    }
}
