//! Fills in a transcript's replies from real Redis, in place.
//!
//! `cargo run --example record -- redis-compat/transcripts/list.txt`
//!
//! With `--binary PATH` before the files, the replies come from that server instead. After that,
//! `--reuse` has one redloop serve every case, since starting one under an emulator is slow.

#[path = "mod.rs"]
mod transcript;

use std::cell::Cell;
use std::io::{self, BufRead, BufReader};
use std::net::{SocketAddr, TcpListener};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::{env, fs, thread};

use transcript::wire::Client;

struct Peer {
    process: Child,
    _folder: tempfile::TempDir,
}

impl Drop for Peer {
    fn drop(&mut self) {
        self.process.kill().and_then(|()| self.process.wait()).expect("the peer stops");
    }
}

fn start(binary: &Path) -> io::Result<(Peer, SocketAddr)> {
    let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
    let folder = tempfile::tempdir()?;
    let mut command = Command::new(binary);
    command.current_dir(&folder).stdout(Stdio::piped());
    command.args(["--bind", "127.0.0.1", "--port", &address.port().to_string(), "--save", ""]);
    for (name, value) in transcript::SETTINGS {
        command.arg(format!("--{name}")).arg(value);
    }
    let missing = |error| format!("{}: {error}. Run scripts/install-peers.", binary.display());
    let process = command.spawn().map_err(missing).map_err(io::Error::other)?;
    let mut peer = Peer { process, _folder: folder };
    let log = BufReader::new(peer.process.stdout.as_mut().expect("a piped log"));
    let ready = log.lines().map_while(Result::ok).any(|line| line.contains("Ready to accept"));
    if !ready {
        return Err(io::Error::other("the peer did not start"));
    }
    // A log that nobody reads would fill its pipe, and stop the server.
    let mut log = peer.process.stdout.take().expect("a piped log");
    thread::spawn(move || io::copy(&mut log, &mut io::sink()));
    Ok((peer, address))
}

/// Makes a redloop as good as new, or fails.
fn reset(address: SocketAddr) -> io::Result<()> {
    let mut client = Client::connect(address)?;
    for command in ["DEV.RESET", "CLIENT KILL SKIPME yes", "CONFIG RESETSTAT", "SLOWLOG RESET"] {
        client.send(&command.split(' ').collect::<Vec<_>>())?;
        if client.read()?.to_string().starts_with('-') {
            return Err(io::Error::other("the server cannot be reset"));
        }
    }
    Ok(())
}

fn main() -> io::Result<()> {
    let peers = Path::new(env!("CARGO_MANIFEST_DIR")).join(".peers");
    let mut arguments = env::args().skip(1).peekable();
    let given = arguments.next_if_eq("--binary").and_then(|_| arguments.next());
    let reuses = arguments.next_if_eq("--reuse").is_some();
    let kept = Cell::new(None);
    for path in arguments {
        let name = Path::new(&path).file_name().unwrap_or_default().to_string_lossy();
        let peer = ["valkey", "modules"].into_iter().find(|peer| name.starts_with(peer));
        let binary = peers.join(format!("{}-server", peer.unwrap_or("redis")));
        let binary = given.as_ref().map_or(binary, Into::into);
        let next_server = || {
            let used = kept.take().filter(|(_, address)| reuses && reset(*address).is_ok());
            let (peer, address) = used.map_or_else(|| start(&binary), Ok)?;
            kept.set(Some((peer, address)));
            Ok(((), address))
        };
        fs::write(&path, transcript::play(&fs::read_to_string(&path)?, next_server)?)?;
    }
    Ok(())
}
