//! Runs a server whose name service answers only when the test tells it to.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::mpsc::Sender;
use std::thread::JoinHandle;

use super::*;
use crate::config::Config;
use crate::engine::Engine;
use crate::server::{EventLoop, Hooks};

/// Only a failing test waits this long.
const TIMEOUT: Duration = Duration::from_secs(60);

/// The host that was asked for, and where to send its addresses.
type Question = (String, Sender<Vec<SocketAddr>>);

struct AskTheTest(Sender<Question>);

impl Hooks for AskTheTest {
    fn on_wake(&self, _: &mut Engine) {}

    fn name_service(&self) -> NameService {
        let questions = self.0.clone();
        Arc::new(move |host, _| {
            let (answer, answered) = mpsc::channel();
            questions.send((host.into(), answer)).map_err(io::Error::other)?;
            answered.recv().map_err(io::Error::other)
        })
    }
}

struct Fixture {
    client: BufReader<TcpStream>,
    questions: Receiver<Question>,
    thread: Option<JoinHandle<()>>,
}

impl Fixture {
    fn start() -> Self {
        let ((ask, questions), (report, started)) = (mpsc::channel(), mpsc::channel());
        let thread = thread::spawn(move || {
            let mut config = Config::default();
            config.set("bind", "127.0.0.1").and(config.set("save", "")).unwrap();
            let mut event_loop = EventLoop::new(config, true, Box::new(AskTheTest(ask))).unwrap();
            report.send(event_loop.network().tcp_address().unwrap()).unwrap();
            event_loop.run().unwrap();
        });
        let socket = TcpStream::connect(started.recv().unwrap()).unwrap();
        socket.set_read_timeout(Some(TIMEOUT)).unwrap();
        Self { client: BufReader::new(socket), questions, thread: Some(thread) }
    }

    /// Runs a command whose reply is one line.
    fn run(&mut self, command: &str) -> String {
        self.client.get_mut().write_all(format!("{command}\r\n").as_bytes()).unwrap();
        let mut reply = String::new();
        self.client.read_line(&mut reply).unwrap();
        reply.trim_end().into()
    }

    fn question_about(&self, host: &str) -> Sender<Vec<SocketAddr>> {
        let (asked, answer) = self.questions.recv_timeout(TIMEOUT).unwrap();
        assert_eq!(asked, host);
        answer
    }

    /// Makes the server a replica of `host`, and returns once it is looking the name up.
    fn follow(&mut self, host: &str) -> Sender<Vec<SocketAddr>> {
        assert_eq!(self.run(&format!("REPLICAOF {host} 1")), "+OK");
        self.question_about(host)
    }
}

impl Drop for Fixture {
    fn drop(&mut self) {
        if !thread::panicking() {
            assert_eq!(self.run("SHUTDOWN NOSAVE NOW"), "");
            self.thread.take().unwrap().join().unwrap();
        }
    }
}

/// Stands in for a primary, as far as being connected to.
struct FakePrimary(TcpListener);

impl FakePrimary {
    fn new() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        Self(listener)
    }

    fn address(&self) -> SocketAddr {
        self.0.local_addr().unwrap()
    }

    fn was_dialled(&self) -> bool {
        self.0.accept().is_ok()
    }

    /// Waits for the replica to connect, and to send the first line of its handshake.
    fn accept(&self, replica: &mut Fixture) -> TcpStream {
        let started = std::time::Instant::now();
        loop {
            if let Ok((link, _)) = self.0.accept() {
                link.set_nonblocking(false).unwrap();
                BufReader::new(&link).read_line(&mut String::new()).unwrap();
                return link;
            }
            assert!(started.elapsed() < TIMEOUT, "the replica never connected");
            assert_eq!(replica.run("PING"), "+PONG");
        }
    }
}

#[test]
fn clients_are_served_while_the_lookup_of_a_primary_hangs() {
    let (mut replica, primary) = (Fixture::start(), FakePrimary::new());
    let answer = replica.follow("slow.invalid");
    assert_eq!(replica.run("PING"), "+PONG");
    // The engine asks again each second, which must not start a second lookup.
    assert!(replica.questions.recv_timeout(Duration::from_millis(1500)).is_err());
    answer.send(vec![primary.address()]).unwrap();
    primary.accept(&mut replica);
}

#[test]
fn an_answer_for_a_former_primary_is_dropped() {
    let (mut replica, old, new) = (Fixture::start(), FakePrimary::new(), FakePrimary::new());
    let first = replica.follow("first.invalid");
    let second = replica.follow("second.invalid");
    first.send(vec![old.address()]).unwrap();
    assert_eq!(replica.run("REPLICAOF NO ONE"), "+OK");
    second.send(vec![old.address()]).unwrap();
    (0..200).for_each(|_| assert_eq!(replica.run("SET k v"), "+OK"));
    replica.follow("third.invalid").send(vec![new.address()]).unwrap();
    new.accept(&mut replica);
    assert!(!old.was_dialled());
}

#[test]
fn retries_try_each_address_and_keep_to_one_that_answers() {
    let mut replica = Fixture::start();
    let mut primaries = [FakePrimary::new(), FakePrimary::new()];
    primaries.sort_by_key(FakePrimary::address);
    let [silent, answering] = primaries;
    let addresses = vec![answering.address(), silent.address()];

    replica.follow("two.invalid").send(addresses.clone()).unwrap();
    drop(silent.accept(&mut replica));
    for _ in 0..2 {
        replica.question_about("two.invalid").send(addresses.clone()).unwrap();
        answering.accept(&mut replica).write_all(b"-LOADING\r\n").unwrap();
    }
    assert!(!silent.was_dialled());
}

#[test]
fn a_numeric_address_needs_no_lookup() {
    let (mut replica, primary) = (Fixture::start(), FakePrimary::new());
    assert_eq!(replica.run(&format!("REPLICAOF 127.0.0.1 {}", primary.address().port())), "+OK");
    primary.accept(&mut replica);
    assert!(replica.questions.try_recv().is_err());
}

#[test]
fn migrate_gives_up_on_a_hanging_lookup_and_leaves_few_threads_behind() {
    let mut server = Fixture::start();
    assert_eq!(server.run("SET k v"), "+OK");
    for _ in 0..MAX_RUNNING_LOOKUPS * 2 {
        let reply = server.run("MIGRATE slow.invalid 1 k 0 5");
        assert_eq!(reply, "-IOERR error or timeout connecting to the client");
    }
    assert_eq!(server.run("EXISTS k"), ":1");
    let hanging = [(); MAX_RUNNING_LOOKUPS].map(|()| server.question_about("slow.invalid"));
    assert!(server.questions.try_recv().is_err());

    // Once those lookups end, there is room for new ones.
    drop(hanging);
    server.follow("next.invalid");
}
