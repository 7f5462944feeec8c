//! `redloop bench`. A busy machine can only add to a latency, so these check lower bounds alone.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::time::Duration;

use redloop::Server;
use serde_json::Value;

use super::support::process::Folder;
use super::support::{Client, eventually};
use super::{finish, mock_server, redloop};

/// Answers PINGs on one connection at a time, and stalls before the 60th.
fn stall_once(listener: TcpListener, stall: Duration) {
    let mut count = 0;
    for mut socket in listener.incoming().map(Result::unwrap) {
        socket.set_nodelay(true).unwrap();
        while socket.read_exact(&mut [0; b"*1\r\n$4\r\nPING\r\n".len()]).is_ok() {
            count += 1;
            if count == 60 {
                std::thread::sleep(stall);
            }
            socket.write_all(b"+PONG\r\n").unwrap();
        }
    }
}

#[test]
fn a_stall_counts_against_every_request_that_was_due_in_it() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    // The stall falls in the first round, and 40 requests are due in it.
    std::thread::spawn(|| stall_once(listener, Duration::from_millis(200)));
    let words = ["bench", "--rate", "200", "--seconds", "2.5", "--clients", "1", "--json"];
    let ran = finish(redloop(&words).args([&address, "--", "PING"]), "");
    let figures = &serde_json::from_str::<Value>(&ran.out).unwrap()["servers"][0];
    assert_eq!(figures["requests"], 500);
    assert!(figures["max_us"].as_f64().unwrap() >= 199_000.0, "{figures}");
    // The slowest 1% are five requests, and a client that waited would have had just one slow one.
    assert!(figures["p99_us"].as_f64().unwrap() >= 170_000.0, "{figures}");
}

#[test]
fn servers_are_compared_and_left_as_they_were() {
    let (open, folder) = (Server::start().unwrap(), Folder::new());
    let locked = Server::start_with(&[("requirepass", "secret")]).unwrap();
    let locked_url = format!("redis://:secret@{}/3", locked.address());
    Client::of(&open).run("SET mine 1");
    let mut command = redloop(&["bench", "--rate", "500", "--seconds", "0.2", "--json", "-o"]);
    let ran = finish(command.arg(folder.path("r.html")).args([&open.url(), &locked_url]), "");
    let report: Value = serde_json::from_str(&ran.out).unwrap();
    let (second, page) = (&report["servers"][1], folder.read("r.html"));
    assert_eq!((second["requests"].as_u64(), second["errors"].as_u64()), (Some(100), Some(0)));
    assert!(second["p99_ratio"]["least"].as_f64() <= second["p99_ratio"]["most"].as_f64());
    assert_eq!(page.matches("<polyline").count(), 2);
    assert!(![&ran.out, &ran.errors, &page].iter().any(|text| text.contains("secret")));
    assert_eq!(Client::of(&open).run("KEYS *"), r#"["mine"]"#);
    eventually("its clients are gone", || Client::of(&open).info("connected_clients") == "1");
}

#[test]
fn errors_are_counted_and_stay_text() {
    let (server, folder) = (Server::start().unwrap(), Folder::new());
    let mut command = redloop(&["bench", "--rate", "500", "--seconds", "0.1", &server.url(), "-o"]);
    let ran = finish(command.arg(folder.path("r.html")).args(["--", "<script>"]), "");
    assert!(ran.errors.contains("50 errors, the first of them: ERR unknown command"), "{ran:?}");
    assert!(!folder.read("r.html").contains("<script>"));

    let foreign = mock_server(|_| vec!["HTTP/1.1 400 Bad Request\r\n".into()]);
    let ran = finish(&mut redloop(&["bench", &format!("127.0.0.1:{foreign}")]), "");
    assert!(ran.status == 1 && ran.errors.contains("does not speak Redis's protocol"), "{ran:?}");
}

#[test]
fn it_says_when_it_cannot_keep_the_rate() {
    let server = Server::start().unwrap();
    let words = ["bench", "--rate", "10000000", "--seconds", "0.02", &server.url(), "--", "PING"];
    assert!(finish(&mut redloop(&words), "").errors.contains("could not keep the rate itself"));
}
