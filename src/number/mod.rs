//! Numbers as Redis reads and writes them.

mod double;
mod integer;

pub use double::{DoubleText, parse_f64, parse_f64_leniently};
pub use integer::parse_i64;
