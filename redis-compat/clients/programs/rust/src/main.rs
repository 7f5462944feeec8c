//! The everyday features of the `redis` crate, in both protocols.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;
use std::{env, panic, thread};

use redis::streams::{StreamInfoGroupsReply, StreamReadOptions, StreamReadReply};
use redis::{Client, Commands, RedisResult, Script};

type Check = fn(&Client) -> RedisResult<()>;

const CHECKS: [(&str, Check); 5] = [
    ("typed replies", typed_replies),
    ("contended transactions", contended_transactions),
    ("a script and a scan", script_and_scan),
    ("publish and subscribe", publish_and_subscribe),
    ("consumer groups", consumer_groups),
];

fn main() -> RedisResult<()> {
    let url = env::var("REDIS_URL").expect("REDIS_URL names the server");
    for protocol in ["resp2", "resp3"] {
        let client = Client::open(format!("{url}?protocol={protocol}"))?;
        for (name, check) in CHECKS {
            redis::cmd("FLUSHALL").exec(&mut client.get_connection()?)?;
            let passed = panic::catch_unwind(panic::AssertUnwindSafe(|| check(&client).unwrap()));
            println!("{} - {name}, in {protocol}", if passed.is_ok() { "ok" } else { "not ok" });
        }
    }
    Ok(())
}

fn typed_replies(client: &Client) -> RedisResult<()> {
    let (user, sum, score, absent): (BTreeMap<String, u32>, f64, f64, Option<String>) =
        redis::pipe()
            .hset_multiple("user", &[("age", 30), ("visits", 2)])
            .ignore()
            .zadd("board", "ann", 1.5)
            .ignore()
            .hgetall("user")
            .incr("sum", 0.25)
            .zscore("board", "ann")
            .get("absent")
            .query(&mut client.get_connection()?)?;
    assert_eq!(user, BTreeMap::from([("age".into(), 30), ("visits".into(), 2)]));
    assert_eq!((sum, score, absent), (0.25, 1.5, None));
    let error = client.get_connection()?.get::<_, String>("user").unwrap_err();
    assert_eq!(error.code(), Some("WRONGTYPE"));
    Ok(())
}

fn contended_transactions(client: &Client) -> RedisResult<()> {
    let add_fifty = || -> RedisResult<()> {
        let mut connection = client.get_connection()?;
        (0..50).try_for_each(|_| {
            redis::transaction(&mut connection, &["n"], |connection, pipe| {
                let old: Option<u32> = connection.get("n")?;
                pipe.set("n", old.unwrap_or(0) + 1).ignore().query(connection)
            })
        })
    };
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| add_fifty().unwrap());
        }
    });
    assert_eq!(client.get_connection()?.get::<_, u32>("n")?, 200);
    Ok(())
}

fn script_and_scan(client: &Client) -> RedisResult<()> {
    let mut connection = client.get_connection()?;
    let fill = Script::new("for n = 1, ARGV[1] do redis.call('SADD', KEYS[1], n) end");
    fill.key("numbers").arg(1000).invoke::<()>(&mut connection)?;
    let found = connection.sscan("numbers")?.collect::<RedisResult<BTreeSet<u32>>>()?;
    assert_eq!(found, (1..=1000).collect());
    Ok(())
}

fn publish_and_subscribe(client: &Client) -> RedisResult<()> {
    let mut connection = client.get_connection()?;
    let mut subscriber = connection.as_pubsub();
    subscriber.set_read_timeout(Some(Duration::from_secs(60)))?;
    subscriber.psubscribe("news.*")?;
    assert_eq!(client.get_connection()?.publish::<_, _, u32>("news.art", "hello")?, 1);
    let message = subscriber.get_message()?;
    assert_eq!(message.get_channel_name(), "news.art");
    assert_eq!(message.get_payload::<String>()?, "hello");
    Ok(())
}

fn consumer_groups(client: &Client) -> RedisResult<()> {
    let mut connection = client.get_connection()?;
    let () = connection.xgroup_create_mkstream("log", "readers", "$")?;
    let id: String = connection.xadd("log", "*", &[("level", 3)])?;
    let options = StreamReadOptions::default().group("readers", "a");
    let read: StreamReadReply = connection.xread_options(&["log"], &[">"], &options)?;
    let entry = &read.keys[0].ids[0];
    assert_eq!((&entry.id, entry.get("level")), (&id, Some(3)));
    let info: StreamInfoGroupsReply = connection.xinfo_groups("log")?;
    assert_eq!((info.groups[0].pending, info.groups[0].lag), (1, Some(0)));
    Ok(())
}
