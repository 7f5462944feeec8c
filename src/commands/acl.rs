//! ACL: users, their rules, and the log of refusals.

use super::prelude::*;
use crate::engine::acl;
use crate::engine::{error_text, wire_text};

const MAX_PASSWORD_BITS: i64 = 4096;

pub fn family() -> Family {
    let anyone = |name, arity, handler| {
        Command::on_engine(name, arity, handler).flags(NOSCRIPT | LOADING | STALE)
    };
    let admin = |name, arity, handler| {
        Command::on_engine(name, arity, handler).flags(ADMIN | NOSCRIPT | LOADING | STALE)
    };
    let subcommands = vec![
        anyone("acl|cat", -2, cat).doc(
            "6.0.0",
            "[category]",
            "Lists the categories, or the commands in one.",
        ),
        admin("acl|deluser", -3, deluser).tips(ON_EVERY_NODE).doc(
            "6.0.0",
            "username [username ...]",
            "Removes users and closes their connections.",
        ),
        admin("acl|dryrun", -4, dryrun).doc(
            "7.0.0",
            "username command [arg [arg ...]]",
            "Tells whether a user would be allowed a command, without running it.",
        ),
        anyone("acl|genpass", -2, genpass).doc(
            "6.0.0",
            "[bits]",
            "Generates a random password, of 256 bits by default.",
        ),
        admin("acl|getuser", 3, getuser).doc(
            "6.0.0",
            "username",
            "Shows one user's flags, password hashes and permissions.",
        ),
        help_command("acl|help", "6.0.0"),
        admin("acl|list", 2, list).doc("6.0.0", "", "Shows every user as a line of rules."),
        admin("acl|load", 2, load).doc(
            "6.0.0",
            "",
            "Replaces all users with those in the ACL file, unless it has an error.",
        ),
        admin("acl|log", -2, log).doc(
            "6.0.0",
            "[count | RESET]",
            "Shows or clears the latest refused commands and failed sign-ins.",
        ),
        admin("acl|save", 2, save).tips(ON_EVERY_NODE).doc(
            "6.0.0",
            "",
            "Writes all users to the ACL file.",
        ),
        admin("acl|setuser", -3, setuser).tips(ON_EVERY_NODE).doc(
            "6.0.0",
            "username [rule [rule ...]]",
            "Applies rules to a user, who is created if need be.",
        ),
        admin("acl|users", 2, users).doc("6.0.0", "", "Lists the users' names."),
        anyone("acl|whoami", 2, whoami).doc("6.0.0", "", "Names this connection's user."),
    ];
    let acl = Command::container("acl", subcommands).doc("6.0.0", "", "Manages users and access.");
    Family { group: "server", category: Category::empty(), commands: vec![acl] }
}

fn setuser(engine: &mut Engine, args: &mut Args) -> Result {
    redact_arguments(engine, args);
    engine.set_user(args.bytes()?, &Vec::from_iter(args.rest().iter()))?;
    engine.cx.reply.ok();
    Ok(())
}

fn deluser(engine: &mut Engine, args: &mut Args) -> Result {
    redact_arguments(engine, args);
    let deleted = engine.delete_users(&Vec::from_iter(args.rest().iter()))?;
    engine.cx.reply.integer(deleted);
    Ok(())
}

fn getuser(engine: &mut Engine, args: &mut Args) -> Result {
    redact_arguments(engine, args);
    match engine.find_user(args.bytes()?) {
        Some(user) => user.write_fields(&mut engine.cx.reply),
        None => engine.cx.reply.null(),
    }
    Ok(())
}

fn list(engine: &mut Engine, _: &mut Args) -> Result {
    engine.cx.reply.bulks(engine.list_users().iter().map(|user| user.describe()));
    Ok(())
}

fn users(engine: &mut Engine, _: &mut Args) -> Result {
    engine.cx.reply.bulks(engine.list_users().iter().map(|user| user.name()));
    Ok(())
}

fn whoami(engine: &mut Engine, _: &mut Args) -> Result {
    let name = engine.client().session.user_name();
    engine.cx.reply.bulk(name);
    Ok(())
}

fn cat(engine: &mut Engine, args: &mut Args) -> Result {
    let names: Vec<String> = match at_most_one(args)?.optional() {
        None => engine.table().categories.all().map(String::from).collect(),
        Some(name) => {
            let unknown = || err!("ERR Unknown category '{}'", shown(&name[..name.len().min(128)]));
            let category = engine.table().categories.find(name).ok_or_else(unknown)?;
            let members = engine.table().rows().filter(|row| row.categories.contains(category));
            members.map(|row| row.name.into()).collect()
        }
    };
    engine.cx.reply.bulks(names.iter());
    Ok(())
}

fn genpass(engine: &mut Engine, args: &mut Args) -> Result {
    let bits = if at_most_one(args)?.is_empty() { 256 } else { args.integer()? };
    if !(1..=MAX_PASSWORD_BITS).contains(&bits) {
        return Err(err!(
            "ERR ACL GENPASS argument must be the number of bits for the output password, a \
             positive number up to {MAX_PASSWORD_BITS}"
        ));
    }
    // Not `engine.cx.rng`, whose seed can be set and whose output can be predicted.
    let mut random = vec![0; (bits as usize).div_ceil(8)];
    getrandom::fill(&mut random).map_err(|error| err!("ERR no random bytes: {error}"))?;
    engine.cx.reply.bulk(&acl::hex(&random)[..(bits as usize).div_ceil(4)]);
    Ok(())
}

fn dryrun(engine: &mut Engine, args: &mut Args) -> Result {
    let (name, argv) = (args.bytes()?, args.rest());
    let user =
        engine.find_user(name).ok_or_else(|| err!("ERR User '{}' not found", shown(name)))?;
    let command =
        engine.resolve(argv).map_err(|_| err!("ERR Command '{}' not found", shown(&argv[0])))?;
    if !command.accepts(argv.len()) {
        return Err(err!("{}", error_text(&Error::Arity, command, argv)));
    }
    match user.explain_refusal(command, argv, engine.cx.db.selected()) {
        Some(explanation) => engine.cx.reply.bulk(wire_text(&explanation)),
        None => engine.cx.reply.ok(),
    }
    Ok(())
}

fn log(engine: &mut Engine, args: &mut Args) -> Result {
    if at_most_one(args)?.accept("RESET") {
        engine.clear_acl_log();
        engine.cx.reply.ok();
        return Ok(());
    }
    let wanted = if args.is_empty() { 10 } else { args.integer()? };
    engine.write_acl_log(wanted.try_into().unwrap_or(0));
    Ok(())
}

fn load(engine: &mut Engine, _: &mut Args) -> Result {
    require_file(engine)?;
    engine.load_acl_file().map_err(|why| err!("ERR {why}"))?;
    engine.cx.reply.ok();
    Ok(())
}

fn save(engine: &mut Engine, _: &mut Args) -> Result {
    require_file(engine)?;
    engine.save_acl_file().map_err(|why| {
        log::warn!("Saving ACLs to {}: {why}", engine.cx.config.aclfile);
        err!(
            "ERR There was an error trying to save the ACLs. Please check the server logs for \
             more information"
        )
    })?;
    engine.cx.reply.ok();
    Ok(())
}

fn require_file(engine: &Engine) -> Result {
    if engine.cx.config.aclfile.is_empty() {
        return Err(err!(
            "ERR This Redis instance is not configured to use an ACL file. You may want to \
             specify users via the ACL SETUSER command and then issue a CONFIG REWRITE (assuming \
             you have a Redis configuration file set) in order to store users in the Redis \
             configuration."
        ));
    }
    Ok(())
}

fn at_most_one<'a, 'b>(args: &'a mut Args<'b>) -> Result<&'a mut Args<'b>> {
    if args.remaining() > 1 { Err(Error::SubcommandSyntax) } else { Ok(args) }
}

/// Names are hidden too, since a password may have been typed in a name's place.
fn redact_arguments(engine: &mut Engine, args: &Args) {
    (2..args.all().len()).for_each(|index| engine.redact(index));
}
