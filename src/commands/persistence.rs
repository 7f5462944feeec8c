//! The commands that save a snapshot, or rewrite the append-only file.

use super::prelude::*;

pub fn family() -> Family {
    let commands = vec![
        Command::on_engine("save", 1, save)
            .flags(ADMIN | NOSCRIPT | NO_ASYNC_LOADING | NO_MULTI)
            .doc("1.0.0", "", "Writes a snapshot to disk, and serves nobody until it is there."),
        Command::on_engine("bgsave", -1, bgsave).flags(ADMIN | NOSCRIPT | NO_ASYNC_LOADING).doc(
            "1.0.0",
            "[SCHEDULE | CANCEL]",
            "Starts writing a snapshot of this instant, while commands go on.",
        ),
        Command::on_engine("lastsave", 1, lastsave)
            .flags(LOADING | STALE | FAST)
            .acl(Category::ADMIN | Category::DANGEROUS)
            .tips(VARIES)
            .doc("1.0.0", "", "Gives the Unix time of the last snapshot that reached the disk."),
        super::dump::restore_asking(),
        Command::on_engine("bgrewriteaof", 1, bgrewriteaof)
            .flags(ADMIN | NOSCRIPT | NO_ASYNC_LOADING)
            .doc("1.0.0", "", "Starts replacing the append-only file with a compact one."),
    ];
    Family { group: "server", category: Category::empty(), commands }
}

fn save(engine: &mut Engine, _: &mut Args) -> Result {
    refuse_second_save(engine)?;
    engine.save().map_err(|_| err!("ERR"))?;
    engine.cx.reply.ok();
    Ok(())
}

fn bgsave(engine: &mut Engine, args: &mut Args) -> Result {
    if args.remaining() == 1 && args.accept("CANCEL") {
        return cancel_bgsave(engine);
    }
    let may_wait = args.accept("SCHEDULE") || engine.cx.is_nested();
    args.finish()?;
    refuse_second_save(engine)?;
    if !engine.is_taking_snapshot() && !engine.cx.is_nested() {
        engine.start_background_save().map_err(|_| err!("ERR"))?;
        engine.cx.reply.status("Background saving started");
    } else if may_wait {
        engine.schedule_background_save();
        engine.cx.reply.status("Background saving scheduled");
    } else {
        return Err(err!(
            "ERR Another child process is active (AOF?): can't BGSAVE right now. Use BGSAVE \
             SCHEDULE in order to schedule a BGSAVE whenever possible."
        ));
    }
    Ok(())
}

fn cancel_bgsave(engine: &mut Engine) -> Result {
    let what = if engine.is_saving() { "Background" } else { "Scheduled background" };
    if !engine.cancel_background_save() {
        return Err(err!("ERR Background saving is currently not in progress or scheduled"));
    }
    log::info!("{what} saving cancelled");
    engine.cx.reply.status(format!("{what} saving cancelled"));
    Ok(())
}

fn lastsave(engine: &mut Engine, _: &mut Args) -> Result {
    engine.cx.reply.integer(engine.last_save() / 1000);
    Ok(())
}

fn refuse_second_save(engine: &Engine) -> Result {
    if engine.is_saving() {
        return Err(err!("ERR Background save already in progress"));
    }
    Ok(())
}

fn bgrewriteaof(engine: &mut Engine, _: &mut Args) -> Result {
    if engine.is_rewriting_aof() {
        return Err(err!("ERR Background append only file rewriting already in progress"));
    }
    let has_started = engine.request_aof_rewrite().map_err(|_| {
        err!(
            "ERR Can't execute an AOF background rewriting. Please check the server logs for more \
             information."
        )
    })?;
    engine.cx.reply.status(if has_started {
        "Background append only file rewriting started"
    } else {
        "Background append only file rewriting scheduled"
    });
    Ok(())
}
