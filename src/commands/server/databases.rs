//! Commands on whole databases.

use crate::commands::prelude::*;

pub fn commands() -> Vec<Command> {
    let dangerous = Category::KEYSPACE | Category::DANGEROUS;
    let on_every_shard = &["request_policy:all_shards", "response_policy:all_succeeded"];
    vec![
        Command::on_engine("dbsize", 1, dbsize)
            .flags(READONLY | FAST)
            .acl(Category::KEYSPACE)
            .tips(&["request_policy:all_shards", "response_policy:agg_sum"])
            .doc("1.0.0", "", "Counts the keys in the selected database."),
        Command::on_engine("flushdb", -1, |engine, args| {
            flush(engine, args, Some(engine.cx.db.selected()))
        })
        .flags(WRITE)
        .acl(dangerous)
        .tips(on_every_shard)
        .doc("1.0.0", "[ASYNC | SYNC]", "Empties the selected database."),
        Command::on_engine("flushall", -1, |engine, args| flush(engine, args, None))
            .flags(WRITE)
            .acl(dangerous)
            .tips(on_every_shard)
            .doc("1.0.0", "[ASYNC | SYNC]", "Empties every database."),
        Command::on_engine("swapdb", 3, swapdb).flags(WRITE | FAST).acl(dangerous).doc(
            "4.0.0",
            "index1 index2",
            "Exchanges the contents of two databases.",
        ),
    ]
}

fn dbsize(engine: &mut Engine, _: &mut Args) -> Result {
    engine.cx.reply.integer(engine.cx.db.database().entries().len());
    Ok(())
}

fn flush(engine: &mut Engine, args: &mut Args, only: Option<usize>) -> Result {
    let in_background = match args.keyword().as_deref() {
        None => engine.cx.config.lazyfree_lazy_user_flush,
        Some(b"SYNC") => false,
        Some(b"ASYNC") => true,
        Some(_) => return Err(Error::Syntax),
    };
    args.finish()?;
    engine.flush(only, in_background);
    if only.is_none() {
        engine.save_after_flushall();
    }
    // It goes out even if it found nothing, since a replica may hold keys of its own.
    engine.cx.propagation.send_instead(|request| request.extend(args.all().iter()));
    engine.cx.reply.ok();
    Ok(())
}

fn swapdb(engine: &mut Engine, args: &mut Args) -> Result {
    engine.cx.refuse_in_cluster("SWAPDB")?;
    let int = i32::MIN.into()..=i32::MAX.into();
    let one = args.integer_or(int.clone(), "invalid first DB index")?;
    let other = args.integer_or(int, "invalid second DB index")?;
    engine.swap_databases(engine.cx.database_index(one)?, engine.cx.database_index(other)?);
    engine.cx.reply.ok();
    Ok(())
}
