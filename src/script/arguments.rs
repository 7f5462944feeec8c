//! What every native function needs: its arguments, checked and refused in Lua's own words.

use super::truncate;
use super::vm::{Kind, Raise, Result, Stack};

/// A [`Raise`] with the caller's file and line, from a format string.
macro_rules! raise {
    ($($format:tt)+) => { $crate::script::vm::Raise::Located(format!($($format)+)) };
}
pub(super) use raise;

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Absent => "no value",
            Self::Nil => "nil",
            Self::Boolean => "boolean",
            Self::Null => "userdata",
            Self::Number => "number",
            Self::String => "string",
            Self::Table => "table",
            Self::Function => "function",
            Self::Thread => "thread",
        }
    }
}

impl Stack<'_> {
    pub fn is_omitted(&self, index: i32) -> bool {
        matches!(self.kind(index), Kind::Absent | Kind::Nil)
    }

    pub fn check_kind(&self, index: i32, kind: Kind) -> Result {
        if self.kind(index) == kind { Ok(()) } else { Err(self.expected(index, kind)) }
    }

    pub fn check_bytes(&self, index: i32) -> Result<&[u8]> {
        self.bytes(index).ok_or_else(|| self.expected(index, Kind::String))
    }

    pub fn check_number(&self, index: i32) -> Result<f64> {
        self.number(index).ok_or_else(|| self.expected(index, Kind::Number))
    }

    /// A number as Lua's own libraries read an `int`: the low 32 bits of its whole part.
    pub fn check_int(&self, index: i32) -> Result<i32> {
        Ok(truncate(self.check_number(index)?) as i32)
    }

    pub fn optional_int(&self, index: i32, default: i32) -> Result<i32> {
        if self.is_omitted(index) { Ok(default) } else { self.check_int(index) }
    }

    fn expected(&self, index: i32, kind: Kind) -> Raise {
        Raise::Argument(index, format!("{} expected, got {}", kind.name(), self.kind(index).name()))
    }
}
