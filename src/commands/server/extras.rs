//! MODULE and LOLWUT: commands that every Redis has, with little to do here.

use crate::commands::prelude::*;

pub fn commands() -> [Command; 2] {
    let changing = ADMIN | NOSCRIPT | NO_ASYNC_LOADING;
    let refused = "Is refused: redloop loads no modules.";
    let module = vec![
        Command::on_engine("module|list", 2, list_modules)
            .flags(ADMIN | NOSCRIPT)
            .tips(UNORDERED)
            .doc("4.0.0", "", "Lists the modules that are built in."),
        Command::on_engine("module|load", -3, refuse).flags(changing).doc(
            "4.0.0",
            "path [arg [arg ...]]",
            refused,
        ),
        Command::on_engine("module|loadex", -3, refuse).flags(changing).doc(
            "7.0.0",
            "path [arg [arg ...]]",
            refused,
        ),
        Command::on_engine("module|unload", 3, refuse)
            .flags(changing)
            .doc("4.0.0", "name", refused),
        help_command("module|help", "5.0.0"),
    ];
    [
        Command::container("module", module).doc(
            "4.0.0",
            "",
            "Answers tools that ask about modules.",
        ),
        Command::on_engine("lolwut", -1, lolwut).flags(READONLY | FAST).doc(
            "5.0.0",
            "[VERSION version]",
            "Draws the event loop, and gives the version.",
        ),
    ]
}

fn list_modules(engine: &mut Engine, _: &mut Args) -> Result {
    write_module_list(engine);
    Ok(())
}

/// MODULE LIST's reply, which is also part of HELLO's.
pub fn write_module_list(engine: &mut Engine) {
    let (listings, reply) = (engine.catalog().listings(), &mut engine.cx.reply);
    reply.array(listings.clone().count());
    for (name, version) in listings {
        reply.map(4);
        reply.bulk("name");
        reply.bulk(name);
        reply.bulk("ver");
        reply.integer(i64::from(version));
        reply.bulk("path");
        reply.bulk("");
        reply.bulk("args");
        reply.array(0);
    }
}

fn refuse(_: &mut Engine, _: &mut Args) -> Result {
    Err(err!("ERR MODULE command not allowed. redloop cannot load modules."))
}

fn lolwut(engine: &mut Engine, args: &mut Args) -> Result {
    if args.remaining() >= 2 && args.accept("VERSION") {
        args.integer()?;
    }
    let picture = ".-> poll -> read -> run -.\n'--- write <-- timers <--'";
    let (version, redis) = (env!("CARGO_PKG_VERSION"), engine.redis_version());
    engine.cx.reply.text(format!("{picture}\nredloop {version}, as Redis ver. {redis}\n"));
    Ok(())
}
