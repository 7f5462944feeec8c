//! The settings that tune Redis's internals or features that redloop lacks.
//!
//! Each is checked, stored, shown and rewritten, so that any config file or tool works. Nothing
//! else reads one. A value that would promise what is not there is refused.

use super::kinds::Memory::AtLeast;
use super::kinds::*;
use super::{Config, Setting, Traits};

/// Each row reads `name | alias, kind, default, traits;` in a group under its summary.
macro_rules! inert_settings {
    ($($summary:literal {
        $($name:literal $(| $alias:literal)*, $kind:expr, $default:literal $(, $trait:ident)*;)+
    })+) => {
        pub static SETTINGS: &[Setting] = &[$($(Setting {
            names: &[$name $(, $alias)*],
            default: $default,
            traits: Traits::INERT$(.union(Traits::$trait))*,
            #[cfg(test)]
            summary: $summary,
            set: |config, text| store(config, $name, &$kind, text),
            get: |config| $kind.show(&load(config, $name, &$kind, $default)),
            lines: |config| $kind.lines(&load(config, $name, &$kind, $default)),
        },)+)+];
    };
}

fn store<T: Default>(
    config: &mut Config,
    name: &'static str,
    kind: &impl Kind<T>,
    text: &[u8],
) -> Result<(), String> {
    kind.parse(text, &mut T::default())?;
    config.inert.insert(name, text.into());
    Ok(())
}

fn load<T: Default>(config: &Config, name: &str, kind: &impl Kind<T>, default: &str) -> T {
    let text = config.inert.get(name).map_or(default.as_bytes(), Vec::as_slice);
    let mut value = T::default();
    kind.parse(text, &mut value).expect("only valid text is stored");
    value
}

const PORT: Int = Int(0, 65535);

inert_settings! {
    "Threads and timers" {
        "hz", Then(Int(0, INT), |hz: i64| Ok(hz.clamp(1, 500))), "10";
        "dynamic-hz", YesNo, "yes";
        "io-threads", Int(1, 128), "1", IMMUTABLE;
        "prefetch-batch-max-size", Int(0, 128), "16", HIDDEN;
        "lookahead", Int(1, INT), "16";
        "max-new-connections-per-cycle", Int(1, 1000), "10";
        "server-cpulist" | "server_cpulist", Text, "", IMMUTABLE;
        "bio-cpulist" | "bio_cpulist", Text, "", IMMUTABLE;
        "aof-rewrite-cpulist" | "aof_rewrite_cpulist", Text, "", IMMUTABLE;
        "bgsave-cpulist" | "bgsave_cpulist", Text, "", IMMUTABLE;
    }
    "Memory management" {
        "activerehashing", YesNo, "yes";
        "active-expire-effort", Int(1, 10), "1";
        "lazyexpire-nested-arbitrary-keys", YesNo, "yes", HIDDEN;
        "key-memory-histograms", YesNo, "no";
        "list-compress-depth", Int(0, INT), "0";
        "lazyfree-lazy-user-del", YesNo, "no";
        "replica-lazy-flush" | "slave-lazy-flush", YesNo, "no";
        "activedefrag", YesNo, "no";
        "active-defrag-cycle-min", Int(1, 99), "1";
        "active-defrag-cycle-max", Int(1, 99), "25";
        "active-defrag-ignore-bytes", AtLeast(1), "100mb";
        "active-defrag-max-scan-fields", Int(1, LONG), "1000";
        "active-defrag-threshold-lower", Int(0, 1000), "10";
        "active-defrag-threshold-upper", Int(0, 1000), "100";
        "jemalloc-bg-thread", YesNo, "yes";
        "disable-thp", YesNo, "yes", IMMUTABLE;
    }
    "The process and its sockets" {
        "oom-score-adj", Then(OneOf(&["no", "yes", "relative", "absolute"]),
            |mode| Ok(if mode == "relative" { "yes" } else { mode })), "no";
        "oom-score-adj-values", OomScores, "0 200 800", MULTI_WORD;
        "set-proc-title", YesNo, "yes", IMMUTABLE;
        "proc-title-template", Then(Text, title_template), "{title} {listen-addr} {server-mode}";
        "locale-collate", Text, "";
        "socket-mark-id", Int(0, u32::MAX as i64), "0", IMMUTABLE;
        "bind-source-addr", Text, "";
    }
    "Logging and crash reports" {
        "always-show-logo", YesNo, "no", IMMUTABLE;
        "syslog-enabled", YesNo, "no", IMMUTABLE;
        "syslog-ident", Text, "redis", IMMUTABLE;
        "syslog-facility", OneOf(&["user", "local0", "local1", "local2", "local3", "local4",
            "local5", "local6", "local7"]), "local0", IMMUTABLE;
        "hide-user-data-from-log", YesNo, "no";
        "ignore-warnings", Text, "";
        "crash-log-enabled", YesNo, "yes";
        "crash-memcheck-enabled", YesNo, "yes";
        "use-exit-on-panic", YesNo, "no", HIDDEN;
        "watchdog-period", Int(0, INT), "0", HIDDEN;
    }
    "Details of persistence and replication" {
        "sanitize-dump-payload", OneOf(&["no", "yes", "clients"]), "no";
        "rdb-del-sync-files", YesNo, "no";
        "rdb-save-incremental-fsync", YesNo, "yes";
        "aof-rewrite-incremental-fsync", YesNo, "yes";
        "propagation-error-behavior", OneOf(&["ignore", "panic", "panic-on-replicas"]), "ignore";
        "repl-disable-tcp-nodelay", YesNo, "no";
        "replica-ignore-disk-write-errors", YesNo, "no";
        "repl-rdb-channel", YesNo, "yes", HIDDEN;
        "replica-full-sync-buffer-limit", AtLeast(0), "0";
    }
    "Modules and scripts" {
        "enable-module-command", OneOf(&["no", "yes", "local"]), "no", IMMUTABLE;
        "lua-enable-deprecated-api", YesNo, "no", IMMUTABLE, HIDDEN;
    }
    "Valkey's own" {
        "active-defrag-cycle-us", Int(0, 100_000), "500", HIDDEN;
        "availability-zone", Text, "", HIDDEN;
        "cluster-announce-client-ipv4", Text, "", HIDDEN;
        "cluster-announce-client-ipv6", Text, "", HIDDEN;
        "cluster-announce-client-port", Int(0, 65535), "0", HIDDEN;
        "cluster-announce-client-tls-port", Int(0, 65535), "0", HIDDEN;
        "cluster-blacklist-ttl", Int(0, LONG), "60", HIDDEN;
        "cluster-config-save-behavior", OneOf(&["sync", "best-effort"]), "sync", HIDDEN;
        "cluster-databases", Then(Int(1, INT),
            |count| only_if(count == 1, count, "redloop's cluster has one database")),
            "1", IMMUTABLE, HIDDEN;
        "cluster-manual-failover-timeout", Int(1, INT), "5000", HIDDEN;
        "cluster-message-gossip-perc", Int(1, 100), "10", HIDDEN;
        "cluster-slot-migration-log-max-len", Int(0, LONG), "1000", HIDDEN;
        "debug-context", Text, "", HIDDEN;
        "dual-channel-replication-enabled", YesNo, "no", HIDDEN;
        "enable-debug-assert", YesNo, "no", IMMUTABLE, HIDDEN;
        "events-per-io-thread", Int(0, INT), "2", HIDDEN;
        "extended-redis-compatibility", YesNo, "no", HIDDEN;
        "hash-seed", Text, "", IMMUTABLE, HIDDEN;
        "import-mode", Then(YesNo, |on: bool| only_if(!on, on, "redloop has no import mode")), "no", HIDDEN;
        "io-threads-always-active", YesNo, "no", HIDDEN;
        "log-format", OneOf(&["legacy", "logfmt", "json"]), "legacy", HIDDEN;
        "log-timestamp-format", OneOf(&["legacy", "iso8601", "milliseconds"]), "legacy", HIDDEN;
        "lua-enable-insecure-api", YesNo, "no", PROTECTED, HIDDEN;
        "min-io-threads-avoid-copy-reply", Int(0, INT), "7", HIDDEN;
        "min-string-size-avoid-copy-reply", Int(0, INT), "16384", HIDDEN;
        "min-string-size-avoid-copy-reply-threaded", Int(0, INT), "65536", HIDDEN;
        "mptcp", YesNo, "no", IMMUTABLE, HIDDEN;
        "rdb-version-check", OneOf(&["strict", "relaxed"]), "strict", HIDDEN;
        "rdma-bind", Addresses, "", MULTI_WORD, HIDDEN;
        "rdma-completion-vector", Int(-1, 1024), "-1", IMMUTABLE, HIDDEN;
        "rdma-port", Then(Int(0, 65535), |port| only_if(port == 0, port, "redloop has no RDMA")),
            "0", HIDDEN;
        "rdma-rx-size", Int(64 << 10, 16 << 20), "1048576", IMMUTABLE, HIDDEN;
        "repl-mptcp", YesNo, "no", IMMUTABLE, HIDDEN;
        "slot-migration-max-failover-repl-bytes", Also(AtLeast(0), "-1", "0"), "0", HIDDEN;
        "tls-auto-reload-interval", Int(0, INT), "0", HIDDEN;
        "unixsocketgroup", Text, "", IMMUTABLE, HIDDEN;
    }
    "Cluster" {
        "cluster-allow-replica-migration", YesNo, "yes";
        "cluster-announce-bus-port", PORT, "0";
        "cluster-announce-human-nodename", Then(Text, node_name), "";
        "cluster-compatibility-sample-ratio", Int(0, 100), "0";
        "cluster-link-sendbuf-limit", AtLeast(0), "0";
        "cluster-migration-barrier", Int(0, INT), "1";
        "cluster-node-timeout", Int(0, LONG), "15000";
        "cluster-ping-interval", Int(0, LONG), "0", HIDDEN;
        "cluster-port", PORT, "0", IMMUTABLE;
        "cluster-replica-no-failover" | "cluster-slave-no-failover", YesNo, "no";
        "cluster-replica-validity-factor" | "cluster-slave-validity-factor", Int(0, INT), "10";
        "cluster-slot-migration-handoff-max-lag-bytes", AtLeast(0), "1mb";
        "cluster-slot-migration-max-archived-tasks", Int(1, INT), "32", HIDDEN;
        "cluster-slot-migration-sync-buffer-drain-timeout", Int(0, LONG), "60000", HIDDEN;
        "cluster-slot-migration-write-pause-timeout", Int(0, LONG), "10000";
    }
    "TLS" {
        "tls-dh-params-file", Text, "";
        "max-new-tls-connections-per-cycle", Int(1, 1000), "1";
    }
}

fn node_name(name: String) -> Result<String, String> {
    let valid = !name.contains(|letter| "!#$%&()*+:;<>?@[]^{|}~".contains(letter));
    only_if(valid, name, "Announced human node name contained invalid character")
}

fn title_template(template: String) -> Result<String, String> {
    const VARIABLES: [&str; 7] =
        ["title", "listen-addr", "server-mode", "port", "tls-port", "unixsocket", "config-file"];
    let is_known =
        |rest: &str| rest.split_once('}').is_some_and(|(name, _)| VARIABLES.contains(&name));
    let valid = !template.is_empty() && template.replace("{{", "").split('{').skip(1).all(is_known);
    only_if(valid, template, "template format is invalid or contains unknown variables")
}
