//! The stream type.

use super::Collection;
use super::packed::Packed;

#[derive(Clone, Default)]
pub struct Stream(Packed);

impl Collection for Stream {
    fn len(&self) -> usize {
        self.0.len()
    }

    fn heap_bytes(&self) -> usize {
        self.0.heap_bytes()
    }

    fn encoding(&self) -> &'static str {
        "listpack"
    }
}
