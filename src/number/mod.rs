//! Numbers as Redis reads and writes them.

mod double;
mod extended;
mod increment;
mod integer;
mod literal;
mod short_text;

pub use double::{DoubleText, parse_f64, parse_f64_leniently};
pub use increment::{BadSum, FloatArithmetic};
pub use integer::parse_i64;
