//! Commands on whole databases.

use crate::commands::prelude::*;

pub fn commands() -> Vec<Command> {
    let dangerous = Category::KEYSPACE | Category::DANGEROUS;
    let on_every_shard = &["request_policy:all_shards", "response_policy:all_succeeded"];
    vec![
        Command::new("dbsize", 1, dbsize)
            .flags(READONLY | FAST)
            .acl(Category::KEYSPACE)
            .tips(&["request_policy:all_shards", "response_policy:agg_sum"])
            .doc("1.0.0", "", "Counts the keys in the selected database."),
        Command::new("flushdb", -1, |cx, args| flush(cx, args, Some(cx.db.selected())))
            .flags(WRITE)
            .acl(dangerous)
            .tips(on_every_shard)
            .doc("1.0.0", "[ASYNC | SYNC]", "Empties the selected database."),
        Command::new("flushall", -1, |cx, args| flush(cx, args, None))
            .flags(WRITE)
            .acl(dangerous)
            .tips(on_every_shard)
            .doc("1.0.0", "[ASYNC | SYNC]", "Empties every database."),
        Command::new("swapdb", 3, swapdb).flags(WRITE | FAST).acl(dangerous).doc(
            "4.0.0",
            "index1 index2",
            "Exchanges the contents of two databases.",
        ),
    ]
}

fn dbsize(cx: &mut Engine, _: &mut Args) -> Result {
    cx.reply.integer(cx.db.database().entries().len());
    Ok(())
}

fn flush(cx: &mut Engine, args: &mut Args, only: Option<usize>) -> Result {
    let in_background = match args.keyword().as_deref() {
        None => cx.config.lazyfree_lazy_user_flush,
        Some(b"SYNC") => false,
        Some(b"ASYNC") => true,
        Some(_) => return Err(Error::Syntax),
    };
    args.finish()?;
    cx.flush(only, in_background);
    if only.is_none() {
        cx.save_after_flushall();
    }
    // It goes out even if it found nothing, since a replica may hold keys of its own.
    cx.feed.send_instead(|request| request.extend(args.all().iter()));
    cx.reply.ok();
    Ok(())
}

fn swapdb(cx: &mut Engine, args: &mut Args) -> Result {
    cx.refuse_in_cluster("SWAPDB")?;
    let int = i32::MIN.into()..=i32::MAX.into();
    let one = args.integer_or(int.clone(), "invalid first DB index")?;
    let other = args.integer_or(int, "invalid second DB index")?;
    cx.swap_databases(cx.database_index(one)?, cx.database_index(other)?);
    cx.reply.ok();
    Ok(())
}
