//! The kinds of setting whose value is one word.

use std::path::PathBuf;

use super::{Kind, file_word, not_one_of, quoted, utf8};
use crate::config::values::{ANY_PORT, ClientMemory, EventClass, Named};
use crate::number::{parse_f64, parse_i64};
use crate::platform::files;
use crate::platform::os_str::{SEPARATORS, path_from_bytes};

/// The bounds of C's types, which most settings have.
pub const INT: i64 = i32::MAX as i64;
pub const LONG: i64 = i64::MAX;

pub struct YesNo;

impl Kind<bool> for YesNo {
    fn parse(&self, text: &[u8], value: &mut bool) -> Result<(), String> {
        *value = match text.to_ascii_lowercase().as_slice() {
            b"yes" => true,
            b"no" => false,
            _ => return Err("argument must be 'yes' or 'no'".into()),
        };
        Ok(())
    }

    fn show(&self, value: &bool) -> Vec<u8> {
        if *value { "yes" } else { "no" }.into()
    }
}

/// An integer between two bounds, inclusive.
pub struct Int(pub i64, pub i64);

impl Kind<i64> for Int {
    fn parse(&self, text: &[u8], value: &mut i64) -> Result<(), String> {
        *value = within(integer(text)?, self.0, self.1)?;
        Ok(())
    }

    fn show(&self, value: &i64) -> Vec<u8> {
        value.to_string().into()
    }
}

/// A number between two bounds, inclusive.
pub struct Float(pub f64, pub f64);

impl Kind<f64> for Float {
    fn parse(&self, text: &[u8], value: &mut f64) -> Result<(), String> {
        let number = parse_f64(text).ok_or("argument couldn't be parsed into a number")?;
        *value = within(number, self.0, self.1)?;
        Ok(())
    }

    fn show(&self, value: &f64) -> Vec<u8> {
        value.to_string().into()
    }
}

/// A TCP port, or `auto`.
pub struct Port;

impl Kind<i64> for Port {
    fn parse(&self, text: &[u8], value: &mut i64) -> Result<(), String> {
        let is_auto = text.eq_ignore_ascii_case(b"auto");
        *value = if is_auto { ANY_PORT } else { within(integer(text)?, 0, u16::MAX.into())? };
        Ok(())
    }

    fn show(&self, value: &i64) -> Vec<u8> {
        if *value == ANY_PORT { "auto".into() } else { value.to_string().into() }
    }
}

/// A byte count with an optional unit.
pub enum Memory {
    /// From this many up to what a signed number holds.
    AtLeast(u64),
    AnySize,
}

impl Kind<u64> for Memory {
    fn parse(&self, text: &[u8], value: &mut u64) -> Result<(), String> {
        let bytes = parse_memory(text).ok_or("argument must be a memory value")?;
        *value = match *self {
            Self::AtLeast(least) => within(bytes, least, LONG as u64)?,
            Self::AnySize => bytes,
        };
        Ok(())
    }

    fn show(&self, value: &u64) -> Vec<u8> {
        value.to_string().into()
    }

    fn lines(&self, value: &u64) -> Vec<Vec<u8>> {
        vec![with_unit(*value).into()]
    }
}

/// A byte count, or a share of `maxmemory`.
pub struct MemoryOrPercent;

impl Kind<ClientMemory> for MemoryOrPercent {
    fn parse(&self, text: &[u8], value: &mut ClientMemory) -> Result<(), String> {
        *value = match text.strip_suffix(b"%").and_then(parse_i64) {
            Some(0) => ClientMemory::Bytes(0),
            Some(percent @ 1..=100) => ClientMemory::Percent(percent as u64),
            Some(101..) => return Err("percentage argument must be less or equal to 100".into()),
            _ => ClientMemory::Bytes(
                parse_memory(text).ok_or("argument must be a memory or percent value")?,
            ),
        };
        Ok(())
    }

    fn show(&self, value: &ClientMemory) -> Vec<u8> {
        match value {
            ClientMemory::Bytes(bytes) => bytes.to_string().into(),
            ClientMemory::Percent(percent) => format!("{percent}%").into(),
        }
    }
}

const UNITS: [(&str, u64); 8] = [
    ("gb", 1 << 30),
    ("mb", 1 << 20),
    ("kb", 1 << 10),
    ("", 1),
    ("b", 1),
    ("k", 1000),
    ("m", 1_000_000),
    ("g", 1_000_000_000),
];

/// A count too large for 64 bits gives the largest.
pub(super) fn parse_memory(text: &[u8]) -> Option<u64> {
    let (digits, unit) = text.split_at(text.iter().take_while(|b| b.is_ascii_digit()).count());
    let (_, scale) = UNITS.iter().find(|(name, _)| unit.eq_ignore_ascii_case(name.as_bytes()))?;
    let append =
        |sum: u64, digit: &u8| sum.saturating_mul(10).saturating_add((digit - b'0').into());
    Some(digits.iter().fold(0, append).saturating_mul(*scale))
}

/// A byte count in the largest unit that divides it.
pub(super) fn with_unit(bytes: u64) -> String {
    let unit = UNITS.iter().find(|(_, scale)| bytes > 0 && bytes.is_multiple_of(*scale));
    unit.map_or("0".into(), |(name, scale)| format!("{}{name}", bytes / scale))
}

fn integer(text: &[u8]) -> Result<i64, &'static str> {
    parse_i64(text).ok_or("argument couldn't be parsed into an integer")
}

fn within<T: PartialOrd + std::fmt::Display>(number: T, low: T, high: T) -> Result<T, String> {
    if number < low || number > high {
        return Err(format!("argument must be between {low} and {high} inclusive"));
    }
    Ok(number)
}

pub struct Text;

impl Kind<String> for Text {
    fn parse(&self, text: &[u8], value: &mut String) -> Result<(), String> {
        *value = utf8(text)?.into();
        Ok(())
    }

    fn show(&self, value: &String) -> Vec<u8> {
        value.clone().into()
    }

    fn lines(&self, value: &String) -> Vec<Vec<u8>> {
        vec![quoted(value.as_bytes())]
    }
}

pub struct Bytes;

impl Kind<Vec<u8>> for Bytes {
    fn parse(&self, text: &[u8], value: &mut Vec<u8>) -> Result<(), String> {
        *value = text.into();
        Ok(())
    }

    fn show(&self, value: &Vec<u8>) -> Vec<u8> {
        value.clone()
    }

    fn lines(&self, value: &Vec<u8>) -> Vec<Vec<u8>> {
        vec![quoted(value)]
    }
}

/// A folder that exists, kept as an absolute path. A relative one starts from the old value.
pub struct Folder;

impl Kind<PathBuf> for Folder {
    fn parse(&self, text: &[u8], value: &mut PathBuf) -> Result<(), String> {
        let given = path_from_bytes(text);
        if text.is_empty() {
            return Err("No such file or directory".into());
        }
        *value = files::real_folder(&value.join(given))
            .map_err(|error| crate::config::reason(&error))?;
        Ok(())
    }

    fn show(&self, value: &PathBuf) -> Vec<u8> {
        value.as_os_str().as_encoded_bytes().into()
    }

    fn lines(&self, value: &PathBuf) -> Vec<Vec<u8>> {
        vec![quoted(&self.show(value))]
    }
}

/// A file's permissions, in octal.
pub struct Mode;

impl Kind<u32> for Mode {
    fn parse(&self, text: &[u8], value: &mut u32) -> Result<(), String> {
        let mode = u32::from_str_radix(&String::from_utf8_lossy(text), 8)
            .map_err(|_| "argument couldn't be parsed as an octal number")?;
        if mode > 0o777 {
            return Err("argument must be between 0 and 777 inclusive".into());
        }
        *value = mode;
        Ok(())
    }

    fn show(&self, value: &u32) -> Vec<u8> {
        format!("{value:o}").into()
    }
}

/// A variant of an enum.
pub struct Choice;

impl<T: Named> Kind<T> for Choice {
    fn parse(&self, text: &[u8], value: &mut T) -> Result<(), String> {
        let found = T::NAMES.iter().find(|(name, _)| text.eq_ignore_ascii_case(name.as_bytes()));
        let names = || T::NAMES.iter().map(|(name, _)| *name).collect::<Vec<_>>();
        *value = found.ok_or_else(|| not_one_of(&names()))?.1;
        Ok(())
    }

    fn show(&self, value: &T) -> Vec<u8> {
        value.name().into()
    }
}

/// Another kind, which also takes a second spelling of one value.
pub struct Also<K>(pub K, pub &'static str, pub &'static str);

impl<K: Kind<T>, T> Kind<T> for Also<K> {
    fn parse(&self, text: &[u8], value: &mut T) -> Result<(), String> {
        let Self(kind, spelling, usual) = self;
        kind.parse(
            if text.eq_ignore_ascii_case(spelling.as_bytes()) { usual.as_bytes() } else { text },
            value,
        )
    }

    fn show(&self, value: &T) -> Vec<u8> {
        self.0.show(value)
    }
}

/// One of some names, for a setting that needs no enum.
pub struct OneOf(pub &'static [&'static str]);

impl Kind<&'static str> for OneOf {
    fn parse(&self, text: &[u8], value: &mut &'static str) -> Result<(), String> {
        let found = self.0.iter().find(|name| text.eq_ignore_ascii_case(name.as_bytes()));
        *value = found.ok_or_else(|| not_one_of(self.0))?;
        Ok(())
    }

    fn show(&self, value: &&'static str) -> Vec<u8> {
        (*value).into()
    }
}

/// The classes of keyspace events, a letter each.
pub struct Events;

/// One letter for each bit of [`EventClass`], in order.
const EVENT_LETTERS: &[u8] = b"g$lshzxetdanocKEmSTIV";
/// What the letter `A` stands for.
const COMMON_EVENTS: u32 = (1 << 11) - 1;

impl Kind<EventClass> for Events {
    fn parse(&self, text: &[u8], value: &mut EventClass) -> Result<(), String> {
        let bits = text.iter().try_fold(0, |bits, letter| match letter {
            b'A' => Some(bits | COMMON_EVENTS),
            _ => Some(bits | 1 << EVENT_LETTERS.iter().position(|known| known == letter)?),
        });
        let bits = bits.ok_or("Invalid event class character. Use 'Ag$lshzxeKEtmdnocaSTIV'.")?;
        *value = EventClass::from_bits_truncate(bits);
        Ok(())
    }

    /// Beside `A`, Redis does not show `n`, `o` or `c`, though they stay in force.
    fn show(&self, value: &EventClass) -> Vec<u8> {
        let mut letters = event_letters(*value);
        if letters.starts_with(b"A") {
            letters.retain(|letter| !b"noc".contains(letter));
        }
        letters
    }

    fn lines(&self, value: &EventClass) -> Vec<Vec<u8>> {
        vec![file_word(&event_letters(*value))]
    }
}

fn event_letters(classes: EventClass) -> Vec<u8> {
    let common = classes.bits() & COMMON_EVENTS == COMMON_EVENTS;
    let bits = if common { classes.bits() & !COMMON_EVENTS } else { classes.bits() };
    let letters = (0..).zip(EVENT_LETTERS).filter(|(bit, _)| bits >> bit & 1 == 1);
    common.then_some(b'A').into_iter().chain(letters.map(|(_, letter)| *letter)).collect()
}

/// Another kind, with a step that may refuse or adjust the parsed value.
pub struct Then<K, T>(pub K, pub fn(T) -> Result<T, String>);

impl<K: Kind<T>, T: Clone> Kind<T> for Then<K, T> {
    fn parse(&self, text: &[u8], value: &mut T) -> Result<(), String> {
        let mut parsed = value.clone();
        self.0.parse(text, &mut parsed)?;
        *value = self.1(parsed)?;
        Ok(())
    }

    fn show(&self, value: &T) -> Vec<u8> {
        self.0.show(value)
    }

    fn lines(&self, value: &T) -> Vec<Vec<u8>> {
        self.0.lines(value)
    }
}

/// Refuses a value with `message` unless it is `acceptable`.
pub fn only_if<T>(acceptable: bool, value: T, message: &str) -> Result<T, String> {
    if acceptable { Ok(value) } else { Err(message.into()) }
}

/// Refuses a file's name that is empty or has a folder in it.
pub fn bare_name(setting: &str, name: String) -> Result<String, String> {
    if name.is_empty() {
        return Err(format!("{setting} can't be empty"));
    }
    let what = if setting.ends_with("dirname") { "dirname" } else { "filename" };
    let message = format!("{setting} can't be a path, just a {what}");
    only_if(!name.contains(SEPARATORS), name, &message)
}
