//! The awkward clients.

use std::io::Write;
use std::net::Shutdown;
use std::thread;
use std::time::{Duration, Instant};

use super::subject::{Checked, Client, Shortfall, Subject, pong};
use crate::cli::client::Value;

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
    let mut read_one = || a.read().and_then(|reply| a.compare(&reply, &bulk(&value)));
    read_one()?;
    // By now the server should have filled A's socket.
    thread::sleep(Duration::from_millis(100));
    subject.client("B")?.expect(&["PING"], &pong())?;
    (1..REPLIES).try_for_each(|_| read_one())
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
            return Ok(());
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

fn long_pipeline(subject: &Subject) -> Checked {
    const BATCH: usize = 50_000;
    let (mut a, mut b) = (subject.client("A")?, subject.client("B")?);
    a.expect(&["PING"], &pong())?;
    let handle = || {
        a.socket.get_ref().try_clone().map_err(|error| Shortfall::Unsupported(error.to_string()))
    };
    let (mut writer, closer, pings) =
        (handle()?, handle()?, subject.encode(&["PING"]).repeat(BATCH));
    let mut reader = handle()?;
    writer.set_write_timeout(None).and_then(|()| reader.set_read_timeout(None)).ok();

    thread::scope(|scope| {
        scope.spawn(move || while writer.write_all(&pings).is_ok() {});
        let draining = scope.spawn(move || drain_pongs(&mut reader));
        // B asks several times, since the flood may let up for a moment.
        let served = (0..5).try_for_each(|_| {
            thread::sleep(Duration::from_millis(50));
            b.expect(&["PING"], &pong())
        });
        let was_dropped = draining.is_finished();
        closer.shutdown(Shutdown::Both).ok();
        let odd_reply = draining.join().expect("reading does not panic");
        match odd_reply {
            Some(reply) => Err(Shortfall::Unsupported(a.story(&reply))),
            None if was_dropped => {
                Err(Shortfall::Failed("The server closed A's connection.".into()))
            }
            None => served,
        }
    })
}

/// Reads until the connection ends, or a reply is not PONG. It gives that reply.
fn drain_pongs(socket: &mut std::net::TcpStream) -> Option<Value> {
    let (mut replies, pong) = (std::io::BufReader::new(socket), pong());
    std::iter::from_fn(|| Value::read(&mut replies).ok()).find(|reply| *reply != pong)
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
    clients[0].expect(&["INCR", &key], &Value::Integer(total))
}

fn blocked_client(subject: &Subject) -> Checked {
    let (mut a, key) = (subject.client("A")?, subject.key("jobs"));
    a.send(&["BLPOP", &key, "0"])?;
    if !a.stays_quiet()? {
        let reply = a.read()?;
        return Err(Shortfall::Failed(format!("{} It should have waited.", a.story(&reply))));
    }
    subject.client("B")?.expect(&["RPUSH", &key, "job"], &Value::Integer(1))?;
    let reply = a.read()?;
    a.compare(&reply, &Value::Array(vec![bulk(&key), bulk("job")]))
}

fn integer(client: &mut Client, words: &[&str]) -> Checked<i64> {
    match client.ask(words)? {
        Value::Integer(number) => Ok(number),
        other => Err(Shortfall::Unsupported(client.story(&other))),
    }
}
