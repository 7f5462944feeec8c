//! Every setting.

use super::kinds::*;
use super::values::*;
use super::{Setting, Traits};

/// Each row reads `field: type = name, kind, default, traits;` under its one-line summary.
macro_rules! settings {
    ($(#[doc = $summary:literal] $field:ident: $type:ty =
        $name:literal, $kind:expr, $default:literal $(, $trait:ident)*;)+) => {
        #[derive(Clone)]
        pub struct Config { $(#[doc = $summary] pub $field: $type,)+ }

        pub static SETTINGS: &[Setting] = &[$(Setting {
            name: $name,
            default: $default,
            traits: Traits::empty()$(.union(Traits::$trait))*,
            summary: $summary.trim_ascii(),
            set: |config, text| $kind.parse(text, &mut config.$field),
            get: |config| $kind.show(&config.$field),
        },)+];

        impl Default for Config {
            fn default() -> Self {
                let mut config = Self { $($field: Default::default(),)+ };
                for setting in SETTINGS {
                    (setting.set)(&mut config, setting.default.as_bytes()).expect("a valid default");
                }
                config
            }
        }
    };
}

const INT: i64 = i32::MAX as i64;
const LONG: i64 = i64::MAX;
const BYTES: u64 = i64::MAX as u64;

settings! {
    /// The TCP port. 0 means no TCP.
    port: i64 = "port", Int(0, 65535), "6379";
    /// The addresses to listen on. One that starts with `-` may be unavailable.
    bind: Vec<String> = "bind", Words, "127.0.0.1 -::1";
    /// Refuses clients beyond loopback while the default user has no password.
    protected_mode: bool = "protected-mode", YesNo, "yes";
    /// The path of a Unix socket to listen on.
    unixsocket: String = "unixsocket", Text, "", IMMUTABLE;
    /// The Unix socket's mode, in octal.
    unixsocketperm: u32 = "unixsocketperm", Octal, "0", IMMUTABLE;
    /// How many connections may wait to be accepted.
    tcp_backlog: i64 = "tcp-backlog", Int(0, INT), "511", IMMUTABLE;
    /// Seconds of silence before TCP keep-alive probes. 0 turns them off.
    tcp_keepalive: i64 = "tcp-keepalive", Int(0, INT), "300";
    /// Seconds after which an idle client is closed. 0 means never.
    timeout: i64 = "timeout", Int(0, INT), "0";
    /// The most clients at once.
    maxclients: i64 = "maxclients", Int(1, u32::MAX as i64), "10000";
    /// The longest argument, and the longest string.
    proto_max_bulk_len: u64 = "proto-max-bulk-len", Memory(1 << 20, BYTES), "512mb";
    /// A client with more unprocessed input than this is closed.
    client_query_buffer_limit: u64 = "client-query-buffer-limit", Memory(1 << 20, BYTES), "1gb";
    /// For each class of client: a hard limit on unsent output, a soft one, and its seconds.
    client_output_buffer_limit: OutputLimits = "client-output-buffer-limit", BufferLimits,
        "normal 0 0 0 slave 256mb 64mb 60 pubsub 32mb 8mb 60";

    /// How much to log.
    loglevel: LogLevel = "loglevel", Choice, "notice";
    /// The log's file. Empty means standard output.
    logfile: String = "logfile", Text, "", IMMUTABLE;
    /// The number of databases.
    databases: i64 = "databases", Int(1, INT), "16", IMMUTABLE;

    /// The default user's password.
    requirepass: Vec<u8> = "requirepass", Text, "";
    /// The file that holds the users.
    aclfile: String = "aclfile", Text, "", IMMUTABLE;
    /// Whether a new user starts with every channel or none.
    acl_pubsub_default: ChannelDefault = "acl-pubsub-default", Choice, "resetchannels";
    /// How many refusals ACL LOG keeps.
    acllog_max_len: i64 = "acllog-max-len", Int(0, LONG), "128";
    /// Who may run DEBUG.
    enable_debug_command: Allowed = "enable-debug-command", Choice, "no", IMMUTABLE;
    /// Who may change the settings that choose where files are written.
    enable_protected_configs: Allowed = "enable-protected-configs", Choice, "no", IMMUTABLE;

    /// The memory limit. 0 means none.
    maxmemory: u64 = "maxmemory", Memory(0, u64::MAX), "0";
    /// Which keys go when memory runs out.
    maxmemory_policy: EvictionPolicy = "maxmemory-policy", Choice, "noeviction";
    /// How many keys eviction compares at a time.
    maxmemory_samples: i64 = "maxmemory-samples", Int(1, 64), "5";
    /// The larger, the more slowly a key's frequency counter climbs.
    lfu_log_factor: i64 = "lfu-log-factor", Int(0, INT), "10";
    /// Idle minutes that take one off a key's frequency counter.
    lfu_decay_time: i64 = "lfu-decay-time", Int(0, INT), "1";

    /// The most fields in a packed hash.
    hash_max_listpack_entries: i64 = "hash-max-listpack-entries", Int(0, LONG), "512";
    /// The longest field or value in a packed hash.
    hash_max_listpack_value: u64 = "hash-max-listpack-value", Memory(0, BYTES), "64";
    /// The size of a list's nodes: a count, or -1 to -5 for 4 to 64 KB.
    list_max_listpack_size: i64 = "list-max-listpack-size", Int(-INT - 1, INT), "-2";
    /// The most members in a set kept as sorted integers.
    set_max_intset_entries: i64 = "set-max-intset-entries", Int(0, LONG), "512";
    /// The most members in a packed set.
    set_max_listpack_entries: i64 = "set-max-listpack-entries", Int(0, LONG), "128";
    /// The longest member in a packed set.
    set_max_listpack_value: i64 = "set-max-listpack-value", Int(0, LONG), "64";
    /// The most members in a packed sorted set.
    zset_max_listpack_entries: i64 = "zset-max-listpack-entries", Int(0, LONG), "128";
    /// The longest member in a packed sorted set.
    zset_max_listpack_value: u64 = "zset-max-listpack-value", Memory(0, BYTES), "64";
    /// The most entries in one node of a stream. 0 means no limit.
    stream_node_max_entries: i64 = "stream-node-max-entries", Int(0, LONG), "100";
    /// The most bytes in one node of a stream. 0 means no limit.
    stream_node_max_bytes: u64 = "stream-node-max-bytes", Memory(0, BYTES), "4096";
    /// The size at which a HyperLogLog turns from sparse to dense.
    hll_sparse_max_bytes: u64 = "hll-sparse-max-bytes", Memory(0, BYTES), "3000";

    /// The classes of keyspace event to publish.
    notify_keyspace_events: EventClass = "notify-keyspace-events", Events, "";
    /// The most keys that client-side caching remembers. 0 means no limit.
    tracking_table_max_keys: i64 = "tracking-table-max-keys", Int(0, LONG), "1000000";
    /// Milliseconds after which a running script makes other clients get BUSY.
    busy_reply_threshold: i64 = "busy-reply-threshold", Int(0, LONG), "5000";

    /// Microseconds from which a command enters the slow log. -1 turns it off.
    slowlog_log_slower_than: i64 = "slowlog-log-slower-than", Int(-1, LONG), "10000";
    /// How many commands the slow log keeps.
    slowlog_max_len: i64 = "slowlog-max-len", Int(0, LONG), "128";
    /// Bytes from which a request enters its command log. -1 turns it off.
    commandlog_request_larger_than: i64 = "commandlog-request-larger-than", Int(-1, LONG), "1048576";
    /// How many large requests the command log keeps.
    commandlog_large_request_max_len: i64 = "commandlog-large-request-max-len", Int(0, LONG), "128";
    /// Bytes from which a reply enters its command log. -1 turns it off.
    commandlog_reply_larger_than: i64 = "commandlog-reply-larger-than", Int(-1, LONG), "1048576";
    /// How many large replies the command log keeps.
    commandlog_large_reply_max_len: i64 = "commandlog-large-reply-max-len", Int(0, LONG), "128";
    /// Milliseconds from which LATENCY records a delay. 0 turns it off.
    latency_monitor_threshold: i64 = "latency-monitor-threshold", Int(0, LONG), "0";
    /// Keeps a histogram of each command's durations.
    latency_tracking: bool = "latency-tracking", YesNo, "yes";
    /// The percentiles that INFO latencystats shows.
    latency_percentiles: Vec<f64> = "latency-tracking-info-percentiles", Percentiles, "50 99 99.9";
}
