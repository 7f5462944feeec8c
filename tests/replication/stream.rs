//! What crosses the link, and in what form.

use crate::mock;
use crate::node::Node;

#[test]
fn units_of_several_writes_cross_as_transactions() {
    let mut primary = Node::new();
    let (_, mut link) = mock::sync_from(primary.address, &[]);
    for command in ["MULTI", "SET a 1", "GET a", "SELECT 1", "INCR b", "EXEC"] {
        primary.run(command);
    }
    link.expect(&["MULTI", "SELECT 0", "SET a 1", "SELECT 1", "INCR b", "EXEC"]);

    for command in ["MULTI", "GET b", "DEL missing", "INCR b", "EXEC"] {
        primary.run(command);
    }
    link.expect(&["INCR b"]);

    primary.run(r#"EVAL "redis.call('incrbyfloat', 'f', 0.5) redis.call('del', 'b')" 0"#);
    link.expect(&["MULTI", "SET f 0.5 KEEPTTL", "del b", "EXEC"]);

    primary.run(r#"EVAL "redis.set_repl(redis.REPL_AOF) redis.call('incr', 'private')" 0"#);
    primary.run("INCR public");
    link.expect(&["INCR public"]);
}

#[test]
fn a_blocked_pop_crosses_as_its_effect() {
    let mut primary = Node::new();
    let (_, mut link) = mock::sync_from(primary.address, &[]);
    let mut worker = primary.another_client();
    worker.send("BLPOP jobs 0");
    primary.await_info("blocked_clients", "1");
    primary.run("RPUSH jobs a");
    link.expect(&["SELECT 0", "RPUSH jobs a", "LPOP jobs"]);
}

#[test]
fn expiry_crosses_as_deletion() {
    let mut primary = Node::new();
    let (_, mut link) = mock::sync_from(primary.address, &[]);
    primary.ok("SET k v PX 20");
    link.expect(&["SELECT 0"]);
    assert!(link.command().starts_with("SET k v PXAT "));
    link.expect(&["DEL k"]);
    primary.run("HSETEX h PX 20 FIELDS 1 f v");
    assert!(link.command().starts_with("HSETEX h PXAT "));
    link.expect(&["HDEL h f"]);
}

#[test]
fn eviction_is_the_primarys_to_make() {
    let mut primary = Node::with(&[("maxmemory-policy", "allkeys-random"), ("maxmemory", "3mb")]);
    let mut replica = Node::replica_of(&mut primary);
    replica.ok("CONFIG SET maxmemory 1 maxmemory-policy allkeys-random");
    primary.fill(100, 50_000);
    primary.ok("CONFIG SET maxmemory 0");
    replica.assert_copies(&mut primary);
    assert_ne!(primary.info("evicted_keys"), "0");
    assert_eq!(replica.info("evicted_keys"), "0");
}

#[test]
fn a_replicas_clients_hear_of_what_crosses() {
    let mut primary = Node::new();
    let mut replica = Node::replica_of(&mut primary);
    let (mut listener, mut reader) = (replica.another_client(), replica.another_client());
    listener.run("SUBSCRIBE news");
    listener.run("SSUBSCRIBE shard");
    reader.send("XREAD BLOCK 0 STREAMS s $");
    replica.await_info("blocked_clients", "1");
    replica.ok("WATCH s");

    assert_eq!(primary.run("PUBLISH news hello"), ":0");
    assert_eq!(listener.read(), r#"["message", "news", "hello"]"#);
    primary.run(r#"EVAL "redis.call('spublish', 'shard', 'hi')" 0"#);
    assert_eq!(listener.read(), r#"["smessage", "shard", "hi"]"#);
    primary.run("XADD s 1-1 a b");
    assert_eq!(reader.read(), r#"[["s", [["1-1", ["a", "b"]]]]]"#);
    replica.ok("MULTI");
    assert_eq!(replica.run("EXEC"), "*-1");
}

#[test]
fn functions_flushes_and_swaps_cross() {
    let mut primary = Node::new();
    let mut replica = Node::replica_of(&mut primary);
    primary.run(
        r##"FUNCTION LOAD "#!lua name=lib\nredis.register_function('bump', function() return redis.call('incr', 'n') end)""##,
    );
    for command in ["SET gone 1", "FLUSHALL", "FCALL bump 0", "SWAPDB 0 1", "FCALL bump 0"] {
        assert!(!primary.run(command).starts_with('-'), "{command}");
    }
    replica.assert_copies(&mut primary);
    assert_eq!(replica.run("FUNCTION LIST"), primary.run("FUNCTION LIST"));
    primary.ok("FUNCTION DELETE lib");
    replica.await_reply("FUNCTION LIST", "[]");
    assert_eq!(replica.info("unexpected_error_replies"), "0");
}

#[test]
fn an_idle_primary_pings() {
    let primary = Node::with(&[("repl-ping-replica-period", "1")]);
    mock::sync_from(primary.address, &[]).1.expect(&["ping"]);
}
