//! Reads the flags of a tool, with errors that name the flag.

use std::ffi::OsString;
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use crate::config::without_value;

pub struct Flags<'a> {
    tool: &'static str,
    rest: &'a [OsString],
    /// The flag that was read last.
    name: String,
}

impl<'a> Flags<'a> {
    pub fn new(tool: &'static str, arguments: &'a [OsString]) -> Self {
        Self { tool, rest: arguments, name: String::new() }
    }

    /// The next argument, whether or not it is a flag.
    pub fn next_word(&mut self) -> Option<String> {
        self.name = self.rest.split_off_first()?.to_string_lossy().into();
        Some(self.name.clone())
    }

    /// The next argument, if it starts with a dash.
    pub fn next_flag(&mut self) -> Option<String> {
        self.rest.first().filter(|word| word.as_encoded_bytes().starts_with(b"-"))?;
        self.next_word()
    }

    pub fn rest(&self) -> &'a [OsString] {
        self.rest
    }

    pub fn unknown(&self) -> String {
        format!(
            "Unknown option '{}': see 'redloop {} --help'",
            without_value(&self.name),
            self.tool
        )
    }

    pub fn text(&mut self) -> Result<String, String> {
        Ok(self.value()?.to_string_lossy().into())
    }

    pub fn bytes(&mut self) -> Result<Vec<u8>, String> {
        Ok(self.value()?.as_encoded_bytes().into())
    }

    pub fn path(&mut self) -> Result<PathBuf, String> {
        self.value().map(PathBuf::from)
    }

    pub fn port(&mut self) -> Result<u16, String> {
        self.number(1..=u16::MAX)
    }

    pub fn number<T>(&mut self, range: RangeInclusive<T>) -> Result<T, String>
    where
        T: FromStr + PartialOrd + Display,
    {
        let wanted = format!("a number from {} to {}", range.start(), range.end());
        self.parsed(&wanted, |text| text.parse().ok().filter(|number| range.contains(number)))
    }

    /// A number of seconds, which may be zero.
    pub fn duration(&mut self) -> Result<Duration, String> {
        self.parsed("a number of seconds", parse_seconds)
    }

    pub fn positive_duration(&mut self) -> Result<Duration, String> {
        self.parsed("a number above 0", |text| parse_seconds(text).filter(|it| !it.is_zero()))
    }

    fn parsed<T>(&mut self, wanted: &str, parse: impl Fn(&str) -> Option<T>) -> Result<T, String> {
        let text = self.text()?;
        parse(&text).ok_or_else(|| format!("{} needs {wanted}, not '{text}'", self.name))
    }

    fn value(&mut self) -> Result<&'a OsString, String> {
        self.rest.split_off_first().ok_or_else(|| format!("{} needs a value", self.name))
    }
}

fn parse_seconds(text: &str) -> Option<Duration> {
    Duration::try_from_secs_f64(text.parse().ok()?).ok()
}
