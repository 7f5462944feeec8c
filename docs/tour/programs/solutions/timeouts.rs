//! Exercise 7: chapter 7's server, with timeouts for BLPOP. Comments mark what is new.

#[path = "../network.rs"]
mod network;
#[path = "../parser.rs"]
mod parser;
#[path = "../store.rs"]
mod store;

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::io;
use std::net::TcpListener;
use std::time::{Duration, Instant};

use network::Network;
use store::{Store, bulk};

const BUDGET: Duration = Duration::from_millis(2);

fn main() -> io::Result<()> {
    serve(network::listen(6407)?)
}

struct Server {
    network: Network,
    store: Store,
    lists: HashMap<String, VecDeque<String>>,
    blocked: Vec<(usize, String)>,
    ready: BTreeSet<usize>,
    timeouts: Timeouts,
}

pub fn serve(listener: TcpListener) -> io::Result<()> {
    let mut server = Server {
        network: Network::new(listener)?,
        store: Store::default(),
        lists: HashMap::new(),
        blocked: Vec::new(),
        ready: BTreeSet::new(),
        timeouts: Timeouts::default(),
    };
    loop {
        let timeout = if server.ready.is_empty() {
            // New: there are two kinds of deadline, and the sooner one counts.
            let for_keys = server.store.time_to_next_deadline();
            let for_clients = server.timeouts.time_to_next(Instant::now());
            match (for_keys, for_clients) {
                (Some(one), Some(other)) => Some(one.min(other)),
                (Some(only), None) | (None, Some(only)) => Some(only),
                (None, None) => None,
            }
        } else {
            Some(Duration::ZERO)
        };
        server.ready.extend(server.network.wait(timeout)?);
        for key in std::mem::take(&mut server.ready) {
            if server.network.clients.contains(key) && server.talk(key).is_err() {
                server.end_wait(key);
                server.network.clients.remove(key);
            }
        }
        while server.store.expire_one() {}
        // New: a wait that has run out gets its reply.
        while let Some(key) = server.timeouts.take_due(Instant::now()) {
            server.end_wait(key);
            server.network.clients[key].output.extend(b"*-1\r\n");
            server.ready.insert(key);
        }
    }
}

impl Server {
    fn talk(&mut self, key: usize) -> io::Result<()> {
        let began = Instant::now();
        loop {
            let client = &mut self.network.clients[key];
            if self.blocked.iter().any(|(waiter, _)| *waiter == key) {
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
            ["BLPOP", name, seconds] => {
                // New: a timeout other than 0 gives the client a deadline.
                let Ok(seconds) = seconds.parse::<u32>() else {
                    let reply = b"-ERR timeout is not a whole number of seconds\r\n";
                    self.network.clients[key].output.extend(reply);
                    return;
                };
                if seconds > 0 {
                    self.timeouts.start(key, Instant::now() + Duration::from_secs(seconds.into()));
                }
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

    fn serve_first_waiter(&mut self, name: &str) {
        let Some(place) = self.blocked.iter().position(|(_, list)| list == name) else { return };
        let Some(element) = self.lists.get_mut(name).and_then(VecDeque::pop_front) else { return };
        let (key, _) = self.blocked[place];
        self.end_wait(key);
        let reply = format!("*2\r\n{}{}", bulk(name), bulk(&element));
        self.network.clients[key].output.extend(reply.as_bytes());
        self.ready.insert(key);
    }

    /// New: however a wait ends, its deadline goes with it. It would otherwise end the next wait.
    fn end_wait(&mut self, key: usize) {
        self.blocked.retain(|(waiter, _)| *waiter != key);
        self.timeouts.cancel(key);
    }
}

/// New: the deadlines of the blocked clients.
#[derive(Default)]
struct Timeouts {
    in_order: BTreeSet<(Instant, usize)>,
    by_client: HashMap<usize, Instant>,
}

impl Timeouts {
    fn start(&mut self, client: usize, deadline: Instant) {
        self.in_order.insert((deadline, client));
        self.by_client.insert(client, deadline);
    }

    fn cancel(&mut self, client: usize) {
        if let Some(deadline) = self.by_client.remove(&client) {
            self.in_order.remove(&(deadline, client));
        }
    }

    fn time_to_next(&self, now: Instant) -> Option<Duration> {
        let (deadline, _) = self.in_order.first()?;
        Some(deadline.saturating_duration_since(now))
    }

    fn take_due(&mut self, now: Instant) -> Option<usize> {
        let &(deadline, client) = self.in_order.first()?;
        if deadline > now {
            return None;
        }
        self.cancel(client);
        Some(client)
    }
}

#[test]
fn a_wait_that_was_served_does_not_end_the_next() {
    let (mut timeouts, start) = (Timeouts::default(), Instant::now());
    let at = |seconds| start + Duration::from_secs(seconds);
    timeouts.start(7, at(1));
    timeouts.start(8, at(2));
    timeouts.cancel(7);
    timeouts.start(7, at(5));
    assert_eq!([timeouts.take_due(at(3)), timeouts.take_due(at(3))], [Some(8), None]);
    assert_eq!(timeouts.time_to_next(at(3)), Some(Duration::from_secs(2)));
}

#[test]
fn a_wait_runs_out_and_the_next_request_follows() {
    use std::io::{Read, Write};

    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut client = std::net::TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    std::thread::spawn(|| serve(listener));
    client.write_all(b"BLPOP jobs 1\r\nRPUSH jobs x\r\nBLPOP jobs 1\r\n").unwrap();
    let expected = "*-1\r\n:1\r\n*2\r\n$4\r\njobs\r\n$1\r\nx\r\n";
    let mut replies = String::new();
    client.take(expected.len() as u64).read_to_string(&mut replies).unwrap();
    assert_eq!(replies, expected);
}
