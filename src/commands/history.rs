//! The options that each command has gained since Redis 6.2, and what came before said to them.
//!
//! A key or a value may be spelled like an option, so each test looks only where options stand.
//! `scripts/tools versions` checks all this against the real servers.

use super::prelude::*;
use crate::config::RedisVersion::{self, *};
use crate::engine::command::{Addition, Before};
use crate::engine::dev::bad_subcommand_in_6_2;
use crate::engine::is_any;

/// Gives each row its additions.
pub fn add_to(commands: &mut [Command]) {
    for command in commands {
        command.additions = additions_to(command.name);
        add_to(&mut command.subcommands);
    }
}

/// Where a request uses several, the error is that of the first in the list.
fn additions_to(name: &str) -> &'static [Addition] {
    match name {
        "expire" | "pexpire" | "expireat" | "pexpireat" => {
            const { &[longer(V7_0, "NX, XX, GT or LT", 3)] }
        }
        "set" => SET,
        "bitcount" => const { &[option(V7_0, "BYTE or BIT", |argv| syntax_if(argv.len() > 4))] },
        "bitpos" => const { &[option(V7_0, "BYTE or BIT", |argv| syntax_if(argv.len() > 5))] },
        "bitop" => const { &[option(V8_2, "DIFF, DIFF1, ANDOR or ONE", later_bit_operation)] },
        "hscan" => const { &[option(V7_4, "NOVALUES", |argv| scan_flag(argv, "NOVALUES"))] },
        "zscan" => const { &[option(Latest, "NOSCORES", |argv| scan_flag(argv, "NOSCORES"))] },
        "hexpire" | "hpexpire" | "hexpireat" | "hpexpireat" | "hgetex" => {
            const { &[option(V8_4, "options after the fields", |argv| after_fields(argv, 1))] }
        }
        "hsetex" => HSETEX,
        "zrank" | "zrevrank" => const { &[longer(V7_2, "WITHSCORE", 3)] },
        "zunion" | "zinter" => const { &[option(V8_8, "AGGREGATE COUNT", |argv| counts(argv, 1))] },
        "zunionstore" | "zinterstore" => {
            const { &[option(V8_8, "AGGREGATE COUNT", |argv| counts(argv, 2))] }
        }
        "georadius" | "georadius_ro" => {
            const { &[option(V7_0, CAPITALS, |argv| unit(argv.get(5)))] }
        }
        "georadiusbymember" | "georadiusbymember_ro" | "geodist" => {
            const { &[option(V7_0, CAPITALS, |argv| unit(argv.get(4)))] }
        }
        "geosearch" => GEOSEARCH,
        "geosearchstore" => GEOSEARCHSTORE,
        "xadd" => XADD,
        "xtrim" => const { &[option(V8_2, "KEEPREF, DELREF or ACKED", trims_references)] },
        "xread" => const { &[option(V7_4, "the ID +", reads_last_entry)] },
        "xreadgroup" => const { &[option(V8_4, "CLAIM", claims)] },
        "xgroup|create" | "xgroup|setid" => const { &[option(V7_0, "ENTRIESREAD", entries_read)] },
        "xsetid" => const { &[longer(V7_0, "ENTRIESADDED or MAXDELETEDID", 3)] },
        "eval" => const { &[option(V7_0, "a #! line", |argv| shebang(&argv[1]))] },
        "script|load" => const { &[option(V7_0, "a #! line", |argv| shebang(&argv[2]))] },
        "config|get" => const { &[option(V7_0, "several patterns", |argv| more_than(argv, 3))] },
        "config|set" => const { &[option(V7_0, "several settings", |argv| more_than(argv, 4))] },
        "info" => const { &[option(V7_0, "several sections", |argv| syntax_if(argv.len() > 2))] },
        "client|kill" => CLIENT_KILL,
        "client|list" => const { &[option(Latest, "these filters", later_list_filter)] },
        "acl|setuser" => ACL_SETUSER,
        "shutdown" => SHUTDOWN,
        "bgsave" => const { &[option(Latest, "CANCEL", |argv| any_of(argv.skip(1), &["CANCEL"]))] },
        _ => &[],
    }
}

const CAPITALS: &str = "a unit in capitals";
const CONDITIONS: &[&str] = &["IFEQ", "IFNE", "IFDEQ", "IFDNE"];
const REFERENCES: &[&str] = &["KEEPREF", "DELREF", "ACKED"];

const SET: &[Addition] = &[
    option(V8_4, "IFEQ, IFNE, IFDEQ or IFDNE", |argv| any_of(argv.skip(3), CONDITIONS)),
    option(V7_0, "both NX and GET", |argv| {
        any_of(argv.skip(3), &["NX"]).and(any_of(argv.skip(3), &["GET"]))
    }),
];

const HSETEX: &[Addition] = &[
    option(Latest, "NX or XX", |argv| {
        let (before, after) = around_fields(argv, 2)?;
        let word = before.iter().chain(after.iter()).find(|word| is_any(word, &["NX", "XX"]))?;
        Some(err!("ERR unknown argument: {}", shown(word)))
    }),
    option(V8_4, "options after the fields", |argv| after_fields(argv, 2).map(|_| Error::Arity)),
];

const GEOSEARCH: &[Addition] = &[
    option(V7_0, CAPITALS, |argv| shape_unit(argv.skip(2))),
    option(Latest, "BYPOLYGON", |argv| polygon(argv.skip(2))),
];

const GEOSEARCHSTORE: &[Addition] = &[
    option(V7_0, CAPITALS, |argv| shape_unit(argv.skip(3))),
    option(Latest, "BYPOLYGON", |argv| polygon(argv.skip(3))),
];

/// An older Redis takes the first word that it does not know for the entry's ID.
const XADD: &[Addition] = &[
    option(V8_6, "IDMP or IDMPAUTO", |argv| {
        bad_id_if(xadd_head(argv).iter().any(|word| is_any(word, &["IDMP", "IDMPAUTO"])))
    }),
    option(V8_2, "KEEPREF, DELREF or ACKED", |argv| {
        bad_id_if(xadd_head(argv).iter().any(|word| is_any(word, REFERENCES)))
    }),
    option(V7_0, "an ID that ends in -*", |argv| {
        bad_id_if(xadd_head(argv).last()?.ends_with(b"-*"))
    }),
];

const CLIENT_KILL: &[Addition] = &[
    option(V7_4, "MAXAGE", |argv| {
        syntax_if(kill_filters(argv).any(|word| is_any(word, &["MAXAGE"])))
    }),
    option(Latest, "these filters", |argv| {
        let known = ["ID", "TYPE", "ADDR", "LADDR", "USER", "SKIPME", "MAXAGE"];
        syntax_if(kill_filters(argv).any(|word| !is_any(word, &known)))
    }),
];

const ACL_SETUSER: &[Addition] = &[
    option(V7_0, "selectors or % key permissions", |argv| {
        bad_rule(argv, "Syntax error", |rule| {
            matches!(rule, [b'%' | b'(', ..]) || is_any(rule, &["clearselectors"])
        })
    }),
    option(V7_0, "a rule that denies a subcommand", |argv| {
        let why = "Unknown command or category name in ACL";
        bad_rule(argv, why, |rule| rule.starts_with(b"-") && rule.contains(&b'|'))
    }),
    option(Latest, "rules about databases", |argv| {
        bad_rule(argv, "Syntax error", |rule| {
            is_any(rule, &["alldbs", "resetdbs"])
                || rule.get(..3).is_some_and(|it| is_any(it, &["db="]))
        })
    }),
];

const SHUTDOWN: &[Addition] = &[
    option(V7_0, "NOW, FORCE or ABORT", |argv| any_of(argv.skip(1), &["NOW", "FORCE", "ABORT"])),
    option(Latest, "SAFE", |argv| any_of(argv.skip(1), &["SAFE"])),
];

const fn option(
    since: RedisVersion,
    what: &'static str,
    refusal: fn(Argv) -> Option<Error>,
) -> Addition {
    Addition { since, what, before: Before::Refusal(refusal) }
}

/// An option of a command that took just `arity` words before.
const fn longer(since: RedisVersion, what: &'static str, arity: i32) -> Addition {
    Addition { since, what, before: Before::Arity(arity) }
}

fn syntax_if(is_used: bool) -> Option<Error> {
    is_used.then_some(Error::Syntax)
}

fn bad_id_if(is_used: bool) -> Option<Error> {
    is_used.then(|| err!("ERR Invalid stream ID specified as stream command argument"))
}

fn any_of(options: Argv, names: &[&str]) -> Option<Error> {
    syntax_if(options.iter().any(|word| is_any(word, names)))
}

fn more_than(argv: Argv, words: usize) -> Option<Error> {
    (argv.len() > words).then(|| bad_subcommand_in_6_2(argv))
}

/// The words of `options` with their indexes, less the values of the keywords in `valued`.
fn keywords<'a>(options: Argv<'a>, valued: &[(&str, usize)]) -> Vec<(usize, &'a [u8])> {
    let (mut found, mut index) = (Vec::new(), 0);
    while let Some(word) = options.get(index) {
        found.push((index, word));
        let values = valued.iter().find(|(name, _)| is_any(word, &[name]));
        index += 1 + values.map_or(0, |(_, count)| *count);
    }
    found
}

fn count_at(argv: Argv, index: usize) -> Option<usize> {
    number::parse_i64(argv.get(index)?)?.try_into().ok()
}

fn later_bit_operation(argv: Argv) -> Option<Error> {
    syntax_if(is_any(&argv[1], &["DIFF", "DIFF1", "ANDOR", "ONE"]))
}

fn scan_flag(argv: Argv, flag: &str) -> Option<Error> {
    let options = keywords(argv.skip(3), &[("MATCH", 1), ("COUNT", 1)]);
    syntax_if(options.iter().any(|(_, word)| is_any(word, &[flag])))
}

/// The words before FIELDS, and those after the fields, each of which is `width` words.
fn around_fields(argv: Argv<'_>, width: usize) -> Option<(Argv<'_>, Argv<'_>)> {
    let options = argv.skip(2);
    let (before, list) =
        options.split_at(options.iter().position(|it| is_any(it, &["FIELDS"]))?)?;
    let (_, after) = list.split_at(count_at(list, 1)?.checked_mul(width)?.checked_add(2)?)?;
    Some((before, after))
}

fn after_fields(argv: Argv, width: usize) -> Option<Error> {
    let (_, after) = around_fields(argv, width)?;
    (!after.is_empty())
        .then(|| err!("ERR The `numfields` parameter must match the number of arguments"))
}

/// AGGREGATE COUNT, in a command whose number of keys is at `index`.
fn counts(argv: Argv, index: usize) -> Option<Error> {
    let (_, options) = argv.split_at(count_at(argv, index)?.checked_add(index + 1)?)?;
    any_of(options, &["COUNT"])
}

fn unit(word: Option<&[u8]>) -> Option<Error> {
    let has_capitals = word?.iter().any(u8::is_ascii_uppercase);
    has_capitals.then(|| err!("ERR unsupported unit provided. please use m, km, ft, mi"))
}

fn shape_unit(options: Argv) -> Option<Error> {
    keywords(options, &[("FROMMEMBER", 1)]).into_iter().find_map(|(index, word)| {
        let sizes =
            [("BYRADIUS", 1), ("BYBOX", 2)].into_iter().find(|(name, _)| is_any(word, &[name]));
        unit(options.get(index + 1 + sizes?.1))
    })
}

fn polygon(options: Argv) -> Option<Error> {
    let options = keywords(options, &[("FROMMEMBER", 1)]);
    syntax_if(options.iter().any(|(_, word)| is_any(word, &["BYPOLYGON"])))
}

/// The keywords of an XADD, and then its ID.
fn xadd_head(argv: Argv<'_>) -> Vec<&[u8]> {
    let (mut head, mut words) = (Vec::new(), argv.skip(2).iter());
    while let Some(word) = words.next() {
        head.push(word);
        if is_any(word, &["MAXLEN", "MINID"]) {
            if matches!(words.next(), Some(b"~" | b"=")) {
                words.next();
            }
        } else if is_any(word, &["LIMIT"]) {
            words.next();
        } else if !is_any(word, &["NOMKSTREAM"]) && !is_any(word, REFERENCES) {
            break;
        }
    }
    head
}

fn trims_references(argv: Argv) -> Option<Error> {
    any_of(argv.skip(2), REFERENCES)
}

/// The options of XREAD or XREADGROUP, and the words after STREAMS.
fn read_parts(argv: Argv<'_>) -> Option<(Vec<&[u8]>, Argv<'_>)> {
    let mut options = Vec::new();
    for (index, word) in keywords(argv.skip(1), &[("GROUP", 2)]) {
        if is_any(word, &["STREAMS"]) {
            return Some((options, argv.skip(index + 2)));
        }
        options.push(word);
    }
    None
}

fn reads_last_entry(argv: Argv) -> Option<Error> {
    let (_, streams) = read_parts(argv)?;
    bad_id_if(streams.skip(streams.len() / 2).iter().any(|id| id == b"+"))
}

fn claims(argv: Argv) -> Option<Error> {
    let (options, _) = read_parts(argv)?;
    syntax_if(options.iter().any(|word| is_any(word, &["CLAIM"])))
}

fn entries_read(argv: Argv) -> Option<Error> {
    any_of(argv.skip(5), &["ENTRIESREAD"]).map(|_| bad_subcommand_in_6_2(argv))
}

fn shebang(source: &[u8]) -> Option<Error> {
    source.starts_with(b"#!").then(|| {
        err!("ERR Error compiling script (new function): user_script:1: unexpected symbol near '#'")
    })
}

/// A lone word is an address, and no filter.
fn kill_filters(argv: Argv<'_>) -> impl Iterator<Item = &[u8]> {
    argv.skip(2).iter().step_by(2).filter(move |_| argv.len() > 3)
}

/// Redis takes one type, or ids, and nothing else.
fn later_list_filter(argv: Argv) -> Option<Error> {
    let filter = argv.get(2)?;
    let is_old = is_any(filter, &["ID"]) || is_any(filter, &["TYPE"]) && argv.len() == 4;
    syntax_if(!is_old)
}

fn bad_rule(argv: Argv, why: &str, is_later: fn(&[u8]) -> bool) -> Option<Error> {
    let rule = argv.skip(3).iter().find(|rule| is_later(rule))?;
    Some(err!("ERR Error in ACL SETUSER modifier '{}': {why}", shown(rule)))
}
