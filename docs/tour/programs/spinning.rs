//! Chapter 9: what it costs to wake a sleeping thread.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::thread;
use std::time::{Duration, Instant};

const ROUND_TRIPS: usize = 2000;

fn main() -> io::Result<()> {
    let sleeping = median_round_trip(false, ROUND_TRIPS)?;
    println!("Median round trip to a server that sleeps: {sleeping:?}");
    let spinning = median_round_trip(true, ROUND_TRIPS)?;
    println!("Median round trip to a server that spins:  {spinning:?}");
    Ok(())
}

pub fn median_round_trip(server_spins: bool, count: usize) -> io::Result<Duration> {
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let mut client = TcpStream::connect(listener.local_addr()?)?;
    let (socket, _) = listener.accept()?;
    // A blocking read puts the thread to sleep, as a poll with no timeout does.
    socket.set_nonblocking(server_spins)?;
    thread::spawn(|| echo(socket));

    let mut times = Vec::new();
    for _ in 0..count {
        let sent = Instant::now();
        client.write_all(b"x")?;
        client.read_exact(&mut [0])?;
        times.push(sent.elapsed());
    }
    times.sort();
    Ok(times[count / 2])
}

fn echo(mut socket: TcpStream) -> io::Result<()> {
    let mut byte = [0];
    loop {
        match socket.read(&mut byte) {
            Ok(0) => return Ok(()),
            Ok(_) => socket.write_all(&byte)?,
            Err(error) if error.kind() == ErrorKind::WouldBlock => std::hint::spin_loop(),
            Err(error) => return Err(error),
        }
    }
}
