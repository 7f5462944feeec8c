//! Holds the tour to what it says: each failure, each cure, and each pointer into the source.
#![cfg(feature = "tools")]
#![allow(clippy::duplicate_mod, reason = "each program declares the shared modules for itself")]

#[allow(dead_code, reason = "each program has a `main` of its own")]
#[path = "../docs/tour/programs"]
mod programs {
    #[path = "blocking.rs"]
    pub mod blocking;
    #[path = "buffers.rs"]
    pub mod buffers;
    #[path = "fairness.rs"]
    pub mod fairness;
    #[path = "futures.rs"]
    pub mod futures;
    #[path = "parsing.rs"]
    pub mod parsing;
    #[path = "readiness.rs"]
    pub mod readiness;
    #[path = "snapshot.rs"]
    pub mod snapshot;
    pub mod solutions;
    #[path = "spinning.rs"]
    pub mod spinning;
    #[path = "timers.rs"]
    pub mod timers;
    #[path = "waiting.rs"]
    pub mod waiting;
}
mod support;

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;
use std::{fs, thread};

use programs::solutions::threads;
use support::Client;
use support::process::{BINARY, Folder};

const CHECKS: [&str; 7] = [
    "idle-client",
    "half-request",
    "slow-reader",
    "expiry",
    "long-pipeline",
    "lost-updates",
    "blocked-client",
];

/// How each server does in each check: it passes (`.`), fails (`F`) or lacks the commands (`-`). With
/// `?` it does not pass, but which of its two flaws shows first is a matter of timing.
const SCORECARDS: [(&str, &str); 12] = [
    ("blocking", "F.F-F--"),
    ("readiness", ".F--?--"),
    ("parsing", "..FFF.-"),
    ("buffers", "...FF.-"),
    ("timers", "....F.-"),
    ("fairness", "......-"),
    ("waiting", "......."),
    ("futures", "....F.-"),
    ("threads", "...-..-"),
    ("racy", "...-.F-"),
    ("timeouts", "......."),
    ("yielding", "......-"),
];

/// Starts a chapter's program on a free loopback port, until the process ends.
fn start(name: &str) -> SocketAddr {
    let serve = match name {
        "blocking" => programs::blocking::serve,
        "readiness" => programs::readiness::serve,
        "parsing" => programs::parsing::serve,
        "buffers" => programs::buffers::serve,
        "timers" => programs::timers::serve,
        "fairness" => programs::fairness::serve,
        "waiting" => programs::waiting::serve,
        "futures" => programs::futures::serve,
        "threads" => |listener| threads::serve(listener, threads::atomic_increment),
        "racy" => |listener| threads::serve(listener, threads::racy_increment),
        "timeouts" => programs::solutions::timeouts::serve,
        "yielding" => programs::solutions::yielding::serve,
        _ => panic!("there is no server named {name}"),
    };
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    thread::spawn(move || serve(listener));
    address
}

fn tour() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/tour")
}

fn pages() -> Vec<String> {
    let paths = fs::read_dir(tour()).unwrap().map(|entry| entry.unwrap().path());
    let pages = paths.filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    pages.map(|path| fs::read_to_string(path).unwrap()).collect()
}

/// The text and target of each link to a file.
fn links(page: &str) -> Vec<(&str, &str)> {
    let link = |(at, _)| {
        let (text, target) = (page[..at].rsplit_once('[')?.1, &page[at + 2..]);
        Some((text, target.split([')', '#']).next()?)).filter(|_| !target.starts_with("https:"))
    };
    page.match_indices("](").filter_map(link).collect()
}

/// The exit status, and the scorecard.
fn check(address: SocketAddr, flags: &[&str]) -> (bool, String) {
    let output =
        Command::new(BINARY).arg("check").arg(address.to_string()).args(flags).output().unwrap();
    (output.status.success(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[test]
fn every_check_ends_as_it_should_on_every_chapters_server() {
    for (server, scorecard) in SCORECARDS {
        for (name, expected) in CHECKS.into_iter().zip(scorecard.chars()) {
            // A failure takes all the patience that it is given, and a pass only what it needs.
            let patience = if matches!(expected, 'F' | '?') { "1" } else { "30" };
            let (passed, report) = check(start(server), &["--only", name, "--patience", patience]);
            let verdicts = match expected {
                '.' => &["ok"][..],
                'F' => &["FAILED"],
                '-' => &["not supported"],
                _ => &["FAILED", "not supported"],
            };
            assert!(verdicts.iter().any(|it| report.starts_with(it)), "{server}: {report}");
            assert_eq!(passed, expected == '.', "{server}: {report}");
            if let Some((_, page)) = report.split_once("See docs/tour/") {
                assert!(tour().join(page.split(".\n").next().unwrap()).is_file(), "{report}");
            }
        }
    }
}

/// Gives one fixed reply for each read, however many requests the read holds.
fn answer_carelessly(mut socket: TcpStream) -> std::io::Result<()> {
    let mut buffer = [0; 4096];
    while let count @ 1.. = socket.read(&mut buffer)? {
        let request = String::from_utf8_lossy(&buffer[..count]);
        let replies = [("DBSIZE", ":0\r\n"), ("SET", "+OK\r\n"), ("INCR", ":1\n")];
        let found = replies.into_iter().find(|(name, _)| request.contains(name));
        socket.write_all(found.map_or("+PONG\r\n", |(_, reply)| reply).as_bytes())?;
    }
    Ok(())
}

#[test]
fn a_server_does_not_pass_by_leaving_its_work_undone() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    thread::spawn(move || {
        for socket in listener.incoming().flatten() {
            thread::spawn(|| answer_carelessly(socket));
        }
    });
    for (name, patience, lesson) in [
        ("expiry", "30", "A sent DBSIZE and got :0. It should have got :1."),
        ("long-pipeline", "2", "A sent 50000 PINGs and had no reply after 2s.\n  Only the first"),
        ("lost-updates", "30", r#"and got ":1\n", which is not RESP."#),
    ] {
        let (passed, report) = check(address, &["--only", name, "--patience", patience]);
        assert!(!passed && report.starts_with("FAILED") && report.contains(lesson), "{report}");
    }
}

#[test]
fn redloop_passes_every_check_and_keeps_only_its_own_keys() {
    let server = redloop::Server::start().unwrap();
    Client::of(&server).run("SET mine 1");
    let (passed, report) = check(server.address(), &["--patience", "30"]);
    assert!(passed && report.ends_with("7 of 7 passed.\n"), "{report}");
    assert_eq!(Client::of(&server).run("KEYS *"), r#"["mine"]"#);
}

#[test]
fn a_snapshot_is_of_one_instant_only_if_writes_save_first() {
    assert_eq!([false, true].map(programs::snapshot::saved_total), [99_100, 100_000]);
}

#[test]
fn the_spinning_program_measures_both_ways() {
    for spins in [false, true] {
        assert!(programs::spinning::median_round_trip(spins, 20).unwrap() > Duration::ZERO);
    }
}

#[test]
fn a_waiter_that_has_left_gets_no_element() {
    let server = start("waiting");
    let (mut gone, mut waiter, mut pusher) =
        (Client::at(server), Client::at(server), Client::at(server));
    gone.send_raw(b"BLPOP jobs 0\r\n");
    gone.0.socket().shutdown(std::net::Shutdown::Write).unwrap();
    assert_eq!(gone.read(), "(closed)");
    waiter.send_raw(b"BLPOP jobs 0\r\nPING\r\n");
    assert_eq!(pusher.run("RPUSH jobs one"), ":1");
    assert_eq!([waiter.read(), waiter.read()], [r#"["jobs", "one"]"#, "+PONG"]);
}

#[test]
fn the_programs_store_strings() {
    for name in ["blocking", "readiness", "parsing", "buffers", "timers"] {
        let mut client = Client::at(start(name));
        client.send_raw(b"GET colour\r\nSET colour red\r\nGET colour\r\nNONSENSE\r\n");
        let replies = [(); 4].map(|()| client.read());
        assert_eq!(replies, ["$-1", "+OK", "\"red\"", "-ERR unknown command"], "{name}");
    }
}

#[test]
fn the_parser_takes_a_pipeline_cut_at_any_byte() {
    let server = start("parsing");
    let wire = b"*3\r\n$3\r\nset\r\n$1\r\nk\r\n$4\r\na\r\nb\r\n\r\n*0\r\nGET k\r\n";
    for cut in 1..wire.len() {
        let mut client = Client::at(server);
        client.send_raw(&wire[..cut]);
        assert_eq!(Client::at(server).run("PING"), "+PONG");
        client.send_raw(&wire[cut..]);
        assert_eq!([client.read(), client.read()], ["+OK", r#""a\r\nb""#], "cut at {cut}");
    }
    let mut client = Client::at(server);
    client.send_raw(b"*1\r\n$x\r\n");
    assert_eq!(client.read(), "(closed)");
}

#[test]
fn an_old_deadline_does_not_remove_a_new_value() {
    let mut client = Client::at(start("timers"));
    client.send_raw(b"SET kept old PX 20\r\nSET kept new\r\nSET gone soon PX 20\r\n");
    assert_eq!([(); 3].map(|()| client.read()), ["+OK"; 3]);
    support::eventually("a key expires", || client.integer("DBSIZE") < 2);
    assert_eq!([client.run("GET kept"), client.run("GET gone")], ["\"new\"", "$-1"]);
}

#[test]
fn increments_and_transactions_are_atomic() {
    let server = start("fairness");
    // The PINGs outlast the budget, so a pipeline would be cut between the two increments.
    let transfer = format!("MULTI\r\nINCR a\r\n{}INCR b\r\nEXEC\r\n", "PING\r\n".repeat(1000));
    let transfers = || {
        let mut client = Client::at(server);
        for _ in 0..10 {
            client.send_raw(transfer.as_bytes());
            let [.., sums] = [(); 1004].map(|()| client.read());
            let sums = sums.replace("+PONG, ", "");
            let (a, b) = sums.trim_matches(['[', ']']).split_once(", ").unwrap();
            assert_eq!(a, b);
        }
    };
    thread::scope(|scope| (0..4).for_each(|_| _ = scope.spawn(transfers)));
    let mut client = Client::at(server);
    assert_eq!([client.run("GET a"), client.run("GET b")], ["\"40\""; 2]);
}

#[test]
fn the_increment_of_chapter_six_is_in_the_file_before_its_reply() {
    let folder = Folder::new();
    let server = folder.start(&["--appendonly", "yes", "--appendfsync", "always"]);
    let mut client = server.client();
    support::eventually("the file is loaded", || client.run("HSET cart total 0.1") == ":1");
    assert_eq!(client.text("HINCRBYFLOAT cart total 0.2"), "0.3");
    let file = folder.read("appendonlydir/appendonly.aof.1.incr.aof").replace("\r\n", " ");
    assert!(file.ends_with("*4 $4 HSET $4 cart $5 total $3 0.3 "), "{file}");
}

#[test]
fn each_link_leads_to_a_file_that_defines_what_it_names() {
    let mut pointers = 0;
    for page in pages() {
        for (text, target) in links(&page) {
            assert!(tour().join(target).is_file(), "{target} is missing");
            let Some(name) = text.strip_prefix('`').and_then(|it| it.strip_suffix('`')) else {
                continue;
            };
            let source = fs::read_to_string(tour().join(target)).unwrap();
            let forms = [format!("fn {name}("), format!("fn {name}<"), format!("struct {name} ")];
            assert!(forms.iter().any(|form| source.contains(form)), "{target} has no {name}");
            pointers += 1;
        }
    }
    assert!(pointers > 30, "only {pointers} pointers were found");
}

#[test]
fn each_chapter_quotes_its_program_truly() {
    let squeeze = |code: &str| code.split_whitespace().collect::<String>();
    let chapters: Vec<_> = pages().into_iter().filter(|page| page.contains("```rust")).collect();
    assert_eq!(chapters.len(), 10);
    let paths = fs::read_dir(tour().join("programs")).unwrap().map(|entry| entry.unwrap().path());
    let paths = paths.filter(|path| path.extension().is_some_and(|extension| extension == "rs"));
    let programs: Vec<_> = paths.map(|path| fs::read_to_string(path).unwrap()).collect();
    assert!(programs.iter().all(|it| it.lines().count() <= 150), "one is too long for a sitting");
    for page in chapters {
        for quote in page.split("```rust").skip(1).filter_map(|rest| rest.split("```").next()) {
            let holds_it = |program: &String| squeeze(program).contains(&squeeze(quote));
            assert!(programs.iter().any(holds_it), "no program holds {quote}");
        }
    }
}
