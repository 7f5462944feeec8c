//! The awkward clients.

use std::io::{BufRead, Write};
use std::net::Shutdown;
use std::thread;
use std::time::{Duration, Instant};

use super::subject::{Checked, Client, Shortfall, Subject, pong};
use crate::cli::client::Value;

/// So many requests outlast any one read, and any fair budget for a turn.
const PIPELINE_LEN: usize = 50_000;

pub struct Check {
    pub name: &'static str,
    /// The chapter of the tour that explains the cure, and the name of its page.
    pub chapter: u8,
    pub page: &'static str,
    pub story: &'static str,
    pub run: fn(&Subject) -> Checked,
}

pub const CHECKS: [Check; 7] = [
    Check {
        name: "idle-client",
        chapter: 2,
        page: "readiness",
        story: "A connects and then says nothing.",
        run: idle_client,
    },
    Check {
        name: "half-request",
        chapter: 3,
        page: "parsing",
        story: "A sends one PING in two pieces.",
        run: half_request,
    },
    Check {
        name: "slow-reader",
        chapter: 4,
        page: "buffers",
        story: "A asks for 32 MB and is slow to read it.",
        run: slow_reader,
    },
    Check {
        name: "expiry",
        chapter: 5,
        page: "timers",
        story: "A sets 100 keys to live for 50 ms, and never reads them.",
        run: expiry,
    },
    Check {
        name: "long-pipeline",
        chapter: 6,
        page: "fairness",
        story: "A sends PINGs without end, and reads the replies.",
        run: long_pipeline,
    },
    Check {
        name: "lost-updates",
        chapter: 6,
        page: "fairness",
        story: "Eight clients add 1 to one counter, all at once.",
        run: lost_updates,
    },
    Check {
        name: "blocked-client",
        chapter: 7,
        page: "waiting",
        story: "A waits in BLPOP for an element that B pushes.",
        run: blocked_client,
    },
];

fn ok() -> Value {
    Value::Status(b"OK".into())
}

fn bulk(text: &str) -> Value {
    Value::Bulk(text.into())
}

fn idle_client(subject: &Subject) -> Checked {
    let mut a = subject.client("A")?;
    a.expect(&["PING"], &pong())?;
    subject.client("B")?.expect(&["PING"], &pong())
}

fn half_request(subject: &Subject) -> Checked {
    let (mut a, request) = (subject.client("A")?, subject.encode(&["PING"]));
    let (first, second) = request.split_at(request.len() - "NG\r\n".len());
    let [first_shown, second_shown] =
        [first, second].map(|it| format!("\"{}\"", it.escape_ascii()));
    a.send_bytes(first, &first_shown)?;
    if !a.stays_quiet()? {
        let reply = a.read_any()?;
        return Err(Shortfall::Failed(format!(
            "{} It should have got nothing yet.",
            a.story(&reply)
        )));
    }
    a.send_bytes(second, &format!("{first_shown}, then {second_shown},"))?;
    let reply = a.read_any()?;
    a.compare(&reply, &pong())
}

fn slow_reader(subject: &Subject) -> Checked {
    const REPLIES: usize = 128;
    let (mut a, key, value) = (subject.client("A")?, subject.key("big"), "x".repeat(256 * 1024));
    // A server that cannot store so long a value has another flaw than the one that is sought.
    let stored = a
        .expect(&["SET", &key, &value], &ok())
        .and_then(|()| a.expect(&["GET", &key], &bulk(&value)));
    stored.map_err(|(Shortfall::Failed(seen) | Shortfall::Unsupported(seen))| {
        Shortfall::Unsupported(seen)
    })?;

    a.send_bytes(&subject.encode(&["GET", &key]).repeat(REPLIES), &format!("{REPLIES} GETs"))?;
    let mut read_next = |whole: usize| {
        a.expect_reply(&bulk(&value)).map_err(|shortfall| {
            shortfall.noting(&format!(
                "Only the first {whole} replies were whole. What a write does not take must be \
                 kept, and sent when the socket has room."
            ))
        })
    };
    read_next(0)?;
    // By now the server should have filled A's socket.
    thread::sleep(Duration::from_millis(100));
    subject.client("B")?.expect(&["PING"], &pong())?;
    (1..REPLIES).try_for_each(read_next)
}

fn expiry(subject: &Subject) -> Checked {
    let mut a = subject.client("A")?;
    let before = integer(&mut a, &["DBSIZE"])?;
    for number in 0..100 {
        a.expect(&["SET", &subject.key(number), "value", "PX", "50"], &ok())?;
    }
    let began = Instant::now();
    loop {
        thread::sleep(Duration::from_millis(100));
        let size = integer(&mut a, &["DBSIZE"])?;
        if size <= before {
            return counts_a_lasting_key(subject, &mut a, size);
        }
        if began.elapsed() > subject.patience {
            let seen = format!(
                "DBSIZE gave :{before} at first, and still :{size} after {:?}.",
                subject.patience
            );
            return Err(Shortfall::Failed(seen));
        }
    }
}

/// A low DBSIZE shows nothing if the server never counts a key, or drops it before its time.
fn counts_a_lasting_key(subject: &Subject, a: &mut Client, before: i64) -> Checked {
    a.expect(&["SET", &subject.key("lasting"), "value", "PX", "600000"], &ok())?;
    thread::sleep(Duration::from_millis(100));
    a.expect(&["DBSIZE"], &Value::Integer(before.saturating_add(1))).map_err(|shortfall| {
        shortfall.noting("The 100 keys had gone, but A had then set one to live for ten minutes.")
    })
}

fn long_pipeline(subject: &Subject) -> Checked {
    let (mut a, mut b) = (subject.client("A")?, subject.client("B")?);
    let pings = subject.encode(&["PING"]).repeat(PIPELINE_LEN);
    answers_a_whole_pipeline(&mut a, &pings)?;

    let (mut writer, closer) = (a.writer()?, a.writer()?);
    closer.set_read_timeout(None).ok();
    let replies = &mut a.socket;
    let (served, was_dropped, odd_reply) = thread::scope(|scope| {
        scope.spawn(move || while writer.write_all(&pings).is_ok() {});
        let draining = scope.spawn(|| drain_pongs(replies));
        // B asks several times, since the flood may let up for a moment.
        let served = (0..5).try_for_each(|_| {
            thread::sleep(Duration::from_millis(50));
            b.expect(&["PING"], &pong())
        });
        let was_dropped = draining.is_finished();
        closer.shutdown(Shutdown::Both).ok();
        (served, was_dropped, draining.join().expect("reading does not panic"))
    });
    match odd_reply {
        Some(reply) => Err(Shortfall::Unsupported(a.story(&reply))),
        None if was_dropped => Err(Shortfall::Failed("The server closed A's connection.".into())),
        None => served,
    }
}

/// A server that forgets the rest of A's requests would be quick to answer B, and must not pass.
fn answers_a_whole_pipeline(a: &mut Client, pings: &[u8]) -> Checked {
    let mut writer = a.writer()?;
    a.sent = format!("{PIPELINE_LEN} PINGs");
    thread::scope(|scope| {
        scope.spawn(move || writer.write_all(pings));
        for answered in 0..PIPELINE_LEN {
            if let Err(shortfall) = a.expect_reply(&pong()) {
                // The writer may be waiting for a server that no longer reads.
                a.socket.get_ref().shutdown(Shutdown::Both).ok();
                return Err(shortfall.noting(&format!(
                    "Only the first {answered} were answered. No new event announces requests that \
                     are left in a socket or a buffer."
                )));
            }
        }
        Ok(())
    })
}

/// Reads until the connection ends, or a reply is not PONG. It gives that reply.
fn drain_pongs(replies: &mut dyn BufRead) -> Option<Value> {
    let pong = pong();
    loop {
        let reply = Value::read(replies).ok()?;
        if reply != pong {
            return Some(reply);
        }
    }
}

fn lost_updates(subject: &Subject) -> Checked {
    const ROUNDS: i64 = 100;
    let key = subject.key("counter");
    let mut first = subject.client("A")?;
    first.expect(&["INCR", &key], &Value::Integer(1))?;
    let mut clients = vec![first];
    for name in ["B", "C", "D", "E", "F", "G", "H"] {
        clients.push(subject.client(name)?);
    }
    for _ in 0..ROUNDS {
        clients.iter_mut().try_for_each(|client| client.send(&["INCR", &key]))?;
        clients.iter_mut().try_for_each(|client| client.read().map(drop))?;
    }
    let total = 1 + ROUNDS * clients.len() as i64 + 1;
    clients[0].expect(&["INCR", &key], &Value::Integer(total)).map_err(|shortfall| {
        shortfall.noting(&format!(
            "That was the last of {total} INCRs. One is lost when two read the same old value."
        ))
    })
}

fn blocked_client(subject: &Subject) -> Checked {
    let (mut a, key) = (subject.client("A")?, subject.key("jobs"));
    a.send(&["BLPOP", &key, "0"])?;
    if !a.stays_quiet()? {
        let reply = a.read()?;
        return Err(Shortfall::Failed(format!("{} It should have waited.", a.story(&reply))));
    }
    subject.client("B")?.expect(&["RPUSH", &key, "job"], &Value::Integer(1))?;
    a.expect_reply(&Value::Array(vec![bulk(&key), bulk("job")]))
        .map_err(|shortfall| shortfall.noting("B had pushed \"job\" to that list by then."))
}

fn integer(client: &mut Client, words: &[&str]) -> Checked<i64> {
    match client.ask(words)? {
        Value::Integer(number) => Ok(number),
        other => Err(Shortfall::Unsupported(client.story(&other))),
    }
}
