//! The commands that save a snapshot.

use super::prelude::*;

pub fn family() -> Family {
    let commands = vec![
        Command::new("save", 1, save).flags(ADMIN | NOSCRIPT | NO_ASYNC_LOADING | NO_MULTI).doc(
            "1.0.0",
            "",
            "Writes a snapshot to disk, and serves nobody until it is there.",
        ),
        Command::new("bgsave", -1, bgsave).flags(ADMIN | NOSCRIPT | NO_ASYNC_LOADING).doc(
            "1.0.0",
            "[SCHEDULE]",
            "Starts writing a snapshot of this instant, while commands go on.",
        ),
        Command::new("lastsave", 1, lastsave)
            .flags(LOADING | STALE | FAST)
            .acl(Category::ADMIN | Category::DANGEROUS)
            .tips(VARIES)
            .doc("1.0.0", "", "Gives the Unix time of the last snapshot that reached the disk."),
        super::dump::restore_asking(),
    ];
    Family { group: "server", category: Category::empty(), commands }
}

fn save(cx: &mut Engine, _: &mut Args) -> Result {
    refuse_second_save(cx)?;
    cx.save().map_err(|_| err!("ERR"))?;
    cx.reply.ok();
    Ok(())
}

fn bgsave(cx: &mut Engine, args: &mut Args) -> Result {
    let may_wait = args.accept("SCHEDULE") || cx.is_nested();
    args.finish()?;
    refuse_second_save(cx)?;
    if cx.persistence.purpose().is_none() && !cx.is_nested() {
        cx.start_background_save().map_err(|_| err!("ERR"))?;
        cx.reply.status("Background saving started");
    } else if may_wait {
        cx.persistence.scheduled = true;
        cx.reply.status("Background saving scheduled");
    } else {
        return Err(err!(
            "ERR Another child process is active (AOF?): can't BGSAVE right now. Use BGSAVE \
             SCHEDULE in order to schedule a BGSAVE whenever possible."
        ));
    }
    Ok(())
}

fn lastsave(cx: &mut Engine, _: &mut Args) -> Result {
    cx.reply.integer(cx.persistence.history.saved_at / 1000);
    Ok(())
}

fn refuse_second_save(cx: &Engine) -> Result {
    match cx.persistence.saving_since() {
        Some(_) => Err(err!("ERR Background save already in progress")),
        None => Ok(()),
    }
}
