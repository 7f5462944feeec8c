//! Commands about the connection itself.

mod client;
mod selection;
mod tracking;

use super::prelude::*;
use crate::engine::client::{Life, Role};
use crate::resp::Protocol;

pub fn family() -> Family {
    let always = NOSCRIPT | LOADING | STALE | FAST | NO_AUTH | ALLOW_BUSY;
    let commands = vec![
        Command::on_engine("ping", -1, ping)
            .flags(FAST | WHILE_SUBSCRIBED)
            .tips(&["request_policy:all_shards", "response_policy:all_succeeded"])
            .doc("1.0.0", "[message]", "Answers PONG, or the message."),
        Command::on_engine("echo", 2, echo).flags(LOADING | STALE | FAST).doc(
            "1.0.0",
            "message",
            "Answers with the message.",
        ),
        Command::on_engine("select", 2, select).flags(LOADING | STALE | FAST).doc(
            "1.0.0",
            "index",
            "Switches this connection to another database.",
        ),
        Command::on_engine("auth", -2, auth).flags(always).doc(
            "1.0.0",
            "[username] password",
            "Signs this connection in as a user.",
        ),
        Command::on_engine("hello", -1, hello).flags(always).doc(
            "6.0.0",
            "[protover [AUTH username password] [SETNAME clientname]]",
            "Picks RESP2 or RESP3, and describes the server.",
        ),
        Command::on_engine("quit", -1, quit).flags(always | UNQUEUED | WHILE_SUBSCRIBED).doc(
            "1.0.0",
            "",
            "Ends this connection once its replies are sent.",
        ),
        Command::on_engine("reset", 1, reset).flags(always | UNQUEUED | WHILE_SUBSCRIBED).doc(
            "6.2.0",
            "",
            "Returns this connection to the state of a new one.",
        ),
        client::container(),
    ];
    Family { group: "connection", category: Category::CONNECTION, commands }
}

fn ping(engine: &mut Engine, args: &mut Args) -> Result {
    let message = args.optional();
    args.finish().map_err(|_| Error::Arity)?;
    match message {
        _ if engine.is_subscribed_in_resp2() => {
            engine.cx.reply.bulks([b"pong", message.unwrap_or_default()])
        }
        Some(message) => engine.cx.reply.bulk(message),
        None => engine.cx.reply.status("PONG"),
    }
    Ok(())
}

fn echo(engine: &mut Engine, args: &mut Args) -> Result {
    engine.cx.reply.bulk(args.bytes()?);
    Ok(())
}

fn select(engine: &mut Engine, args: &mut Args) -> Result {
    let number = args.integer_in(i32::MIN.into()..=i32::MAX.into())?;
    if number != 0 {
        engine.cx.refuse_in_cluster("SELECT")?;
    }
    engine.select(engine.cx.database_index(number)?);
    engine.cx.reply.ok();
    Ok(())
}

fn auth(engine: &mut Engine, args: &mut Args) -> Result {
    (1..args.all().len()).for_each(|index| engine.redact(index));
    let user = if args.remaining() > 1 { args.optional() } else { None };
    let password = args.bytes()?;
    args.finish()?;
    if user.is_none() && engine.is_default_user_open() {
        return Err(err!(
            "ERR AUTH <password> called without any password configured for the default user. \
             Are you sure your configuration is correct?"
        ));
    }
    engine.authenticate(&args.all()[0], user.unwrap_or(b"default"), password)?;
    engine.cx.reply.ok();
    Ok(())
}

fn hello(engine: &mut Engine, args: &mut Args) -> Result {
    // Before any error can end the command and leave a password in the logs.
    for (index, word) in args.all().iter().enumerate() {
        if word.eq_ignore_ascii_case(b"AUTH") {
            engine.redact(index + 1);
            engine.redact(index + 2);
        }
    }
    let protocol = match args.optional().map(number::parse_i64) {
        None => engine.cx.reply.protocol(),
        Some(Some(2)) => Protocol::Resp2,
        Some(Some(3)) => Protocol::Resp3,
        Some(Some(_)) => return Err(err!("NOPROTO unsupported protocol version")),
        Some(None) => return Err(err!("ERR Protocol version is not an integer or out of range")),
    };
    let (mut credentials, mut name) = (None, None);
    while let Some(option) = args.keyword() {
        match (&*option, args.remaining()) {
            (b"AUTH", 2..) => credentials = Some((args.bytes()?, args.bytes()?)),
            (b"SETNAME", 1..) => name = Some(client_name(args.bytes()?)?),
            _ => return Err(err!("ERR Syntax error in HELLO option '{}'", shown(option.original))),
        }
    }
    if let Some((user, password)) = credentials {
        engine.authenticate(&args.all()[0], user, password)?;
    }
    if engine.needs_auth() {
        return Err(err!(
            "NOAUTH HELLO must be called with the client already authenticated, otherwise the \
             HELLO <proto> AUTH <user> <pass> option can be used to authenticate the client and \
             select the RESP protocol version at the same time"
        ));
    }
    if let Some(name) = name {
        engine.client_mut().name = name;
    }
    engine.set_protocol(protocol);

    let (id, version) = (engine.client().id, engine.redis_version());
    let mode = if engine.cx.config.cluster_enabled { "cluster" } else { "standalone" };
    let role = if engine.is_replica() { "replica" } else { "master" };
    let reply = &mut engine.cx.reply;
    reply.map(7);
    reply.field("server").bulk("redis");
    reply.field("version").bulk(version);
    reply.field("proto").integer(protocol as u8);
    reply.field("id").integer(id);
    reply.field("mode").bulk(mode);
    reply.field("role").bulk(role);
    reply.field("modules");
    super::server::write_module_list(engine);
    Ok(())
}

fn quit(engine: &mut Engine, _: &mut Args) -> Result {
    engine.cx.reply.ok();
    engine.close(engine.client_key(), Life::Closing);
    Ok(())
}

fn reset(engine: &mut Engine, _: &mut Args) -> Result {
    if engine.client().role != Role::Normal {
        return Err(err!("ERR can only reset normal client connections"));
    }
    engine.reset_client();
    engine.cx.reply.status("RESET");
    Ok(())
}

/// CLIENT LIST separates its fields with spaces, so a name may hold none.
fn client_name(name: &[u8]) -> Result<Vec<u8>> {
    if !name.iter().all(u8::is_ascii_graphic) {
        return Err(err!(
            "ERR Client names cannot contain spaces, newlines or special characters."
        ));
    }
    Ok(name.to_vec())
}
