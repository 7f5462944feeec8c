//! The parsers that a client reaches over the wire.

use fastrand::Rng;

use crate::harness::{exchange, fuzz, small_server};
use crate::mutate::{EXTREME_NUMBERS, mutate, pick};
use crate::support::wire::encode;

const INPUTS_PER_ROUND: usize = 100;

/// Each input gets its own connection, since a protocol error closes it.
fn fuzz_wire(target: &str, sample: &[u8], tokens: &[&str]) {
    let folder = tempfile::tempdir().unwrap();
    fuzz(target, 5, |rng| {
        let server = small_server(&folder, &[])?;
        (0..INPUTS_PER_ROUND).try_for_each(|_| exchange(&server, &mutate(rng, sample, tokens)))?;
        Ok(INPUTS_PER_ROUND)
    });
}

pub fn fuzz_arguments(target: &str, mut requests: impl FnMut(&mut Rng) -> Vec<u8>) {
    let folder = tempfile::tempdir().unwrap();
    fuzz(target, 10, |rng| {
        let bytes: Vec<u8> = (0..INPUTS_PER_ROUND).flat_map(|_| requests(rng)).collect();
        exchange(&small_server(&folder, &[])?, &bytes).map(|()| INPUTS_PER_ROUND)
    });
}

fn eval(script: &str, arguments: &[&[u8]]) -> Vec<u8> {
    encode(&[&[b"EVAL", script.as_bytes(), b"0"], arguments].concat())
}

#[test]
fn resp() {
    let sample = [encode(&["SET", "k", "a value"]), encode(&["GET", "k"]), encode(&["ECHO", ""])];
    fuzz_wire("resp", &sample.concat(), &["\r\n", "\r", "*", "$", "-", "*0\r\n", "$-1\r\n"]);
}

#[test]
fn inline() {
    let sample = b"SET \"k \\x41\\n\" 'it\\'s'\r\n\n  GET k\nECHO \"\"\r\n";
    fuzz_wire("inline", sample, &["\"", "'", "\\", "\\x", " ", "\r", "\n", "\0"]);
}

#[test]
fn floats() {
    let samples =
        [EXTREME_NUMBERS, &["128.10000000000000001", "0x1.8p1", "+.5e-3", "1.e4930"]].concat();
    fuzz_arguments("floats", |rng| {
        let sample = pick(rng, &samples).as_bytes();
        let text =
            &*mutate(rng, sample, &["e", "E-", ".", "0x", "p", "-", "+", "9", "000", "(", "inf"]);
        let requests: [&[&[u8]]; 4] = [
            &[b"INCRBYFLOAT", b"n", text],
            &[b"HINCRBYFLOAT", b"h", text, text],
            &[b"ZINCRBY", b"z", text, b"m"],
            &[b"ZCOUNT", b"z", text, text],
        ];
        requests.into_iter().flat_map(encode).collect()
    });
}

#[test]
fn globs() {
    fuzz_arguments("globs", |rng| {
        let pattern =
            mutate(rng, b"a*[^b-d\\]]?\\**a", &["*", "a*", "?", "[", "]", "^", "-", "\\"]);
        let key = mutate(rng, b"aaaxy*aaaa", &["a"]);
        let requests: [&[&[u8]]; 4] = [
            &[b"SET", &key, b""],
            &[b"KEYS", &pattern],
            &[b"DEL", &key],
            &[b"CONFIG", b"GET", &pattern],
        ];
        requests.into_iter().flat_map(encode).collect()
    });
}

#[test]
fn cjson() {
    let sample = br#"{"a":[1,-2.5e3,true,null,{"b":"\u00e9\ud83d\ude00\n\/"}],"":[]}"#;
    let tokens = ["[", "{", "\"", "\\u", "\\ud800", ",", ":", "]", "}", "e", "nan", "{\"a\":"];
    let script = "local value = cjson.decode(ARGV[1]) return {cjson.encode(value), value}";
    fuzz_arguments("cjson", |rng| eval(script, &[&mutate(rng, sample, &tokens)]));
}

#[test]
fn cmsgpack() {
    let sample = b"\x94\x01\xa3two\x81\xa1k\xdc\x00\x02\xc0\xc3\xcb\x40\x04\0\0\0\0\0\0\xd3\x80\0\0\0\0\0\0\0\xdb\0\0\0\x01x";
    let script = "return {{pcall(cmsgpack.unpack_limit, ARGV[1], ARGV[2], ARGV[3])}, \
        {pcall(cmsgpack.unpack_one, ARGV[1], ARGV[3])}, cmsgpack.pack(cmsgpack.unpack(ARGV[1]))}";
    fuzz_arguments("cmsgpack", |rng| {
        let [limit, offset] = [(); 2].map(|()| pick(rng, EXTREME_NUMBERS).as_bytes());
        eval(script, &[&mutate(rng, sample, &[]), limit, offset])
    });
}

#[test]
fn lua_struct() {
    let tokens =
        ["<", ">", "!", "!4", "i", "I", "i17", "c", "c0", "s", "x", "f", "d", "T", "l", " "];
    let script = "local n = ARGV[3] return {{pcall(struct.size, ARGV[1])}, \
        {pcall(struct.pack, ARGV[1], n, n, n, n, n, n, n, n, n)}, \
        {pcall(struct.unpack, ARGV[1], ARGV[2], n)}, {struct.unpack(ARGV[1], ARGV[2])}}";
    fuzz_arguments("struct", |rng| {
        let (format, data) = (mutate(rng, b">HBc0i3!8ds", &tokens), mutate(rng, &[2; 40], &["\0"]));
        eval(script, &[&format, &data, pick(rng, EXTREME_NUMBERS).as_bytes()])
    });
}
