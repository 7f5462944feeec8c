//! Publishing and subscribing.

use super::prelude::*;
use crate::engine::pubsub::Topic::{self, Channel, Pattern, Shard};

pub fn family() -> Family {
    let subscribing = PUBSUB | NOSCRIPT | LOADING | STALE | WHILE_SUBSCRIBED;
    let publishing = PUBSUB | LOADING | STALE | FAST | MAY_REPLICATE;
    let commands = vec![
        Command::on_engine("subscribe", -2, |engine, args| subscribe(engine, args, Channel))
            .flags(subscribing | DENYOOM)
            .doc("2.0.0", "channel [channel ...]", "Subscribes this connection to channels."),
        Command::on_engine("psubscribe", -2, |engine, args| subscribe(engine, args, Pattern))
            .flags(subscribing | DENYOOM)
            .doc(
                "2.0.0",
                "pattern [pattern ...]",
                "Subscribes to every channel that a glob matches.",
            ),
        Command::on_engine("ssubscribe", -2, |engine, args| subscribe(engine, args, Shard))
            .flags(subscribing | DENYOOM)
            .keys(1, -1, 1, NOT_KEY)
            .doc("7.0.0", "shardchannel [shardchannel ...]", "Like SUBSCRIBE, for shard channels."),
        Command::on_engine("unsubscribe", -1, |engine, args| unsubscribe(engine, args, Channel))
            .flags(subscribing)
            .doc("2.0.0", "[channel [channel ...]]", "Leaves the given channels, or all of them."),
        Command::on_engine("punsubscribe", -1, |engine, args| unsubscribe(engine, args, Pattern))
            .flags(subscribing)
            .doc("2.0.0", "[pattern [pattern ...]]", "Leaves the given patterns, or all of them."),
        Command::on_engine("sunsubscribe", -1, |engine, args| unsubscribe(engine, args, Shard))
            .flags(subscribing)
            .keys(1, -1, 1, NOT_KEY)
            .doc(
                "7.0.0",
                "[shardchannel [shardchannel ...]]",
                "Like UNSUBSCRIBE, for shard channels.",
            ),
        Command::on_engine("publish", 3, |engine, args| publish(engine, args, Channel))
            .flags(publishing)
            .doc("2.0.0", "channel message", "Sends a message, and counts the deliveries."),
        Command::on_engine("spublish", 3, |engine, args| publish(engine, args, Shard))
            .flags(publishing)
            .key(1, NOT_KEY)
            .doc("7.0.0", "shardchannel message", "Like PUBLISH, for a shard channel."),
        container(),
    ];
    Family { group: "pubsub", category: Category::empty(), commands }
}

fn container() -> Command {
    let asking = PUBSUB | LOADING | STALE;
    let subcommands = vec![
        Command::on_engine("pubsub|channels", -2, |engine, args| {
            list_channels(engine, args, Channel)
        })
        .flags(asking)
        .doc("2.8.0", "[pattern]", "Lists the channels that have subscribers."),
        Command::on_engine("pubsub|shardchannels", -2, |engine, args| {
            list_channels(engine, args, Shard)
        })
        .flags(asking)
        .doc("7.0.0", "[pattern]", "Lists the shard channels that have subscribers."),
        Command::on_engine("pubsub|numsub", -2, |engine, args| {
            count_subscribers(engine, args, Channel)
        })
        .flags(asking)
        .doc("2.8.0", "[channel [channel ...]]", "Counts each channel's subscribers."),
        Command::on_engine("pubsub|shardnumsub", -2, |engine, args| {
            count_subscribers(engine, args, Shard)
        })
        .flags(asking)
        .doc(
            "7.0.0",
            "[shardchannel [shardchannel ...]]",
            "Counts each shard channel's subscribers.",
        ),
        Command::on_engine("pubsub|numpat", 2, count_patterns).flags(asking).doc(
            "2.8.0",
            "",
            "Counts the distinct patterns that have subscribers.",
        ),
        help_command("pubsub|help", "6.2.0"),
    ];
    Command::container("pubsub", subcommands).doc("2.8.0", "", "Tells who is subscribed to what.")
}

fn subscribe(engine: &mut Engine, args: &mut Args, topic: Topic) -> Result {
    if topic == Shard && engine.cx.is_nested() {
        return Err(err!("ERR SSUBSCRIBE isn't allowed for a DENY BLOCKING client"));
    }
    for name in args.rest().iter() {
        engine.subscribe(topic, name);
        confirm(engine, topic, "subscribe", Some(name));
    }
    Ok(())
}

fn unsubscribe(engine: &mut Engine, args: &mut Args, topic: Topic) -> Result {
    let names = if args.is_empty() {
        engine.client().subscriptions[topic].iter().collect()
    } else {
        args.rest().to_request()
    };
    if names.argv().is_empty() {
        confirm(engine, topic, "unsubscribe", None);
    }
    for name in names.argv().iter() {
        engine.unsubscribe(engine.client_key(), topic, name);
        confirm(engine, topic, "unsubscribe", Some(name));
    }
    Ok(())
}

fn confirm(engine: &mut Engine, topic: Topic, action: &str, name: Option<&[u8]>) {
    let prefix = match topic {
        Channel => "",
        Pattern => "p",
        Shard => "s",
    };
    let count = engine.client().subscriptions.count_with(topic);
    engine.cx.reply.push(3);
    engine.cx.reply.bulk([prefix, action].concat());
    engine.cx.reply.bulk_or_null(name);
    engine.cx.reply.integer(count);
}

fn publish(engine: &mut Engine, args: &mut Args, topic: Topic) -> Result {
    let (channel, message) = (args.bytes()?, args.bytes()?);
    let deliveries = engine.publish(topic, channel, message);
    if !engine.relay_message(topic, channel, message) {
        engine.cx.propagation.send_to_replicas(engine.cx.db.selected(), args.all());
    }
    engine.cx.reply.integer(deliveries);
    Ok(())
}

fn list_channels(engine: &mut Engine, args: &mut Args, topic: Topic) -> Result {
    let pattern = args.optional();
    args.finish().map_err(|_| Error::SubcommandSyntax)?;
    engine.write_channels(topic, pattern);
    Ok(())
}

fn count_subscribers(engine: &mut Engine, args: &mut Args, topic: Topic) -> Result {
    engine.cx.reply.array(args.remaining() * 2);
    for name in args.rest().iter() {
        engine.cx.reply.bulk(name);
        engine.cx.reply.integer(engine.count_subscribers(topic, name));
    }
    Ok(())
}

fn count_patterns(engine: &mut Engine, _: &mut Args) -> Result {
    engine.cx.reply.integer(engine.count_patterns());
    Ok(())
}
