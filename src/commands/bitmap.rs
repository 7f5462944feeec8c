//! The bitmap commands.

use super::prelude::*;

pub fn family() -> Family {
    Family { group: "bitmap", category: Category::BITMAP, commands: Vec::new() }
}
