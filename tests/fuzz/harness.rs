//! Runs rounds of a target, and fails on a panic, a hang or runaway memory.

use std::io::{self, ErrorKind, Write};
use std::net::{Shutdown, TcpStream};
use std::process::{Child, ExitStatus};
use std::sync::{Mutex, Once};
use std::time::{Duration, Instant};
use std::{env, fs, panic, thread};

use fastrand::Rng;
use redloop::Server;

/// No round has a use for this much, even with every target running at once.
const RUNAWAY_KB: u64 = 3 << 20;
const HANG: Duration = Duration::from_secs(120);

/// The server survives a handler's panic, so only a hook can tell that there was one.
static SERVER_PANICS: Mutex<Vec<String>> = Mutex::new(Vec::new());

/// `round` returns how many inputs it tried.
pub fn fuzz(target: &str, short_rounds: u64, mut round: impl FnMut(&mut Rng) -> io::Result<usize>) {
    watch_for_panics();
    let number = |name| env::var(name).ok().map(|text| text.parse::<u64>().expect("a number"));
    let duration = number("REDLOOP_FUZZ_SECONDS").map(Duration::from_secs);
    let first =
        number("REDLOOP_FUZZ_SEED").unwrap_or(duration.map_or(1, |_| fastrand::u64(..1 << 48)));
    let (started, mut inputs) = (Instant::now(), 0);
    let goes_on =
        |seed: &u64| duration.map_or(seed - first < short_rounds, |it| started.elapsed() < it);
    for seed in (first..).take_while(goes_on) {
        inputs += round(&mut Rng::with_seed(seed))
            .unwrap_or_else(|error| panic!("{target}, seed {seed}: {error}"));
        let panics = std::mem::take(&mut *SERVER_PANICS.lock().unwrap());
        assert!(
            panics.is_empty(),
            "{target}, seed {seed}, or a target running beside it: {panics:#?}"
        );
        assert!(peak_memory_kb() < RUNAWAY_KB, "{target}, seed {seed}: runaway memory");
    }
    println!("{target}: {inputs} inputs in {} s", started.elapsed().as_secs());
}

fn watch_for_panics() {
    static HOOKED: Once = Once::new();
    HOOKED.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if thread::current().name() == Some("redloop") {
                SERVER_PANICS.lock().unwrap().push(info.to_string());
            }
            report(info);
        }));
    });
}

fn peak_memory_kb() -> u64 {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status.split_once("VmHWM:").and_then(|(_, rest)| rest.split_whitespace().next());
    peak.map_or(0, |kb| kb.parse().unwrap())
}

/// A server whose largest string is small, so that no honest command is slow.
pub fn small_server(folder: &tempfile::TempDir, settings: &[(&str, &str)]) -> io::Result<Server> {
    let common = [("dir", folder.path().to_str().unwrap()), ("proto-max-bulk-len", "1mb")];
    Server::start_with(&[&common, settings].concat())
}

/// Sends the bytes, hangs up, and waits for the server to do the same.
pub fn exchange(server: &Server, bytes: &[u8]) -> io::Result<()> {
    let mut socket = TcpStream::connect(server.address())?;
    socket.set_read_timeout(Some(HANG))?;
    socket.set_write_timeout(Some(HANG))?;
    let sent = socket.write_all(bytes).and_then(|()| socket.shutdown(Shutdown::Write));
    match sent.and_then(|()| io::copy(&mut socket, &mut io::sink())) {
        Err(error) if error.kind() == ErrorKind::WouldBlock => {
            Err(io::Error::other("the server hangs"))
        }
        // It may well close first.
        _ => Ok(()),
    }
}

/// Waits for a server to stop by itself, and kills one that does not.
/// Unlike `eventually` it returns the failure, so that `fuzz` can name the seed.
pub fn exit_status(server: &mut Child) -> io::Result<ExitStatus> {
    let started = Instant::now();
    while started.elapsed() < HANG {
        if let Some(status) = server.try_wait()? {
            return Ok(status);
        }
        thread::sleep(Duration::from_millis(1));
    }
    server.kill()?;
    server.wait()?;
    Err(io::Error::other("the server hangs"))
}
