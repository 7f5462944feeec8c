//! What is built on the extension interface, a folder for each.
//!
//! Nothing below this layer names a module. Deleting a folder and its two lines here leaves a
//! working server. Each folder's `mod.rs` has its `Module`, which lists its commands and types, and
//! says where to read on. `tests/tally.rs` is a whole type in one short file, and the place to start.
//!
//! `pages.rs` and `lazy_string.rs` help a type to be saved while clients go on changing it, and
//! `little_endian.rs` packs integers. The other files here serve only tests.

mod array;
#[cfg(feature = "bloom")]
mod bloom;
#[cfg(test)]
mod checks;
#[cfg(feature = "json")]
pub mod json;
mod lazy_string;
mod little_endian;
#[cfg(test)]
mod manual;
#[cfg(any(feature = "json", feature = "vectors"))]
mod pages;
#[cfg(feature = "search")]
mod search;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;
#[cfg(feature = "timeseries")]
mod timeseries;
#[cfg(feature = "vectors")]
mod vectors;

use std::sync::LazyLock;

use crate::commands;
use crate::engine::module::{Catalog, Module};

static MODULES: &[&Module] = &[
    #[cfg(feature = "json")]
    &json::MODULE,
    #[cfg(feature = "search")]
    &search::MODULE,
    &array::MODULE,
    #[cfg(feature = "vectors")]
    &vectors::MODULE,
    #[cfg(feature = "bloom")]
    &bloom::MODULE,
    #[cfg(feature = "timeseries")]
    &timeseries::MODULE,
];

pub fn catalog() -> &'static Catalog {
    static CATALOG: LazyLock<Catalog> =
        LazyLock::new(|| Catalog::new(commands::families(), MODULES));
    &CATALOG
}
