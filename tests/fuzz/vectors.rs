//! VSIM's filters with the attributes that they read, and a vector set's dump.

use crate::harness::{exchange, small_server};
use crate::mutate::{mutate, pick};
use crate::parsers::fuzz_arguments;
use crate::support::Client;
use crate::support::wire::{Reply, encode};

const ATTRIBUTES: &[u8] =
    br#"{"skip":{"a":[1,{}]},"year":-1.5e3,"name":"a\"\u00e9\n","tags":[1,"x",null],"new":true}"#;
const FILTERS: &[&str] = &[
    ".year > 1980 and not (.new || .name == 'a\\'b')",
    "(.year % 7) ** -2.5e1 / 0 <= 1 - -1",
    "\"x\" in .tags && .name in [1, 'a', -2] or .new != null",
];

fn words(line: &str) -> Vec<&[u8]> {
    line.split(' ').map(str::as_bytes).collect()
}

#[test]
fn filters() {
    let operators = ["(", ")", "[", "]", "'", "\"", "\\", ".", ",", "!", "-", "**", " in ", "1e"];
    let punctuation = ["{", "}", "[", "]", "\"", "\\", "\\u", ":", ",", "e", "-"];
    fuzz_arguments("vector filters", |rng| {
        let sample = pick(rng, FILTERS).as_bytes();
        let (filter, attributes) = match rng.bool() {
            true => (mutate(rng, sample, &operators), ATTRIBUTES.to_vec()),
            false => (sample.to_vec(), mutate(rng, ATTRIBUTES, &punctuation)),
        };
        let add = [words("VADD v VALUES 1 1 a SETATTR"), vec![&attributes]].concat();
        let search = [words("VSIM v ELE a FILTER"), vec![&filter]].concat();
        [encode(&add), encode(&search)].concat()
    });
}

#[test]
fn dumps() {
    let kinds = [("", "Q8"), ("", "NOQUANT"), ("", "BIN"), ("REDUCE 2 ", "Q8")];
    let folder = tempfile::tempdir().unwrap();
    let source = small_server(&folder, &[("rdbcompression", "no")]).unwrap();
    let add = |(reduce, option): (&str, &str), n: usize| {
        let line = format!("VADD v {reduce}VALUES 3 {n} -2 {} e{n} {option} M 4 SETATTR 1", n % 3);
        encode(&words(&line))
    };
    let samples = kinds.map(|kind| {
        let mut fill = [encode(&["DEV.SEED", "1"]), encode(&["DEL", "v"])].concat();
        fill.extend((0..6).flat_map(|n| add(kind, n)));
        exchange(&source, &fill).unwrap();
        let Reply::Bulk(dump) = Client::of(&source).reply("DUMP v") else { panic!("no dump") };
        (kind, dump)
    });
    let checksum = crc::Crc::<u64>::new(&crc::CRC_64_REDIS);
    fuzz_arguments("vector dumps", |rng| {
        let (kind, dump) = &samples[rng.usize(..samples.len())];
        let (body, footer) = dump.split_at(dump.len() - 10);
        let mut payload = [&mutate(rng, body, &[]), &footer[..2]].concat();
        payload.extend(checksum.checksum(&payload).to_le_bytes());
        let mut requests = encode(&[&b"RESTORE"[..], b"v", b"0", &payload, b"REPLACE"]);
        for line in ["VSIM v ELE e1 EF 2 COUNT 2", "VLINKS v e2 WITHSCORES", "VREM v e0", "DUMP v"]
        {
            requests.extend(encode(&words(line)));
        }
        [requests, add(*kind, 3)].concat()
    });
}
