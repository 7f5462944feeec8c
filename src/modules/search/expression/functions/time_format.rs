//! `timefmt` and `parsetime`, with the conversions of C's strftime and strptime in the C locale.

use super::Value;
use super::calendar::{DAY, Date, days_until};
use super::text::text_at;
use crate::engine::Result;

/// Redis gives null for a longer result.
const LONGEST_TEXT: usize = 1023;

const WEEKDAYS: [&str; 7] =
    ["Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"];
#[rustfmt::skip]
const MONTHS: [&str; 12] = [
    "January", "February", "March", "April", "May", "June",
    "July", "August", "September", "October", "November", "December",
];

/// The conversions that stand for several others.
fn shorthand(letter: u8) -> Option<&'static [u8]> {
    Some(match letter {
        b'c' => b"%a %b %e %H:%M:%S %Y",
        b'D' | b'x' => b"%m/%d/%y",
        b'F' => b"%Y-%m-%d",
        b'r' => b"%I:%M:%S %p",
        b'R' => b"%H:%M",
        b'T' | b'X' => b"%H:%M:%S",
        b'n' => b"\n",
        b't' => b"\t",
        _ => return None,
    })
}

/// Takes what follows a `%`: the last of its flags, and its letter.
fn take_conversion(pattern: &mut &[u8]) -> Option<(u8, u8)> {
    let mut flag = 0;
    loop {
        match *pattern.split_off_first()? {
            byte @ (b'-' | b'_' | b'0' | b'^') => flag = byte,
            b'E' | b'O' => {}
            letter => return Some((flag, letter)),
        }
    }
}

pub fn timefmt(values: &[Value]) -> Result<Value> {
    let pattern = if values.len() > 1 { text_at("time", values, 1)? } else { b"%FT%TZ" };
    let mut out = Vec::new();
    if let Some(date) = values[0].number().and_then(Date::at) {
        write(date, pattern, &mut out);
    }
    Ok(if (1..=LONGEST_TEXT).contains(&out.len()) { Value::Text(out.into()) } else { Value::Null })
}

fn write(date: Date, mut pattern: &[u8], out: &mut Vec<u8>) {
    while out.len() <= LONGEST_TEXT && !pattern.is_empty() {
        let start = pattern;
        let conversion = match pattern.split_off_first() {
            Some(b'%') => take_conversion(&mut pattern),
            _ => None,
        };
        match conversion {
            Some((_, letter)) if let Some(longhand) = shorthand(letter) => {
                write(date, longhand, out)
            }
            Some((flag, letter)) if let Some(text) = convert(date, flag, letter) => {
                out.extend(text.bytes())
            }
            _ => out.extend(&start[..start.len() - pattern.len()]),
        }
    }
}

fn convert(date: Date, flag: u8, letter: u8) -> Option<String> {
    let (clock, weekday) = (date.seconds.rem_euclid(DAY), date.weekday());
    let (hour, from_monday) = (clock / 3600, (weekday + 6) % 7);
    let word = |word: &str| Some(if flag == b'^' { word.to_uppercase() } else { word.to_owned() });
    let (number, width) = match letter {
        b'a' => return word(&WEEKDAYS[weekday as usize][..3]),
        b'A' => return word(WEEKDAYS[weekday as usize]),
        b'b' | b'h' => return word(&MONTHS[date.month as usize - 1][..3]),
        b'B' => return word(MONTHS[date.month as usize - 1]),
        b'p' => return word(if hour < 12 { "AM" } else { "PM" }),
        b'P' => return word(if hour < 12 { "am" } else { "pm" }),
        b'z' => return word("+0000"),
        b'Z' => return word("GMT"),
        b'%' => return word("%"),
        b'C' => (date.year.div_euclid(100), 2),
        b'd' | b'e' => (date.day, 2),
        b'g' => (date.iso_week().0.rem_euclid(100), 2),
        b'G' => (date.iso_week().0, 1),
        b'H' | b'k' => (hour, 2),
        b'I' | b'l' => ((hour + 11) % 12 + 1, 2),
        b'j' => (date.day_of_year() + 1, 3),
        b'm' => (date.month, 2),
        b'M' => (clock / 60 % 60, 2),
        b's' => (date.seconds, 1),
        b'S' => (clock % 60, 2),
        b'u' => (from_monday + 1, 1),
        b'U' => ((date.day_of_year() + 7 - weekday) / 7, 2),
        b'V' => (date.iso_week().1, 2),
        b'w' => (weekday, 1),
        b'W' => ((date.day_of_year() + 7 - from_monday) / 7, 2),
        b'y' => (date.year.rem_euclid(100), 2),
        b'Y' => (date.year, 1),
        _ => return None,
    };
    Some(match (flag, letter) {
        (b'-', _) => number.to_string(),
        (b'_', _) | (0, b'e' | b'k' | b'l') => format!("{number:width$}"),
        _ => format!("{number:0width$}"),
    })
}

pub fn parsetime(values: &[Value]) -> Result<Value> {
    let (text, pattern) = (text_at("parsetime", values, 0)?, text_at("parsetime", values, 1)?);
    let mut reading = Reading { text, year: 1900, month: 1, ..Reading::default() };
    Ok(reading.read(pattern).map_or(Value::Null, |()| Value::Number(reading.seconds() as f64)))
}

/// As in C, what the pattern does not mention stays at the day before 1900.
#[derive(Default)]
struct Reading<'a> {
    text: &'a [u8],
    year: i64,
    month: i64,
    day: i64,
    hour: i64,
    minute: i64,
    second: i64,
    has_short_clock: bool,
    is_afternoon: bool,
    timestamp: Option<i64>,
}

impl Reading<'_> {
    fn seconds(&self) -> i64 {
        let days = days_until(self.year, self.month) + self.day - 1;
        let hour = self.hour + if self.has_short_clock && self.is_afternoon { 12 } else { 0 };
        self.timestamp.unwrap_or(days * DAY + hour * 3600 + self.minute * 60 + self.second)
    }

    fn read(&mut self, mut pattern: &[u8]) -> Option<()> {
        while let Some(&byte) = pattern.split_off_first() {
            match byte {
                b'%' => self.convert(take_conversion(&mut pattern)?.1)?,
                _ if byte.is_ascii_whitespace() => self.text = self.text.trim_ascii_start(),
                _ => self.text = self.text.strip_prefix(&[byte])?,
            }
        }
        Some(())
    }

    fn convert(&mut self, letter: u8) -> Option<()> {
        match letter {
            _ if let Some(longhand) = shorthand(letter) => self.read(longhand)?,
            b'a' | b'A' => _ = self.name(&WEEKDAYS)?,
            b'b' | b'B' | b'h' => self.month = self.name(&MONTHS)? + 1,
            b'p' => self.is_afternoon = self.name(&["AM", "PM"])? == 1,
            b'd' | b'e' => self.day = self.number(1, 31)?,
            b'H' | b'k' => (self.hour, self.has_short_clock) = (self.number(0, 23)?, false),
            b'I' | b'l' => (self.hour, self.has_short_clock) = (self.number(1, 12)? % 12, true),
            b'j' => (self.month, self.day) = (1, self.number(1, 366)?),
            b'm' => self.month = self.number(1, 12)?,
            b'M' => self.minute = self.number(0, 59)?,
            b's' => self.timestamp = Some(self.number(0, i64::MAX / 100)?),
            b'S' => self.second = self.number(0, 61)?,
            b'u' | b'w' => _ = self.number(0, 7)?,
            b'U' | b'V' | b'W' => _ = self.number(0, 53)?,
            b'y' => self.year = 1969 + (self.number(0, 99)? + 31) % 100,
            b'Y' => self.year = self.number(0, 9999)?,
            // Redis reads a zone and then ignores it.
            b'z' | b'Z' => {
                let is_zone = |byte: &&u8| byte.is_ascii_alphanumeric() || b"+-:".contains(byte);
                self.text = self.text.trim_ascii_start();
                self.text = &self.text[self.text.iter().take_while(is_zone).count()..];
            }
            b'%' => self.text = self.text.strip_prefix(b"%")?,
            _ => return None,
        }
        Some(())
    }

    /// Takes no more digits than `most` has, so that numbers need nothing between them.
    fn number(&mut self, least: i64, most: i64) -> Option<i64> {
        self.text = self.text.trim_ascii_start();
        let digits = self.text.iter().take(most.ilog10() as usize + 1);
        let digits = self.text.split_off(..digits.take_while(|it| it.is_ascii_digit()).count())?;
        str::from_utf8(digits).ok()?.parse().ok().filter(|number| (least..=most).contains(number))
    }

    /// The place of the name that comes next, whole or in three letters.
    fn name(&mut self, names: &[&str]) -> Option<i64> {
        names.iter().zip(0..).find_map(|(name, place)| {
            let is_next = |&len: &usize| {
                self.text
                    .get(..len)
                    .is_some_and(|it| it.eq_ignore_ascii_case(&name.as_bytes()[..len]))
            };
            let len = [name.len(), name.len().min(3)].into_iter().find(is_next)?;
            self.text = &self.text[len..];
            Some(place)
        })
    }
}
