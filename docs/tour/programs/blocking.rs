//! Chapter 1: a server that blocks, and so serves one client at a time.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};

type Keys = HashMap<String, String>;

fn main() -> io::Result<()> {
    let listener = TcpListener::bind("127.0.0.1:6401")?;
    println!("Listening on {}", listener.local_addr()?);
    serve(listener)
}

pub fn serve(listener: TcpListener) -> io::Result<()> {
    let mut keys = Keys::new();
    loop {
        // The thread sleeps here until somebody connects...
        let (socket, _) = listener.accept()?;
        if let Err(error) = talk(&socket, &mut keys) {
            eprintln!("Dropped a client: {error}");
        }
    }
}

fn talk(mut socket: &TcpStream, keys: &mut Keys) -> io::Result<()> {
    // ...and here until that one client speaks. Nobody else is heard meanwhile.
    for line in BufReader::new(socket).lines() {
        socket.write_all(run(&line?, keys).as_bytes())?;
    }
    Ok(())
}

fn run(request: &str, keys: &mut Keys) -> String {
    let words: Vec<&str> = request.split_whitespace().collect();
    match words[..] {
        ["PING"] => "+PONG\r\n".into(),
        ["SET", key, value] => {
            keys.insert(key.into(), value.into());
            "+OK\r\n".into()
        }
        ["GET", key] => match keys.get(key) {
            Some(value) => format!("${}\r\n{value}\r\n", value.len()),
            None => "$-1\r\n".into(),
        },
        _ => "-ERR unknown command\r\n".into(),
    }
}
