//! Who may reach the live page, and the feed of requests behind it. `scripts/tools live-page`
//! tests the page itself.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpStream};

use redloop::Server;
use serde_json::{Value as Json, json};

use super::support::process::{Folder, Process};
use super::support::{Client, eventually};
use super::{finish, redloop};

struct Page {
    host: String,
    path: String,
}

impl Page {
    fn announced_in(output: &str) -> Self {
        let url = output.split("The live page is at http://").nth(1).expect(output);
        let (host, path) = url.lines().next().unwrap().split_once('/').unwrap();
        Self { host: host.into(), path: format!("/{path}") }
    }

    fn exchange(&self, request: &str) -> String {
        let mut socket = TcpStream::connect(&self.host).unwrap();
        socket.write_all(request.as_bytes()).unwrap();
        socket.shutdown(Shutdown::Write).unwrap();
        let mut response = String::new();
        socket.read_to_string(&mut response).unwrap();
        response
    }

    fn post(&self, path: &str, headers: &str, body: &str) -> String {
        let length = body.len();
        self.exchange(&format!(
            "POST {path} HTTP/1.1\r\n{headers}Content-Length: {length}\r\n\r\n{body}"
        ))
    }

    fn ask(&self, words: &[&str]) -> Json {
        let (path, host) =
            (format!("{}api/commands", self.path), format!("Host: {}\r\n", self.host));
        let response = self.post(&path, &host, &json!({ "commands": [words] }).to_string());
        let body: Json = serde_json::from_str(response.split_once("\r\n\r\n").unwrap().1).unwrap();
        body["result"][0].clone()
    }
}

struct Feed {
    page: Page,
    cursor: String,
    dropped: Json,
    server: Process,
    _folder: Folder,
}

impl Feed {
    fn start(options: &[&str]) -> Self {
        let folder = Folder::new();
        let server = folder.start(&[&["--ui", "--save", ""], options].concat());
        let page = Page::announced_in(&server.output());
        let mut feed =
            Self { page, cursor: "0".into(), dropped: Json::Null, server, _folder: folder };
        feed.read();
        feed
    }

    /// Each new request as `within words -> outcome reply`.
    fn read(&mut self) -> Vec<String> {
        let reply = self.page.ask(&["DEV.REQUESTS", "READ", &self.cursor]);
        self.cursor = reply[1].as_str().unwrap().into();
        self.dropped = reply[3].clone();
        let line = |row: &Json| {
            let field = |name: &str| {
                &row[row.as_array().unwrap().iter().position(|it| it == name).unwrap() + 1]
            };
            let text = |value: &Json| value.as_str().unwrap_or_default().replace("\r\n", " ");
            let words: Vec<_> = field("words").as_array().unwrap().iter().map(text).collect();
            let [within, outcome, reply] = ["within", "outcome", "reply"].map(|it| text(field(it)));
            format!("{within} {} -> {outcome} {reply}", words.join(" ")).trim().to_owned()
        };
        reply[5].as_array().unwrap().iter().map(line).collect()
    }
}

#[test]
fn the_page_needs_its_token_host_and_origin() {
    let feed = Feed::start(&[]);
    let page @ Page { host, path } = &feed.page;
    let (api, own) = (format!("{path}api/commands"), format!("Host: {host}\r\n"));
    let body = r#"{"commands": [["INCR", "n"]]}"#;
    let other_token = format!("/{}/api/commands", "0".repeat(32));
    for (path, headers) in [
        ("/api/commands", own.clone()),
        (&other_token, own.clone()),
        (&api, String::new()),
        (&api, own.replace("127.0.0.1", "example.test")),
        (&api, format!("{own}Origin: http://example.test\r\n")),
        (&api, format!("{own}Origin: http://127.0.0.1\r\n")),
        (&api, format!("{own}Origin: null\r\n")),
    ] {
        assert!(page.post(path, &headers, body).starts_with("HTTP/1.1 403"), "{path} {headers}");
    }
    let allowed = page.post(&api, &format!("{own}Origin: http://{host}\r\n"), body);
    assert!(allowed.ends_with(r#"{"result":[1]}"#), "{allowed}");

    let get = |path: &str| page.exchange(&format!("GET {path} HTTP/1.1\r\n{own}\r\n"));
    assert!(get("/").starts_with("HTTP/1.1 403"));
    assert!(get(path).contains("Content-Security-Policy: default-src 'none'"));
    assert!(get(&format!("{path}../Cargo.toml")).starts_with("HTTP/1.1 404"));
    for bad in ["", "[", r#"{"commands": [[]]}"#, r#"{"commands": [["GET", "€"]]}"#] {
        assert!(page.post(&api, &own, bad).starts_with("HTTP/1.1 400"), "{bad}");
    }

    let mut socket = TcpStream::connect(host).unwrap();
    write!(socket, "POST / HTTP/1.1\r\n{own}Content-Length: {}\r\n\r\n", 1_u64 << 60).unwrap();
    assert!(BufReader::new(socket).lines().next().unwrap().unwrap().contains("413"));
    assert_eq!(page.ask(&["GET", "n"]), "1");
}

#[test]
fn run_and_ui_serve_the_page_too() {
    let server = Server::start().unwrap();
    Client::of(&server).run("SET k v");
    let mut ui = redloop(&["ui", &server.url()]).spawn().unwrap();
    let line = BufReader::new(ui.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let value = Page::announced_in(&line).ask(&["GET", "k"]);
    ui.kill().unwrap();
    ui.wait().unwrap();
    assert_eq!(value, "v");

    let tls: &[&str] = if cfg!(feature = "tls") { &["--tls"] } else { &[] };
    let options = ["run", "--requirepass", "--ui", "--ui"];
    let mut run = redloop(&[&options, tls, &["--hold"]].concat()).spawn().unwrap();
    let line = BufReader::new(run.stderr.take().unwrap()).lines().next().unwrap().unwrap();
    assert_eq!(Page::announced_in(&line).ask(&["DBSIZE"]), 0);
    assert!(run.wait().unwrap().success());

    let refused = finish(&mut redloop(&["run", "--ui-port", "x", "--hold"]), "");
    assert_eq!(refused.errors, "redloop: --ui-port needs a number up to 65535\n");
}

#[test]
fn the_feed_has_every_kind_of_request() {
    let mut feed = Feed::start(&[]);
    let mut client = feed.server.client();
    let script = "redis.pcall('nope') return redis.call('incr', 'n')";
    for line in [
        "NOPE",
        "GET",
        "MULTI",
        "SET k v",
        "EXEC",
        &format!("EVAL \"{script}\" 0"),
        "BLPOP l 0.001",
    ] {
        client.run(line);
    }
    assert_eq!(
        feed.read(),
        [
            "NOPE -> replied -ERR unknown command 'NOPE'",
            "GET -> replied -ERR wrong number of arguments for 'get' command",
            "MULTI -> replied +OK",
            "SET k v -> replied +QUEUED",
            "exec SET k v -> replied +OK",
            "EXEC -> replied *1",
            "script nope -> replied -ERR Unknown Redis command called from script",
            "script incr n -> replied :1",
            &format!("EVAL {script} 0 -> replied :1"),
            "BLPOP l 0.001 -> waiting",
            "BLPOP l 0.001 -> replied *-1",
        ]
    );

    client.send("BLPOP l 0");
    eventually("the client blocks", || feed.read() == ["BLPOP l 0 -> waiting"]);
    feed.page.ask(&["RPUSH", "l", "x"]);
    client.read();
    assert_eq!(feed.read(), ["BLPOP l 0 -> replied *2 $1 l $1 x"]);

    client.run(&format!("SET big {}", "x".repeat(100_000)));
    client.run("GET big");
    let rows = feed.read();
    assert!(rows[0].ends_with("x... (99744 more bytes) -> replied +OK"), "{rows:?}");
    assert_eq!(rows[1], format!("GET big -> replied $100000 {}", "x".repeat(1015)));

    feed.page.ask(&["CONFIG", "SET", "maxmemory", "1"]);
    client.run("SET k v");
    assert!(feed.read()[0].starts_with("SET k v -> replied -OOM"));

    client.send_raw(b"*x\r\n");
    client.read();
    assert_eq!(feed.read(), ["-> replied -ERR Protocol error: invalid multibulk length"]);
}

#[test]
fn the_feed_hides_secrets_even_of_refused_requests() {
    let mut feed =
        Feed::start(&["--requirepass", "hunter2", "--rename-command", "migrate", "send"]);
    let mut client = feed.server.client();
    let lines = [
        "AUTH a hunter2 c",
        "AUTH me hunter2",
        "HELLO 9 AUTH me hunter2",
        "CONFIG SET maxmemory 0 masterauth hunter2",
        "CONFIG SET requirepas hunter2",
        "CONFIG GET *PASS",
        "ACL SETUSER me <hunter2",
        "ACL SETUSR me >hunter2",
        "SEND h 1 k 0 1 BAD AUTH2 me hunter2",
        "MIGRATE h 1 k 0 1 AUTH hunter2",
    ];
    // First without a login, then with one, then in a transaction.
    for step in ["AUTH hunter2", "MULTI", "DISCARD"] {
        lines.iter().chain([&step]).for_each(|line| drop(client.run(line)));
    }
    client.run("MULTI");
    client.run("CONFIG GET requirepass");
    assert!(client.run("EXEC").contains("hunter2"));
    let rows = feed.read();
    assert_eq!(rows.len(), 3 * (lines.len() + 1) + 4);
    assert!(rows.iter().all(|row| !row.contains("hunter2")), "{rows:#?}");
    assert!(rows.contains(&"CONFIG SET maxmemory 0 masterauth (redacted) -> replied +OK".into()));
}

#[test]
fn a_flood_is_counted_and_keeps_its_errors() {
    let mut feed = Feed::start(&[]);
    let mut client = feed.server.client();
    client.run("EVAL \"for i = 1, 9000 do redis.call('ping') end\" 0");
    client.run("NOPE");
    let rows = feed.read();
    assert_eq!((rows.len(), &feed.dropped), (501, &json!(8501)));
    assert!(rows[500].starts_with("NOPE"));
    client.run("PING");
    assert_eq!((feed.read().len(), &feed.dropped), (1, &json!(0)));
}
