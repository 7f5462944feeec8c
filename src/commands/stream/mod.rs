//! The stream commands.

mod claim;
mod delete;
mod effects;
mod entries;
mod groups;
mod info;
mod pending;
mod producers;
mod read;
mod release;
mod replies;
mod syntax;
mod trim;

use super::prelude::*;
use crate::engine::command::{Begin, Find};

/// The keys after STREAMS, which are followed by as many IDs.
const FIRST_HALF: Find = Find::Range { last: -1, step: 1, limit: 2 };

pub fn family() -> Family {
    let mut commands = entry_commands();
    commands.extend(group_commands());
    commands.extend([xgroup(), xinfo()]);
    Family { group: "stream", category: Category::STREAM, commands }
}

fn entry_commands() -> Vec<Command> {
    vec![
        Command::new("xadd", -5, entries::xadd)
            .flags(WRITE | DENYOOM | FAST)
            .key(1, RW | UPDATE)
            .tips(VARIES)
            .doc(
                "5.0.0",
                "key [NOMKSTREAM] [KEEPREF | DELREF | ACKED] [IDMPAUTO pid | IDMP pid iid] \
                 [<MAXLEN | MINID> [= | ~] threshold [LIMIT count]] <* | id> \
                 field value [field value ...]",
                "Adds an entry at the end of a stream, and can trim its start.",
            ),
        Command::new("xrange", -4, entries::xrange).flags(READONLY).key(1, RO | ACCESS).doc(
            "5.0.0",
            "key start end [COUNT count]",
            "Reads the entries between two IDs, oldest first.",
        ),
        Command::new("xrevrange", -4, entries::xrevrange).flags(READONLY).key(1, RO | ACCESS).doc(
            "5.0.0",
            "key end start [COUNT count]",
            "Reads the entries between two IDs, newest first.",
        ),
        Command::new("xlen", 2, entries::xlen).flags(READONLY | FAST).key(1, RO).doc(
            "5.0.0",
            "key",
            "Counts a stream's entries.",
        ),
        Command::new("xdel", -3, delete::xdel).flags(WRITE | FAST).key(1, RW | DELETE).doc(
            "5.0.0",
            "key id [id ...]",
            "Removes entries by ID, and counts those that existed.",
        ),
        Command::new("xdelex", -5, delete::xdelex).flags(WRITE | FAST).key(1, RW | DELETE).doc(
            "8.2.0",
            "key [KEEPREF | DELREF | ACKED] IDS numids id [id ...]",
            "Removes entries by ID, with a rule for those that groups still need.",
        ),
        Command::new("xtrim", -4, trim::xtrim).flags(WRITE).key(1, RW | DELETE).tips(VARIES).doc(
            "5.0.0",
            "key <MAXLEN | MINID> [= | ~] threshold [LIMIT count] \
             [KEEPREF | DELREF | ACKED]",
            "Removes the oldest entries, down to a length or up to an ID.",
        ),
        Command::new("xsetid", -3, entries::xsetid)
            .flags(WRITE | DENYOOM | FAST)
            .key(1, RW | UPDATE)
            .doc(
                "5.0.0",
                "key last-id [ENTRIESADDED entries-added] [MAXDELETEDID max-deleted-id]",
                "Overwrites a stream's last ID and its counters.",
            ),
        Command::new("xcfgset", -2, producers::xcfgset)
            .flags(WRITE | FAST)
            .key(1, RW | UPDATE)
            .doc(
                "8.6.0",
                "key [IDMP-DURATION idmp-duration] [IDMP-MAXSIZE idmp-maxsize]",
                "Sets how a stream remembers messages in order to detect duplicates.",
            ),
        Command::new("xidmprecord", 5, producers::xidmprecord)
            .flags(WRITE | DENYOOM | FAST)
            .key(1, RW | UPDATE)
            .doc(
                "8.6.2",
                "key pid iid stream-id",
                "Records an entry as a producer's message, so that a repeat is recognised.",
            ),
        Command::new("xread", -4, read::xread)
            .flags(READONLY | BLOCKING)
            .key_spec(Begin::Keyword("STREAMS", 1), FIRST_HALF, RO | ACCESS)
            .doc(
                "5.0.0",
                "[COUNT count] [BLOCK milliseconds] STREAMS key [key ...] id [id ...]",
                "Reads what follows an ID in each stream, and can wait for it.",
            ),
    ]
}

fn group_commands() -> Vec<Command> {
    vec![
        Command::new("xreadgroup", -7, read::xreadgroup)
            .flags(WRITE | BLOCKING)
            .key_spec(Begin::Keyword("STREAMS", 4), FIRST_HALF, RO | ACCESS)
            .key_finder(read::find_keys)
            .doc(
                "5.0.0",
                "GROUP group consumer [COUNT count] [BLOCK milliseconds] [CLAIM min-idle-time] \
                 [NOACK] STREAMS key [key ...] id [id ...]",
                "Hands a consumer its group's next entries, or its own pending ones again.",
            ),
        Command::new("xack", -4, pending::xack).flags(WRITE | FAST).key(1, RW | UPDATE).doc(
            "5.0.0",
            "key group id [id ...]",
            "Marks a group's pending entries as done.",
        ),
        Command::new("xnack", -7, release::xnack).flags(WRITE | FAST).key(1, RW | UPDATE).doc(
            "8.8.0",
            "key group <SILENT | FAIL | FATAL> IDS numids id [id ...] [RETRYCOUNT count] [FORCE]",
            "Hands pending entries back to their group, to be claimed at once.",
        ),
        Command::new("xackdel", -6, delete::xackdel)
            .flags(WRITE | FAST)
            .key(1, RW | UPDATE | DELETE)
            .doc(
                "8.2.0",
                "key group [KEEPREF | DELREF | ACKED] IDS numids id [id ...]",
                "Marks a group's pending entries as done, and removes them from the stream.",
            ),
        Command::new("xpending", -3, pending::xpending)
            .flags(READONLY)
            .key(1, RO | ACCESS)
            .tips(VARIES)
            .doc(
                "5.0.0",
                "key group [[IDLE min-idle-time] start end count [consumer]]",
                "Sums up or lists the entries that a group has yet to acknowledge.",
            ),
        Command::new("xclaim", -6, claim::xclaim)
            .flags(WRITE | FAST)
            .key(1, RW | UPDATE)
            .tips(VARIES)
            .doc(
                "5.0.0",
                "key group consumer min-idle-time id [id ...] [IDLE ms] \
                 [TIME unix-time-milliseconds] [RETRYCOUNT count] [FORCE] [JUSTID] \
                 [LASTID lastid]",
                "Moves the given pending entries to a consumer, if they have been idle \
                 long enough.",
            ),
        Command::new("xautoclaim", -6, claim::xautoclaim)
            .flags(WRITE | FAST)
            .key(1, RW | DELETE)
            .tips(VARIES)
            .doc(
                "6.2.0",
                "key group consumer min-idle-time start [COUNT count] [JUSTID]",
                "Scans for idle pending entries and moves them to a consumer.",
            ),
    ]
}

fn xgroup() -> Command {
    let subcommands = vec![
        Command::new("xgroup|create", -5, groups::create)
            .flags(WRITE | DENYOOM)
            .key(2, RW | INSERT)
            .doc(
                "5.0.0",
                "key group <id | $> [MKSTREAM] [ENTRIESREAD entries-read]",
                "Creates a consumer group that starts reading after an ID.",
            ),
        Command::new("xgroup|setid", -5, groups::setid).flags(WRITE).key(2, RW | UPDATE).doc(
            "5.0.0",
            "key group <id | $> [ENTRIESREAD entries-read]",
            "Sets the ID after which a group reads next.",
        ),
        Command::new("xgroup|destroy", 4, groups::destroy).flags(WRITE).key(2, RW | DELETE).doc(
            "5.0.0",
            "key group",
            "Removes a group with its consumers and pending entries.",
        ),
        Command::new("xgroup|createconsumer", 5, groups::createconsumer)
            .flags(WRITE | DENYOOM)
            .key(2, RW | INSERT)
            .doc("6.2.0", "key group consumer", "Adds a consumer ahead of its first read."),
        Command::new("xgroup|delconsumer", 5, groups::delconsumer)
            .flags(WRITE)
            .key(2, RW | DELETE)
            .doc(
                "5.0.0",
                "key group consumer",
                "Removes a consumer, and counts the pending entries that go with it.",
            ),
        help_command("xgroup|help", "5.0.0"),
    ];
    Command::container("xgroup", subcommands).doc("5.0.0", "", "Manages consumer groups.")
}

fn xinfo() -> Command {
    let subcommands = vec![
        Command::new("xinfo|stream", -3, info::stream).flags(READONLY).key(2, RO | ACCESS).doc(
            "5.0.0",
            "key [FULL [COUNT count]]",
            "Describes a stream, in brief or with its entries and groups.",
        ),
        Command::new("xinfo|groups", 3, info::groups).flags(READONLY).key(2, RO | ACCESS).doc(
            "5.0.0",
            "key",
            "Describes each group of a stream, and how far behind it is.",
        ),
        Command::new("xinfo|consumers", 4, info::consumers)
            .flags(READONLY)
            .key(2, RO | ACCESS)
            .tips(VARIES)
            .doc("5.0.0", "key group", "Describes each consumer of a group."),
        help_command("xinfo|help", "5.0.0"),
    ];
    Command::container("xinfo", subcommands).doc("5.0.0", "", "Describes streams and their groups.")
}
