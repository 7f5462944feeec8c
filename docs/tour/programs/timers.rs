//! Chapter 5: the poll ends in time for the next deadline.

mod network;
mod parser;
mod store;

use std::io;
use std::net::TcpListener;

use network::{Client, Network};
use store::Store;

fn main() -> io::Result<()> {
    serve(network::listen(6405)?)
}

pub fn serve(listener: TcpListener) -> io::Result<()> {
    let mut network = Network::new(listener)?;
    let mut store = Store::default();
    loop {
        let timeout = store.time_to_next_deadline();
        for key in network.wait(timeout)? {
            let Some(client) = network.clients.get_mut(key) else { continue };
            if talk(client, &mut store).is_err() {
                network.clients.remove(key);
            }
        }
        while store.expire_one() {}
    }
}

fn talk(client: &mut Client, store: &mut Store) -> io::Result<()> {
    // The flaw: this goes on for as long as the client keeps sending.
    while let Some(request) = client.next_request()? {
        let reply = store.run(&request);
        client.output.extend(reply.as_bytes());
    }
    client.flush()
}
