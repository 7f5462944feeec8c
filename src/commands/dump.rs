//! The dump commands.

use super::prelude::*;

pub fn family() -> Family {
    Family { group: "generic", category: Category::empty(), commands: Vec::new() }
}
