//! CLIENT LIST and CLIENT KILL, which pick clients by filters.

use std::collections::BTreeMap;

use crate::commands::prelude::*;
use crate::engine::client::{Life, Role};
use crate::engine::{Client, ClientKey, Keyword};

type Filter<'a> = Box<dyn Fn(&Client) -> bool + 'a>;

pub fn list(engine: &mut Engine, args: &mut Args) -> Result {
    let keys = match (args.keyword().as_deref(), args.remaining()) {
        (None, _) => matching(engine, &[]),
        (Some(b"TYPE"), 1) => matching(engine, &[type_filter(args.bytes()?)?]),
        (Some(b"ID"), 1..) => {
            let ids: Option<Vec<_>> = args.rest().iter().map(number::parse_i64).collect();
            let ids = ids.ok_or_else(|| err!("ERR Invalid client ID"))?;
            ids.into_iter().filter_map(|id| engine.clients.key_of(id as u64)).collect()
        }
        _ => return Err(Error::Syntax),
    };
    let lines: String = keys
        .into_iter()
        .map(|key| engine.describe_asking_client(key, args.all().wire().len()) + "\n")
        .collect();
    engine.cx.reply.text(lines);
    Ok(())
}

pub fn kill(engine: &mut Engine, args: &mut Args) -> Result {
    // The old form takes one address, and answers OK instead of a count.
    let old_form = args.remaining() == 1;
    let filters =
        if old_form { vec![address_filter(args.bytes()?)] } else { kill_filters(engine, args)? };
    let victims = matching(engine, &filters);
    for &key in &victims {
        if key == engine.client_key() {
            engine.close(key, Life::Closing);
        } else {
            engine.release(key);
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

fn kill_filters<'a>(engine: &Engine, args: &mut Args<'a>) -> Result<Vec<Filter<'a>>> {
    // By option, since one that is repeated replaces its earlier value.
    let mut filters = BTreeMap::from([(b"SKIPME".to_vec(), all_but_the_caller(engine))]);
    while let Some(option) = args.keyword() {
        filters.insert(option.to_vec(), kill_filter(engine, &option, args)?);
    }
    Ok(filters.into_values().collect())
}

fn kill_filter<'a>(engine: &Engine, option: &[u8], args: &mut Args<'a>) -> Result<Filter<'a>> {
    Ok(match option {
        b"ID" => {
            let id = args.integer_or(1..=i64::MAX, "client-id should be greater than 0")?;
            Box::new(move |client| client.id == id as u64)
        }
        b"MAXAGE" => {
            let age =
                args.integer_or(i64::MIN..=i64::MAX, "maxage is not an integer or out of range")?;
            if age <= 0 {
                return Err(err!("ERR maxage should be greater than 0"));
            }
            let now = engine.cx.db.now / 1000;
            Box::new(move |client| now - client.connected_at / 1000 >= age)
        }
        b"TYPE" => type_filter(args.bytes()?)?,
        b"ADDR" => address_filter(args.bytes()?),
        b"LADDR" => {
            let address = args.bytes()?;
            Box::new(move |client| client.peer.local.to_string().as_bytes() == address)
        }
        b"USER" => {
            let name = args.bytes()?;
            if engine.acl.user(name).is_none() {
                return Err(err!("ERR No such user '{}'", shown(name)));
            }
            Box::new(move |client| client.session.user_name() == name)
        }
        b"SKIPME" if args.accept("YES") => all_but_the_caller(engine),
        b"SKIPME" if args.accept("NO") => Box::new(|_| true),
        _ => return Err(Error::Syntax),
    })
}

fn all_but_the_caller<'a>(engine: &Engine) -> Filter<'a> {
    let own_id = engine.client().id;
    Box::new(move |client| client.id != own_id)
}

fn address_filter(address: &[u8]) -> Filter<'_> {
    Box::new(move |client| client.peer.remote.to_string().as_bytes() == address)
}

fn type_filter(name: &[u8]) -> Result<Filter<'static>> {
    Ok(Box::new(match &*Keyword::new(name) {
        b"NORMAL" => {
            |client: &Client| client.role == Role::Normal && client.subscriptions.is_empty()
        }
        b"PUBSUB" => |client: &Client| !client.subscriptions.is_empty(),
        b"MASTER" => |client: &Client| client.role == Role::Primary,
        b"REPLICA" | b"SLAVE" => |client: &Client| client.role == Role::Replica,
        _ => return Err(err!("ERR Unknown client type '{}'", shown(name))),
    }))
}

/// Oldest first.
fn matching(engine: &Engine, filters: &[Filter]) -> Vec<ClientKey> {
    let matches = |client: &Client| {
        client.life != Life::Closed
            && client.role != Role::Loader
            && filters.iter().all(|it| it(client))
    };
    engine.clients.keys_oldest_first().filter(|&key| matches(&engine.clients[key])).collect()
}
