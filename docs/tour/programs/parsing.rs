//! Chapter 3: each client has a parser, which remembers half a request.

mod network;
mod parser;
mod store;

use std::io::{self, ErrorKind, Write};
use std::net::TcpListener;

use network::{Client, Network};
use store::Store;

fn main() -> io::Result<()> {
    serve(network::listen(6403)?)
}

pub fn serve(listener: TcpListener) -> io::Result<()> {
    let mut network = Network::new(listener)?;
    let mut store = Store::default();
    loop {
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
        write_whole(client, reply.as_bytes())?;
    }
    Ok(())
}

fn write_whole(client: &mut Client, mut bytes: &[u8]) -> io::Result<()> {
    while !bytes.is_empty() {
        match client.socket.write(bytes) {
            Ok(count) => bytes = &bytes[count..],
            // The flaw: this tries again until the client makes room, and serves nobody else.
            Err(error) if error.kind() == ErrorKind::WouldBlock => std::thread::yield_now(),
            Err(error) => return Err(error),
        }
    }
    Ok(())
}
