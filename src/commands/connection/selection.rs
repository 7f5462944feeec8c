//! CLIENT LIST and CLIENT KILL, which pick clients by filters.

use std::collections::BTreeMap;

use crate::commands::prelude::*;
use crate::engine::client::{Address, Life, Role};
use crate::engine::{Client, ClientKey, Keyword};

type Filter<'a> = Box<dyn Fn(ClientKey, &Client) -> bool + 'a>;

/// Every letter that Valkey's FLAGS takes.
const FLAG_LETTERS: &[u8] = b"OSMPxbtRBdcuAUreTIiEN";

pub fn list(engine: &mut Engine, args: &mut Args) -> Result {
    let mut after_keyword = args.clone();
    let starts_with_ids = args.remaining() > 1 && after_keyword.accept("ID");
    let ids: Option<Vec<_>> = after_keyword.rest().iter().map(number::parse_i64).collect();
    let keys = match ids.filter(|_| starts_with_ids) {
        // Redis takes ids alone, and lists them in the order given.
        Some(ids) => ids.into_iter().filter_map(|id| engine.find_client(id as u64)).collect(),
        None => match parse_filters(engine, args, false) {
            Ok(filters) => matching(engine, &filters),
            Err(_) if starts_with_ids => return Err(err!("ERR Invalid client ID")),
            Err(error) => return Err(error),
        },
    };
    let lines = engine.list_clients(&keys, args.all().wire().len());
    engine.cx.reply.text(lines);
    Ok(())
}

pub fn kill(engine: &mut Engine, args: &mut Args) -> Result {
    // The old form takes one address, and answers OK instead of a count.
    let old_form = args.remaining() == 1;
    let victims = if old_form {
        matching(engine, &[parse_filter(engine, b"ADDR", args)?])
    } else {
        matching(engine, &parse_filters(engine, args, true)?)
    };
    for &key in &victims {
        if key == engine.client_key() {
            engine.close(key, Life::Closing);
        } else {
            engine.detach_client(key);
            engine.close(key, Life::Closed);
        }
    }
    match (old_form, victims.len()) {
        (true, 0) => return Err(err!("ERR No such client")),
        (true, _) => engine.cx.reply.ok(),
        (false, count) => engine.cx.reply.integer(count),
    }
    Ok(())
}

fn parse_filters<'a, 'request: 'a>(
    engine: &'a Engine,
    args: &mut Args<'request>,
    skips_caller: bool,
) -> Result<Vec<Filter<'a>>> {
    // By option, since one that is repeated replaces its earlier value.
    let mut filters = BTreeMap::from([(b"SKIPME".to_vec(), caller_filter(engine, skips_caller))]);
    while let Some(option) = args.keyword() {
        let filter = match option.strip_prefix(b"NOT-") {
            None => parse_filter(engine, &option, args)?,
            Some(b"SKIPME" | b"MAXAGE" | b"IDLE") => return Err(Error::Syntax),
            Some(opposite) => {
                let filter = parse_filter(engine, opposite, args)?;
                Box::new(move |key, client: &Client| !filter(key, client))
            }
        };
        filters.insert(option.to_vec(), filter);
    }
    Ok(filters.into_values().collect())
}

fn parse_filter<'a, 'request: 'a>(
    engine: &'a Engine,
    option: &[u8],
    args: &mut Args<'request>,
) -> Result<Filter<'a>> {
    let value = args.bytes()?;
    let seconds_since = |moment: i64| engine.cx.db.now / 1000 - moment / 1000;
    Ok(match option {
        b"ID" => {
            let ids = parse_ids(value, args)?;
            Box::new(move |_, client| ids.contains(&client.id))
        }
        b"MAXAGE" => {
            let age = parse_seconds(value, "maxage")?;
            Box::new(move |_, client| seconds_since(client.connected_at) >= age)
        }
        b"IDLE" => {
            let idle = parse_seconds(value, "idle")?;
            Box::new(move |_, client| seconds_since(client.active_at) >= idle)
        }
        b"TYPE" => type_filter(value)?,
        b"ADDR" => Box::new(move |_, client| client.peer.remote.to_string().as_bytes() == value),
        b"LADDR" => Box::new(move |_, client| client.peer.local.to_string().as_bytes() == value),
        b"IP" => Box::new(
            move |_, client| matches!(client.peer.remote, Address::Tcp(at) if at.ip().to_string().as_bytes() == value),
        ),
        b"USER" if engine.find_user(value).is_none() => {
            return Err(err!("ERR No such user '{}'", shown(value)));
        }
        b"USER" => Box::new(move |_, client| client.session.user_name() == value),
        b"NAME" => Box::new(move |_, client| !value.is_empty() && client.name == value),
        b"LIB-NAME" => Box::new(move |_, client| !value.is_empty() && client.library_name == value),
        b"LIB-VER" => {
            Box::new(move |_, client| !value.is_empty() && client.library_version == value)
        }
        b"DB" => {
            let db = parse_database(engine, value)?;
            Box::new(move |_, client| client.db == db)
        }
        b"FLAGS" => {
            check_letters(value, FLAG_LETTERS, "flags")?;
            Box::new(move |key, _| {
                let flags = engine.client_flags(key);
                value.iter().all(|letter| flags.as_bytes().contains(letter))
            })
        }
        b"CAPA" => {
            check_letters(value, b"r", "capa")?;
            Box::new(move |_, client| value.is_empty() || client.follows_redirects)
        }
        b"SKIPME" if value.eq_ignore_ascii_case(b"YES") => caller_filter(engine, true),
        b"SKIPME" if value.eq_ignore_ascii_case(b"NO") => caller_filter(engine, false),
        _ => return Err(Error::Syntax),
    })
}

/// The first id, and every number that follows it.
fn parse_ids(first: &[u8], args: &mut Args) -> Result<Vec<u64>> {
    let parse = |text: &[u8]| number::parse_i64(text).filter(|&id| id > 0).map(|id| id as u64);
    let mut ids = vec![parse(first).ok_or_else(|| err!("ERR client-id should be greater than 0"))?];
    while let Some(id) = args.peek().and_then(parse) {
        ids.push(id);
        args.optional();
    }
    Ok(ids)
}

fn parse_seconds(text: &[u8], name: &str) -> Result<i64> {
    match number::parse_i64(text) {
        None => Err(err!("ERR {name} is not an integer or out of range")),
        Some(..=0) => Err(err!("ERR {name} should be greater than 0")),
        Some(seconds) => Ok(seconds),
    }
}

fn parse_database(engine: &Engine, text: &[u8]) -> Result<usize> {
    let db =
        number::parse_i64(text).ok_or_else(|| err!("ERR DB is not an integer or out of range"))?;
    let last = engine.cx.config.databases - 1;
    engine.cx.database_index(db).map_err(|_| err!("ERR DB number should be between 0 and {last}"))
}

fn check_letters(given: &[u8], known: &[u8], name: &str) -> Result {
    if given.iter().all(|letter| known.contains(letter)) {
        return Ok(());
    }
    Err(err!("ERR Unknown {name} found in the provided filter: {}", shown(given)))
}

fn caller_filter(engine: &Engine, skips_caller: bool) -> Filter<'_> {
    Box::new(move |key, _| !skips_caller || key != engine.client_key())
}

fn type_filter(name: &[u8]) -> Result<Filter<'static>> {
    Ok(Box::new(match &*Keyword::new(name) {
        b"NORMAL" => {
            |_, client: &Client| client.role == Role::Normal && client.subscriptions.is_empty()
        }
        b"PUBSUB" => |_, client: &Client| !client.subscriptions.is_empty(),
        b"MASTER" | b"PRIMARY" => |_, client: &Client| client.role == Role::Primary,
        b"REPLICA" | b"SLAVE" => |_, client: &Client| client.role == Role::Replica,
        _ => return Err(err!("ERR Unknown client type '{}'", shown(name))),
    }))
}

/// Oldest first.
fn matching(engine: &Engine, filters: &[Filter]) -> Vec<ClientKey> {
    let matches = |key, client: &Client| {
        client.life != Life::Closed
            && client.role != Role::Loader
            && filters.iter().all(|it| it(key, client))
    };
    engine
        .clients_oldest_first()
        .filter(|&(key, client)| matches(key, client))
        .map(|(key, _)| key)
        .collect()
}
