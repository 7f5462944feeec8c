//! The RDB encodings, and the append-only file.

use super::{bulk, check, nested};
use crate::modules::checks;
use crate::modules::json::Document;
use crate::modules::json::formats::cbor;
use crate::modules::testing::TestServer;
use crate::types::Extension;
use crate::types::fields::SavedField::{self, Double, Integer};

/// The content of the fixtures. That of version 4 was set with `FPHA FP16`.
const CONTENT: &str = r#"{"name":"é\n","list":[0.3,2.5],"n":-300,"big":18446744073709551615,"x":0.1,"rest":[true,null,{}]}"#;
const FROM_REDIS: &[u8] = include_bytes!("../../../../tests/fixtures/json/rejson-2.8.3.dump");
const VERSION_3: &[u8] = include_bytes!("../../../../tests/fixtures/json/redloop-v3.dump");
const VERSION_4: &[u8] = include_bytes!("../../../../tests/fixtures/json/redloop-v4.dump");

fn load(version: u16, fields: &[SavedField]) -> Result<String, String> {
    let document = Document::load(&mut fields.iter(), version)?;
    Ok(String::from_utf8(document.root().to_json()).unwrap())
}

fn string(bytes: impl AsRef<[u8]>) -> SavedField {
    SavedField::String(bytes.as_ref().to_vec())
}

#[test]
fn stored_dumps_restore_and_are_written_again_as_they_were() {
    let without_footer = |dump: &[u8]| dump[..dump.len() - 10].to_vec();
    for dump in [FROM_REDIS, VERSION_3, VERSION_4] {
        let mut server = TestServer::new(&[("rdbcompression", "no")]);
        assert_eq!(server.call(&[&b"RESTORE"[..], b"k", b"0", dump]), b"+OK\r\n");
        assert_eq!(bulk(&mut server, &["JSON.GET", "k"]), CONTENT.as_bytes());
        assert_eq!(without_footer(&bulk(&mut server, &["DUMP", "k"])), without_footer(dump));
    }
}

#[test]
fn every_typed_array_is_read() {
    for (cbor, json) in [
        (&b"\xd8\x40\x42\x01\xff"[..], "[1,255]"),
        (b"\xd8\x48\x42\x01\xff", "[1,-1]"),
        (b"\xd8\x45\x42\x01\xff", "[65281]"),
        (b"\xd8\x4d\x42\x01\xff", "[-255]"),
        (b"\xd8\x46\x44\0\0\0\x80", "[2147483648]"),
        (b"\xd8\x4e\x44\0\0\0\x80", "[-2147483648]"),
        (b"\xd8\x47\x48\0\0\0\0\0\0\0\x80", "[9223372036854775808]"),
        (b"\xd8\x4f\x48\0\0\0\0\0\0\0\x80", "[-9223372036854775808]"),
        (b"\xd8\x54\x42\0\x3e", "[1.5]"),
        (b"\xda\0\x01\0\0\x42\xc0\x3f", "[1.5]"),
        (b"\xd8\x55\x44\xcd\xcc\xcc\x3d", "[0.1]"),
        (b"\xd8\x56\x48\0\0\0\0\0\0\xf8\x3f", "[1.5]"),
        (b"\xd8\x55\x40", "[]"),
    ] {
        assert_eq!(load(4, &[string(cbor)]).as_deref(), Ok(json));
    }
}

#[test]
fn the_oldest_encodings_are_read() {
    let tree = [
        vec![Integer(0x20), Integer(1), Integer(0x80), string("a"), Integer(0x40), Integer(5)],
        vec![Integer(1), Integer(2), string("s"), Integer(4), Double(0.5), Integer(8), Integer(!0)],
        vec![Integer(0x10), string("1")],
    ];
    assert_eq!(load(0, &tree.concat()).unwrap(), r#"{"a":[null,"s",0.5,-1,true]}"#);
    assert_eq!(load(2, &[string("[1]"), Integer(1), string("i"), string("j")]).unwrap(), "[1]");
}

#[test]
fn damage_is_refused() {
    let too_deep = [vec![0x81; 128], vec![0]].concat();
    for bytes in [
        &b""[..],
        b"\x9b\xff\xff\xff\xff\xff\xff\xff\xff",
        b"\x7b\x7f\xff\xff\xff\xff\xff\xff\xff",
        b"\x61\xff",
        b"\xa1\x01\x01",
        b"\xf9\x7c\0",
        b"\xd8\x54\x42\0\x7e",
        b"\xd8\x55\x43abc",
        b"\x3b\xff\xff\xff\xff\xff\xff\xff\xff",
        b"\x01\x01",
        &too_deep,
    ] {
        assert!(cbor::decode(bytes).is_err(), "{}", bytes.escape_ascii());
    }
    assert!(cbor::decode(&too_deep[1..]).is_ok());
    assert!(load(3, &[string(nested(128))]).is_err());
    assert!(load(0, &vec![Integer(0x40); 100_000]).is_err());
    assert!(load(1, &[string("1")]).is_err());
}

#[test]
fn floats_come_back_from_text_to_the_bit() {
    let mut rng = fastrand::Rng::with_seed(1);
    let random = (0..2000).map(|_| f64::from_bits(rng.u64(..))).filter(|it| it.is_finite());
    let highest = (0..200).map(|below| f64::from_bits(f64::MAX.to_bits() - below));
    let floats = random.chain(highest).chain([5e-324, f64::MIN_POSITIVE, -0.0]);
    let items: Vec<_> =
        floats.map(|it| format!(r#""\"1\\",7,{}"#, ryu::Buffer::new().format(it))).collect();
    let json = format!("[{}]", items.join(","));
    assert!(load(3, &[string(&json)]).unwrap() == json);
}

#[test]
fn documents_outlast_a_restart_in_every_form() {
    for (settings, command) in [
        (&[][..], "SAVE"),
        (&[("appendonly", "yes")], "PING"),
        (&[("appendonly", "yes"), ("aof-use-rdb-preamble", "no")], "BGREWRITEAOF"),
    ] {
        let mut server = TestServer::new(settings);
        server.run("HELLO 3");
        let script = r#"
            JSON.SET v $ [0.3,0.7] FPHA FP32 => +OK
            JSON.MSET k $ '{"a":[1,2],"n":0.1}' gone $ [1] => +OK
            JSON.ARRPOP k FORMAT EXPAND $.a => *1 :2
            JSON.NUMINCRBY k $.n 0.2 => *1 ,0.30000000000000004
            JSON.DEL gone $[0] => :1
        "#;
        check(&mut server, script);
        server.run(command);
        server.run_until("INFO persistence", "aof_rewrite_in_progress:0");
        let script = r#"
            JSON.GET v => [0.3,0.7]
            JSON.GET k => {"a":[1],"n":0.30000000000000004}
            DBSIZE => :2
        "#;
        check(&mut server.restart(), script);
    }
}

#[test]
fn a_large_document_is_saved_in_parts() {
    let members: Vec<_> = (0..2000).map(|it| format!(r#""m{it}":[{it},"a"]"#)).collect();
    let (object, floats) = (members.join(","), vec!["0.3"; 9000].join(","));
    let text = "x".repeat(9000);
    let json = format!(r#"{{"a":[1,{{{object}}},[[{floats}]],{{}}],"text":"{text}","z":[]}}"#);
    let changes = "JSON.NUMINCRBY k $.a[1].m1999[0] 1\nJSON.ARRPOP k $.a[2][0]\nJSON.DEL k $.z";
    for option in ["", "FPHA FP32"] {
        checks::is_saved_in_parts(&format!("JSON.SET k $ '{json}' {option}"), changes);
    }
    let string = format!(r#"JSON.SET k $ '"{}"'"#, r#"é\n\"x"#.repeat(5000));
    checks::is_saved_in_parts(&string, r#"JSON.STRAPPEND k $ '"y"'"#);
}

#[test]
fn a_pop_that_fails_is_not_logged() {
    let mut server = TestServer::new(&[("appendonly", "yes")]);
    server.run("JSON.SET d $ 1");
    for line in ["JSON.ARRPOP d", "JSON.ARRPOP missing"] {
        assert!(server.run(line).starts_with('-'), "{line}");
    }
    assert!(server.restart().run("INFO stats").contains("unexpected_error_replies:0 "));
}

#[test]
fn a_log_with_a_write_that_ended_in_an_error_loads() {
    let mut server = TestServer::new(&[("appendonly", "yes")]);
    server.run(r#"JSON.SET d $ '{"a":[1,2],"b":{"a":3}}'"#);
    let log = server.engine.cx.config.dir.join("appendonlydir/appendonly.aof.1.incr.aof");
    let failing = b"*3\r\n$11\r\nJSON.ARRPOP\r\n$1\r\nd\r\n$2\r\n.b\r\n";
    std::fs::write(&log, [&std::fs::read(&log).unwrap()[..], failing].concat()).unwrap();
    let mut server = server.restart();
    assert_eq!(server.run("JSON.GET d .a"), "$5 [1,2]");
    assert!(server.run("INFO stats").contains("unexpected_error_replies:1 "));
}
