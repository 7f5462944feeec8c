//! Exercise 1: chapter 1's server, with a thread for each client. With the argument `racy`, INCR
//! loses updates.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

type Keys = Mutex<HashMap<String, String>>;

/// Adds one to a key, and gives the new number. `None` means that the value is no number.
type Increment = fn(&Keys, &str) -> Option<i64>;

fn main() -> io::Result<()> {
    let is_racy = std::env::args().any(|argument| argument == "racy");
    let listener = TcpListener::bind("127.0.0.1:6401")?;
    println!("Listening on {}", listener.local_addr()?);
    serve(listener, if is_racy { racy_increment } else { atomic_increment })
}

pub fn serve(listener: TcpListener, increment: Increment) -> io::Result<()> {
    let keys = Arc::new(Keys::default());
    loop {
        let (socket, _) = listener.accept()?;
        let keys = Arc::clone(&keys);
        thread::spawn(move || talk(&socket, &keys, increment));
    }
}

/// Every access is under the lock, and still another thread can come between the two.
pub fn racy_increment(keys: &Keys, key: &str) -> Option<i64> {
    let new = one_more(keys.lock().unwrap().get(key))?;
    // This stands in for the system taking the core away, which it does rarely and at any moment.
    thread::sleep(Duration::from_millis(1));
    keys.lock().unwrap().insert(key.into(), new.to_string());
    Some(new)
}

/// The one lock is held from the read to the write.
pub fn atomic_increment(keys: &Keys, key: &str) -> Option<i64> {
    let mut keys = keys.lock().unwrap();
    let new = one_more(keys.get(key))?;
    keys.insert(key.into(), new.to_string());
    Some(new)
}

fn one_more(value: Option<&String>) -> Option<i64> {
    let Some(value) = value else { return Some(1) };
    let old: i64 = value.parse().ok()?;
    old.checked_add(1)
}

fn talk(mut socket: &TcpStream, keys: &Keys, increment: Increment) -> io::Result<()> {
    for line in BufReader::new(socket).lines() {
        socket.write_all(run(&line?, keys, increment).as_bytes())?;
    }
    Ok(())
}

fn run(request: &str, keys: &Keys, increment: Increment) -> String {
    let words: Vec<&str> = request.split_whitespace().collect();
    match words[..] {
        ["PING"] => "+PONG\r\n".into(),
        ["SET", key, value] => {
            keys.lock().unwrap().insert(key.into(), value.into());
            "+OK\r\n".into()
        }
        ["GET", key] => match keys.lock().unwrap().get(key) {
            Some(value) => format!("${}\r\n{value}\r\n", value.len()),
            None => "$-1\r\n".into(),
        },
        ["INCR", key] => match increment(keys, key) {
            Some(new) => format!(":{new}\r\n"),
            None => "-ERR value is not an integer or out of range\r\n".into(),
        },
        _ => "-ERR unknown command\r\n".into(),
    }
}

/// The counter, after two threads have each added 1 to it 100 times.
#[cfg(test)]
fn count_on_two_threads(increment: Increment) -> String {
    let keys = Keys::default();
    let count = || {
        for _ in 0..100 {
            run("INCR n", &keys, increment);
        }
    };
    thread::scope(|scope| {
        scope.spawn(count);
        scope.spawn(count);
    });
    keys.lock().unwrap()["n"].clone()
}

#[test]
fn only_the_racy_increment_loses_updates() {
    assert_eq!(count_on_two_threads(atomic_increment), "200");
    // A busy machine may run one thread after the other, so the race gets several chances.
    assert!((0..100).any(|_| count_on_two_threads(racy_increment) != "200"));
}
