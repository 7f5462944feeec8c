//! Exercise 4: a client whose replies pile up runs no more requests until they drain.

use std::io::{self, Read, Write};

use super::network::Client;
use super::store::Store;

const LIMIT: usize = 1 << 20;

fn talk(client: &mut Client, store: &mut Store) -> io::Result<()> {
    loop {
        if client.output.len() > LIMIT {
            client.flush()?;
        }
        // The socket is full, so a WRITABLE event is sure to bring us back here.
        if client.output.len() > LIMIT {
            return Ok(());
        }
        let Some(request) = client.next_request()? else { return client.flush() };
        let reply = store.run(&request);
        client.output.extend(reply.as_bytes());
    }
}

#[test]
fn the_buffer_stays_small_and_every_reply_comes() {
    let (mut reader, socket) = super::connected_pair();
    let (mut client, mut store) = (Client::new(socket), Store::default());
    store.run(&super::request(&format!("SET big {}", "x".repeat(100_000))));
    let reply_len = store.run(&super::request("GET big")).len();
    reader.write_all("GET big\r\n".repeat(400).as_bytes()).unwrap();
    reader.set_nonblocking(true).unwrap();

    let (mut received, mut buffer) = (0, vec![0; 64 * 1024]);
    while received < 400 * reply_len {
        talk(&mut client, &mut store).unwrap();
        assert!(client.output.len() <= LIMIT + reply_len);
        received += reader.read(&mut buffer).unwrap_or(0);
    }
}
