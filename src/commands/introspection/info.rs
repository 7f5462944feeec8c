//! One command's entry in COMMAND INFO.

use crate::commands::prelude::*;
use crate::engine::command::{Begin, CommandTable, Find, KeySpec};

pub fn write(reply: &mut Reply, table: &CommandTable, command: &Command) {
    reply.array(10);
    reply.bulk(command.name);
    reply.integer(command.arity);
    let flags = command.flags & Flags::SHOWN;
    write_names(reply, flags.iter_names().map(|(name, _)| name.to_lowercase()));
    key_range(&command.key_specs).into_iter().for_each(|number| reply.integer(number));
    write_names(reply, table.categories.of(command.categories).map(|name| format!("@{name}")));
    reply.set(command.tips.len());
    command.tips.iter().for_each(|tip| reply.bulk(tip));
    reply.set(command.key_specs.len());
    command.key_specs.iter().for_each(|spec| write_key_spec(reply, spec));
    match command.subcommands.len() {
        0 => reply.set(0),
        count => reply.array(count),
    }
    command.subcommands.iter().for_each(|subcommand| write(reply, table, subcommand));
}

pub fn write_key_flags(reply: &mut Reply, flags: KeyFlags) {
    let spelled = |(name, flag): (&str, _)| {
        if (RO | RW | OW | RM).contains(flag) { name.into() } else { name.to_lowercase() }
    };
    write_names(reply, flags.iter_names().map(spelled));
}

pub fn write_names(reply: &mut Reply, names: impl Iterator<Item = impl AsRef<[u8]>>) {
    let names: Vec<_> = names.collect();
    reply.set(names.len());
    names.iter().for_each(|name| reply.status(name));
}

/// The first key, the last and the step, for clients older than key specifications. They cover
/// the keys at fixed places, as far as those adjoin.
fn key_range(specs: &[KeySpec]) -> [i64; 3] {
    let ranges = specs.iter().filter_map(|spec| match (spec.begin, spec.find) {
        (Begin::Index(first), Find::Range { last, step, .. }) => {
            let (first, last) = (first as i64, i64::from(last));
            Some([first, if last < 0 { last } else { first + last }, step as i64])
        }
        _ => None,
    });
    let join = |range: [i64; 3], [first, last, step]: [i64; 3]| {
        if first == range[1] + 1 && step == 1 { [range[0], last, step] } else { range }
    };
    ranges.reduce(join).unwrap_or_default()
}

fn write_key_spec(reply: &mut Reply, spec: &KeySpec) {
    reply.map(3);
    write_key_flags(reply.field("flags"), spec.flags);
    reply.field("begin_search");
    match spec.begin {
        Begin::Index(index) => write_step(reply, "index", &[("index", index as i64)]),
        Begin::Keyword(keyword, from) => {
            write_step_header(reply, "keyword", 2);
            reply.field("keyword").bulk(keyword);
            reply.field("startfrom").integer(from);
        }
        Begin::Unknown => write_step(reply, "unknown", &[]),
    }
    reply.field("find_keys");
    match spec.find {
        Find::Range { last, step, limit } => {
            let fields =
                [("lastkey", last.into()), ("keystep", step as i64), ("limit", limit as i64)];
            write_step(reply, "range", &fields);
        }
        Find::Counted { step } => {
            write_step(
                reply,
                "keynum",
                &[("keynumidx", 0), ("firstkey", 1), ("keystep", step as i64)],
            );
        }
        Find::Unknown => write_step(reply, "unknown", &[]),
    }
}

fn write_step(reply: &mut Reply, kind: &str, fields: &[(&str, i64)]) {
    write_step_header(reply, kind, fields.len());
    fields.iter().for_each(|&(name, value)| reply.field(name).integer(value));
}

fn write_step_header(reply: &mut Reply, kind: &str, fields: usize) {
    reply.map(2);
    reply.field("type").bulk(kind);
    reply.field("spec").map(fields);
}
