//! The append-only file's command.

use super::prelude::*;

pub fn family() -> Family {
    let commands = vec![
        Command::on_engine("bgrewriteaof", 1, bgrewriteaof)
            .flags(ADMIN | NOSCRIPT | NO_ASYNC_LOADING)
            .doc("1.0.0", "", "Starts replacing the append-only file with a compact one."),
    ];
    Family { group: "server", category: Category::empty(), commands }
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
