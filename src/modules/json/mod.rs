//! JSON documents, with the commands and the formats of RedisJSON.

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
