//! Numbers as Redis reads and writes them.

mod counter;
mod double;
mod extended;
mod general;
mod increment;
mod integer;
mod literal;
mod short_text;
mod unsigned;

pub use counter::{Addition, Bounds, Counter};
pub use double::{DoubleText, parse_f64, parse_f64_leniently, parse_range_end};
pub use extended::{Extended, SumText};
pub use general::{general, write_rounded};
pub use increment::{BadSum, FloatArithmetic, Increment};
pub use integer::parse_i64;
pub use short_text::ShortText;
pub use unsigned::parse_u64_leniently;
