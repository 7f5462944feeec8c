//! CLIENT: its table, and the subcommands that are a few lines each.

use super::{client_name, selection, tracking};
use crate::commands::prelude::*;
use crate::engine::client::Replies;
use crate::engine::client::pause::Scope;

pub fn container() -> Command {
    let own = NOSCRIPT | LOADING | STALE;
    let subcommands = vec![
        Command::on_engine("client|id", 2, id).flags(own).doc("5.0.0", "", "Gives this connection's id."),
        Command::on_engine("client|info", 2, info)
            .flags(own)
            .tips(VARIES)
            .doc("6.2.0", "", "Describes this connection."),
        Command::on_engine("client|list", -2, selection::list)
            .flags(own | ADMIN)
            .tips(VARIES)
            .doc(
                "2.4.0",
                "[TYPE <NORMAL | MASTER | REPLICA | PUBSUB>] [ID client-id [client-id ...]] [filter value [filter value ...]]",
                "Describes the connections, one a line.",
            ),
        Command::on_engine("client|kill", -3, selection::kill).flags(own | ADMIN).doc(
            "2.4.0",
            "[address] [ID client-id] [TYPE <NORMAL | MASTER | REPLICA | PUBSUB>] [USER username] \
             [ADDR address] [LADDR address] [SKIPME <YES | NO>] [MAXAGE seconds] \
             [filter value [filter value ...]]",
            "Closes the connections that match every filter.",
        ),
        Command::on_engine("client|getname", 2, getname).flags(own).doc("2.6.9", "", "Gives this connection's name."),
        Command::on_engine("client|setname", 3, setname)
            .flags(own)
            .tips(ON_EVERY_NODE)
            .doc("2.6.9", "connection-name", "Names this connection."),
        Command::on_engine("client|setinfo", 4, setinfo)
            .flags(own)
            .tips(ON_EVERY_NODE)
            .doc("7.2.0", "<LIB-NAME libname | LIB-VER libver>", "Records which library this connection uses."),
        Command::on_engine("client|reply", 3, reply)
            .flags(own)
            .doc("3.2.0", "<ON | OFF | SKIP>", "Turns replies on or off, or drops the next one."),
        Command::on_engine("client|no-evict", 3, no_evict)
            .flags(own | ADMIN)
            .doc("7.0.0", "<ON | OFF>", "Exempts this connection from maxmemory-clients."),
        Command::on_engine("client|no-touch", 3, no_touch)
            .flags(own)
            .doc("7.2.0", "<ON | OFF>", "Keeps this connection's commands from counting as use of a key."),
        Command::on_engine("client|unblock", -3, unblock)
            .flags(own | ADMIN)
            .doc("5.0.0", "client-id [TIMEOUT | ERROR]", "Ends another connection's wait."),
        Command::on_engine("client|pause", -3, pause)
            .flags(own | ADMIN)
            .doc("3.0.0", "timeout [WRITE | ALL]", "Holds back writes, or all commands, for some milliseconds."),
        Command::on_engine("client|unpause", 2, unpause).flags(own | ADMIN).doc("6.2.0", "", "Ends a pause early."),
        Command::on_engine("client|tracking", -3, tracking::tracking).flags(own).doc(
            "6.0.0",
            "<ON | OFF> [REDIRECT client-id] [PREFIX prefix [PREFIX prefix ...]] [BCAST] [OPTIN] [OPTOUT] [NOLOOP]",
            "Asks to be told when keys that this connection may have cached change.",
        ),
        Command::on_engine("client|caching", 3, tracking::caching)
            .flags(own)
            .doc("6.0.0", "<YES | NO>", "Opts the next command in to or out of tracking."),
        Command::on_engine("client|getredir", 2, tracking::getredir)
            .flags(own)
            .doc("6.0.0", "", "Gives the id of the connection that gets this one's invalidations."),
        Command::on_engine("client|trackinginfo", 2, tracking::trackinginfo)
            .flags(own)
            .doc("6.2.0", "", "Describes this connection's tracking."),
        Command::on_engine("client|capa", -3, capa)
            .only_in_valkey()
            .flags(own | ALLOW_BUSY)
            .doc("8.0.0", "capability [capability ...]", "With `redirect`, asks a replica to send this connection to its primary."),
        help_command("client|help", "5.0.0"),
    ];
    Command::container("client", subcommands).doc("2.4.0", "", "Inspects and controls connections.")
}

fn id(engine: &mut Engine, _: &mut Args) -> Result {
    let id = engine.client().id;
    engine.cx.reply.integer(id);
    Ok(())
}

fn info(engine: &mut Engine, args: &mut Args) -> Result {
    let line = engine.list_clients(&[engine.client_key()], args.all().wire().len());
    engine.cx.reply.text(line);
    Ok(())
}

fn capa(engine: &mut Engine, args: &mut Args) -> Result {
    let is_redirect = |capability: &[u8]| capability.eq_ignore_ascii_case(b"redirect");
    engine.client_mut().follows_redirects |= args.rest().iter().any(is_redirect);
    engine.cx.reply.ok();
    Ok(())
}

fn getname(engine: &mut Engine, _: &mut Args) -> Result {
    let name = Some(engine.client().name.clone()).filter(|name| !name.is_empty());
    engine.cx.reply.bulk_or_null(name);
    Ok(())
}

fn setname(engine: &mut Engine, args: &mut Args) -> Result {
    engine.client_mut().name = client_name(args.bytes()?)?;
    engine.cx.reply.ok();
    Ok(())
}

fn setinfo(engine: &mut Engine, args: &mut Args) -> Result {
    let attribute = args.keyword().ok_or(Error::Syntax)?;
    let (client, spelled) = (engine.client_mut(), shown(attribute.original));
    let field = match &*attribute {
        b"LIB-NAME" => &mut client.library_name,
        b"LIB-VER" => &mut client.library_version,
        _ => return Err(err!("ERR Unrecognized option '{spelled}'")),
    };
    *field = client_name(args.bytes()?).map_err(|_| {
        err!("ERR {spelled} cannot contain spaces, newlines or special characters.")
    })?;
    engine.cx.reply.ok();
    Ok(())
}

fn reply(engine: &mut Engine, args: &mut Args) -> Result {
    let replies = match args.keyword().as_deref() {
        Some(b"ON") => Replies::On,
        Some(b"SKIP") if engine.client().replies != Replies::Off => Replies::SkipNext,
        Some(b"OFF" | b"SKIP") => Replies::Off,
        _ => return Err(Error::Syntax),
    };
    engine.client_mut().replies = replies;
    engine.cx.reply.ok();
    Ok(())
}

pub(super) fn on_or_off(args: &mut Args) -> Result<bool> {
    match args.keyword().as_deref() {
        Some(b"ON") => Ok(true),
        Some(b"OFF") => Ok(false),
        _ => Err(Error::Syntax),
    }
}

fn no_evict(engine: &mut Engine, args: &mut Args) -> Result {
    engine.client_mut().no_evict = on_or_off(args)?;
    engine.cx.reply.ok();
    Ok(())
}

fn no_touch(engine: &mut Engine, args: &mut Args) -> Result {
    engine.client_mut().no_touch = on_or_off(args)?;
    engine.cx.db.records_access = !engine.client().no_touch;
    engine.cx.reply.ok();
    Ok(())
}

fn unblock(engine: &mut Engine, args: &mut Args) -> Result {
    if args.remaining() > 2 {
        return Err(Error::SubcommandSyntax);
    }
    let id = args.integer();
    let error = match args.keyword().as_deref() {
        None | Some(b"TIMEOUT") => None,
        Some(b"ERROR") => Some("UNBLOCKED client unblocked via CLIENT UNBLOCK"),
        Some(_) => return Err(err!("ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR")),
    };
    let key = engine.find_client(id? as u64);
    let unblocked = key.is_some_and(|key| engine.unblock(key, error));
    engine.cx.reply.flag(unblocked);
    Ok(())
}

fn pause(engine: &mut Engine, args: &mut Args) -> Result {
    if args.remaining() > 2 {
        return Err(Error::SubcommandSyntax);
    }
    let timeout = args.bytes()?;
    let scope = match args.keyword().as_deref() {
        None | Some(b"ALL") => Scope::All,
        Some(b"WRITE") => Scope::Writes,
        Some(_) => return Err(err!("ERR CLIENT PAUSE mode must be WRITE or ALL")),
    };
    if let Some(until) = engine.cx.deadline_in_ms(timeout)? {
        engine.pause(scope, until);
    }
    engine.cx.reply.ok();
    Ok(())
}

fn unpause(engine: &mut Engine, _: &mut Args) -> Result {
    engine.unpause();
    engine.cx.reply.ok();
    Ok(())
}
