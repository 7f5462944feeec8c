//! FT.CONFIG, which reads and writes the module's settings under their older names.

use crate::commands::prelude::*;
use crate::config::Traits;
use crate::modules::search::settings::{self, OLDER_NAMES, UNLIMITED_RESULTS};
use crate::modules::search::{arguments, errors};
use crate::resp::Protocol;

pub fn commands() -> Vec<Command> {
    vec![
        Command::on_engine("FT.CONFIG", -3, config).flags(READONLY).exact_acl(Category::ADMIN).doc(
            "1.0.0",
            "<GET | SET | HELP> option [value]",
            "Reads or changes a setting of the search module.",
        ),
    ]
}

fn config(engine: &mut Engine, args: &mut Args) -> Result {
    let (action, name) = (args.keyword().ok_or(Error::Arity)?, args.bytes()?);
    match &*action {
        b"GET" => get(&mut engine.cx, name, false),
        b"HELP" => get(&mut engine.cx, name, true),
        b"SET" => set(engine, name, args)?,
        _ => engine.cx.reply.status("No such configuration action"),
    }
    Ok(())
}

fn get(cx: &mut Context, wanted: &[u8], describes: bool) {
    let is_wanted =
        |(name, _): &&(&str, &str)| wanted == b"*" || wanted.eq_ignore_ascii_case(name.as_bytes());
    let names: Vec<_> = OLDER_NAMES.iter().filter(is_wanted).collect();
    let is_nested = cx.reply.protocol() == Protocol::Resp3;
    if is_nested {
        cx.reply.map(names.len())
    } else {
        cx.reply.array(names.len())
    }
    for (name, setting) in names {
        if !is_nested {
            cx.reply.array(if describes { 5 } else { 2 });
        }
        cx.reply.status(name);
        if describes {
            if is_nested {
                cx.reply.map(2);
            }
            cx.reply.status("Description");
            cx.reply.status(format!("The same as the setting {setting}"));
            cx.reply.status("Value");
        }
        let (_, row) = cx.config.find(setting.as_bytes()).expect("an older name has a setting");
        let value = (row.get)(&cx.config);
        let is_unlimited = settings::is_result_limit(setting)
            && number::parse_i64(&value) == Some(UNLIMITED_RESULTS);
        cx.reply.bulk_or_null(match &value[..] {
            b"" => None,
            b"yes" => Some(&b"true"[..]),
            b"no" => Some(b"false"),
            _ if is_unlimited => Some(b"unlimited"),
            value => Some(value),
        });
    }
}

fn set(engine: &mut Engine, name: &[u8], args: &mut Args) -> Result {
    let (name, setting) =
        settings::find_older(name).ok_or_else(|| err!("SEARCH_OPTION_INVALID Invalid option"))?;
    let mut config = engine.cx.config.clone();
    let (_, row) = config.find(setting.as_bytes()).expect("an older name has a setting");
    if row.is(Traits::IMMUTABLE) {
        return Err(err!("SEARCH_OPTION_BAD Not modifiable at runtime"));
    }
    let value = args.optional().ok_or_else(|| errors::parse_args(arguments::MISSING))?;
    let is_numeric = number::parse_i64(row.default.as_bytes()).is_some();
    settings::set_older(&mut config, setting, value).map_err(|_| {
        match number::parse_i64(value) {
            _ if !is_numeric => errors::bad_value(format_args!("Invalid {name} value")),
            Some(5..) if name == "DEFAULT_DIALECT" => {
                errors::bad_value("Default dialect version cannot be higher than 4")
            }
            Some(_) => errors::parse_args(arguments::OUT_OF_BOUNDS),
            None => errors::parse_args(arguments::MALFORMED),
        }
    })?;
    engine.reconfigure(config).map_err(|problem| err!("ERR {problem}"))?;
    engine.cx.reply.status(if args.is_empty() { "OK" } else { "EXCESSARGS" });
    Ok(())
}
