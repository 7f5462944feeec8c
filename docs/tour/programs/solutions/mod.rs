//! A solution to each exercise, with its test. `cargo test`, in the folder above, runs them.
#![allow(dead_code, reason = "the programs have a `main` each")]

#[path = "../network.rs"]
mod network;
#[path = "../parser.rs"]
mod parser;
#[path = "../snapshot.rs"]
mod snapshot;
#[path = "../store.rs"]
mod store;

mod back_pressure;
mod closing_accounts;
mod edges;
mod expiry_budget;
mod fixed_rate;
mod line_limit;
mod log;
pub mod threads;
pub mod timeouts;
pub mod yielding;

/// The two ends of a connection: a client's, and a server's, which does not block.
fn connected_pair() -> (std::net::TcpStream, mio::net::TcpStream) {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let theirs = std::net::TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    let (ours, _) = listener.accept().unwrap();
    ours.set_nonblocking(true).unwrap();
    (theirs, mio::net::TcpStream::from_std(ours))
}

fn request(line: &str) -> Vec<String> {
    line.split(' ').map(String::from).collect()
}
