//! The ways in which a snapshot keeps a large value as it was, while clients go on changing it.

mod element;
mod string;
mod table;

pub use element::{LONG_ELEMENT, SharedSlice, Text};
pub use string::FrozenString;
pub use table::{Freezable, Frozen};
