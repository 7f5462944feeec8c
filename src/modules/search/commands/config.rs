//! FT.CONFIG, which reads and writes the module's settings under their older names.

use crate::commands::prelude::*;
use crate::config::{Config, Traits};
use crate::modules::search::settings::{self, FIXED, OLDER_NAMES, UNLIMITED_RESULTS};
use crate::modules::search::{arguments, errors};
use crate::resp::Protocol;

pub fn commands() -> Vec<Command> {
    vec![
        Command::on_engine("FT.CONFIG", -2, config).flags(READONLY).exact_acl(Category::ADMIN).doc(
            "1.0.0",
            "<GET | SET | HELP> option [value]",
            "Reads or changes a setting of the search module.",
        ),
    ]
}

fn config(engine: &mut Engine, args: &mut Args) -> Result {
    let action = args.keyword().ok_or(Error::Arity)?;
    match &*action {
        b"GET" => get(&mut engine.cx, args.bytes()?, false),
        b"HELP" => get(&mut engine.cx, args.bytes()?, true),
        b"SET" => set(engine, args.bytes()?, args)?,
        _ => {
            let action = shown(action.original);
            return Err(err!("ERR unknown subcommand '{action}'. Try FT.CONFIG HELP."));
        }
    }
    Ok(())
}

fn get(cx: &mut Context, wanted: &[u8], describes: bool) {
    let settings = OLDER_NAMES.iter().map(|&(name, setting)| {
        (name, format!("The same as the setting {setting}"), older_value(&cx.config, setting))
    });
    let fixed = FIXED.map(|(name, value)| (name, "Has no effect".into(), Some(value.into())));
    let mut rows: Vec<_> = settings.chain(fixed).collect();
    rows.retain(|(name, ..)| wanted == b"*" || wanted.eq_ignore_ascii_case(name.as_bytes()));
    let (is_nested, reply) = (cx.reply.protocol() == Protocol::Resp3, &mut cx.reply);
    if is_nested {
        reply.map(rows.len())
    } else {
        reply.array(rows.len())
    }
    for (name, description, value) in rows {
        if !is_nested {
            reply.array(if describes { 5 } else { 2 });
        }
        reply.status(name);
        if describes {
            if is_nested {
                reply.map(2);
            }
            ["Description", &description, "Value"].iter().for_each(|text| reply.status(text));
        }
        reply.bulk_or_null(value);
    }
}

fn older_value(config: &Config, setting: &str) -> Option<Vec<u8>> {
    let (_, row) = config.find(setting.as_bytes()).expect("an older name has a setting");
    let value = (row.get)(config);
    let is_highest = number::parse_i64(&value) == Some(UNLIMITED_RESULTS);
    match &value[..] {
        b"" => None,
        b"yes" => Some("true".into()),
        b"no" => Some("false".into()),
        _ if is_highest && settings::is_result_limit(setting) => Some("unlimited".into()),
        _ => Some(value),
    }
}

fn immutable() -> Error {
    err!("SEARCH_OPTION_BAD Not modifiable at runtime")
}

fn set(engine: &mut Engine, name: &[u8], args: &mut Args) -> Result {
    if FIXED.iter().any(|(fixed, _)| name.eq_ignore_ascii_case(fixed.as_bytes())) {
        return Err(immutable());
    }
    let (name, setting) =
        settings::find_older(name).ok_or_else(|| err!("SEARCH_OPTION_INVALID Invalid option"))?;
    let mut config = engine.cx.config.clone();
    let (_, row) = config.find(setting.as_bytes()).expect("an older name has a setting");
    if row.is(Traits::IMMUTABLE) {
        return Err(immutable());
    }
    let value = args.optional().ok_or_else(|| errors::parse_args(arguments::MISSING))?;
    let is_numeric = number::parse_i64(row.default.as_bytes()).is_some();
    settings::set_older(&mut config, setting, value).map_err(|_| {
        match number::parse_i64(value) {
            _ if !is_numeric => errors::bad_value(format_args!("Invalid {name} value")),
            Some(5..) if name == "DEFAULT_DIALECT" => {
                errors::bad_value("Default dialect version cannot be higher than 4")
            }
            Some(1) if name == "MINSTEMLEN" => {
                errors::parse_args("Minimum stem length cannot be lower than 2")
            }
            Some(1..) if name == "WORKERS" => {
                errors::limit("Number of worker threads cannot exceed 8192")
            }
            Some(1..) if name == "_NUMERIC_RANGES_PARENTS" => errors::parse_args(
                "Max depth for range cannot be higher than max depth for balance",
            ),
            Some(_) => errors::parse_args(arguments::OUT_OF_BOUNDS),
            None => errors::parse_args(arguments::MALFORMED),
        }
    })?;
    engine.reconfigure(config).map_err(|problem| err!("ERR {problem}"))?;
    engine.cx.reply.status(if args.is_empty() { "OK" } else { "EXCESSARGS" });
    Ok(())
}
