//! How each type of setting is parsed and shown.

use super::values::{EventClass, Named, OutputLimits};
use crate::number::parse_i64;

pub trait Kind<T> {
    /// Leaves `value` alone on an error.
    fn parse(&self, text: &[u8], value: &mut T) -> Result<(), String>;
    fn show(&self, value: &T) -> Vec<u8>;
}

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
        let number = parse_i64(text).ok_or("argument couldn't be parsed into an integer")?;
        *value = within(number, self.0, self.1)?;
        Ok(())
    }

    fn show(&self, value: &i64) -> Vec<u8> {
        value.to_string().into()
    }
}

/// A byte count with an optional unit, between two bounds.
pub struct Memory(pub u64, pub u64);

impl Kind<u64> for Memory {
    fn parse(&self, text: &[u8], value: &mut u64) -> Result<(), String> {
        let bytes = parse_memory(text).ok_or("argument must be a memory value")?;
        *value = within(bytes, self.0, self.1)?;
        Ok(())
    }

    fn show(&self, value: &u64) -> Vec<u8> {
        value.to_string().into()
    }
}

pub fn parse_memory(text: &[u8]) -> Option<u64> {
    let (digits, unit) = text.split_at(text.iter().take_while(|b| b.is_ascii_digit()).count());
    let scale: u64 = match unit.to_ascii_lowercase().as_slice() {
        b"" | b"b" => 1,
        b"k" => 1000,
        b"kb" => 1 << 10,
        b"m" => 1_000_000,
        b"mb" => 1 << 20,
        b"g" => 1_000_000_000,
        b"gb" => 1 << 30,
        _ => return None,
    };
    str::from_utf8(digits).ok()?.parse::<u64>().ok()?.checked_mul(scale)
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
        *value = str::from_utf8(text).map_err(|_| "argument must be UTF-8 text")?.into();
        Ok(())
    }

    fn show(&self, value: &String) -> Vec<u8> {
        value.clone().into()
    }
}

impl Kind<Vec<u8>> for Text {
    fn parse(&self, text: &[u8], value: &mut Vec<u8>) -> Result<(), String> {
        *value = text.into();
        Ok(())
    }

    fn show(&self, value: &Vec<u8>) -> Vec<u8> {
        value.clone()
    }
}

pub struct Words;

impl Kind<Vec<String>> for Words {
    fn parse(&self, text: &[u8], value: &mut Vec<String>) -> Result<(), String> {
        *value = String::from_utf8_lossy(text).split_whitespace().map(String::from).collect();
        Ok(())
    }

    fn show(&self, value: &Vec<String>) -> Vec<u8> {
        value.join(" ").into()
    }
}

pub struct Percentiles;

impl Kind<Vec<f64>> for Percentiles {
    fn parse(&self, text: &[u8], value: &mut Vec<f64>) -> Result<(), String> {
        let text = String::from_utf8_lossy(text);
        let numbers: Result<_, _> = text.split_whitespace().map(str::parse).collect();
        *value = numbers.map_err(|_| "Invalid latency-tracking-info-percentiles parameters")?;
        Ok(())
    }

    fn show(&self, value: &Vec<f64>) -> Vec<u8> {
        value.iter().map(f64::to_string).collect::<Vec<_>>().join(" ").into()
    }
}

pub struct Octal;

impl Kind<u32> for Octal {
    fn parse(&self, text: &[u8], value: &mut u32) -> Result<(), String> {
        *value = u32::from_str_radix(&String::from_utf8_lossy(text), 8)
            .map_err(|_| "argument couldn't be parsed as an octal number")?;
        Ok(())
    }

    fn show(&self, value: &u32) -> Vec<u8> {
        format!("{value:o}").into()
    }
}

pub struct Choice;

impl<T: Named> Kind<T> for Choice {
    fn parse(&self, text: &[u8], value: &mut T) -> Result<(), String> {
        let found = T::NAMES.iter().find(|(name, _)| text.eq_ignore_ascii_case(name.as_bytes()));
        let Some(&(_, choice)) = found else {
            let names: Vec<_> = T::NAMES.iter().map(|(name, _)| *name).collect();
            return Err(format!("argument(s) must be one of the following: {}", names.join(", ")));
        };
        *value = choice;
        Ok(())
    }

    fn show(&self, value: &T) -> Vec<u8> {
        value.name().into()
    }
}

pub struct Events;

/// One letter for each bit of [`EventClass`], in order.
const EVENT_LETTERS: &[u8] = b"g$lshzxetdnocKEm";
/// What the letter `A` stands for.
const COMMON_EVENTS: u32 = (1 << 10) - 1;

impl Kind<EventClass> for Events {
    fn parse(&self, text: &[u8], value: &mut EventClass) -> Result<(), String> {
        let bits = text.iter().try_fold(0, |bits, letter| match letter {
            b'A' => Some(bits | COMMON_EVENTS),
            _ => Some(bits | 1 << EVENT_LETTERS.iter().position(|known| known == letter)?),
        });
        let bits = bits.ok_or("Invalid event class character. Use 'Ag$lshzxeKEtmdnoc'.")?;
        *value = EventClass::from_bits_truncate(bits);
        Ok(())
    }

    fn show(&self, value: &EventClass) -> Vec<u8> {
        let common = value.bits() & COMMON_EVENTS == COMMON_EVENTS;
        let bits = if common { value.bits() & !COMMON_EVENTS } else { value.bits() };
        let letters = (0..).zip(EVENT_LETTERS).filter(|(bit, _)| bits >> bit & 1 == 1);
        common.then_some(b'A').into_iter().chain(letters.map(|(_, letter)| *letter)).collect()
    }
}

pub struct BufferLimits;

impl Kind<OutputLimits> for BufferLimits {
    fn parse(&self, text: &[u8], value: &mut OutputLimits) -> Result<(), String> {
        let words: Vec<_> = text.split(|&byte| byte == b' ').collect();
        let (groups, []) = words.as_chunks() else {
            return Err("Wrong number of arguments in buffer limit configuration.".into());
        };
        let mut limits = *value;
        for [class, hard, soft, seconds] in groups {
            let limit = match class.to_ascii_lowercase().as_slice() {
                b"normal" => &mut limits.normal,
                b"slave" | b"replica" => &mut limits.replica,
                b"pubsub" => &mut limits.pubsub,
                _ => {
                    return Err(
                        "Invalid client class specified in buffer limit configuration.".into()
                    );
                }
            };
            let bad = "Error in hard, soft or soft_seconds setting in buffer limit configuration.";
            limit.hard = parse_memory(hard).ok_or(bad)?;
            limit.soft = parse_memory(soft).ok_or(bad)?;
            limit.soft_seconds = parse_i64(seconds).and_then(|n| n.try_into().ok()).ok_or(bad)?;
        }
        *value = limits;
        Ok(())
    }

    fn show(&self, value: &OutputLimits) -> Vec<u8> {
        [("normal", value.normal), ("slave", value.replica), ("pubsub", value.pubsub)]
            .map(|(class, limit)| {
                format!("{class} {} {} {}", limit.hard, limit.soft, limit.soft_seconds)
            })
            .join(" ")
            .into()
    }
}
