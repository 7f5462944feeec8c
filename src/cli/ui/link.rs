//! The page's connections to the server, which are opened again whenever they have failed.

use std::io;
use std::time::Duration;

use crate::cli::client::{Connection, Endpoint, Value, encode};
use crate::engine::dev::feed::PAGE_CLIENT_NAME;

const PAGE_TIMEOUT: Duration = Duration::from_secs(5);
pub const CONSOLE_TIMEOUT: Duration = Duration::from_secs(30);

/// A connection, while it lasts, and the database that it was last told to select.
#[derive(Default)]
pub struct Link(Option<(Connection, u32)>);

impl Link {
    /// A failure closes the connection, since a late reply would be taken for the next one.
    pub fn run(
        &mut self,
        endpoint: &Endpoint,
        open: fn(&Endpoint) -> io::Result<Connection>,
        commands: &[Vec<Vec<u8>>],
    ) -> io::Result<Vec<Value>> {
        let (mut connection, db) = match self.0.take() {
            Some(kept) => kept,
            None => (open(endpoint)?, endpoint.db),
        };
        if db != endpoint.db {
            connection.require(&["SELECT", &endpoint.db.to_string()])?;
        }
        let requests: Vec<u8> = commands.iter().flat_map(|command| encode(command)).collect();
        connection.send_raw(&requests)?;
        let mut replies = Vec::new();
        while replies.len() < commands.len() {
            match connection.read()? {
                Value::Push(_) => {}
                reply => replies.push(reply),
            }
        }
        self.0 = Some((connection, endpoint.db));
        Ok(replies)
    }
}

pub fn open_for_page(endpoint: &Endpoint) -> io::Result<Connection> {
    let mut connection = Connection::open(endpoint, Some(PAGE_TIMEOUT))?;
    // The name keeps this connection out of the feed and safe from faults. So if a long script is
    // in the way, the page must connect again later.
    if let Value::Error(text) = connection.ask(&["CLIENT", "SETNAME", PAGE_CLIENT_NAME])?
        && text.starts_with("BUSY")
    {
        return Err(io::Error::other(text));
    }
    // A server or a user that lacks these can still be shown. With NO-TOUCH, looking at a key does
    // not save it from eviction, and READONLY lets a replica in a cluster show its keys.
    connection.ask(&["CLIENT", "NO-TOUCH", "ON"])?;
    if connection.ask(&["INFO", "cluster"])?.text().contains("cluster_enabled:1") {
        connection.ask(&["READONLY"])?;
    }
    Ok(connection)
}

pub fn open_for_console(endpoint: &Endpoint) -> io::Result<Connection> {
    let mut connection = Connection::open(endpoint, Some(CONSOLE_TIMEOUT))?;
    connection.ask(&["CLIENT", "SETNAME", "console"])?;
    Ok(connection)
}
