//! The RDB format: whole files, and the payloads of DUMP and FUNCTION DUMP.
//!
//! ```text
//! file:     magic | aux fields | functions | records | END | CRC-64
//! record:   SELECT db?  EXPIRE ms?  IDLE or FREQUENCY?  type | key | value
//! payload:  type | value | version | CRC-64
//! ```
//!
//! A small collection travels as one string in one of Redis's compact layouts. Nothing that is read
//! is trusted: every value is rebuilt through its type's own methods.

mod compact;
mod decode;
mod encode;
mod extension;
mod file;
mod input;
mod listpack;
mod long_string;
mod lzf;
mod output;
mod parts;
pub mod payload;
mod piecemeal;
mod stream;

use crc::{CRC_64_REDIS, Crc, Table};

pub use decode::LATEST_FIELD_DEADLINE;
pub use extension::unknown_module_type;
pub use file::{Reader, Record, Style, Writer};
pub use parts::Parts;
pub use piecemeal::{PiecemealReader, Stop};

use crate::keyspace::Database;

/// What is wrong with the bytes, in words.
type Result<T = ()> = std::result::Result<T, String>;

static CRC: Crc<u64, Table<16>> = Crc::<u64, Table<16>>::new(&CRC_64_REDIS);
type Checksum = crc::Digest<'static, u64, Table<16>>;

/// The newest version that both Redis and Valkey read.
pub const COMMON_VERSION: u16 = 11;
/// Redis's version with field TTLs.
const FIELD_TTL_VERSION: u16 = 12;
/// That of Redis 8.10. A value of a type that is new in it is refused by itself.
const NEWEST_VERSION: u16 = 15;
const VALKEY_VERSION: u16 = 80;

/// The oldest version that can hold these databases, so that as many servers as possible read it.
pub fn version_for(databases: &[Database]) -> u16 {
    let version_of =
        |it: &Database| version(it.newer_rdb_version(), it.element_deadlines().len() > 0);
    databases.iter().map(version_of).max().unwrap_or(COMMON_VERSION)
}

fn version(newer: Option<u8>, has_field_ttls: bool) -> u16 {
    match newer {
        Some(version) => version.into(),
        None if has_field_ttls => FIELD_TTL_VERSION,
        None => COMMON_VERSION,
    }
}

/// The byte that opens a record or a value.
mod code {
    pub const STRING: u8 = 0;
    pub const LIST: u8 = 1;
    pub const SET: u8 = 2;
    pub const ZSET_TEXT_SCORES: u8 = 3;
    pub const HASH: u8 = 4;
    pub const ZSET: u8 = 5;
    pub const MODULE_PRE_GA: u8 = 6;
    pub const MODULE: u8 = 7;
    pub const HASH_ZIPMAP: u8 = 9;
    pub const LIST_ZIPLIST: u8 = 10;
    pub const SET_INTSET: u8 = 11;
    pub const ZSET_ZIPLIST: u8 = 12;
    pub const HASH_ZIPLIST: u8 = 13;
    pub const LIST_OF_ZIPLISTS: u8 = 14;
    pub const STREAM_1: u8 = 15;
    pub const HASH_LISTPACK: u8 = 16;
    pub const ZSET_LISTPACK: u8 = 17;
    pub const LIST_OF_NODES: u8 = 18;
    pub const STREAM_2: u8 = 19;
    pub const SET_LISTPACK: u8 = 20;
    pub const STREAM_3: u8 = 21;
    /// From here on, Redis and Valkey give the same numbers different meanings.
    pub const VALKEY_TIMED_HASH: u8 = 22;
    pub const TIMED_HASH_PRE_GA: u8 = 22;
    pub const TIMED_HASH_LISTPACK_PRE_GA: u8 = 23;
    pub const TIMED_HASH: u8 = 24;
    pub const TIMED_HASH_LISTPACK: u8 = 25;
    /// Adds idempotent producers.
    pub const STREAM_4: u8 = 26;
    /// Adds released entries.
    pub const STREAM_5: u8 = 27;

    /// Redis 8.10's hashes that share the names of their fields.
    pub const TEMPLATE_HASHES: std::ops::RangeInclusive<u8> = 29..=32;

    pub const HASH_TEMPLATE: u8 = 242;
    pub const KEY_METADATA: u8 = 243;
    pub const SLOT_INFO: u8 = 244;
    pub const FUNCTION: u8 = 245;
    pub const FUNCTION_PRE_GA: u8 = 246;
    pub const MODULE_AUX: u8 = 247;
    pub const IDLE: u8 = 248;
    pub const FREQUENCY: u8 = 249;
    pub const AUX: u8 = 250;
    pub const DATABASE_SIZE: u8 = 251;
    pub const EXPIRE_MS: u8 = 252;
    pub const EXPIRE_SECONDS: u8 = 253;
    pub const SELECT: u8 = 254;
    pub const END: u8 = 255;

    /// The kinds of node in a `LIST_OF_NODES`.
    pub const PLAIN_NODE: u64 = 1;
    pub const PACKED_NODE: u64 = 2;

    /// First bytes of lengths and strings, past the short forms.
    pub const LENGTH_32: u8 = 0x80;
    pub const LENGTH_64: u8 = 0x81;
    pub const INT_8: u8 = 0xc0;
    pub const INT_16: u8 = 0xc1;
    pub const INT_32: u8 = 0xc2;
    pub const COMPRESSED: u8 = 0xc3;
}

fn ensure(holds: bool, problem: &'static str) -> Result {
    if holds { Ok(()) } else { Err(problem.into()) }
}
