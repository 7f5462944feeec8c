//! MULTI, EXEC and WATCH.

use super::prelude::*;
use crate::engine::acl::Reason;

pub fn family() -> Family {
    let anytime = NOSCRIPT | LOADING | STALE | FAST | ALLOW_BUSY;
    let commands = vec![
        Command::on_engine("multi", 1, multi).flags(anytime | UNQUEUED).doc(
            "1.2.0",
            "",
            "Begins to queue commands for EXEC.",
        ),
        Command::on_engine("exec", 1, exec)
            .flags(NOSCRIPT | LOADING | STALE | SKIP_SLOWLOG | UNQUEUED | NESTS)
            .doc("1.2.0", "", "Runs the queued commands as one, unless a watched key has changed."),
        Command::on_engine("discard", 1, discard).flags(anytime | UNQUEUED).doc(
            "2.0.0",
            "",
            "Drops the queued commands and the watches.",
        ),
        Command::on_engine("watch", -2, watch).flags(anytime | UNQUEUED).keys(1, -1, 1, RO).doc(
            "2.2.0",
            "key [key ...]",
            "Makes the next EXEC fail if any of these keys changes first.",
        ),
        Command::on_engine("unwatch", 1, unwatch).flags(anytime).doc(
            "2.2.0",
            "",
            "Drops every watch.",
        ),
    ];
    Family { group: "transactions", category: Category::TRANSACTION, commands }
}

fn multi(engine: &mut Engine, _: &mut Args) -> Result {
    if engine.client().transaction.is_some() {
        return Err(err!("ERR MULTI calls can not be nested"));
    }
    engine.client_mut().transaction = Some(Box::default());
    engine.cx.reply.ok();
    Ok(())
}

fn exec(engine: &mut Engine, _: &mut Args) -> Result {
    let transaction = engine.client_mut().transaction.as_mut();
    let transaction = transaction.ok_or_else(|| err!("ERR EXEC without MULTI"))?;
    // The client stays in its transaction while the queue runs, for the commands that ask.
    let (queue, is_aborted) = (std::mem::take(&mut transaction.queue), transaction.is_aborted);
    let watch_broken = engine.is_watch_broken();
    engine.unwatch(engine.client_key());
    if is_aborted {
        engine.end_transaction();
        return Err(err!("EXECABORT Transaction discarded because of previous errors."));
    }
    if watch_broken {
        engine.cx.reply.null_array();
    } else {
        engine.cx.reply.array(queue.len());
        queue.iter().for_each(|(command, request)| run_queued(engine, command, request.argv()));
    }
    engine.end_transaction();
    Ok(())
}

fn run_queued(engine: &mut Engine, command: &'static Command, argv: Argv) {
    let Err(denial) = engine.check_access(command, argv) else { return engine.call(command, argv) };
    let reason = match denial.reason() {
        Reason::Command | Reason::Auth | Reason::Certificate => {
            "no permission to execute the command or subcommand"
        }
        Reason::Channel => "no permission to access one of the channels used as arguments",
        Reason::Database => "no permission to access the database",
        Reason::Key => "no permission to touch the specified keys",
    };
    let reply_start = engine.cx.reply.mark();
    engine.write_error(&format!(
        "NOPERM ACLs rules changed between the moment the transaction was accumulated and the EXEC \
         call. This command is no longer allowed for the following reason: {reason}"
    ));
    engine.note_request(argv, reply_start, None);
}

fn discard(engine: &mut Engine, _: &mut Args) -> Result {
    if engine.client().transaction.is_none() {
        return Err(err!("ERR DISCARD without MULTI"));
    }
    engine.end_transaction();
    engine.cx.reply.ok();
    Ok(())
}

fn watch(engine: &mut Engine, args: &mut Args) -> Result {
    if engine.client().transaction.is_some() {
        return Err(err!("ERR WATCH inside MULTI is not allowed"));
    }
    args.rest().iter().for_each(|key| engine.watch(key));
    engine.cx.reply.ok();
    Ok(())
}

fn unwatch(engine: &mut Engine, _: &mut Args) -> Result {
    engine.unwatch(engine.client_key());
    engine.cx.reply.ok();
    Ok(())
}
