//! The flags and ACL categories of commands and of their keys, in the order that COMMAND lists them.

bitflags::bitflags! {
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Flags: u32 {
        const WRITE = 1;
        const READONLY = 1 << 1;
        /// Refused while memory is over the limit.
        const DENYOOM = 1 << 2;
        /// Derived from the module that the command belongs to.
        const MODULE = 1 << 19;
        const ADMIN = 1 << 3;
        const PUBSUB = 1 << 4;
        const NOSCRIPT = 1 << 5;
        const BLOCKING = 1 << 6;
        /// Allowed while data is loading.
        const LOADING = 1 << 7;
        /// Allowed on a replica that has lost its primary.
        const STALE = 1 << 8;
        const SKIP_MONITOR = 1 << 9;
        const SKIP_SLOWLOG = 1 << 10;
        const ASKING = 1 << 11;
        const FAST = 1 << 12;
        const NO_AUTH = 1 << 13;
        const NO_MANDATORY_KEYS = 1 << 14;
        const NO_ASYNC_LOADING = 1 << 15;
        const NO_MULTI = 1 << 16;
        /// Derived from the key specifications.
        const MOVABLEKEYS = 1 << 17;
        /// Allowed while a script is running long.
        const ALLOW_BUSY = 1 << 18;

        // COMMAND does not show the rest.

        /// Not a write, yet it may reach replicas, so CLIENT PAUSE WRITE holds it.
        const MAY_REPLICATE = 1 << 24;
        /// Runs at once inside MULTI instead of being queued.
        const UNQUEUED = 1 << 25;
        /// Allowed on a RESP2 connection that has subscriptions.
        const WHILE_SUBSCRIBED = 1 << 26;
        /// Governed by `enable-debug-command`.
        const PROTECTED = 1 << 27;
        /// Runs other commands, which answer for their own keys and effects.
        const NESTS = 1 << 28;
    }

    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct KeyFlags: u16 {
        const RO = 1;
        const RW = 1 << 1;
        const OW = 1 << 2;
        const RM = 1 << 3;
        const ACCESS = 1 << 4;
        const UPDATE = 1 << 5;
        const INSERT = 1 << 6;
        const DELETE = 1 << 7;
        /// A shard channel, which has a slot like a key.
        const NOT_KEY = 1 << 8;
        const INCOMPLETE = 1 << 9;
        const VARIABLE_FLAGS = 1 << 10;
    }

    /// Modules' categories take the bits after these.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Category: u64 {
        const KEYSPACE = 1;
        const READ = 1 << 1;
        const WRITE = 1 << 2;
        const SET = 1 << 3;
        const SORTEDSET = 1 << 4;
        const LIST = 1 << 5;
        const HASH = 1 << 6;
        const STRING = 1 << 7;
        const BITMAP = 1 << 8;
        const HYPERLOGLOG = 1 << 9;
        const GEO = 1 << 10;
        const STREAM = 1 << 11;
        const PUBSUB = 1 << 12;
        const ADMIN = 1 << 13;
        const FAST = 1 << 14;
        const SLOW = 1 << 15;
        const BLOCKING = 1 << 16;
        const DANGEROUS = 1 << 17;
        const CONNECTION = 1 << 18;
        const TRANSACTION = 1 << 19;
        const SCRIPTING = 1 << 20;
    }
}

impl Flags {
    pub const SHOWN: Self = Self::from_bits_truncate((1 << 24) - 1);
}

impl Category {
    /// These categories, with those that a command's flags imply.
    pub(super) fn with_implied(mut self, flags: Flags) -> Self {
        let implied = [
            (flags.contains(WRITE), Self::WRITE),
            (flags.contains(READONLY) && !self.contains(Self::SCRIPTING), Self::READ),
            (flags.contains(ADMIN), Self::ADMIN | Self::DANGEROUS),
            (flags.contains(PUBSUB), Self::PUBSUB),
            (flags.contains(BLOCKING), Self::BLOCKING),
            (true, if flags.contains(FAST) { Self::FAST } else { Self::SLOW }),
        ];
        self.extend(implied.into_iter().filter_map(|(holds, category)| holds.then_some(category)));
        self
    }
}

/// Lets table rows say `WRITE | FAST` without the type's name.
macro_rules! bare_names {
    ($type:ident: $($name:ident)+) => { $(pub const $name: $type = $type::$name;)+ };
}

bare_names!(Flags: WRITE READONLY DENYOOM ADMIN PUBSUB NOSCRIPT BLOCKING LOADING STALE SKIP_MONITOR
    SKIP_SLOWLOG ASKING FAST NO_AUTH NO_MANDATORY_KEYS NO_ASYNC_LOADING NO_MULTI MOVABLEKEYS
    ALLOW_BUSY MAY_REPLICATE UNQUEUED WHILE_SUBSCRIBED PROTECTED NESTS);
bare_names!(KeyFlags: RO RW OW RM ACCESS UPDATE INSERT DELETE NOT_KEY INCOMPLETE VARIABLE_FLAGS);
