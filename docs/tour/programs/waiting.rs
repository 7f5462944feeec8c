//! Chapter 7: BLPOP makes a client wait, and the thread goes on.

mod network;
mod parser;
mod store;

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::io;
use std::net::TcpListener;
use std::time::{Duration, Instant};

use network::Network;
use store::{Store, bulk};

/// How long one client may run before the others get their turn.
const BUDGET: Duration = Duration::from_millis(2);

fn main() -> io::Result<()> {
    serve(network::listen(6407)?)
}

struct Server {
    network: Network,
    store: Store,
    lists: HashMap<String, VecDeque<String>>,
    /// Each blocked client with the list that it waits for, in the order that they came.
    blocked: Vec<(usize, String)>,
    ready: BTreeSet<usize>,
}

pub fn serve(listener: TcpListener) -> io::Result<()> {
    let mut server = Server {
        network: Network::new(listener)?,
        store: Store::default(),
        lists: HashMap::new(),
        blocked: Vec::new(),
        ready: BTreeSet::new(),
    };
    loop {
        let timeout = if server.ready.is_empty() {
            server.store.time_to_next_deadline()
        } else {
            Some(Duration::ZERO)
        };
        server.ready.extend(server.network.wait(timeout)?);
        for key in std::mem::take(&mut server.ready) {
            if server.network.clients.contains(key) && server.talk(key).is_err() {
                // The slab will give this key to a new client, who must not inherit the wait.
                server.blocked.retain(|(waiter, _)| *waiter != key);
                server.network.clients.remove(key);
            }
        }
        while server.store.expire_one() {}
    }
}

impl Server {
    fn talk(&mut self, key: usize) -> io::Result<()> {
        let began = Instant::now();
        loop {
            let client = &mut self.network.clients[key];
            if self.blocked.iter().any(|(waiter, _)| *waiter == key) {
                // Its later requests stay unread. But if it has left, it must get no element.
                if client.has_left() {
                    return Err(io::ErrorKind::UnexpectedEof.into());
                }
                return client.flush();
            }
            if began.elapsed() >= BUDGET {
                self.ready.insert(key);
                return client.flush();
            }
            let Some(request) = client.next_request()? else { return client.flush() };
            self.run(key, &request);
        }
    }

    fn run(&mut self, key: usize, request: &[String]) {
        let words: Vec<&str> = request.iter().map(String::as_str).collect();
        match words[..] {
            ["BLPOP", name, "0"] => {
                self.blocked.push((key, name.into()));
                self.serve_first_waiter(name);
            }
            ["RPUSH", name, element] => {
                let list = self.lists.entry(name.into()).or_default();
                list.push_back(element.into());
                let reply = format!(":{}\r\n", list.len());
                self.network.clients[key].output.extend(reply.as_bytes());
                self.serve_first_waiter(name);
            }
            _ => {
                let reply = self.store.run(request);
                self.network.clients[key].output.extend(reply.as_bytes());
            }
        }
    }

    /// Does nothing unless the list has both an element and a waiter.
    fn serve_first_waiter(&mut self, name: &str) {
        let Some(place) = self.blocked.iter().position(|(_, list)| list == name) else { return };
        let Some(element) = self.lists.get_mut(name).and_then(VecDeque::pop_front) else { return };
        let (key, _) = self.blocked.remove(place);
        let reply = format!("*2\r\n{}{}", bulk(name), bulk(&element));
        self.network.clients[key].output.extend(reply.as_bytes());
        // Its socket has no news, so no event would make the loop write the reply.
        self.ready.insert(key);
    }
}
