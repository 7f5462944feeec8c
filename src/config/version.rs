//! The versions of Redis that `redis-version` can name.

use super::Named;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum RedisVersion {
    V6_2,
    V7_0,
    V7_2,
    V7_4,
    V8_0,
    V8_2,
    V8_4,
    V8_6,
    V8_8,
    /// All that redloop has: the newest Redis, with Valkey's additions.
    #[default]
    Latest,
}

impl Named for RedisVersion {
    const NAMES: &'static [(&'static str, Self)] = &[
        ("6.2", Self::V6_2),
        ("7.0", Self::V7_0),
        ("7.2", Self::V7_2),
        ("7.4", Self::V7_4),
        ("8.0", Self::V8_0),
        ("8.2", Self::V8_2),
        ("8.4", Self::V8_4),
        ("8.6", Self::V8_6),
        ("8.8", Self::V8_8),
        ("latest", Self::Latest),
    ];
}

impl RedisVersion {
    /// The first that has what a release such as `7.0.0` brought.
    pub fn first_with(release: &str) -> Self {
        let number = |text: &str| -> Vec<u32> {
            text.split('.').take(2).filter_map(|part| part.parse().ok()).collect()
        };
        let found = Self::NAMES.iter().find(|(name, _)| number(name) >= number(release));
        found.map_or(Self::Latest, |(_, version)| *version)
    }

    /// As INFO and HELLO give it.
    pub const fn release(self) -> &'static str {
        match self {
            Self::V6_2 => "6.2.0",
            Self::V7_0 => "7.0.0",
            Self::V7_2 => "7.2.0",
            Self::V7_4 => "7.4.0",
            Self::V8_0 => "8.0.0",
            Self::V8_2 => "8.2.0",
            Self::V8_4 => "8.4.0",
            Self::V8_6 => "8.6.0",
            Self::V8_8 | Self::Latest => "8.8.0",
        }
    }

    /// Whether Redis came with its modules built in.
    pub fn has_modules(self) -> bool {
        self >= Self::V8_0
    }
}
