//! Compares every row of the command table with the facts that Redis gives about that command.
//!
//! `REDLOOP_RECORD_FROM=.peers/redis-server cargo test --test command_facts` records them anew.

mod support;

use std::collections::BTreeMap;
use std::path::Path;
use std::{env, fs};

use redloop::Server;
use support::Client;
use support::process::Folder;
use support::wire::Reply;

const COLUMNS: [&str; 11] = [
    "name",
    "since",
    "group",
    "arity",
    "flags",
    "first key",
    "last key",
    "key step",
    "categories",
    "tips",
    "key specs",
];

#[test]
fn every_row_has_the_facts_that_redis_gives() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("redis-compat/commands.tsv");
    if let Some(redis) = env::var_os("REDLOOP_RECORD_FROM") {
        let (folder, redis) = (Folder::new(), fs::canonicalize(redis).unwrap());
        let redis = folder.start_command(|| folder.command(&redis, &["--bind", "127.0.0.1"]));
        let lines = facts(&mut redis.client()).into_values().map(|row| row.join("\t") + "\n");
        fs::write(&path, COLUMNS.join("\t") + "\n" + &lines.collect::<String>()).unwrap();
    }

    let server = Server::start().unwrap();
    let ours = facts(&mut Client::of(&server));
    let mut differences = Vec::new();
    for line in fs::read_to_string(path).unwrap().lines().skip(1) {
        let recorded: Vec<_> = line.split('\t').collect();
        let Some(row) = ours.get(recorded[0]) else {
            differences.push(format!("{} is missing", recorded[0]));
            continue;
        };
        for ((column, redis), redloop) in COLUMNS.iter().zip(&recorded).zip(row) {
            if redis != redloop {
                differences.push(format!("{}, {column}: {redloop}, but Redis has {redis}", row[0]));
            }
        }
    }
    assert!(differences.is_empty(), "\n{}", differences.join("\n"));
}

/// The columns of each command and subcommand, by its name.
fn facts(client: &mut Client) -> BTreeMap<String, Vec<String>> {
    let names = client.reply("COMMAND LIST");
    let row = |name: &Reply| {
        let name = flatten(name);
        let info = client.reply(&format!("COMMAND INFO {name}"));
        let docs = client.reply(&format!("COMMAND DOCS {name}"));
        let field = |wanted: &str| {
            let mut fields = elements(&elements(&docs)[1]).chunks(2);
            fields.find(|pair| flatten(&pair[0]) == wanted).map_or("-".into(), |p| flatten(&p[1]))
        };
        let mut row = vec![name.clone(), field("since"), field("group")];
        row.extend(elements(&elements(&info)[0])[1..9].iter().map(flatten));
        (name, row)
    };
    elements(&names).iter().map(row).collect()
}

fn elements(reply: &Reply) -> &[Reply] {
    let Reply::Aggregate(_, elements) = reply else { panic!("{reply} is no aggregate") };
    elements
}

/// A reply on one line. A key specification's notes are prose, and are left out.
fn flatten(reply: &Reply) -> String {
    match reply {
        Reply::Line(line) => String::from_utf8_lossy(&line[1..]).into(),
        Reply::Bulk(text) => String::from_utf8_lossy(text).into(),
        _ => {
            let parts: Vec<_> = elements(reply).iter().map(flatten).collect();
            let notes = if parts.first().is_some_and(|first| first == "notes") { 2 } else { 0 };
            format!("[{}]", parts[notes..].join(" "))
        }
    }
}
