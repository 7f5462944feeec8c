//! Arrays: strings at 64-bit indexes, with gaps that cost nothing. They are part of Redis's core.
//!
//! Start with `value.rs`, the array itself, which is made of the chunks of `chunk.rs`. `codec.rs`
//! saves and loads it, and `commands/` has the handlers.

mod chunk;
mod codec;
mod commands;
mod element;
mod posix_regex;
#[cfg(test)]
mod tests;
mod value;

use crate::engine::module::Module;
use crate::types::Extension;

pub static MODULE: Module = Module {
    families: commands::families,
    categories: &["array"],
    settings: Some(commands::info::Settings::GROUP),
    check_settings: Some(commands::info::check_settings),
    types: &[value::Array::TYPE],
    ..Module::EMPTY
};
