//! The parsers of stored data and of settings. What they accept is then put to use.

use std::process::Stdio;
use std::{fs, io};

use crate::harness::{exchange, exit_status, fuzz, small_server};
use crate::mutate::{KEYS, dataset, mutate, pick};
use crate::support::Client;
use crate::support::process::{BINARY, Folder};
use crate::support::wire::{Reply, encode};

/// Reads, rewrites and drains a key, whatever its type.
fn exercise(key: &str) -> Vec<u8> {
    let lines = "DUMP K\nCOPY K other REPLACE\nMEMORY USAGE K\nPFCOUNT K\nSORT K ALPHA\nLRANGE K 0 -1\n\
        RPOP K 9\nSPOP K 9\nHGETALL K\nHPERSIST K FIELDS 2 a b\nHDEL K a b\nZRANK K a\nZPOPMAX K 9\n\
        XINFO STREAM K FULL\nXREVRANGE K + -\nXADD K * a 1\nXREADGROUP GROUP a b STREAMS K >\n\
        XAUTOCLAIM K a c 0 0\nXACK K a 1-1\nXGROUP DELCONSUMER K a b\nXTRIM K MAXLEN 1\nXINFO GROUPS K\nDEL K";
    let words =
        |line: &'static str| line.split(' ').map(|word| if word == "K" { key } else { word });
    lines.lines().flat_map(|line| encode(&words(line).collect::<Vec<_>>())).collect()
}

/// Starts a server on damaged copies of one file. It may refuse to start, but nothing worse.
fn fuzz_file(target: &str, name: &str, sample: &[u8], tokens: &[&str], settings: &[(&str, &str)]) {
    let requests: Vec<u8> = KEYS.iter().flat_map(|key| exercise(key)).collect();
    fuzz(target, 150, |rng| {
        let folder = tempfile::tempdir()?;
        fs::write(folder.path().join(name), mutate(rng, sample, tokens))?;
        small_server(&folder, settings)
            .map_or(Ok(()), |server| exchange(&server, &requests))
            .map(|()| 1)
    });
}

#[test]
fn rdb() {
    // With no checksum, the damage reaches the decoders and what they accept reaches commands.
    let (folder, settings) = (tempfile::tempdir().unwrap(), [("rdbchecksum", "no")]);
    let server = small_server(&folder, &settings).unwrap();
    exchange(&server, &[dataset(), encode(&["SAVE"])].concat()).unwrap();
    fuzz_file(
        "rdb",
        "dump.rdb",
        &fs::read(folder.path().join("dump.rdb")).unwrap(),
        &[],
        &settings,
    );
}

#[test]
fn restore() {
    let folder = tempfile::tempdir().unwrap();
    let source = small_server(&folder, &[]).unwrap();
    exchange(&source, &dataset()).unwrap();
    let dump = |key: &&str| match Client::of(&source).reply(&format!("DUMP {key}")) {
        Reply::Bulk(payload) => Some(payload),
        _ => None,
    };
    let payloads: Vec<_> = KEYS.iter().filter_map(dump).collect();
    assert_eq!(payloads.len(), KEYS.len() - 1);
    let checksum = crc::Crc::<u64>::new(&crc::CRC_64_REDIS);
    fuzz("restore", 10, |rng| {
        let mut requests = Vec::new();
        for _ in 0..100 {
            let sample = &payloads[rng.usize(..payloads.len())];
            let (body, footer) = sample.split_at(sample.len() - 10);
            let mut payload = [&mutate(rng, body, &[]), &footer[..2]].concat();
            payload.extend(checksum.checksum(&payload).to_le_bytes());
            requests.extend(encode(&[&b"RESTORE"[..], b"k", b"0", &payload]));
            requests.extend(exercise("k"));
        }
        exchange(&small_server(&folder, &[])?, &requests).map(|()| 100)
    });
}

#[test]
fn aof() {
    let sample = [
        b"#TS:1\r\n".to_vec(),
        encode(&["SELECT", "0"]),
        encode(&["MULTI"]),
        dataset(),
        encode(&["EXEC"]),
    ];
    let tokens = ["\r\n", "*", "$", "#", "REDIS", "*1\r\n$5\r\nMULTI\r\n"];
    fuzz_file(
        "aof",
        "appendonly.aof",
        &sample.concat(),
        &tokens,
        &[("appendonly", "yes"), ("appendfsync", "no")],
    );
}

#[test]
fn acl_file() {
    let sample = b"user default on nopass ~* &* +@all\nuser a on >pw %R~k* -@all +get +client|id (~x +set)\n";
    let tokens = ["(", ")", "%", "~", "&", "#", "|", "@", " ", "\n", "user ", "reset", "\u{feff}"];
    fuzz_file("acl file", "users.acl", sample, &tokens, &[("aclfile", "users.acl")]);
}

#[test]
fn config_file() {
    let sample = b"# note\nmaxmemory 10mb\nsave 900 1 300 10\nrequirepass \"a \\x41\"\nunixsocketperm 700\n\
        client-output-buffer-limit pubsub 32mb 8mb 60\nnotify-keyspace-events KEA\nmaxmemory-clients 5%\n\
        latency-tracking-info-percentiles 50 99.9\nrename-command FLUSHALL ''\nuser a on >b ~* +get\n\
        oom-score-adj-values 0 200 800\nshutdown-on-sigint nosave now\n";
    let tokens = [
        "\"",
        "'",
        " ",
        "\n",
        "\r",
        "\t",
        "\0",
        "\u{feff}",
        "gb",
        "%",
        "-",
        "\ninclude redis.conf\n",
    ];
    let folder = Folder::new();
    fuzz("config file", 100, |rng| {
        let mark = pick(rng, &["", "", "", "\u{feff}"]);
        read_config(&folder, &[mark.as_bytes(), &mutate(rng, sample, &tokens)].concat()).map(|()| 1)
    });
}

#[test]
fn a_config_file_that_names_a_socket_is_only_read() {
    read_config(&Folder::new(), b"unixsocket 700\n").unwrap();
}

/// With nowhere to listen a server stops right after reading its file, with status 1 either way.
fn read_config(folder: &Folder, text: &[u8]) -> io::Result<()> {
    folder.write("redis.conf", text);
    let mut server = folder
        .command(BINARY, &["redis.conf", "--port", "0", "--unixsocket", "", "--daemonize", "no"])
        .stdout(Stdio::null())
        .stderr(fs::File::create(folder.path("stderr"))?)
        .spawn()?;
    match exit_status(&mut server)?.code() {
        Some(1) => Ok(()),
        _ => Err(io::Error::other(folder.read("stderr"))),
    }
}
