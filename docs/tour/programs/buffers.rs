//! Chapter 4: replies wait in a buffer for each client, until its socket has room.

mod network;
mod parser;
mod store;

use std::io;
use std::net::TcpListener;

use network::{Client, Network};
use store::Store;

fn main() -> io::Result<()> {
    serve(network::listen(6404)?)
}

pub fn serve(listener: TcpListener) -> io::Result<()> {
    let mut network = Network::new(listener)?;
    let mut store = Store::default();
    loop {
        // The flaw: with no timeout, only a socket can wake the loop.
        for key in network.wait(None)? {
            let Some(client) = network.clients.get_mut(key) else { continue };
            if talk(client, &mut store).is_err() {
                network.clients.remove(key);
            }
        }
    }
}

fn talk(client: &mut Client, store: &mut Store) -> io::Result<()> {
    while let Some(request) = client.next_request()? {
        let reply = store.run(&request);
        client.output.extend(reply.as_bytes());
    }
    client.flush()
}
