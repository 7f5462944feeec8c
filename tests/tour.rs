//! Holds the tour to what it says: each failure, each cure, and each pointer into the source.

mod support;
#[path = "../docs/tour/programs/troubles.rs"]
mod troubles;

use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fs, thread};

use support::Client;
use support::process::Folder;

/// The servers in order, each with the trouble that it is the first to cope with.
const CURES: [(&str, &str); 5] = [
    ("readiness", "idle-client"),
    ("parsing", "half-request"),
    ("buffers", "slow-reader"),
    ("timers", "unread-keys"),
    ("fairness", "long-pipeline"),
];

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

/// A failure takes all the patience that it is given, and a cure only as much as it needs.
fn check(trouble: &str, server: &str, copes: bool) {
    let patience = Duration::from_secs(if copes { 20 } else { 1 });
    let outcome = troubles::make(trouble, troubles::start(server).unwrap(), patience).unwrap();
    assert_eq!(outcome.coped, copes, "{trouble} on {server}: {}", outcome.seen);
}

#[test]
fn each_trouble_ends_as_the_pages_show() {
    let (mut failures, mut cures) = (0, 0);
    for page in pages() {
        for shown in page.split("$ cargo run -q --example trouble -- ").skip(1) {
            let words: Vec<_> = shown.split_whitespace().take(3).collect();
            let copes = words[2] == "ok:";
            check(words[0], words[1], copes);
            *(if copes { &mut cures } else { &mut failures }) += 1;
        }
    }
    assert_eq!((failures, cures), (6, 6));
}

#[test]
fn a_cure_lasts_through_later_chapters_and_in_redloop() {
    for (chapter, (_, trouble)) in CURES.iter().enumerate() {
        let later = CURES[chapter + 1..].iter().map(|(server, _)| *server);
        // The last program keeps only counters, so it has no SET.
        let needs_set = ["slow-reader", "unread-keys"].contains(trouble);
        for server in later.filter(|&server| !(needs_set && server == "fairness")) {
            check(trouble, server, true);
        }
        check(trouble, "redloop", true);
    }
}

#[test]
fn the_programs_store_strings() {
    for name in ["blocking", "readiness", "parsing", "buffers", "timers"] {
        let mut client = Client::at(troubles::start(name).unwrap());
        client.send_raw(b"GET colour\r\nSET colour red\r\nGET colour\r\nNONSENSE\r\n");
        let replies = [(); 4].map(|()| client.read());
        assert_eq!(replies, ["$-1", "+OK", "\"red\"", "-ERR unknown command"], "{name}");
    }
}

#[test]
fn the_parser_takes_a_pipeline_cut_at_any_byte() {
    let server = troubles::start("parsing").unwrap();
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
fn a_slow_reader_gets_every_reply_in_the_end() {
    let mut client = Client::at(troubles::start("buffers").unwrap());
    let value = "x".repeat(1 << 20);
    assert_eq!(client.run(&format!("SET big {value}")), "+OK");
    client.send_raw("GET big\r\n".repeat(32).as_bytes());
    for _ in 0..32 {
        assert!(client.0.read().unwrap() == support::wire::Reply::Bulk(value.clone().into()));
    }
}

#[test]
fn an_old_deadline_does_not_remove_a_new_value() {
    let mut client = Client::at(troubles::start("timers").unwrap());
    client.send_raw(b"SET kept old PX 20\r\nSET kept new\r\nSET gone soon PX 20\r\n");
    assert_eq!([(); 3].map(|()| client.read()), ["+OK"; 3]);
    support::eventually("a key expires", || client.integer("DBSIZE") < 2);
    assert_eq!([client.run("GET kept"), client.run("GET gone")], ["\"new\"", "$-1"]);
}

#[test]
fn increments_and_transactions_are_atomic() {
    let server = troubles::start("fairness").unwrap();
    // The sleep outlasts the budget, so a pipeline would be cut between the two increments.
    let transfer =
        "MULTI\r\nINCRBYFLOAT a 0.5\r\nDEBUG SLEEP 0.003\r\nINCRBYFLOAT b 0.5\r\nEXEC\r\n";
    let transfers = || {
        let mut client = Client::at(server);
        client.send_raw(transfer.repeat(25).as_bytes());
        for _ in 0..25 {
            let [.., sums] = [(); 5].map(|()| client.read());
            let (a, b) = sums.trim_matches(['[', ']']).split_once(", +OK, ").unwrap();
            assert_eq!(a, b);
        }
    };
    thread::scope(|scope| (0..4).for_each(|_| _ = scope.spawn(transfers)));
    let mut client = Client::at(server);
    assert_eq!([client.run("GET a"), client.run("GET b")], ["\"50\""; 2]);
}

#[test]
fn the_increment_of_the_last_chapter_is_in_the_file_before_its_reply() {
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
    assert_eq!(chapters.len(), 6);
    for page in chapters {
        let (_, path) = links(&page)[0];
        let program = fs::read_to_string(tour().join(path)).unwrap();
        assert!(program.lines().count() <= 150, "{path} has grown too long to read at a sitting");
        for quote in page.split("```rust").skip(1).filter_map(|rest| rest.split("```").next()) {
            assert!(squeeze(&program).contains(&squeeze(quote)), "{path} does not hold {quote}");
        }
    }
}
