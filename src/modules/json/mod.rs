//! JSON documents, with the commands and the formats of RedisJSON.
//!
//! Start with `value.rs`, the view through which everything reads a document. `tree/` stores and
//! changes it, and `document.rs` is the value under a key. `path/` finds values, `formats/` reads
//! and writes text and snapshots, and `commands/` has the handlers.

mod commands;
mod document;
mod formats;
mod number;
mod path;
#[cfg(test)]
mod tests;
mod tree;
mod value;

pub use document::Document;
pub use formats::print::write_list;
pub use number::Number;
pub use path::Path;
pub use value::Value;

use crate::config::Library;
use crate::engine::module::Module;
use crate::types::Extension;

pub static MODULE: Module = Module {
    listing: Some(("ReJSON", 80800)),
    families: commands::families,
    types: &[Document::TYPE],
    categories: &["json"],
    library: Some(Library { names: &["rejson"], read_arguments: |_, _| Ok(()) }),
    ..Module::EMPTY
};
