//! Publishing and subscribing.

use super::prelude::*;
use crate::engine::pubsub::Topic::{self, Channel, Pattern, Shard};
use crate::glob;

pub fn family() -> Family {
    let subscribing = PUBSUB | NOSCRIPT | LOADING | STALE | WHILE_SUBSCRIBED;
    let publishing = PUBSUB | LOADING | STALE | FAST | MAY_REPLICATE;
    let commands = vec![
        Command::new("subscribe", -2, |cx, args| subscribe(cx, args, Channel))
            .flags(subscribing)
            .doc(
                "2.0.0",
                "channel [channel ...]",
                "Has the channels' messages sent to this connection.",
            ),
        Command::new("psubscribe", -2, |cx, args| subscribe(cx, args, Pattern))
            .flags(subscribing)
            .doc(
                "2.0.0",
                "pattern [pattern ...]",
                "Subscribes to every channel that a glob matches.",
            ),
        Command::new("ssubscribe", -2, |cx, args| subscribe(cx, args, Shard))
            .flags(subscribing)
            .keys(1, -1, 1, NOT_KEY)
            .doc("7.0.0", "shardchannel [shardchannel ...]", "Like SUBSCRIBE, for shard channels."),
        Command::new("unsubscribe", -1, |cx, args| unsubscribe(cx, args, Channel))
            .flags(subscribing)
            .doc("2.0.0", "[channel [channel ...]]", "Leaves the given channels, or all of them."),
        Command::new("punsubscribe", -1, |cx, args| unsubscribe(cx, args, Pattern))
            .flags(subscribing)
            .doc("2.0.0", "[pattern [pattern ...]]", "Leaves the given patterns, or all of them."),
        Command::new("sunsubscribe", -1, |cx, args| unsubscribe(cx, args, Shard))
            .flags(subscribing)
            .keys(1, -1, 1, NOT_KEY)
            .doc(
                "7.0.0",
                "[shardchannel [shardchannel ...]]",
                "Like UNSUBSCRIBE, for shard channels.",
            ),
        Command::new("publish", 3, |cx, args| publish(cx, args, Channel)).flags(publishing).doc(
            "2.0.0",
            "channel message",
            "Sends a message, and counts the deliveries.",
        ),
        Command::new("spublish", 3, |cx, args| publish(cx, args, Shard))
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
        Command::new("pubsub|channels", -2, |cx, args| list_channels(cx, args, Channel))
            .flags(asking)
            .doc("2.8.0", "[pattern]", "Lists the channels that have subscribers."),
        Command::new("pubsub|shardchannels", -2, |cx, args| list_channels(cx, args, Shard))
            .flags(asking)
            .doc("7.0.0", "[pattern]", "Lists the shard channels that have subscribers."),
        Command::new("pubsub|numsub", -2, |cx, args| count_subscribers(cx, args, Channel))
            .flags(asking)
            .doc("2.8.0", "[channel [channel ...]]", "Counts each channel's subscribers."),
        Command::new("pubsub|shardnumsub", -2, |cx, args| count_subscribers(cx, args, Shard))
            .flags(asking)
            .doc(
                "7.0.0",
                "[shardchannel [shardchannel ...]]",
                "Counts each shard channel's subscribers.",
            ),
        Command::new("pubsub|numpat", 2, count_patterns).flags(asking).doc(
            "2.8.0",
            "",
            "Counts the distinct patterns that have subscribers.",
        ),
        help_command("pubsub|help", "6.2.0"),
    ];
    Command::container("pubsub", subcommands).doc("2.8.0", "", "Tells who is subscribed to what.")
}

fn subscribe(cx: &mut Engine, args: &mut Args, topic: Topic) -> Result {
    if topic == Shard && cx.is_nested() {
        return Err(err!("ERR SSUBSCRIBE isn't allowed for a DENY BLOCKING client"));
    }
    for name in args.rest().iter() {
        cx.subscribe(topic, name);
        confirm(cx, topic, "subscribe", Some(name));
    }
    Ok(())
}

fn unsubscribe(cx: &mut Engine, args: &mut Args, topic: Topic) -> Result {
    let names = match args.is_empty() {
        true => cx.client().subscriptions[topic].iter().collect(),
        false => args.rest().to_request(),
    };
    if names.argv().is_empty() {
        confirm(cx, topic, "unsubscribe", None);
    }
    for name in names.argv().iter() {
        cx.unsubscribe(cx.client_key(), topic, name);
        confirm(cx, topic, "unsubscribe", Some(name));
    }
    Ok(())
}

fn confirm(cx: &mut Engine, topic: Topic, action: &str, name: Option<&[u8]>) {
    let prefix = match topic {
        Channel => "",
        Pattern => "p",
        Shard => "s",
    };
    let count = cx.client().subscriptions.count_with(topic);
    cx.reply.push(3);
    cx.reply.bulk([prefix, action].concat());
    cx.reply.bulk_or_null(name);
    cx.reply.integer(count);
}

fn publish(cx: &mut Engine, args: &mut Args, topic: Topic) -> Result {
    let deliveries = cx.publish(topic, args.bytes()?, args.bytes()?);
    cx.feed.send_to_replicas(cx.db.selected(), args.all());
    cx.reply.integer(deliveries);
    Ok(())
}

fn list_channels(cx: &mut Engine, args: &mut Args, topic: Topic) -> Result {
    let pattern = args.optional();
    args.finish().map_err(|_| Error::SubcommandSyntax)?;
    let wanted = |name: &&Vec<u8>| pattern.is_none_or(|pattern| glob::matches(pattern, name));
    cx.reply.bulks(cx.subscribers[topic].keys().filter(wanted).collect::<Vec<_>>());
    Ok(())
}

fn count_subscribers(cx: &mut Engine, args: &mut Args, topic: Topic) -> Result {
    cx.reply.array(args.remaining() * 2);
    for name in args.rest().iter() {
        cx.reply.bulk(name);
        cx.reply.integer(cx.subscribers[topic].get(name).map_or(0, |clients| clients.len()));
    }
    Ok(())
}

fn count_patterns(cx: &mut Engine, _: &mut Args) -> Result {
    cx.reply.integer(cx.subscribers.patterns.len());
    Ok(())
}
