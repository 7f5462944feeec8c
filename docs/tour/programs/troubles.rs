//! The awkward clients of the tour, and the servers to try them on.
#![allow(clippy::duplicate_mod, reason = "each program declares the parser for itself")]

#[allow(dead_code, reason = "each program has a `main` of its own")]
#[path = "."]
mod programs {
    #[path = "blocking.rs"]
    pub mod blocking;
    #[path = "buffers.rs"]
    pub mod buffers;
    #[path = "fairness.rs"]
    pub mod fairness;
    #[path = "parsing.rs"]
    pub mod parsing;
    #[path = "readiness.rs"]
    pub mod readiness;
    #[path = "timers.rs"]
    pub mod timers;
}

use std::io::{self, BufRead, BufReader, ErrorKind, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::thread;
use std::time::{Duration, Instant};

/// Starts a chapter's program, or redloop, on a free loopback port until the process ends.
pub fn start(name: &str) -> io::Result<SocketAddr> {
    let serve = match name {
        "blocking" => programs::blocking::serve,
        "readiness" => programs::readiness::serve,
        "parsing" => programs::parsing::serve,
        "buffers" => programs::buffers::serve,
        "timers" => programs::timers::serve,
        "fairness" => programs::fairness::serve,
        "redloop" => {
            let server = redloop::Server::start_with(&[("enable-debug-command", "local")])?;
            return Ok(Box::leak(Box::new(server)).address());
        }
        _ => return Err(io::Error::other(format!("there is no server named '{name}'"))),
    };
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let address = listener.local_addr()?;
    thread::spawn(move || serve(listener));
    Ok(address)
}

/// Whether the server coped, and what the clients saw.
pub struct Outcome {
    pub coped: bool,
    pub seen: String,
}

/// Makes a trouble, and waits up to `patience` for the server to cope with it.
pub fn make(trouble: &str, server: SocketAddr, patience: Duration) -> io::Result<Outcome> {
    let mut a = Client::connect(server)?;
    a.expect("PING\r\n", "+PONG")?;
    let story = match trouble {
        "half-request" => return half_request(a, server),
        "unread-keys" => return unread_keys(a, patience),
        "idle-client" => "A connects and then says nothing.".into(),
        "slow-reader" => {
            let value = "x".repeat(1 << 20);
            let set = format!("*3\r\n$3\r\nSET\r\n$3\r\nbig\r\n${}\r\n{value}\r\n", value.len());
            a.expect(&set, "+OK")?;
            a.expect(&"GET big\r\n".repeat(64), "$1048576")?;
            "A asks for 64 MB and reads one line of it.".into()
        }
        "long-pipeline" => {
            let each = patience / 100;
            a.send(&format!("DEBUG SLEEP {}\r\n", each.as_secs_f64()).repeat(700))?;
            format!("A sends 700 commands of {each:?} each.")
        }
        "slow-command" => {
            let length = patience * 10;
            a.send(&format!("DEBUG SLEEP {}\r\n", length.as_secs_f64()))?;
            format!("A sends one command of {length:?}.")
        }
        _ => return Err(io::Error::other(format!("there is no trouble named '{trouble}'"))),
    };
    let (began, mut b) = (Instant::now(), Client::connect(server)?);
    b.0.get_ref().set_read_timeout(Some(patience))?;
    let (coped, ending) = match b.expect("PING\r\n", "+PONG") {
        Err(error) if error.kind() == ErrorKind::WouldBlock => {
            (false, format!("has no reply after {patience:?}"))
        }
        other => other.map(|()| (true, format!("gets +PONG after {:.1?}", began.elapsed())))?,
    };
    Ok(Outcome { coped, seen: format!("{story} B sends PING and {ending}.") })
}

fn half_request(mut a: Client, server: SocketAddr) -> io::Result<Outcome> {
    a.send("PI")?;
    // Once a later client has been answered, the server has read the first half.
    Client::connect(server)?.expect("PING\r\n", "+PONG")?;
    let reply = a.ask("NG\r\n")?;
    let seen = format!(r#"A sends "PI", then "NG\r\n", and gets {reply}."#);
    Ok(Outcome { coped: reply == "+PONG", seen })
}

fn unread_keys(mut a: Client, patience: Duration) -> io::Result<Outcome> {
    // Asking wakes the server, so each try asks only once. A busy machine may need a longer one.
    let mut wait = Duration::from_millis(250);
    loop {
        (0..100).try_for_each(|key| a.expect(&format!("SET {key} value PX 10\r\n"), "+OK"))?;
        thread::sleep(wait);
        let size = a.ask("DBSIZE\r\n")?;
        if size == ":0" || wait >= patience {
            let seen =
                format!("A sets 100 keys to live 10ms. After {wait:?}, DBSIZE gives {size}.");
            return Ok(Outcome { coped: size == ":0", seen });
        }
        wait *= 2;
    }
}

struct Client(BufReader<TcpStream>);

impl Client {
    fn connect(server: SocketAddr) -> io::Result<Self> {
        let socket = TcpStream::connect(server)?;
        socket.set_nodelay(true)?;
        socket.set_read_timeout(Some(Duration::from_secs(60)))?;
        Ok(Self(BufReader::new(socket)))
    }

    fn send(&mut self, bytes: &str) -> io::Result<()> {
        self.0.get_mut().write_all(bytes.as_bytes())
    }

    /// Sends bytes, and reads one line.
    fn ask(&mut self, bytes: &str) -> io::Result<String> {
        self.send(bytes)?;
        let mut line = String::new();
        self.0.read_line(&mut line)?;
        Ok(line.trim_end().into())
    }

    fn expect(&mut self, bytes: &str, wanted: &str) -> io::Result<()> {
        match self.ask(bytes)? {
            line if line == wanted => Ok(()),
            line => Err(io::Error::other(format!("expected {wanted} from the server, got {line}"))),
        }
    }
}
