//! Exercise 1: a thread for each client. With the argument `racy`, INCR loses updates.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Mutex;
use std::thread;
use std::time::Duration;

type Counters = Mutex<HashMap<String, i64>>;
type Increment = fn(&Counters, &str) -> i64;

fn main() -> io::Result<()> {
    let is_racy = std::env::args().any(|argument| argument == "racy");
    let listener = TcpListener::bind("127.0.0.1:6401")?;
    println!("Listening on {}", listener.local_addr()?);
    serve(listener, if is_racy { racy_increment } else { atomic_increment })
}

pub fn serve(listener: TcpListener, increment: Increment) -> io::Result<()> {
    let counters = &Counters::default();
    thread::scope(|scope| {
        loop {
            let (socket, _) = listener.accept()?;
            scope.spawn(move || talk(&socket, counters, increment));
        }
    })
}

/// Every access is under the lock, and still another thread can come between the two.
pub fn racy_increment(counters: &Counters, key: &str) -> i64 {
    let old = counters.lock().unwrap().get(key).copied().unwrap_or(0);
    // This stands in for the system taking the core away, which it does rarely and at any moment.
    thread::sleep(Duration::from_millis(1));
    counters.lock().unwrap().insert(key.into(), old + 1);
    old + 1
}

pub fn atomic_increment(counters: &Counters, key: &str) -> i64 {
    let mut counters = counters.lock().unwrap();
    let counter = counters.entry(key.into()).or_default();
    *counter += 1;
    *counter
}

fn talk(mut socket: &TcpStream, counters: &Counters, increment: Increment) -> io::Result<()> {
    for line in BufReader::new(socket).lines() {
        let line = line?;
        let words: Vec<&str> = line.split_whitespace().collect();
        let reply = match words[..] {
            ["PING"] => "+PONG\r\n".into(),
            ["INCR", key] => format!(":{}\r\n", increment(counters, key)),
            _ => "-ERR unknown command\r\n".into(),
        };
        socket.write_all(reply.as_bytes())?;
    }
    Ok(())
}
