//! What is built on the extension interface, a folder for each.
//!
//! Nothing below this layer names a module. Deleting a folder and its two lines here leaves a
//! working server.

mod array;
#[cfg(feature = "bloom")]
mod bloom;
#[cfg(feature = "json")]
pub mod json;
#[cfg(test)]
mod manual;
#[cfg(feature = "search")]
mod search;
#[cfg(any(feature = "bloom", feature = "timeseries"))]
mod shared_bytes;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;
#[cfg(feature = "timeseries")]
mod timeseries;
#[cfg(all(test, any(feature = "bloom", feature = "json", feature = "timeseries")))]
mod trials;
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
