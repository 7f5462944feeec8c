//! MIGRATE. As in Redis, nobody else is served until the other server has answered.

use std::time::Duration;

use crate::commands::prelude::*;
use crate::engine::command::{Begin, Find};
use crate::engine::durability::Target;
use crate::formats::rdb::payload;

const KEY_INDEX: usize = 3;
const FIRST_OPTION: usize = 6;
const DEFAULT_TIMEOUT_MS: u64 = 1000;

pub fn command() -> Command {
    let rest = Find::Range { last: -1, step: 1, limit: 0 };
    Command::on_engine("migrate", -6, migrate)
        .flags(WRITE)
        .acl(Category::DANGEROUS)
        .key(KEY_INDEX, RW | ACCESS | DELETE)
        .key_spec(Begin::Keyword("KEYS", -2), rest, RW | ACCESS | DELETE | INCOMPLETE)
        .key_finder(find_keys)
        .tips(VARIES)
        .doc(
            "2.6.0",
            "host port <key | \"\"> destination-db timeout [COPY] [REPLACE] \
             [AUTH password | AUTH2 username password] [KEYS key [key ...]]",
            "Sends keys to another server, and removes each one that arrives.",
        )
}

fn find_keys(argv: Argv) -> Vec<(usize, KeyFlags)> {
    let mut args = Args::new(argv, FIRST_OPTION.min(argv.len()));
    let mut keys = KEY_INDEX..KEY_INDEX + 1;
    while let Some(option) = args.keyword() {
        match &*option {
            b"AUTH" => drop(args.take(1)),
            b"AUTH2" => drop(args.take(2)),
            b"KEYS" if !argv[KEY_INDEX].is_empty() => return Vec::new(),
            b"KEYS" if !args.is_empty() => keys = argv.len() - args.rest().len()..argv.len(),
            _ => {}
        }
    }
    keys.filter(|&index| index < argv.len()).map(|index| (index, RW | ACCESS | DELETE)).collect()
}

struct Options<'a> {
    copies: bool,
    replaces: bool,
    credentials: Option<Argv<'a>>,
    keys: Argv<'a>,
}

impl<'a> Options<'a> {
    fn parse(engine: &mut Engine, args: &mut Args<'a>, key: Argv<'a>) -> Result<Self> {
        let mut options = Self { copies: false, replaces: false, credentials: None, keys: key };
        while let Some(option) = args.keyword() {
            match &*option {
                b"COPY" => options.copies = true,
                b"REPLACE" => options.replaces = true,
                b"AUTH" | b"AUTH2" => {
                    let at = args.all().len() - args.remaining();
                    let secrets = args.take(if &*option == b"AUTH" { 1 } else { 2 })?;
                    (at..at + secrets.len()).for_each(|index| engine.redact(index));
                    options.credentials = Some(secrets);
                }
                b"KEYS" if key[0].is_empty() => options.keys = args.rest(),
                b"KEYS" => {
                    return Err(err!(
                        "ERR When using MIGRATE KEYS option, the key argument must be set to the \
                         empty string"
                    ));
                }
                _ => return Err(Error::Syntax),
            }
        }
        Ok(options)
    }
}

fn migrate(engine: &mut Engine, args: &mut Args) -> Result {
    let (host, port, key) = (args.bytes()?, args.bytes()?, args.take(1)?);
    let mut numbers = Args::new(args.take(2)?, 0);
    // A bad option ends the parsing, perhaps ahead of a password.
    let options = Options::parse(engine, args, key).inspect_err(|_| {
        (args.all().len() - args.remaining()..args.all().len())
            .for_each(|index| engine.redact(index));
    })?;
    let (db, timeout_ms) = (numbers.integer()?, numbers.integer()?);
    let timeout_ms = timeout_ms.try_into().ok().filter(|&ms| ms > 0).unwrap_or(DEFAULT_TIMEOUT_MS);

    let (keys, requests) = restore_requests(engine, &options);
    if keys.is_empty() {
        engine.cx.reply.status("NOKEY");
        return Ok(());
    }
    let timeout = Duration::from_millis(timeout_ms);
    let target = Target { host, port, credentials: options.credentials, db, timeout };
    let mut verdicts = Vec::new();
    let exchanged = engine.exchange(&target, requests.unsent(), keys.len(), &mut verdicts);

    // Even after a failure, a key that has arrived must not stay in both places.
    let arrived = keys.into_iter().zip(&verdicts).filter(|(_, verdict)| verdict.is_ok());
    let moved = arrived.map(|(key, _)| key).filter(|_| !options.copies);
    let removed: Vec<_> = moved.filter(|key| engine.cx.db.write(key).delete()).collect();
    if !removed.is_empty() {
        engine
            .cx
            .propagation
            .send_instead(|request| *request = [&b"DEL"[..]].into_iter().chain(removed).collect());
    }
    verdicts.into_iter().chain([exchanged]).collect::<Result>()?;
    engine.cx.reply.ok();
    Ok(())
}

/// The keys that exist, and a RESTORE for each.
fn restore_requests<'a>(engine: &mut Engine, options: &Options<'a>) -> (Vec<&'a [u8]>, Reply) {
    let (mut keys, mut requests, now) = (Vec::new(), Reply::default(), engine.cx.db.now);
    for key in options.keys.iter() {
        let Some(entry) = engine.cx.db.lookup(key) else { continue };
        requests.array(4 + usize::from(options.replaces));
        requests.bulk(if engine.cx.config.cluster_enabled { "RESTORE-ASKING" } else { "RESTORE" });
        requests.bulk(key);
        requests.bulk_integer(entry.deadline().map_or(0, |at| at.saturating_sub(now).max(1)));
        requests.bulk(payload::dump(&entry.detached(), engine.cx.config.rdbcompression));
        if options.replaces {
            requests.bulk("REPLACE");
        }
        keys.push(key);
    }
    (keys, requests)
}
