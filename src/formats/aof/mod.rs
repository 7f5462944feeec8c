//! The append-only file's formats: the manifest, the folder that it describes, and the commands.

mod encoder;
mod folder;
mod manifest;
mod reader;
mod script;

pub use encoder::Encoder;
pub use folder::Folder;
pub use manifest::Part;
pub use reader::{CommandReader, ReadError};
pub use script::timestamp;
