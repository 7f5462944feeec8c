//! Bounds the work on one row.
//!
//! Values share their bytes, so a short command can name a large one thousands of times, or nest
//! lists until they stand for more than any memory holds. The meter counts each use in full.

use std::cell::Cell;

use super::Value;
use crate::engine::Result;
use crate::modules::search::errors;

const MOST_BYTES: usize = 1 << 30;
/// A row with more than this has taken long enough to read the clock for.
const MOST_UNTIMED_BYTES: usize = 16 << 10;

#[derive(Default)]
pub struct Meter(Cell<usize>);

impl Meter {
    pub fn bytes(&self) -> usize {
        self.0.get()
    }

    pub fn is_high(&self) -> bool {
        self.bytes() > MOST_UNTIMED_BYTES
    }

    /// Counts what a value points to. It stops with an error as soon as the limit is passed.
    pub fn add(&self, value: &Value) -> Result {
        match value {
            Value::Null | Value::Number(_) => Ok(()),
            Value::Text(text) => self.add_bytes(text.len()),
            Value::List(items) => {
                self.add_bytes(size_of_val(&**items))?;
                items.iter().try_for_each(|item| self.add(item))
            }
            Value::Map(pairs) => {
                self.add_bytes(size_of_val(&**pairs))?;
                pairs.iter().try_for_each(|(_, item)| self.add(item))
            }
            Value::Many(many) => self.add_bytes(many.1.len()),
        }
    }

    #[inline]
    fn add_bytes(&self, bytes: usize) -> Result {
        self.0.set(self.bytes() + bytes);
        if self.bytes() > MOST_BYTES {
            return Err(errors::limit(format_args!(
                "The steps may handle {MOST_BYTES} bytes for one row"
            )));
        }
        Ok(())
    }
}
