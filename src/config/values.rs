//! The values of settings that are more than a number or a string.

use crate::number::FloatArithmetic;

/// What `port auto` is kept as, until the system has picked one.
pub const ANY_PORT: i64 = -1;

/// An enum whose variants a setting names.
pub trait Named: Copy + PartialEq + Default + 'static {
    const NAMES: &'static [(&'static str, Self)];

    fn name(self) -> &'static str {
        Self::NAMES.iter().find(|(_, value)| *value == self).map_or("", |(name, _)| name)
    }
}

macro_rules! named_enum {
    ($(#[$doc:meta])* $name:ident { $($variant:ident = $text:literal),+ $(,)? }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        pub enum $name { #[default] $($variant),+ }

        impl Named for $name {
            const NAMES: &'static [(&'static str, Self)] = &[$(($text, Self::$variant)),+];
        }
    };
}

impl Named for FloatArithmetic {
    const NAMES: &'static [(&'static str, Self)] =
        &[("extended", Self::Extended), ("double", Self::Double)];
}

pub const NO_TLS: &str = "this redloop was built without the cargo feature 'tls'";

/// Refuses to turn a setting on in a build that has no TLS.
pub fn needs_tls<T: Default + PartialEq>(value: T) -> Result<T, String> {
    if cfg!(feature = "tls") || value == T::default() { Ok(value) } else { Err(NO_TLS.into()) }
}

named_enum!(ClientCertificates { No = "no", Yes = "yes", Optional = "optional" });

named_enum!(CertificateUser { CommonName = "CN", Off = "off" });

named_enum!(LogLevel {
    Debug = "debug",
    Verbose = "verbose",
    Notice = "notice",
    Warning = "warning",
    Nothing = "nothing",
});

named_enum!(EvictionPolicy {
    VolatileLru = "volatile-lru",
    VolatileLfu = "volatile-lfu",
    VolatileRandom = "volatile-random",
    VolatileTtl = "volatile-ttl",
    VolatileLrm = "volatile-lrm",
    AllKeysLru = "allkeys-lru",
    AllKeysLfu = "allkeys-lfu",
    AllKeysRandom = "allkeys-random",
    AllKeysLrm = "allkeys-lrm",
    NoEviction = "noeviction",
});

impl EvictionPolicy {
    pub fn counts_frequency(self) -> bool {
        matches!(self, Self::VolatileLfu | Self::AllKeysLfu)
    }
}

named_enum!(
    /// Which clients may use a guarded feature.
    Allowed { No = "no", Yes = "yes", Local = "local" }
);

named_enum!(ChannelDefault { All = "allchannels", None = "resetchannels" });

bitflags::bitflags! {
    /// The classes of keyspace event, and the kinds of channel that carry them.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct EventClass: u32 {
        const GENERIC = 1;
        const STRING = 1 << 1;
        const LIST = 1 << 2;
        const SET = 1 << 3;
        const HASH = 1 << 4;
        const ZSET = 1 << 5;
        const EXPIRED = 1 << 6;
        const EVICTED = 1 << 7;
        const STREAM = 1 << 8;
        const MODULE = 1 << 9;
        const ARRAY = 1 << 10;
        const NEW = 1 << 11;
        const OVERWRITTEN = 1 << 12;
        const TYPE_CHANGED = 1 << 13;
        const KEYSPACE_CHANNEL = 1 << 14;
        const KEYEVENT_CHANNEL = 1 << 15;
        const MISS = 1 << 16;
        const SUBKEYSPACE_CHANNEL = 1 << 17;
        const SUBKEYEVENT_CHANNEL = 1 << 18;
        const SUBKEYSPACE_ITEM_CHANNEL = 1 << 19;
        const SUBKEYSPACE_EVENT_CHANNEL = 1 << 20;
    }
}

impl EventClass {
    /// The channels that name the fields of a hash.
    pub const SUBKEY_CHANNELS: Self = Self::SUBKEYSPACE_CHANNEL
        .union(Self::SUBKEYEVENT_CHANNEL)
        .union(Self::SUBKEYSPACE_ITEM_CHANNEL)
        .union(Self::SUBKEYSPACE_EVENT_CHANNEL);
}

/// How much unsent output a client may hold. Zero means no limit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct OutputLimit {
    pub hard: u64,
    pub soft: u64,
    pub soft_seconds: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct OutputLimits {
    pub normal: OutputLimit,
    pub replica: OutputLimit,
    pub pubsub: OutputLimit,
}

named_enum!(
    /// When the append-only file is synced to disk.
    Fsync { EverySecond = "everysec", Always = "always", No = "no" }
);

named_enum!(
    /// When a replica loads its primary's snapshot without a file.
    DisklessLoad { Disabled = "disabled", OnEmpty = "on-empty-db", Swap = "swapdb", Flush = "flushdb" }
);

named_enum!(Supervisor { Upstart = "upstart", Systemd = "systemd", Auto = "auto", No = "no" });

/// A snapshot is due once both this many seconds and this many changes have passed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SavePoint {
    pub seconds: u64,
    pub changes: u64,
}

/// The server that a replica follows.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Primary {
    pub host: String,
    pub port: u16,
}

/// The limit on all clients' buffers together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClientMemory {
    /// Zero means no limit.
    Bytes(u64),
    /// Of `maxmemory`.
    Percent(u64),
}

impl Default for ClientMemory {
    fn default() -> Self {
        Self::Bytes(0)
    }
}

bitflags::bitflags! {
    /// The options of SHUTDOWN.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct ShutdownFlags: u8 {
        const SAVE = 1;
        const NOSAVE = 1 << 1;
        const NOW = 1 << 2;
        const FORCE = 1 << 3;
        /// Valkey's: stay up if slots would be left with no node.
        const SAFE = 1 << 4;
        /// Valkey's: hand the slots to a replica first. A cluster of one node has none.
        const FAILOVER = 1 << 5;
    }

    /// What CLUSTER SLOT-STATS gives beside the number of keys.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct SlotMetrics: u8 {
        const CPU = 1;
        const NET = 1 << 1;
        const MEM = 1 << 2;
    }
}

/// A `user` directive of the config file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UserLine {
    /// The user's name, then its rules.
    pub words: Vec<Vec<u8>>,
    /// `file:line`, for errors.
    pub origin: String,
}
