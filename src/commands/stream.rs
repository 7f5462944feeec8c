//! The stream commands.

use super::prelude::*;

pub fn family() -> Family {
    Family { group: "stream", category: Category::STREAM, commands: Vec::new() }
}
