//! A stream: its nodes, its counters, its consumer groups and its idempotent producers.
//!
//! Each node is a base ID and a listpack:
//!
//! ```text
//! live count | deleted count | name count | shared names | 0 | entries
//! entry:  flags | ms - base | seq - base | values                  | elements so far
//!    or:  flags | ms - base | seq - base | count | names and values | elements so far
//! ```

mod read;
mod write;

pub use read::read;
pub use write::{StreamWriter, code_of};

const DELETED: i64 = 1;
const SHARES_NAMES: i64 = 2;
/// Stands for a count of entries read that is not known.
const UNKNOWN: u64 = u64::MAX;
const NEVER: i64 = -1;
