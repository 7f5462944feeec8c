//! The text of INFO. A subsystem whose state is private writes its own fields into it.

use std::fmt::{Display, Write};

#[derive(Default)]
pub struct Report(String);

impl Report {
    pub fn begin_section(&mut self, title: &str) {
        self.0 += if self.0.is_empty() { "# " } else { "\r\n# " };
        self.0.extend([title, "\r\n"]);
    }

    pub fn text(&self) -> &str {
        &self.0
    }

    pub fn field(&mut self, name: impl Display, value: impl Display) {
        write!(self.0, "{name}:{value}\r\n").expect("a String accepts every write");
    }

    pub fn flag(&mut self, name: &str, value: bool) {
        self.field(name, u8::from(value));
    }
}
