//! JSON text, paths with their filters and patterns, and each encoding of a document in a dump.

use crate::mutate::{mutate, pick};
use crate::parsers::fuzz_arguments;
use crate::support::wire::encode;

const DOCUMENT: &[u8] =
    br#"{"a":[1,-2.5e3,true,null,{"a":"\u00e9\ud83d\ude00\n"},[0.5,2]],"b":{"a":[],"c":"ab"}}"#;
const PATHS: &[&str] = &[
    "$..a[0,-1]",
    "$..*",
    ".a[1:5:2]",
    "b['a',\"c\"]",
    "$..[?(@.a && (@.c =~ \"^(a|b)+$\" || $.a[0] >= 1.5))]",
    "$.a[?(@ != null)]",
];
const PATH_TOKENS: &[&str] = &[
    "..", "*", "[", "]", "[?(", ")", "@", "$", "'", "\"", "\\", ":", ",", "-", " ", "é", "||",
    "{9}",
];

#[test]
fn text() {
    let tokens = ["[", "{", "\"", "\\u", "\\ud800", ",", ":", "]", "}", "e", "1,", "\"a\":1,"];
    fuzz_arguments("json text", |rng| {
        let (json, precision) = (&*mutate(rng, DOCUMENT, &tokens), pick(rng, &["FP16", "FP32"]));
        let requests: [&[&[u8]]; 5] = [
            &[b"JSON.SET", b"k", b"$", json],
            &[b"JSON.SET", b"k", b"$.b", json, b"FPHA", precision.as_bytes()],
            &[b"JSON.MERGE", b"k", b"$..a", json],
            &[b"JSON.GET", b"k", b"INDENT", b" "],
            &[b"DUMP", b"k"],
        ];
        requests.into_iter().flat_map(encode).collect()
    });
}

#[test]
fn paths() {
    let commands = [
        "GET",
        "DEL",
        "CLEAR",
        "TOGGLE",
        "ARRPOP",
        "RESP",
        "OBJKEYS",
        "SET []",
        "MERGE {\"a\":null}",
        "NUMMULTBY 1e200",
        "STRAPPEND \"s\"",
        "ARRAPPEND 1",
        "ARRINSERT -1 []",
        "ARRTRIM 1 -2",
    ];
    fuzz_arguments("json paths", |rng| {
        let sample = pick(rng, PATHS).as_bytes();
        let path =
            if rng.u8(..4) == 0 { sample.to_vec() } else { mutate(rng, sample, PATH_TOKENS) };
        let command = format!("JSON.{}", pick(rng, &commands));
        let mut words: Vec<&[u8]> = command.split(' ').map(str::as_bytes).collect();
        words.splice(1..1, [&b"k"[..], &path]);
        [encode(&[&b"JSON.SET"[..], b"k", b"$", DOCUMENT]), encode(&words)].concat()
    });
}

#[test]
fn dumps() {
    let text = include_bytes!("../fixtures/json/redloop-v3.dump");
    let cbor = include_bytes!("../fixtures/json/redloop-v4.dump");
    // The type code and the module's id, whose last bits are the version, and then tagged fields.
    let (id, footer) = (&text[..9], &text[text.len() - 10..][..2]);
    let tree =
        b"\x02\x20\x02\x01\x02\x40\x80\x05\x01a\x02\x40\x40\x02\x02\x02\x01\x02\x08\x02\x07\0";
    let content = |dump: &'static [u8]| &dump[13..dump.len() - 11];
    let checksum = crc::Crc::<u64>::new(&crc::CRC_64_REDIS);
    fuzz_arguments("json dumps", |rng| {
        let version = rng.choice([0, 3, 4]).unwrap();
        let mut payload = [id, &[version]].concat();
        if version == 0 {
            payload.extend(mutate(rng, tree, &["\x02\x40\x40\x02\x01"]));
        } else {
            // The string's length stays true, so that the damage reaches the document's decoder.
            let damaged = mutate(rng, content(if version == 3 { text } else { cbor }), &[]);
            payload.extend([5, 0x80]);
            payload.extend((damaged.len() as u32).to_be_bytes());
            payload.extend(damaged);
            payload.push(0);
        }
        payload.extend(footer);
        payload.extend(checksum.checksum(&payload).to_le_bytes());
        let requests: [&[&[u8]]; 3] = [
            &[b"RESTORE", b"k", b"0", &payload, b"REPLACE"],
            &[b"JSON.GET", b"k", b"$..*"],
            &[b"DUMP", b"k"],
        ];
        requests.into_iter().flat_map(encode).collect()
    });
}
