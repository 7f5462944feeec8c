//! Moving one value between servers: DUMP, RESTORE and MIGRATE.

mod migrate;

use super::prelude::*;
use crate::clock::UnixMs;
use crate::formats::rdb::payload::{self, Refusal};
use crate::keyspace::{Entry, Usage};

pub fn family() -> Family {
    let commands = vec![
        Command::new("dump", 2, dump).flags(READONLY).key(1, RO | ACCESS).tips(VARIES).doc(
            "2.6.0",
            "key",
            "Gives a key's value as bytes that RESTORE takes.",
        ),
        restorer("restore").doc("2.6.0", RESTORE_SYNTAX, "Makes a key from the bytes of a DUMP."),
        migrate::command(),
    ];
    Family { group: "generic", category: Category::KEYSPACE, commands }
}

/// Redis files this one among the server's commands.
pub fn restore_asking() -> Command {
    let command = restorer("restore-asking").flags(WRITE | DENYOOM | ASKING);
    command.acl(Category::KEYSPACE | Category::DANGEROUS).doc(
        "3.0.0",
        RESTORE_SYNTAX,
        "RESTORE, as MIGRATE sends it between the nodes of a cluster.",
    )
}

const RESTORE_SYNTAX: &str =
    "key ttl serialized-value [REPLACE] [ABSTTL] [IDLETIME seconds] [FREQ frequency]";

fn restorer(name: &'static str) -> Command {
    let command = Command::new(name, -4, restore).flags(WRITE | DENYOOM);
    command.acl(Category::DANGEROUS).key(1, OW | UPDATE)
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Footer => err!("ERR DUMP payload version or checksum are wrong"),
            Refusal::DamagedValue => err!("ERR Bad data format"),
            Refusal::DamagedFunction => err!("ERR can not read data type"),
            Refusal::NotFunction => err!("ERR given type is not a function"),
            Refusal::PreGaFunction => err!("ERR Pre-GA function format not supported"),
        }
    }
}

fn dump(cx: &mut Context, args: &mut Args) -> Result {
    let entry = cx.db.lookup(args.bytes()?);
    cx.reply.bulk_or_null(entry.map(|it| payload::dump(&it.detached(), cx.config.rdbcompression)));
    Ok(())
}

#[derive(Default)]
struct Options {
    replaces: bool,
    ttl_is_absolute: bool,
    usage: Option<Usage>,
}

impl Options {
    fn parse(args: &mut Args) -> Result<Self> {
        let mut options = Self::default();
        while let Some(option) = args.keyword() {
            match (&*option, options.usage) {
                (b"REPLACE", _) => options.replaces = true,
                (b"ABSTTL", _) => options.ttl_is_absolute = true,
                (b"IDLETIME", None | Some(Usage::IdleSeconds(_))) => {
                    let invalid = |_| err!("ERR Invalid IDLETIME value, must be >= 0");
                    let seconds = args.integer()?.try_into().map_err(invalid)?;
                    options.usage = Some(Usage::IdleSeconds(seconds));
                }
                (b"FREQ", None | Some(Usage::Frequency(_))) => {
                    let invalid = |_| err!("ERR Invalid FREQ value, must be >= 0 and <= 255");
                    let count = args.integer()?.try_into().map_err(invalid)?;
                    options.usage = Some(Usage::Frequency(count));
                }
                _ => return Err(Error::Syntax),
            }
        }
        Ok(options)
    }

    fn deadline(&self, ttl: &[u8], now: UnixMs) -> Result<Option<UnixMs>> {
        match number::parse_i64(ttl).ok_or(Error::NotInteger)? {
            ..0 => Err(err!("ERR Invalid TTL value, must be >= 0")),
            0 => Ok(None),
            deadline if self.ttl_is_absolute => Ok(Some(deadline)),
            ttl => now.checked_add(ttl).map(Some).ok_or(Error::ExpireTime),
        }
    }
}

fn restore(cx: &mut Context, args: &mut Args) -> Result {
    let (key, ttl, bytes) = (args.bytes()?, args.bytes()?, args.bytes()?);
    let options = Options::parse(args)?;
    if !options.replaces && cx.db.write(key).exists() {
        return Err(err!("BUSYKEY Target key name already exists."));
    }
    let deadline = options.deadline(ttl, cx.db.now)?;
    let verifies_checksum = !cx.skips_checksums;
    let entry = payload::restore(bytes, key, deadline, &cx.tuning, verifies_checksum)?;
    cx.reply.ok();
    if deadline.is_some_and(|deadline| cx.db.is_past(deadline)) {
        if cx.db.write(key).delete() {
            cx.propagation.send_removal_instead(key, cx.config.lazyfree_lazy_server_del);
        }
        return Ok(());
    }
    store(cx, key, entry, options.usage);
    if let Some(deadline) = deadline.filter(|_| !options.ttl_is_absolute) {
        cx.propagation.send_instead(|request| {
            args.all().iter().take(2).for_each(|argument| request.push(argument));
            request.push_integer(deadline);
            args.all().iter().skip(3).for_each(|argument| request.push(argument));
            request.push(b"ABSTTL");
        });
    }
    Ok(())
}

/// Unlike SET, this counts as a new key, and tells of the old one last.
fn store(cx: &mut Context, key: &[u8], entry: Entry, usage: Option<Usage>) {
    let mut slot = cx.db.write(key);
    let (old_kind, kind) = (slot.entry().map(Entry::kind), entry.kind());
    slot.remove();
    slot.put_entry(entry);
    if let Some(usage) = usage {
        slot.set_usage(usage);
    }
    let events = [
        (EventClass::GENERIC, "restore"),
        (EventClass::OVERWRITTEN, "overwritten"),
        (EventClass::TYPE_CHANGED, "type_changed"),
    ];
    let last = old_kind.map_or(0, |old_kind| 1 + usize::from(old_kind != kind));
    events[..last].iter().for_each(|&(class, event)| slot.announce(class, event));
    slot.commit(events[last].0, events[last].1);
}
