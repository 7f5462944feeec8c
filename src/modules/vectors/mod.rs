//! Vector sets, and the graph and distances that search shares with them.
//!
//! Start with `set/`, the value under a key. It keeps its vectors in `rows.rs`, measures distances
//! with `kernels.rs`, and finds near neighbours through the graph in `hnsw/`. `commands/` has the
//! handlers, and `filter/` the expressions of VSIM's FILTER.

mod commands;
mod filter;
pub mod hnsw;
pub mod kernels;
pub mod rows;
mod set;
#[cfg(test)]
mod tests;

use crate::config::kinds::YesNo;
use crate::engine::module::Module;
use crate::types::Extension;

pub static MODULE: Module = Module {
    listing: Some(("vectorset", 1)),
    families: commands::families,
    types: &[set::VectorSet::TYPE],
    settings: Some(Settings::GROUP),
    ..Module::EMPTY
};

crate::config::module_settings! {
    pub struct Settings {
        /// Accepted for Redis's sake: vector sets never use threads here.
        is_single_threaded: bool = "vset-force-single-threaded-execution", YesNo, "no";
    }
}
