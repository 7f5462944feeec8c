//! Extreme values, and random damage to good input.

use fastrand::Rng;

use crate::support::wire::encode;

pub const EXTREME_NUMBERS: &[&str] = &[
    "0",
    "-0",
    "1",
    "-1",
    "2",
    "7",
    "63",
    "64",
    "65",
    "-64",
    "255",
    "65535",
    "65536",
    "1048576",
    "2147483647",
    "2147483648",
    "-2147483648",
    "-2147483649",
    "4294967295",
    "4294967296",
    "281474976710655",
    "281474976710656",
    "9223372036854775",
    "4611686018427387904",
    "-4611686018427387903",
    "9223372036854775806",
    "9223372036854775807",
    "9223372036854775808",
    "-9223372036854775807",
    "-9223372036854775808",
    "18446744073709551615",
    "18446744073709551616",
    "0.5",
    "-180",
    "85.05112878",
    "1e308",
    "-1e308",
    "5e-324",
    "1e4932",
    "0x1p-16445",
    "inf",
    "-inf",
    "nan",
    "",
];

/// One key of every type and encoding, each named after what it is.
pub const KEYS: &[&str] = &[
    "string", "number", "list", "biglist", "ints", "set", "bigset", "hash", "timed", "bighash",
    "zset", "bigzset", "geo", "hll", "stream", "missing",
];

/// The commands that create [`KEYS`], and a library of functions.
pub fn dataset() -> Vec<u8> {
    let long = "x".repeat(70);
    let lines = format!(
        "SET string {long} EX 100000\nSET number 42\nRPUSH list a b 1\n\
         CONFIG SET list-max-listpack-size 2\nRPUSH biglist a b c d 1 2 {long}\n\
         SADD ints 1 2 70000\nSADD set a b 1\nSADD bigset a b 1 {long}\n\
         HSET hash a 1 b 0.5\nHSET timed a 1 b 2\nHEXPIRE timed 100000 FIELDS 1 a\n\
         HSET bighash a 1 b {long}\nHEXPIRE bighash 100000 FIELDS 1 b\n\
         ZADD zset 1 a 2.5 b\nZADD bigzset 1 a inf b -inf {long}\n\
         GEOADD geo 13.4 52.5 a -179 -85 b\nPFADD hll a b\n\
         XADD stream 1-1 a 1\nXADD stream 1-2 a 2\nXADD stream 2-1 b 3\nXDEL stream 1-2\n\
         XGROUP CREATE stream a 0\nXREADGROUP GROUP a b COUNT 1 STREAMS stream >"
    );
    let library = "#!lua name=a\nredis.register_function('a', function(keys) return keys end)";
    let commands = lines.lines().map(|line| encode(&line.split(' ').collect::<Vec<_>>()));
    commands.chain([encode(&["FUNCTION", "LOAD", library])]).flatten().collect()
}

pub fn pick<'a>(rng: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[rng.usize(..choices.len())]
}

/// `original` with a few changes. `tokens` are pieces that mean something in its format.
pub fn mutate(rng: &mut Rng, original: &[u8], tokens: &[&str]) -> Vec<u8> {
    let mut bytes = original.to_vec();
    for _ in 0..=rng.u8(..4).min(rng.u8(..4)) {
        let start = rng.usize(..=bytes.len());
        let few = start..bytes.len().min(start + rng.usize(1..9));
        let one = start..bytes.len().min(start + 1);
        let (range, new): (_, Vec<u8>) = match rng.u8(..10) {
            0 => (one, vec![rng.u8(..)]),
            1 => (one.clone(), bytes[one].iter().map(|byte| byte ^ 1 << rng.u8(..8)).collect()),
            2 => (
                one.clone(),
                bytes[one].iter().map(|byte| byte.wrapping_add_signed(rng.i8(-2..3))).collect(),
            ),
            3 => (few.clone(), vec![[0, 0x7f, 0x80, 0x81, 0xff][rng.usize(..5)]; few.len()]),
            4 => (few, Vec::new()),
            5 => (start..start, bytes[few].repeat([1, 2, 30, 3000][rng.usize(..4)])),
            6 => (one, pick(rng, EXTREME_NUMBERS).into()),
            7 if rng.u8(..4) == 0 => (start..bytes.len(), Vec::new()),
            _ if tokens.is_empty() => (one, vec![rng.u8(..32)]),
            _ => (start..start, pick(rng, tokens).into()),
        };
        bytes.splice(range, new);
    }
    bytes
}
