//! Every command in the table, with arguments in the shape that COMMAND DOCS gives but extreme.

use std::net::TcpListener;

use fastrand::Rng;

use crate::harness::{exchange, fuzz, small_server};
use crate::mutate::{EXTREME_NUMBERS, KEYS, dataset, pick};
use crate::support::Client;
use crate::support::wire::{Reply, encode};

const COMMANDS_PER_ROUND: usize = 60;
/// These connect to the address that they are given, so they get only the test's own.
const DIALLING: [&str; 4] = ["migrate", "replicaof", "slaveof", "failover"];
const WORDS: &[&str] = &[
    "a",
    "b",
    "a",
    "b",
    "*",
    "$",
    ">",
    "+",
    "-",
    "(1",
    "[a",
    "(",
    "#",
    "*->a",
    "0-0",
    "1-1",
    "2-*",
    "(1-1",
    "18446744073709551615-18446744073709551615",
    "i64",
    "u63",
    "i1",
    "#1",
    "km",
    "\r\n",
    "\0",
    "return 1",
];

/// The pairs of a RESP2 map.
fn pairs(map: &Reply) -> impl Iterator<Item = (String, &Reply)> {
    elements(map).chunks_exact(2).map(|pair| (text(&pair[0]), &pair[1]))
}

fn elements(reply: &Reply) -> &[Reply] {
    if let Reply::Aggregate(_, elements) = reply { elements } else { &[] }
}

fn field<'a>(map: &'a Reply, name: &str) -> Option<&'a Reply> {
    pairs(map).find(|(key, _)| key == name).map(|(_, value)| value)
}

fn text(reply: &Reply) -> String {
    reply.to_string().trim_matches(['"', '+']).into()
}

struct Draw<'a> {
    rng: &'a mut Rng,
    words: Vec<String>,
    /// Keys of the command's own type, which get past WRONGTYPE.
    likely_keys: Vec<&'static str>,
    settings: &'a [&'a str],
    mock_port: &'a str,
}

impl Draw<'_> {
    fn arguments(&mut self, parent: &Reply) {
        field(parent, "arguments")
            .map_or(&[][..], elements)
            .iter()
            .for_each(|it| self.argument(it));
    }

    fn argument(&mut self, spec: &Reply) {
        let has = |flag: &str| {
            field(spec, "flags").is_some_and(|it| elements(it).iter().any(|it| text(it) == flag))
        };
        if has("optional") && self.rng.u8(..5) < 3 {
            return;
        }
        let [name, kind] =
            ["name", "type"].map(|name| field(spec, name).map(text).unwrap_or_default());
        for repeat in 0..if has("multiple") && self.rng.u8(..4) == 0 { 2 } else { 1 } {
            self.words.extend(
                field(spec, "token").filter(|_| repeat == 0 || has("multiple_token")).map(text),
            );
            match kind.as_str() {
                "pure-token" => {}
                "block" => self.arguments(spec),
                "oneof" => {
                    let choices = field(spec, "arguments").map_or(&[][..], elements);
                    let choice = &choices[self.rng.usize(..choices.len())];
                    self.argument(choice);
                }
                _ => {
                    let value = self.value(&name, &kind);
                    self.words.push(value);
                }
            }
        }
    }

    fn value(&mut self, name: &str, kind: &str) -> String {
        let usual = self.rng.u8(..5) > 0;
        let choices = match (name, kind) {
            ("host", _) => &["127.0.0.1"][..],
            ("port", _) => &[self.mock_port, "-1", "x"],
            ("parameter", _) => self.settings,
            ("group", _) if usual => &["a"],
            (_, "key") if usual && !self.likely_keys.is_empty() => &self.likely_keys,
            (_, "key") => KEYS,
            _ if usual && name.starts_with("num") => &["1"],
            (_, "integer" | "double" | "unix-time") if self.rng.bool() => &["0", "1", "2", "-1"],
            (_, "integer" | "double" | "unix-time") => EXTREME_NUMBERS,
            _ => [WORDS, EXTREME_NUMBERS][self.rng.usize(..2)],
        };
        pick(self.rng, choices).into()
    }
}

fn keys_of(group: &str) -> Vec<&'static str> {
    let keys: &[&str] = match group {
        "string" | "bitmap" => &["string", "number", "hll"],
        "list" => &["list", "biglist"],
        "set" => &["ints", "set", "bigset"],
        "hash" => &["hash", "timed", "bighash"],
        "sorted-set" | "geo" => &["zset", "bigzset", "geo"],
        "hyperloglog" => &["hll"],
        "stream" => &["stream"],
        _ => &[],
    };
    keys.to_vec()
}

#[test]
fn commands() {
    let folder = tempfile::tempdir().unwrap();
    let server = small_server(&folder, &[]).unwrap();
    let (docs, settings) =
        (Client::of(&server).reply("COMMAND DOCS"), Client::of(&server).reply("CONFIG GET *"));
    let subcommands = pairs(&docs).filter_map(|(_, doc)| field(doc, "subcommands")).flat_map(pairs);
    let rows: Vec<_> = pairs(&docs).chain(subcommands).collect();
    assert_eq!(rows.len(), elements(&Client::of(&server).reply("COMMAND LIST")).len());
    // Those that choose an address, or lift the bound that keeps rounds short, stay as they are.
    let fixed = ["bind", "port", "proto-max-bulk-len"];
    let settings: Vec<_> =
        pairs(&settings).map(|(name, _)| name).filter(|name| !fixed.contains(&&**name)).collect();
    let settings: Vec<_> = settings.iter().map(String::as_str).collect();

    let mock = TcpListener::bind("127.0.0.1:0").unwrap();
    let mock_port = mock.local_addr().unwrap().port().to_string();
    std::thread::spawn(move || mock.incoming().for_each(drop));

    fuzz("commands", 300, |rng| {
        let mut requests = dataset();
        for _ in 0..COMMANDS_PER_ROUND {
            let (name, doc) = &rows[rng.usize(..rows.len())];
            let likely_keys = keys_of(&field(doc, "group").map(text).unwrap_or_default());
            let words = name.split('|').map(String::from).collect();
            let mut draw =
                Draw { rng, words, likely_keys, settings: &settings, mock_port: &mock_port };
            draw.arguments(doc);
            let mut words = draw.words;
            if words.len() > 1
                && rng.u8(..8) == 0
                && !DIALLING.contains(&&**name)
                && !name.starts_with("config")
            {
                words.remove(rng.usize(1..words.len()));
            }
            // Inside a transaction, a blocking command does not end the round.
            let wrapped = rng.u8(..4) > 0;
            let wrapper = |word: &str| if wrapped { encode(&[word]) } else { Vec::new() };
            requests.extend([wrapper("MULTI"), encode(&words), wrapper("EXEC")].concat());
        }
        let folder = tempfile::tempdir()?;
        exchange(&small_server(&folder, &[])?, &requests).map(|()| COMMANDS_PER_ROUND)
    });
}
