//! Numbers as Redis reads and writes them.

mod double;
mod extended;
mod increment;
mod integer;
mod literal;
mod short_text;
mod unsigned;

pub use double::{DoubleText, parse_f64, parse_f64_leniently};
pub use extended::{Extended, SumText};
pub use increment::{BadSum, FloatArithmetic};
pub use integer::parse_i64;
pub use unsigned::parse_u64_leniently;
