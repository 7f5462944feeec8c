//! Chapter 6: clients take turns within a budget, and each command still runs whole.

mod network;
mod parser;
mod store;

use std::collections::BTreeSet;
use std::io;
use std::net::TcpListener;
use std::time::{Duration, Instant};

use network::{Client, Network};
use store::Store;

/// How long one client may run before the others get their turn.
const BUDGET: Duration = Duration::from_millis(2);

fn main() -> io::Result<()> {
    serve(network::listen(6406)?)
}

pub fn serve(listener: TcpListener) -> io::Result<()> {
    let mut network = Network::new(listener)?;
    let mut store = Store::default();
    // No event will announce the work that a client has left over, so the loop remembers it.
    let mut ready = BTreeSet::new();
    loop {
        let timeout =
            if ready.is_empty() { store.time_to_next_deadline() } else { Some(Duration::ZERO) };
        ready.extend(network.wait(timeout)?);
        for key in std::mem::take(&mut ready) {
            let Some(client) = network.clients.get_mut(key) else { continue };
            match talk(client, &mut store) {
                Ok(Turn::Finished) => {}
                Ok(Turn::HasMore) => {
                    ready.insert(key);
                }
                Err(_) => {
                    network.clients.remove(key);
                }
            }
        }
        while store.expire_one() {}
    }
}

enum Turn {
    Finished,
    HasMore,
}

fn talk(client: &mut Client, store: &mut Store) -> io::Result<Turn> {
    let began = Instant::now();
    // The budget is checked between requests and never inside one, which keeps each atomic.
    while began.elapsed() < BUDGET {
        let Some(request) = client.next_request()? else {
            client.flush()?;
            return Ok(Turn::Finished);
        };
        let reply = dispatch(client, request, store);
        client.output.extend(reply.as_bytes());
    }
    client.flush()?;
    Ok(Turn::HasMore)
}

fn dispatch(client: &mut Client, request: Vec<String>, store: &mut Store) -> String {
    if request[0] == "MULTI" && client.queued.is_none() {
        client.queued = Some(Vec::new());
        return "+OK\r\n".into();
    }
    let Some(queued) = &mut client.queued else { return store.run(&request) };
    if request[0] != "EXEC" {
        queued.push(request);
        return "+QUEUED\r\n".into();
    }
    // A transaction is one request as far as the loop can tell, so it needs no lock.
    let mut replies = format!("*{}\r\n", queued.len());
    for request in queued {
        replies += &store.run(request);
    }
    client.queued = None;
    replies
}
