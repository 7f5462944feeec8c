//! Every setting that has an effect.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::cluster::host_name;
use super::kinds::Memory::{AnySize, AtLeast};
use super::kinds::*;
use super::modules::GroupValues;
use super::values::*;
use super::{Library, RedisVersion, Setting, Traits};
use crate::number::FloatArithmetic;

/// Each row reads `field: type = name | alias, kind, default, traits;` under its one-line summary.
macro_rules! settings {
    ($(#[doc = $summary:literal] $field:ident: $type:ty =
        $($name:literal)|+, $kind:expr, $default:literal $(, $trait:ident)*;)+) => {
        #[derive(Clone)]
        pub struct Config {
            $(#[doc = $summary] pub $field: $type,)+
            /// The absolute path of the config file that the server started with.
            pub file: Option<PathBuf>,
            /// Goes up whenever a `tls-` setting is set. Even the same name may stand for a new file.
            pub tls_revision: u64,
            pub users: Vec<UserLine>,
            /// Each `rename-command`: the old name, and the new one or an empty one to remove it.
            pub renamed_commands: Vec<(String, String)>,
            /// The text of each setting with no effect that has been set.
            pub(super) inert: BTreeMap<&'static str, Vec<u8>>,
            pub(super) groups: Vec<GroupValues>,
            /// What a `loadmodule` line may name.
            pub libraries: Vec<Library>,
        }

        pub static SETTINGS: &[Setting] = &[$(Setting {
            names: &[$($name),+],
            default: $default,
            traits: Traits::empty()$(.union(Traits::$trait))*,
            #[cfg(test)]
            summary: $summary.trim_ascii(),
            set: |config, text| $kind.parse(text, &mut config.$field),
            get: |config| $kind.show(&config.$field),
            lines: |config| $kind.lines(&config.$field),
        },)+];

        impl Default for Config {
            fn default() -> Self {
                let mut config = Self {
                    $($field: Default::default(),)+
                    file: None,
                    tls_revision: 0,
                    users: Vec::new(),
                    renamed_commands: Vec::new(),
                    inert: BTreeMap::new(),
                    groups: Vec::new(),
                    libraries: Vec::new(),
                };
                for setting in SETTINGS {
                    // Only `dir` can fail, if the working folder is gone. It then stays relative.
                    let _ = (setting.set)(&mut config, setting.default.as_bytes());
                }
                config
            }
        }
    };
}

impl Config {
    pub fn is_tls_only(&self) -> bool {
        self.port == 0 && self.tls_port != 0
    }

    /// Refuses what only start-up can carry out.
    pub fn check_live_change(&self) -> Result<(), String> {
        let is_named = self.port != ANY_PORT && self.tls_port != ANY_PORT;
        only_if(is_named, (), "a free port can be picked only at start-up")
    }
}

settings! {
    /// The TCP port. 0 means no TCP, and `auto` at start-up picks a free one.
    port: i64 = "port", Port, "6379", FALLIBLE;
    /// A file that holds the TCP port from the moment that the server is ready.
    port_file: String = "port-file", Text, "", IMMUTABLE, HIDDEN;
    /// The addresses to listen on. One with a leading `-` is skipped if it is unavailable.
    bind: Vec<String> = "bind", Addresses, "127.0.0.1 -::1", MULTI_WORD, FALLIBLE;
    /// Refuses clients beyond loopback while the default user has no password.
    protected_mode: bool = "protected-mode", YesNo, "yes";
    /// The path of a Unix socket to listen on.
    unixsocket: String = "unixsocket", Text, "", IMMUTABLE;
    /// The Unix socket's mode, in octal.
    unixsocketperm: u32 = "unixsocketperm", Mode, "0", IMMUTABLE;
    /// How many connections may wait to be accepted.
    tcp_backlog: i64 = "tcp-backlog", Int(0, INT), "511", IMMUTABLE;
    /// Seconds of silence before TCP keep-alive probes. 0 turns them off.
    tcp_keepalive: i64 = "tcp-keepalive", Int(0, INT), "300";
    /// Seconds after which an idle client is closed. 0 means never.
    timeout: i64 = "timeout", Int(0, INT), "0";
    /// Microseconds to poll for the next request before sleeping. 0 turns that off.
    busy_poll_us: i64 = "busy-poll-us", Int(0, 10_000), "100";
    /// The most clients at once.
    maxclients: i64 = "maxclients", Int(1, u32::MAX as i64), "10000", FALLIBLE;
    /// The longest argument, and the longest string.
    proto_max_bulk_len: u64 = "proto-max-bulk-len", AtLeast(1 << 20), "512mb";
    /// A client with more unprocessed input than this is closed.
    client_query_buffer_limit: u64 = "client-query-buffer-limit", AtLeast(1 << 20), "1gb";
    /// For each class of client: a hard limit on unsent output, a soft one, and its seconds.
    client_output_buffer_limit: OutputLimits = "client-output-buffer-limit", BufferLimits,
        "normal 0 0 0 slave 256mb 64mb 60 pubsub 32mb 8mb 60", MULTI_WORD;
    /// The most memory for all clients' buffers: bytes, or a percentage of `maxmemory`.
    maxmemory_clients: ClientMemory = "maxmemory-clients", MemoryOrPercent, "0";

    /// The port for TLS. 0 means none, and `auto` at start-up picks a free one.
    tls_port: i64 = "tls-port", Then(Port, needs_tls), "0", FALLIBLE;
    /// The server's certificate, followed by any intermediate ones, in PEM.
    tls_cert_file: String = "tls-cert-file", Text, "";
    /// That certificate's private key, in PEM.
    tls_key_file: String = "tls-key-file", Text, "";
    /// The password of that key, if it is encrypted.
    tls_key_file_pass: Vec<u8> = "tls-key-file-pass", Bytes, "", SENSITIVE;
    /// The certificate to show other servers. Empty means the server's own.
    tls_client_cert_file: String = "tls-client-cert-file", Text, "";
    /// That certificate's private key.
    tls_client_key_file: String = "tls-client-key-file", Text, "";
    /// The password of that key, if it is encrypted.
    tls_client_key_file_pass: Vec<u8> = "tls-client-key-file-pass", Bytes, "", SENSITIVE;
    /// The certificate authorities to trust, in PEM.
    tls_ca_cert_file: String = "tls-ca-cert-file", Text, "";
    /// A folder of further certificate authorities to trust.
    tls_ca_cert_dir: String = "tls-ca-cert-dir", Text, "";
    /// Whether a client must show a certificate: `yes`, `no` or `optional`.
    tls_auth_clients: ClientCertificates = "tls-auth-clients", Choice, "yes";
    /// With `CN`, signs a client in as the user that its certificate names.
    tls_auth_clients_user: CertificateUser = "tls-auth-clients-user", Choice, "off";
    /// Makes a replica speak TLS to its primary.
    tls_replication: bool = "tls-replication", Then(YesNo, needs_tls), "no";
    /// Makes MIGRATE speak TLS.
    tls_cluster: bool = "tls-cluster", Then(YesNo, needs_tls), "no";
    /// The versions to allow, such as `TLSv1.2 TLSv1.3`. Empty means both.
    tls_protocols: String = "tls-protocols", Text, "";
    /// The ciphers to allow in TLS 1.2, as an OpenSSL list.
    tls_ciphers: String = "tls-ciphers", Text, "";
    /// The ciphers to allow in TLS 1.3, with colons between them.
    tls_ciphersuites: String = "tls-ciphersuites", Text, "";
    /// Picks a cipher by the server's order, instead of the client's.
    tls_prefer_server_ciphers: bool = "tls-prefer-server-ciphers", YesNo, "no";
    /// Lets a client resume an earlier session.
    tls_session_caching: bool = "tls-session-caching", YesNo, "yes";
    /// How many sessions are kept for that. 0 means the most, about a million.
    tls_session_cache_size: i64 = "tls-session-cache-size", Int(0, INT), "20480";
    /// Seconds for which a session is kept.
    tls_session_cache_timeout: i64 = "tls-session-cache-timeout", Int(0, INT), "300";

    /// How much to log.
    loglevel: LogLevel = "loglevel", Choice, "notice";
    /// The log's file. Empty means standard output.
    logfile: String = "logfile", Text, "", IMMUTABLE;
    /// Detaches from the terminal and runs in the background.
    daemonize: bool = "daemonize", YesNo, "no", IMMUTABLE;
    /// A file that holds the process id while the server runs.
    pidfile: String = "pidfile", Text, "", IMMUTABLE;
    /// The service manager to tell when the server is ready.
    supervised: Supervisor = "supervised", Choice, "no", IMMUTABLE;
    /// The folder for data files, which every relative file name starts from.
    dir: PathBuf = "dir", Folder, ".", PROTECTED;
    /// The SHUTDOWN options that SIGINT stands for.
    shutdown_on_sigint: ShutdownFlags = "shutdown-on-sigint", ShutdownOptions, "default", MULTI_WORD;
    /// The SHUTDOWN options that SIGTERM stands for.
    shutdown_on_sigterm: ShutdownFlags = "shutdown-on-sigterm", ShutdownOptions, "default", MULTI_WORD;
    /// Seconds that a shutdown waits for replicas to catch up.
    shutdown_timeout: i64 = "shutdown-timeout", Int(0, INT), "10";
    /// Makes the server a cluster of one node that owns every slot.
    cluster_enabled: bool = "cluster-enabled", YesNo, "no", IMMUTABLE;
    /// Starts a whole cluster with this many primaries, each on its own thread and port.
    cluster_shards: i64 = "cluster-shards", Int(0, 128), "0", IMMUTABLE, HIDDEN;
    /// How many replicas each of those primaries has.
    cluster_replicas: i64 = "cluster-replicas", Int(0, 8), "0", IMMUTABLE, HIDDEN;
    /// Takes the whole cluster down while any slot has no live primary.
    cluster_require_full_coverage: bool = "cluster-require-full-coverage", YesNo, "yes";
    /// Lets a node serve reads of its own slots while the cluster is down.
    cluster_allow_reads_when_down: bool = "cluster-allow-reads-when-down", YesNo, "no";
    /// Lets a node serve its own shard channels while the cluster is down.
    cluster_allow_pubsubshard_when_down: bool = "cluster-allow-pubsubshard-when-down", YesNo, "yes";
    /// The file that CLUSTER SAVECONFIG writes. Nothing reads it.
    cluster_config_file: String = "cluster-config-file", Text, "nodes.conf", IMMUTABLE;
    /// What redirections name a node by: `ip`, `hostname` or `unknown-endpoint`.
    cluster_preferred_endpoint_type: &'static str = "cluster-preferred-endpoint-type",
        OneOf(&["ip", "hostname", "unknown-endpoint"]), "ip";
    /// The host name that the cluster gives clients.
    cluster_announce_hostname: String = "cluster-announce-hostname", Then(Text, host_name), "";
    /// The address that the cluster gives clients. Empty means the one that they connected to.
    cluster_announce_ip: String = "cluster-announce-ip", Text, "";
    /// The port that the cluster gives clients. 0 means `port`.
    cluster_announce_port: i64 = "cluster-announce-port", Int(0, 65535), "0";
    /// The port that the cluster gives clients that speak TLS. 0 means `tls-port`.
    cluster_announce_tls_port: i64 = "cluster-announce-tls-port", Int(0, 65535), "0";
    /// What CLUSTER SLOT-STATS gives beside the keys: `yes`, `no`, or any of `cpu`, `net` and `mem`.
    cluster_slot_stats: SlotMetrics = "cluster-slot-stats-enabled", Metrics, "no", MULTI_WORD;
    /// The number of databases.
    databases: i64 = "databases", Int(1, INT), "16", IMMUTABLE;
    /// How INCRBYFLOAT and HINCRBYFLOAT add: `extended` as Redis does, or `double`.
    float_arithmetic: FloatArithmetic = "float-arithmetic", Choice, "extended";

    /// The default user's password.
    requirepass: Vec<u8> = "requirepass", Bytes, "", SENSITIVE;
    /// The file that holds the users.
    aclfile: String = "aclfile", Text, "", IMMUTABLE;
    /// Whether a new user starts with every channel or none.
    acl_pubsub_default: ChannelDefault = "acl-pubsub-default", Choice, "resetchannels";
    /// How many refusals ACL LOG keeps.
    acllog_max_len: i64 = "acllog-max-len", Int(0, LONG), "128";
    /// Who may run DEBUG.
    enable_debug_command: Allowed = "enable-debug-command", Choice, "no", IMMUTABLE;
    /// Who may run the DEV commands.
    enable_dev_commands: Allowed = "enable-dev-commands", Choice, "local",
        IMMUTABLE, HIDDEN;
    /// DEV.RESET keeps a copy of the starting data only if it is no larger than this.
    dev_reset_max_data: u64 = "dev-reset-max-data", AnySize, "16mb", IMMUTABLE, HIDDEN;
    /// A text file of commands that runs before the server is ready.
    init_file: String = "init-file", Text, "", IMMUTABLE, HIDDEN;
    /// The version of Redis to report. Commands and options of later versions are refused.
    redis_version: RedisVersion = "redis-version", Choice, "latest", IMMUTABLE, HIDDEN;
    /// Who may change the settings that choose where files are written.
    enable_protected_configs: Allowed = "enable-protected-configs", Choice, "no", IMMUTABLE;

    /// The memory limit. 0 means none.
    maxmemory: u64 = "maxmemory", AnySize, "0";
    /// Which keys go when memory runs out.
    maxmemory_policy: EvictionPolicy = "maxmemory-policy", Choice, "noeviction";
    /// How many keys eviction compares at a time.
    maxmemory_samples: i64 = "maxmemory-samples", Int(1, 64), "5";
    /// How long eviction may hold up a command: 0.5 ms at 10, doubling every 5, unbounded at 100.
    maxmemory_eviction_tenacity: i64 = "maxmemory-eviction-tenacity", Int(0, 100), "10";
    /// The larger, the more slowly a key's frequency counter climbs.
    lfu_log_factor: i64 = "lfu-log-factor", Int(0, INT), "10";
    /// Idle minutes that take one off a key's frequency counter.
    lfu_decay_time: i64 = "lfu-decay-time", Int(0, INT), "1";
    /// Sends replicas and the append-only file UNLINK instead of DEL for an evicted key.
    lazyfree_lazy_eviction: bool = "lazyfree-lazy-eviction", YesNo, "no";
    /// Propagates UNLINK instead of DEL for a key that expires.
    lazyfree_lazy_expire: bool = "lazyfree-lazy-expire", YesNo, "no";
    /// Propagates UNLINK instead of DEL for a key that SPOP or RESTORE removes.
    lazyfree_lazy_server_del: bool = "lazyfree-lazy-server-del", YesNo, "no";
    /// Makes FLUSHDB and FLUSHALL free memory in the background unless told SYNC.
    lazyfree_lazy_user_flush: bool = "lazyfree-lazy-user-flush", YesNo, "no";

    /// The most fields in a packed hash.
    hash_max_listpack_entries: i64 = "hash-max-listpack-entries" | "hash-max-ziplist-entries",
        Int(0, LONG), "512";
    /// The longest field or value in a packed hash.
    hash_max_listpack_value: u64 = "hash-max-listpack-value" | "hash-max-ziplist-value",
        AtLeast(0), "64";
    /// The size of a list's nodes: a count, or -1 to -5 for 4 to 64 KB.
    list_max_listpack_size: i64 = "list-max-listpack-size" | "list-max-ziplist-size",
        Int(-INT - 1, INT), "-2";
    /// The most members in a set kept as sorted integers.
    set_max_intset_entries: i64 = "set-max-intset-entries", Int(0, LONG), "512";
    /// The most members in a packed set.
    set_max_listpack_entries: i64 = "set-max-listpack-entries", Int(0, LONG), "128";
    /// The longest member in a packed set.
    set_max_listpack_value: i64 = "set-max-listpack-value", Int(0, LONG), "64";
    /// The most members in a packed sorted set.
    zset_max_listpack_entries: i64 = "zset-max-listpack-entries" | "zset-max-ziplist-entries",
        Int(0, LONG), "128";
    /// The longest member in a packed sorted set.
    zset_max_listpack_value: u64 = "zset-max-listpack-value" | "zset-max-ziplist-value",
        AtLeast(0), "64";
    /// The most entries in one node of a stream. 0 means no limit.
    stream_node_max_entries: i64 = "stream-node-max-entries", Int(0, LONG), "100";
    /// The most bytes in one node of a stream. 0 means no limit.
    stream_node_max_bytes: u64 = "stream-node-max-bytes", AtLeast(0), "4096";
    /// Seconds for which a new stream remembers a message from an idempotent producer.
    stream_idmp_duration: i64 = "stream-idmp-duration", Int(1, 86_400), "100";
    /// How many messages a new stream remembers for each idempotent producer.
    stream_idmp_maxsize: i64 = "stream-idmp-maxsize", Int(1, 10_000), "100";
    /// The size at which a HyperLogLog turns from sparse to dense.
    hll_sparse_max_bytes: u64 = "hll-sparse-max-bytes", AtLeast(0), "3000";

    /// The classes of keyspace event to publish.
    notify_keyspace_events: EventClass = "notify-keyspace-events", Events, "";
    /// The most keys that client-side caching remembers. 0 means no limit.
    tracking_table_max_keys: i64 = "tracking-table-max-keys", Int(0, LONG), "1000000";
    /// Milliseconds after which a running script makes other clients get BUSY.
    busy_reply_threshold: i64 = "busy-reply-threshold" | "lua-time-limit", Int(0, LONG), "5000";

    /// A command that takes this many microseconds enters the slow log. -1 turns it off.
    slowlog_log_slower_than: i64 = "slowlog-log-slower-than" | "commandlog-execution-slower-than",
        Int(-1, LONG), "10000";
    /// How many commands the slow log keeps.
    slowlog_max_len: i64 = "slowlog-max-len" | "commandlog-slow-execution-max-len",
        Int(0, LONG), "128";
    /// The most arguments that a command log keeps of a command.
    slowlog_entry_max_argc: i64 = "slowlog-entry-max-argc", Int(2, INT), "32";
    /// The most bytes that a command log keeps of an argument.
    slowlog_entry_max_string_len: i64 = "slowlog-entry-max-string-len", Int(1, LONG), "128";
    /// The size in bytes at which a request is logged as large. -1 turns that off.
    commandlog_request_larger_than: i64 = "commandlog-request-larger-than", Int(-1, LONG), "1048576";
    /// How many large requests the command log keeps.
    commandlog_large_request_max_len: i64 = "commandlog-large-request-max-len", Int(0, LONG), "128";
    /// The size in bytes at which a reply is logged as large. -1 turns that off.
    commandlog_reply_larger_than: i64 = "commandlog-reply-larger-than", Int(-1, LONG), "1048576";
    /// How many large replies the command log keeps.
    commandlog_large_reply_max_len: i64 = "commandlog-large-reply-max-len", Int(0, LONG), "128";
    /// LATENCY records delays of at least this many milliseconds. 0 turns it off.
    latency_monitor_threshold: i64 = "latency-monitor-threshold", Int(0, LONG), "0";
    /// Keeps a histogram of each command's durations.
    latency_tracking: bool = "latency-tracking", YesNo, "yes";
    /// Splits each request's time into its waits and its work, for INFO timing.
    request_timing: bool = "request-timing", YesNo, "no";
    /// The percentiles that INFO latencystats shows.
    latency_percentiles: Vec<f64> = "latency-tracking-info-percentiles", Percentiles,
        "50 99 99.9", MULTI_WORD;

    /// Pairs of seconds and changes. A snapshot is saved when both numbers of a pair are reached.
    save: Vec<SavePoint> = "save", SavePoints, "3600 1 300 100 60 10000", MULTI_WORD;
    /// The snapshot's file name.
    dbfilename: String = "dbfilename", Then(Text, |name| bare_name("dbfilename", name)),
        "dump.rdb", PROTECTED;
    /// Compresses long strings in snapshots.
    rdbcompression: bool = "rdbcompression", YesNo, "yes";
    /// Writes and checks the checksum at a snapshot's end.
    rdbchecksum: bool = "rdbchecksum", YesNo, "yes", IMMUTABLE;
    /// Refuses writes while the last background save has failed.
    stop_writes_on_bgsave_error: bool = "stop-writes-on-bgsave-error", YesNo, "yes";
    /// For tests: microseconds to pause after saving each key.
    rdb_key_save_delay: i64 = "rdb-key-save-delay", Int(-INT - 1, INT), "0", HIDDEN;
    /// For tests: microseconds to pause after loading each key.
    key_load_delay: i64 = "key-load-delay", Int(-INT - 1, INT), "0", HIDDEN;
    /// How many bytes are loaded between two rounds of answering clients.
    loading_process_events_interval_bytes: i64 = "loading-process-events-interval-bytes",
        Int(1024, INT), "524288", HIDDEN;

    /// Logs every write to the append-only file.
    appendonly: bool = "appendonly", YesNo, "no", FALLIBLE;
    /// What the names of the append-only files start with.
    appendfilename: String = "appendfilename", Then(Text, |name| bare_name("appendfilename", name)),
        "appendonly.aof", IMMUTABLE;
    /// The folder in `dir` that holds the append-only files.
    appenddirname: String = "appenddirname", Then(Text, |name| bare_name("appenddirname", name)),
        "appendonlydir", IMMUTABLE;
    /// When the append-only file is synced to disk.
    appendfsync: Fsync = "appendfsync", Choice, "everysec";
    /// Does not sync the append-only file while a snapshot or a rewrite is running.
    no_appendfsync_on_rewrite: bool = "no-appendfsync-on-rewrite", YesNo, "no";
    /// Loads an append-only file whose last command is cut short.
    aof_load_truncated: bool = "aof-load-truncated", YesNo, "yes";
    /// The most bytes that are cut off the append-only file if its end is damaged.
    aof_load_corrupt_tail_max_size: i64 = "aof-load-corrupt-tail-max-size", Int(0, LONG), "0";
    /// Makes a rewrite's base file a snapshot instead of commands.
    aof_use_rdb_preamble: bool = "aof-use-rdb-preamble", YesNo, "yes";
    /// Notes the time in the append-only file.
    aof_timestamp_enabled: bool = "aof-timestamp-enabled", YesNo, "no";
    /// For tests: keeps the files that a rewrite has replaced.
    aof_disable_auto_gc: bool = "aof-disable-auto-gc", YesNo, "no", HIDDEN;
    /// The growth since the last rewrite, in percent, that starts the next. 0 means never.
    auto_aof_rewrite_percentage: i64 = "auto-aof-rewrite-percentage", Int(0, INT), "100";
    /// The size below which no rewrite starts by itself.
    auto_aof_rewrite_min_size: u64 = "auto-aof-rewrite-min-size", AtLeast(0), "64mb";

    /// The host and port of the primary to follow.
    replicaof: Option<Primary> = "replicaof" | "slaveof", HostAndPort, "", IMMUTABLE, MULTI_WORD;
    /// The user that a replica signs in to its primary as.
    masteruser: Vec<u8> = "masteruser" | "primaryuser", Bytes, "", SENSITIVE;
    /// The password that a replica gives its primary.
    masterauth: Vec<u8> = "masterauth" | "primaryauth", Bytes, "", SENSITIVE;
    /// How much of the stream of writes is kept for replicas that reconnect.
    repl_backlog_size: u64 = "repl-backlog-size",
        Then(AtLeast(1), |bytes: u64| Ok(bytes.max(16 << 10))), "1mb";
    /// Seconds without a replica after which that backlog is freed. 0 means never.
    repl_backlog_ttl: i64 = "repl-backlog-ttl", Int(0, LONG), "3600";
    /// Seconds of silence after which a replication link is dropped.
    repl_timeout: i64 = "repl-timeout", Int(1, INT), "60";
    /// Seconds between a primary's pings to its replicas.
    repl_ping_replica_period: i64 = "repl-ping-replica-period" | "repl-ping-slave-period",
        Int(1, INT), "10";
    /// Sends a new replica its snapshot as it is made, instead of building all of it first.
    repl_diskless_sync: bool = "repl-diskless-sync", YesNo, "yes";
    /// Seconds to wait for more replicas before sending that snapshot.
    repl_diskless_sync_delay: i64 = "repl-diskless-sync-delay", Int(0, INT), "5";
    /// The snapshot starts at once when this many replicas are waiting. 0 turns that off.
    repl_diskless_sync_max_replicas: i64 = "repl-diskless-sync-max-replicas", Int(0, INT), "0";
    /// When a replica loads a snapshot as it arrives, instead of by way of a file.
    repl_diskless_load: DisklessLoad = "repl-diskless-load",
        Also(Choice, "flush-before-load", "flushdb"), "disabled";
    /// Makes a replica refuse writes from its own clients.
    replica_read_only: bool = "replica-read-only" | "slave-read-only", YesNo, "yes";
    /// Lets a replica answer while its link is down.
    replica_serve_stale_data: bool = "replica-serve-stale-data" | "slave-serve-stale-data",
        YesNo, "yes";
    /// Makes a replica leave eviction to its primary.
    replica_ignore_maxmemory: bool = "replica-ignore-maxmemory" | "slave-ignore-maxmemory",
        YesNo, "yes";
    /// Sentinel promotes the replica with the lowest priority, but never one with 0.
    replica_priority: i64 = "replica-priority" | "slave-priority", Int(0, INT), "100";
    /// Lets Sentinel show this replica to clients.
    replica_announced: bool = "replica-announced", YesNo, "yes";
    /// The address that a replica reports to its primary.
    replica_announce_ip: String = "replica-announce-ip" | "slave-announce-ip", Text, "";
    /// The port that a replica reports to its primary. 0 means `port`.
    replica_announce_port: i64 = "replica-announce-port" | "slave-announce-port", Int(0, 65535), "0";
    /// Refuses writes with fewer healthy replicas than this.
    min_replicas_to_write: i64 = "min-replicas-to-write" | "min-slaves-to-write", Int(0, INT), "0";
    /// A replica is healthy if it has acknowledged within this many seconds.
    min_replicas_max_lag: i64 = "min-replicas-max-lag" | "min-slaves-max-lag", Int(0, INT), "10";
}
