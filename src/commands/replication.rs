//! Replication's commands: those that replicas send, and those that steer it.

use super::prelude::*;
use crate::config::Primary;
use crate::engine::client::Role;
use crate::engine::replication::acks::{Goal, NO_LOCAL_AOF};
use crate::engine::replication::downstream::{Filter, ReplicaOption};
use crate::engine::replication::failover::{Candidate, Failover};
use crate::words;

pub fn family() -> Family {
    let syncing = ADMIN | NOSCRIPT | NO_ASYNC_LOADING | NO_MULTI;
    let following = |name, since, summary| {
        Command::on_engine(name, 3, replicaof)
            .flags(ADMIN | NOSCRIPT | STALE | NO_ASYNC_LOADING)
            .doc(since, "<host port | NO ONE>", summary)
    };
    let waiting = |name, arity, handler| {
        Command::on_engine(name, arity, handler)
            .flags(BLOCKING)
            .group("generic")
            .acl(Category::CONNECTION)
            .tips(&["request_policy:all_shards", "response_policy:agg_min"])
    };
    let commands = vec![
        following("replicaof", "5.0.0", "Makes this server a copy of another, or a primary again."),
        following("slaveof", "1.0.0", "The older name of REPLICAOF."),
        Command::on_engine("role", 1, role)
            .flags(NOSCRIPT | LOADING | STALE | FAST)
            .acl(Category::ADMIN | Category::DANGEROUS)
            .doc("2.8.12", "", "Says whether this is a primary or a replica, and lists its links."),
        Command::on_engine("failover", -1, failover).flags(ADMIN | NOSCRIPT | STALE).doc(
            "6.2.0",
            "[TO host port [FORCE]] [ABORT] [TIMEOUT milliseconds]",
            "Swaps roles with a replica, losing no write.",
        ),
        waiting("wait", 3, wait).doc(
            "3.0.0",
            "numreplicas timeout",
            "Waits until replicas have this connection's writes.",
        ),
        waiting("waitaof", 4, waitaof).doc(
            "7.2.0",
            "numlocal numreplicas timeout",
            "Waits until this connection's writes are synced to append-only files.",
        ),
        Command::on_engine("psync", -3, psync).flags(syncing).doc(
            "2.8.0",
            "replicationid offset",
            "Sent by a replica, to get the stream from where it left off.",
        ),
        Command::on_engine("sync", 1, sync).flags(syncing).doc(
            "1.0.0",
            "",
            "Sent by a replica, to get a snapshot and the stream.",
        ),
        Command::on_engine("replconf", -1, replconf)
            .flags(ADMIN | NOSCRIPT | LOADING | STALE | ALLOW_BUSY)
            .doc("3.0.0", "", "Sent by a replica, to describe itself and report its offset."),
    ];
    Family { group: "server", category: Category::empty(), commands }
}

fn replicaof(engine: &mut Engine, args: &mut Args) -> Result {
    if engine.cx.config.cluster_enabled {
        return Err(err!("ERR REPLICAOF not allowed in cluster mode."));
    }
    if engine.is_failing_over() {
        return Err(err!("ERR REPLICAOF not allowed while failing over."));
    }
    let host = args.bytes()?;
    if host.eq_ignore_ascii_case(b"NO") && args.accept("ONE") {
        engine.promote();
    } else if engine.client().role == Role::Replica {
        return Err(err!("ERR Command is not valid when client is a replica."));
    } else {
        let port = args.integer_or(0..=65535, "Invalid master port")? as u16;
        let primary = Primary { host: host_name(host)?, port };
        if engine.cx.config.replicaof.as_ref() == Some(&primary) {
            engine.cx.reply.status("OK Already connected to specified master");
            return Ok(());
        }
        engine.follow(primary);
    }
    engine.cx.reply.ok();
    Ok(())
}

/// The host shows in INFO and the config file, so it must be one plain word.
fn host_name(host: &[u8]) -> Result<String> {
    if host.len() > 255 || !host.iter().all(u8::is_ascii_graphic) {
        return Err(err!("ERR Invalid host name"));
    }
    Ok(shown(host).into())
}

fn role(engine: &mut Engine, _: &mut Args) -> Result {
    engine.reply_with_role();
    Ok(())
}

fn failover(engine: &mut Engine, args: &mut Args) -> Result {
    if engine.cx.config.cluster_enabled {
        return Err(err!(
            "ERR FAILOVER not allowed in cluster mode. Use CLUSTER FAILOVER command instead."
        ));
    }
    if args.remaining() == 1 && args.accept("ABORT") {
        if !engine.is_failing_over() {
            return Err(err!("ERR No failover in progress."));
        }
        engine.abort_failover("Failover manually aborted");
    } else {
        let failover = plan_failover(engine, args)?;
        engine.begin_failover(failover);
    }
    engine.cx.reply.ok();
    Ok(())
}

fn plan_failover(engine: &Engine, args: &mut Args) -> Result<Failover> {
    let (mut target, mut deadline, mut forced) = (None, None, false);
    while let Some(option) = args.keyword() {
        match &*option {
            b"TIMEOUT" if deadline.is_none() => match args.integer()? {
                ms @ 1.. => deadline = Some(engine.cx.db.now.saturating_add(ms)),
                _ => return Err(err!("ERR FAILOVER timeout must be greater than 0")),
            },
            b"TO" if target.is_none() => target = Some((args.bytes()?, args.integer()?)),
            b"FORCE" if !forced => forced = true,
            _ => return Err(Error::Syntax),
        }
    }
    let chosen = engine.failover_candidates().find(|Candidate { address, .. }| {
        target.is_some_and(|(host, port)| {
            host.eq_ignore_ascii_case(address.host.as_bytes()) && port == i64::from(address.port)
        })
    });
    let obstacles = [
        (engine.is_failing_over(), "already in progress."),
        (engine.is_replica(), "is not valid when server is a replica."),
        (engine.replicas().next().is_none(), "requires connected replicas."),
        (
            forced && (deadline.is_none() || target.is_none()),
            "with force option requires both a timeout and target HOST and IP.",
        ),
        (target.is_some() && chosen.is_none(), "target HOST and PORT is not a replica."),
        (chosen.as_ref().is_some_and(|it| !it.is_online), "target replica is not online."),
    ];
    match obstacles.into_iter().find(|(applies, _)| *applies) {
        Some((_, obstacle)) => Err(err!("ERR FAILOVER {obstacle}")),
        None => Ok(Failover::Waiting { target: chosen.map(|it| it.address), deadline, forced }),
    }
}

fn wait(engine: &mut Engine, args: &mut Args) -> Result {
    if engine.is_replica() {
        return Err(err!(
            "ERR WAIT cannot be used with replica instances. Please also note that since Redis 4.0 \
             if a replica is configured to be writable (which is not the default) writes to \
             replicas are just local and are not propagated."
        ));
    }
    let goal = Goal::Received { replicas: args.integer()? };
    engine.wait_for_acks(goal, engine.cx.deadline_in_ms(args.bytes()?)?);
    Ok(())
}

fn waitaof(engine: &mut Engine, args: &mut Args) -> Result {
    let locally = args.integer_in(0..=1)? == 1;
    let replicas = args.count()? as i64;
    let deadline = engine.cx.deadline_in_ms(args.bytes()?)?;
    if engine.is_replica() {
        return Err(err!(
            "ERR WAITAOF cannot be used with replica instances. Please also note that writes to \
             replicas are just local and are not propagated."
        ));
    }
    if locally && !engine.cx.config.appendonly {
        return Err(err!("{NO_LOCAL_AOF}"));
    }
    engine.wait_for_acks(Goal::Synced { locally, replicas }, deadline);
    Ok(())
}

fn psync(engine: &mut Engine, args: &mut Args) -> Result {
    let id = args.bytes()?;
    let from = args.integer().inspect_err(|_| {
        let replica = &engine.client().peer.remote;
        log::info!("Replica {replica} asks for synchronization but with a wrong offset");
    })?;
    if args.accept("FAILOVER") {
        engine.accept_failover(id)?;
    }
    if engine.may_sync()? && !engine.try_partial_sync(id, from as u64) {
        engine.queue_full_sync();
    }
    Ok(())
}

fn sync(engine: &mut Engine, _: &mut Args) -> Result {
    if engine.may_sync()? {
        engine.set_replica_option(ReplicaOption::Legacy);
        engine.queue_full_sync();
    }
    Ok(())
}

fn replconf(engine: &mut Engine, args: &mut Args) -> Result {
    if args.remaining() % 2 == 1 {
        return Err(Error::Syntax);
    }
    while let Some(option) = args.keyword() {
        let setting = match &*option {
            // These two travel inside the stream, and get no reply.
            b"ACK" => {
                if let Ok(offset) = args.count() {
                    let synced = args.accept("FACK").then(|| args.count().ok()).flatten();
                    engine.take_ack(offset as u64, synced.map(|offset| offset as u64));
                }
                return Ok(());
            }
            b"GETACK" => {
                engine.acknowledge();
                return Ok(());
            }
            b"LISTENING-PORT" => ReplicaOption::Port(args.integer()?),
            b"IP-ADDRESS" => ReplicaOption::Host(host_name(args.bytes()?)?),
            b"RDB-ONLY" => ReplicaOption::SnapshotOnly(args.integer_in(0..=1)? == 1),
            b"RDB-FILTER-ONLY" => ReplicaOption::Filter(filter(args.bytes()?)?),
            b"CAPA" => match args.keyword().as_deref() {
                Some(b"EOF") => ReplicaOption::AcceptsEndMark,
                Some(b"PSYNC2") => ReplicaOption::AcceptsNewId,
                _ => continue,
            },
            _ => return Err(err!("ERR Unrecognized REPLCONF option: {}", shown(option.original))),
        };
        engine.set_replica_option(setting);
    }
    engine.cx.reply.ok();
    Ok(())
}

fn filter(list: &[u8]) -> Result<Filter> {
    let names = words::split(list).map_err(|_| err!("ERR Missing rdb-filter-only values"))?;
    match names.iter().find(|name| !name.eq_ignore_ascii_case(b"functions")) {
        Some(name) => Err(err!("ERR Unsupported rdb-filter-only option: {}", shown(name))),
        None if names.is_empty() => Ok(Filter::Nothing),
        None => Ok(Filter::Functions),
    }
}
