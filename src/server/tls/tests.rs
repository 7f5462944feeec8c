//! Real servers and rustls's own client. `scripts/tools tls` tries other people's clients.

use std::fs;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use rustls::{HandshakeKind, NamedGroup};

use super::certificate::Certificate;
use super::client::BlockingStream;
use super::{ClientOptions, Connector, ThrowawayCertificate, Tls, ciphers, files};
use crate::config::Config;
use crate::server::Server;

/// The files of one authority and of a certificate for `localhost` that it has signed.
struct Files {
    config: Config,
    _certificate: ThrowawayCertificate,
}

impl Files {
    fn new() -> Self {
        let mut config = Config::default();
        let _certificate = ThrowawayCertificate::install(&mut config).unwrap();
        Self { config, _certificate }
    }

    fn start(&self, more: &[(&str, &str)]) -> io::Result<Server> {
        let settings = [
            ("port", "0"),
            ("tls-port", "auto"),
            ("tls-cert-file", &self.config.tls_cert_file),
            ("tls-key-file", &self.config.tls_key_file),
            ("tls-ca-cert-file", &self.config.tls_ca_cert_file),
            ("repl-diskless-sync-delay", "0"),
        ];
        Server::start_with(&[&settings, more].concat())
    }

    fn options(&self) -> ClientOptions {
        ClientOptions {
            ca_file: Some(self.config.tls_ca_cert_file.clone().into()),
            cert_file: Some(self.config.tls_cert_file.clone().into()),
            key_file: Some(self.config.tls_key_file.clone().into()),
            ..ClientOptions::default()
        }
    }

    fn client(&self, server: &Server) -> Client {
        connect(server, &self.options()).unwrap()
    }
}

type Client = BufReader<BlockingStream>;

fn connect(server: &Server, options: &ClientOptions) -> io::Result<Client> {
    let socket = TcpStream::connect(server.address())?;
    socket.set_read_timeout(Some(Duration::from_secs(60)))?;
    Connector::new(options).unwrap().connect(socket, "localhost").map(BufReader::new)
}

/// The first line of the reply, or the content of a bulk string.
fn try_run(client: &mut Client, command: &str) -> io::Result<String> {
    client.get_mut().write_all(format!("{command}\r\n").as_bytes())?;
    let mut line = String::new();
    client.read_line(&mut line)?;
    if line.starts_with('$') && !line.starts_with("$-") {
        line.clear();
        client.read_line(&mut line)?;
    }
    Ok(line.trim_end().into())
}

fn run(client: &mut Client, command: &str) -> String {
    try_run(client, command).unwrap()
}

fn is_served(server: &Server, options: &ClientOptions) -> bool {
    let reply = connect(server, options).and_then(|mut client| try_run(&mut client, "PING"));
    reply.is_ok_and(|reply| reply == "+PONG")
}

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/tls").join(name)
}

#[test]
fn a_long_pipeline_and_a_huge_value_pass_while_other_connections_misbehave() {
    let files = Files::new();
    let server = files.start(&[]).unwrap();
    assert!(server.url().starts_with("rediss://"));
    let mut stalled = TcpStream::connect(server.address()).unwrap();
    stalled.write_all(&[0x16, 3, 1, 0, 200, 1]).unwrap();
    let mut plain = TcpStream::connect(server.address()).unwrap();
    plain.write_all(b"SET plain 1\r\n").unwrap();
    let mut answer = Vec::new();
    plain.read_to_end(&mut answer).unwrap();
    assert_eq!(answer[0], 0x15, "an alert");

    let mut client = files.client(&server);
    let value = "0123456789".repeat(1_000_000);
    let set = format!("*3\r\n$3\r\nSET\r\n$1\r\nk\r\n${}\r\n{value}\r\n", value.len());
    let requests = set + &"INCR n\r\n".repeat(20_000) + "EXISTS plain\r\nGET k\r\nQUIT\r\n";
    client.get_mut().write_all(requests.as_bytes()).unwrap();
    let mut replies = String::new();
    client.read_to_string(&mut replies).unwrap();
    let counts: String = (1..=20_000).map(|n| format!(":{n}\r\n")).collect();
    assert!(replies == format!("+OK\r\n{counts}:0\r\n${}\r\n{value}\r\n+OK\r\n", value.len()));
}

#[test]
fn a_request_that_comes_with_the_goodbye_is_answered_and_the_connection_closed() {
    let files = Files::new();
    let server = files.start(&[]).unwrap();
    let mut stream = files.client(&server).into_inner();
    stream.conn.writer().write_all(b"PING\r\n").unwrap();
    stream.conn.send_close_notify();
    let mut replies = String::new();
    stream.read_to_string(&mut replies).unwrap();
    assert_eq!(replies, "+PONG\r\n");
}

#[test]
fn a_client_that_offers_every_group_is_not_asked_to_start_again() {
    let files = Files::new();
    let server = files.start(&[]).unwrap();
    let session = files.client(&server).into_inner().conn;
    assert_eq!(session.handshake_kind(), Some(HandshakeKind::Full));
    assert_eq!(session.negotiated_key_exchange_group().unwrap().name(), NamedGroup::X25519);
}

#[test]
fn output_waits_for_the_handshake_unless_the_peer_leaves() {
    let mut files = Files::new();
    files.config.tls_port = 1;
    let tls = Tls::load(&files.config).unwrap().unwrap();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let dialled = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    // This socket blocks, so a read waits for the peer.
    let accepted = mio::net::TcpStream::from_std(listener.accept().unwrap().0);
    let mut transport = tls.accept(accepted).unwrap();
    transport.write_all(b"-DENIED\r\n").unwrap();
    assert!(transport.has_output());
    drop(dialled);
    assert_eq!(transport.read(&mut [0; 16]).unwrap(), 0);
    assert!(!transport.has_output());
}

#[test]
fn a_client_over_maxclients_is_closed_before_its_handshake() {
    let files = Files::new();
    let server = files.start(&[("maxclients", "1")]).unwrap();
    let mut first = files.client(&server);
    let mut second = TcpStream::connect(server.address()).unwrap();
    assert_eq!(second.read(&mut [0; 16]).unwrap(), 0);
    assert_eq!(run(&mut first, "PING"), "+PONG");
}

#[test]
fn clients_show_a_certificate_as_the_setting_asks() {
    let (files, strangers) = (Files::new(), Files::new());
    let clients = [
        files.options(),
        ClientOptions { cert_file: None, key_file: None, ..files.options() },
        ClientOptions { ca_file: files.options().ca_file, ..strangers.options() },
    ];
    for (setting, served) in
        [("yes", [true, false, false]), ("optional", [true, true, false]), ("no", [true; 3])]
    {
        let server = files.start(&[("tls-auth-clients", setting)]).unwrap();
        assert_eq!(clients.each_ref().map(|it| is_served(&server, it)), served, "{setting}");
        assert!(!is_served(&server, &strangers.options()));
    }
}

#[test]
fn version_1_and_self_signed_certificates_are_believed_only_if_they_are_in_order() {
    let path = |name: &str| fixture(name).to_str().unwrap().to_owned();
    for (authority, certificate, is_believed) in [
        ("ca.crt", "version-1.crt", true),
        ("ca.crt", "version-1-expired.crt", false),
        ("ca.crt", "version-1-other-ca.crt", false),
        ("self-signed.crt", "self-signed.crt", true),
        ("ca.crt", "self-signed.crt", false),
    ] {
        let files = Files::new();
        let checking = files.start(&[("tls-ca-cert-file", &path(authority))]).unwrap();
        let shown = [("tls-cert-file", &*path(certificate)), ("tls-key-file", &path("test.key"))];
        let showing = files.start(&shown).unwrap();
        for protocols in ["TLSv1.2", "TLSv1.3"] {
            let options = || ClientOptions { protocols: protocols.into(), ..files.options() };
            let (cert_file, key_file) = (Some(fixture(certificate)), Some(fixture("test.key")));
            let served = [
                is_served(&checking, &ClientOptions { cert_file, key_file, ..options() }),
                is_served(
                    &showing,
                    &ClientOptions { ca_file: Some(fixture(authority)), ..options() },
                ),
            ];
            assert_eq!(served, [is_believed; 2], "{certificate} under {authority}, {protocols}");
        }
    }
}

#[test]
fn a_certificate_gives_its_fields_and_a_damaged_one_gives_none() {
    let der = files::certificates("", &fixture("version-1-expired.crt")).unwrap().remove(0);
    let certificate = Certificate::parse(&der).unwrap();
    assert!(certificate.is_version_1);
    assert_eq!(certificate.common_name(), Some(&b"alice"[..]));
    assert_eq!((certificate.not_before, certificate.not_after), (951_782_400, 1_583_020_799));
    for len in 0..der.len() {
        assert!(Certificate::parse(&der[..len]).is_none());
    }
}

#[test]
fn a_certificate_can_sign_its_client_in() {
    let files = Files::new();
    let server = files.start(&[("tls-auth-clients-user", "CN")]).unwrap();
    let mut client = files.client(&server);
    assert_eq!(run(&mut client, "ACL WHOAMI"), "default");
    for (state, user) in [("off", "default"), ("on", "localhost")] {
        run(&mut client, &format!("ACL SETUSER localhost {state} >secret +@all"));
        assert_eq!(run(&mut files.client(&server), "ACL WHOAMI"), user);
    }
}

#[test]
fn a_bad_setting_is_named_at_start_up() {
    let (files, other) = (Files::new(), Files::new());
    let encrypted = fixture("encrypted/pkcs8-aes-256.key");
    for (name, value, why) in [
        ("tls-cert-file", "", "No tls-cert-file"),
        ("tls-cert-file", "missing.crt", "missing.crt: No such file"),
        ("tls-cert-file", &files.config.tls_key_file, "no PEM certificate"),
        ("tls-key-file", &files.config.tls_cert_file, "no PEM private key"),
        ("tls-key-file", &other.config.tls_key_file, "not the key of"),
        ("tls-key-file", encrypted.to_str().unwrap(), "no password is given"),
        ("tls-client-cert-file", "alone.crt", "No tls-client-key-file"),
        ("tls-ca-cert-file", "", "must be specified"),
        ("tls-ca-cert-dir", "missing", "No such file"),
        ("tls-protocols", "SSLv3", "Invalid"),
        ("tls-protocols", "TLSv1.1", "must include"),
        ("tls-ciphers", "RC4", "allows none"),
        ("tls-ciphersuites", "TLS_AES_128_CCM_SHA256", "allows none"),
    ] {
        let error = files.start(&[(name, value)]).unwrap_err().to_string();
        assert!(error.contains(why) && error.contains("tls-"), "{name} {value}: {error}");
    }
}

#[test]
fn an_encrypted_key_opens_with_its_password_and_no_other() {
    let files = Files::new();
    let path = |name: &str| fixture(name).to_str().unwrap().to_owned();
    let start = |prefix: &str, form: &str, password: &str| {
        files.start(&[
            (&format!("{prefix}-cert-file"), &path("self-signed.crt")),
            (&format!("{prefix}-key-file"), &path(&format!("encrypted/{form}.key"))),
            (&format!("{prefix}-key-file-pass"), password),
        ])
    };
    let trusting = ClientOptions { ca_file: Some(fixture("self-signed.crt")), ..files.options() };
    for form in [
        "pkcs8-aes-256",
        "pkcs8-3des",
        "traditional-aes-128",
        "traditional-aes-256",
        "traditional-3des",
    ] {
        assert!(is_served(&start("tls", form, "secret").unwrap(), &trusting), "{form}");
        assert!(start("tls-client", form, "secret").is_ok(), "{form}");
        let error = start("tls", form, "guess").unwrap_err().to_string();
        assert!(error.contains("the password does not open it"), "{form}: {error}");
    }
    let error = start("tls", "traditional-camellia", "secret").unwrap_err().to_string();
    assert!(error.contains("its cipher is not known"), "{error}");
}

#[test]
fn cipher_lists_follow_their_rules() {
    let names = |list| ciphers::tls12_names(list).unwrap().join(" ");
    assert_eq!(names("DEFAULT:!MEDIUM"), names(""));
    assert_eq!(names("!AES:ECDHE+aRSA:!RC4"), "ECDHE-RSA-CHACHA20-POLY1305");
    assert_eq!(
        names("ECDSA+AESGCM:+AES256:ECDHE-RSA-AES128-GCM-SHA256:-aRSA"),
        "ECDHE-ECDSA-AES128-GCM-SHA256 ECDHE-ECDSA-AES256-GCM-SHA384"
    );
}

#[test]
fn config_set_reloads_the_files_or_changes_nothing() {
    let (old, new) = (Files::new(), Files::new());
    let server = old.start(&[("tls-auth-clients", "no")]).unwrap();
    let mut client = old.client(&server);
    let reload = format!("CONFIG SET tls-cert-file {}", old.config.tls_cert_file);
    fs::copy(&new.config.tls_cert_file, &old.config.tls_cert_file).unwrap();
    assert!(run(&mut client, &reload).contains("Unable to update TLS configuration"));
    let trusting_old = ClientOptions { ca_file: old.options().ca_file, ..new.options() };
    assert!(is_served(&server, &trusting_old));

    fs::copy(&new.config.tls_key_file, &old.config.tls_key_file).unwrap();
    assert_eq!(run(&mut client, &reload), "+OK");
    assert!(is_served(&server, &new.options()) && !is_served(&server, &trusting_old));

    assert_eq!(run(&mut client, "CONFIG SET tls-protocols TLSv1.3"), "+OK");
    assert!(!is_served(&server, &ClientOptions { protocols: "TLSv1.2".into(), ..new.options() }));
}

#[test]
fn replication_and_migrate_go_over_tls() {
    let files = Files::new();
    let primary = files.start(&[("tls-cluster", "yes")]).unwrap();
    let other = files.start(&[("tls-replication", "yes")]).unwrap();
    let (mut writer, mut reader) = (files.client(&primary), files.client(&other));
    run(&mut writer, "MSET moved 1 copied 2");
    let migrate = format!("MIGRATE 127.0.0.1 {} moved 0 60000", other.address().port());
    assert_eq!([run(&mut writer, &migrate), run(&mut reader, "GET moved")], ["+OK", "1"]);

    run(&mut reader, &format!("REPLICAOF 127.0.0.1 {}", primary.address().port()));
    run(&mut writer, "INCR copied");
    assert_eq!(run(&mut writer, "WAIT 1 60000"), ":1");
    let deadline = Instant::now() + Duration::from_secs(60);
    while run(&mut reader, "GET copied") != "3" {
        assert!(Instant::now() < deadline, "the write never reached the replica");
    }
}
