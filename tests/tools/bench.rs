//! `redloop bench`. A busy machine can only add to a latency, so these check lower bounds alone.

use redloop::Server;
use serde_json::Value;

use super::support::process::Folder;
use super::support::{Client, eventually};
use super::{finish, mock_server, redloop};

#[test]
fn a_stall_counts_against_every_request_that_was_due_in_it() {
    let server = Server::start().unwrap();
    let mut client = Client::of(&server);
    // The 60th request after the 20 of the warm-up holds the server for 200 ms, in which 40 are due.
    let script = "if redis.call('incr', 'n') == 80 then \
        local function now() local t = redis.call('time') return t[1] * 1e6 + t[2] end \
        local began = now() while now() - began < 200000 do end end";
    let words = ["bench", "--rate", "200", "--seconds", "2.5", "--clients", "1", "--json"];
    let ran = finish(redloop(&words).args([&server.url(), "--", "EVAL", script, "0"]), "");
    let figures = &serde_json::from_str::<Value>(&ran.out).unwrap()["servers"][0];
    assert_eq!((figures["requests"].as_u64(), client.text("GET n").as_str()), (Some(500), "520"));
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
