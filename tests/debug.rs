//! The parts of DEBUG that a transcript cannot show.

mod support;

use redloop::Server;
use support::Client;
use support::process::Folder;

fn start() -> (Server, Client) {
    let server = Server::start_with(&[("enable-debug-command", "yes")]).unwrap();
    let client = Client::of(&server);
    (server, client)
}

/// One `name:value` part of DEBUG OBJECT's line.
fn object_fact(client: &mut Client, key: &str, name: &str) -> String {
    let line = client.run(&format!("DEBUG OBJECT {key}"));
    let value = line.split(' ').find_map(|part| part.strip_prefix(name)?.strip_prefix(':'));
    value.unwrap_or_else(|| panic!("no {name} in {line}")).into()
}

#[test]
fn a_panic_closes_one_client_and_is_counted_and_logged() {
    let folder = Folder::new();
    let server = folder.start(&["--enable-debug-command", "yes"]);
    let (mut unlucky, mut waiter, mut other) = (server.client(), server.client(), server.client());
    assert_eq!(unlucky.run("SET kept 1"), "+OK");
    waiter.send("BLPOP jobs 0");

    assert!(unlucky.run("DEBUG PANIC").starts_with("-ERR internal error in 'debug'"));
    assert_eq!(unlucky.read(), "(closed)");

    assert_eq!(other.text("GET kept"), "1");
    assert_eq!(other.run("RPUSH jobs one"), ":1");
    assert_eq!(waiter.read(), r#"["jobs", "one"]"#);
    assert_eq!(other.info("total_panics"), "1");
    assert!(server.output().contains("BUG: 'debug' panicked"));
    let is_in_log =
        |line: &str| line.contains(" # panicked at") && line.contains("PANIC was called");
    assert!(server.output().lines().any(is_in_log));
}

#[test]
fn object_sees_an_expired_key_without_removing_it() {
    let (_server, mut client) = start();
    client.run("DEBUG SET-ACTIVE-EXPIRE 0");
    client.run("SET brief hello PX 1");
    client.wait_for_clock(1);
    assert_eq!(object_fact(&mut client, "brief", "encoding"), "embstr");
    assert_eq!(object_fact(&mut client, "brief", "serializedlength"), "6");
    assert_eq!(client.run("EXISTS brief"), ":0");
    assert_eq!(client.run("DEBUG OBJECT brief"), "-ERR no such key");
}

#[test]
fn populate_refuses_what_could_not_fit() {
    let (_server, mut client) = start();
    assert!(client.run("DEBUG POPULATE 9223372036854775807").starts_with("-ERR"));
    assert!(client.run("DEBUG POPULATE 1 key 9223372036854775807").starts_with("-ERR"));
    assert_eq!(client.run("DBSIZE"), ":0");
}

#[test]
fn change_repl_id_takes_a_new_id() {
    let (_server, mut client) = start();
    let before = client.info("master_replid");
    assert_eq!(client.run("DEBUG CHANGE-REPL-ID"), "+OK");
    assert_ne!(client.info("master_replid"), before);
}

#[test]
fn a_logged_text_stays_on_one_line() {
    let folder = Folder::new();
    let server = folder.start(&["--enable-debug-command", "yes"]);
    assert_eq!(server.client().run(r#"DEBUG LOG "first\nsecond""#), "+OK");
    let output = server.output();
    assert!(
        output.lines().any(|line| line.contains("DEBUG LOG: first") && line.contains("second"))
    );
}

#[test]
fn loadaof_keeps_only_what_reached_the_file() {
    let folder = Folder::new();
    let server = folder.start(&["--enable-debug-command", "yes", "--appendonly", "yes"]);
    let mut client = server.client();
    client.run("SET written 1");
    client.run("DEBUG POPULATE 3");
    assert_eq!(client.run("DBSIZE"), ":4");
    assert_eq!(client.run("DEBUG LOADAOF"), "+OK");
    assert_eq!(client.run("KEYS *"), r#"["written"]"#);
}

#[test]
fn a_forced_rewrite_names_every_setting_and_loads_again() {
    let folder = Folder::new();
    folder.write("redis.conf", "enable-debug-command yes\n");
    let server = folder.start(&["redis.conf"]);
    assert_eq!(server.client().run("DEBUG CONFIG-REWRITE-FORCE-ALL"), "+OK");
    assert!(folder.read("redis.conf").contains("\nmaxmemory-policy noeviction\n"));
    drop(server);
    assert_eq!(folder.start(&["redis.conf"]).client().run("PING"), "+PONG");
}

#[test]
fn reload_can_skip_the_save_and_the_flush() {
    let folder = Folder::new();
    let server = folder.start(&["--enable-debug-command", "yes"]);
    let mut client = server.client();
    client.run("SET saved 1");
    assert_eq!(client.run("DEBUG RELOAD"), "+OK");
    client.run("SET unsaved 1");
    assert!(client.run("DEBUG RELOAD NOSAVE NOFLUSH").starts_with("-ERR Error trying to load"));
    assert_eq!(client.run("DEBUG RELOAD NOSAVE NOFLUSH MERGE"), "+OK");
    assert_eq!(client.run("DBSIZE"), ":2");
    assert_eq!(client.run("DEBUG RELOAD NOSAVE"), "+OK");
    assert_eq!(client.run("KEYS *"), r#"["saved"]"#);
}

#[test]
fn skipping_checksums_leaves_every_other_check() {
    let (_server, mut client) = start();
    let restore = |body: &str| format!(r#"RESTORE k 0 "{body}\x0b\x00checksum" REPLACE"#);
    let (sound, cut_short) = (restore(r"\x00\x01v"), restore(r"\x00\x02v"));
    assert_eq!(client.run(&sound), "-ERR DUMP payload version or checksum are wrong");
    assert_eq!(client.run("DEBUG SET-SKIP-CHECKSUM-VALIDATION 1"), "+OK");
    assert_eq!(client.run(&sound), "+OK");
    assert_eq!(client.run(&cut_short), "-ERR Bad data format");
    assert_eq!(client.text("GET k"), "v");
}
