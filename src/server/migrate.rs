//! The blocking connection that MIGRATE sends keys over.
//!
//! As in Redis, the whole server waits for MIGRATE, so that a key is never in both places or in
//! neither. The command's timeout bounds each step, and that includes looking up the name.

use std::io;
use std::net::TcpStream;
use std::time::Duration;

use super::resolver::Resolver;
use super::tls::Tls;
use crate::engine::durability::Channel;

impl Channel for TcpStream {
    fn set_timeout(&self, timeout: Duration) -> io::Result<()> {
        self.set_read_timeout(Some(timeout))?;
        self.set_write_timeout(Some(timeout))
    }
}

/// Tries each of the host's addresses in turn.
pub fn dial(
    resolver: &Resolver,
    tls: Option<&Tls>,
    host: &str,
    port: u16,
    timeout: Duration,
) -> io::Result<Box<dyn Channel>> {
    let mut failure = io::ErrorKind::NotFound.into();
    for address in resolver.look_up(host, port)?.wait(timeout)? {
        match TcpStream::connect_timeout(&address, timeout) {
            Ok(stream) => {
                stream.set_nodelay(true)?;
                stream.set_timeout(timeout)?;
                return match tls {
                    Some(tls) => tls.dial_blocking(stream, host),
                    None => Ok(Box::new(stream)),
                };
            }
            Err(error) => failure = error,
        }
    }
    Err(failure)
}
