//! `struct`: packs values into binary records and back, as a format string describes them.

use crate::c_string::before_nul;
use crate::script::arguments::raise;
use crate::script::vm::{Raise, Result, Stack};
use crate::script::{truncate, truncate_unsigned};

const MAX_INTEGER_BYTES: usize = 32;
const NATIVE_ALIGNMENT: usize = 8;

pub fn push(lua: &mut Stack) {
    lua.push_table(0);
    lua.set_functions(&[("pack", pack), ("unpack", unpack), ("size", size)]);
}

#[derive(Clone, Copy, PartialEq)]
enum Field {
    Integer {
        signed: bool,
    },
    Float,
    Padding,
    /// A size of zero is the whole string when packing, and the previous value when unpacking.
    Characters,
    Terminated,
}

struct Format {
    text: Vec<u8>,
    next: usize,
    big_endian: bool,
    alignment: usize,
    /// Only `size` passes over a letter or digit that it does not know.
    lenient: bool,
}

impl Format {
    fn new(lua: &Stack) -> Result<Self> {
        let text = before_nul(lua.check_bytes(1)?).to_vec();
        Ok(Self { text, next: 0, big_endian: false, alignment: 1, lenient: false })
    }

    /// The next field and its size.
    fn field(&mut self) -> Result<Option<(Field, usize)>> {
        while let Some(&option) = self.text.get(self.next) {
            self.next += 1;
            let integer = Field::Integer { signed: option.is_ascii_lowercase() };
            return Ok(Some(match option {
                b'b' | b'B' => (integer, 1),
                b'h' | b'H' => (integer, 2),
                b'l' | b'L' | b'T' => (integer, 8),
                b'i' | b'I' => (integer, self.integer_size()?),
                b'f' => (Field::Float, 4),
                b'd' => (Field::Float, 8),
                b'x' => (Field::Padding, 1),
                b'c' => (Field::Characters, self.number(1)?),
                b's' => (Field::Terminated, 0),
                _ => {
                    self.control(option)?;
                    continue;
                }
            }));
        }
        Ok(None)
    }

    fn control(&mut self, option: u8) -> Result {
        match option {
            b' ' => {}
            b'<' | b'>' => self.big_endian = option == b'>',
            b'!' => {
                self.alignment = self.number(NATIVE_ALIGNMENT)?;
                if !self.alignment.is_power_of_two() {
                    return Err(raise!("alignment {} is not a power of 2", self.alignment));
                }
            }
            _ if self.lenient && option.is_ascii_alphanumeric() => {}
            _ => return Err(bad_format(&format!("invalid format option '{}'", option as char))),
        }
        Ok(())
    }

    fn integer_size(&mut self) -> Result<usize> {
        match self.number(4)? {
            size @ ..=MAX_INTEGER_BYTES => Ok(size),
            size => Err(raise!("integral size {size} is larger than limit of {MAX_INTEGER_BYTES}")),
        }
    }

    fn number(&mut self, default: usize) -> Result<usize> {
        let mut number: Option<i32> = None;
        while let Some(digit @ b'0'..=b'9') = self.text.get(self.next) {
            let tens = number.unwrap_or(0).checked_mul(10);
            let sum = tens.and_then(|tens| tens.checked_add((digit - b'0').into()));
            number = Some(sum.ok_or_else(|| raise!("integral size overflow"))?);
            self.next += 1;
        }
        Ok(number.map_or(default, |number| number as usize))
    }

    /// Where a field starts, if what comes before it ends at `offset`.
    fn align(&self, offset: usize, field: Field, size: usize) -> usize {
        if size == 0 || field == Field::Characters {
            return offset;
        }
        let mask = size.min(self.alignment) - 1;
        offset.saturating_add((mask + 1 - (offset & mask)) & mask)
    }

    /// Swaps between little-endian and the order in force.
    fn order(&self, bytes: &mut [u8]) {
        if self.big_endian {
            bytes.reverse();
        }
    }
}

fn bad_format(why: &str) -> Raise {
    Raise::Argument(1, why.into())
}

fn pack(lua: &mut Stack) -> Result<i32> {
    let mut format = Format::new(lua)?;
    // A missing value reads as nil.
    lua.push_nil();
    let (mut packed, mut index) = (Vec::new(), 2);
    while let Some((field, size)) = format.field()? {
        let start = format.align(packed.len(), field, size);
        packed.resize(start, 0);
        match field {
            Field::Padding => packed.push(0),
            Field::Integer { .. } | Field::Float => {
                let number = lua.check_number(index)?;
                packed.extend(number_bits(number, field, size).to_le_bytes());
                packed.resize(start + size, 0);
                format.order(&mut packed[start..]);
            }
            Field::Characters | Field::Terminated => {
                let text = lua.check_bytes(index)?;
                let text = if size == 0 { Some(text) } else { text.get(..size) };
                packed.extend(text.ok_or(Raise::Argument(index + 1, "string too short".into()))?);
                packed.extend((field == Field::Terminated).then_some(0));
            }
        }
        index += i32::from(field != Field::Padding);
        lua.check_size(packed.len())?;
    }
    lua.push_built(&packed).map(|()| 1)
}

fn number_bits(number: f64, field: Field, size: usize) -> u64 {
    match (field, size) {
        (Field::Float, 4) => (number as f32).to_bits().into(),
        (Field::Float, _) => number.to_bits(),
        _ => truncate_unsigned(number),
    }
}

fn number_from(bits: u64, field: Field, size: usize) -> f64 {
    match (field, size) {
        (Field::Float, 4) => f32::from_bits(bits as u32).into(),
        (Field::Float, _) => f64::from_bits(bits),
        (Field::Integer { signed: true }, 1..) => {
            // Past eight bytes, the sign is sought where Redis's shift wraps to.
            let sign = u64::MAX.wrapping_shl(8 * size as u32 - 1);
            (if bits & sign == 0 { bits } else { bits | sign }) as i64 as f64
        }
        _ => bits as f64,
    }
}

fn unpack(lua: &mut Stack) -> Result<i32> {
    let mut format = Format::new(lua)?;
    let len = lua.check_bytes(2)?.len();
    let position = if lua.is_omitted(3) { 1 } else { truncate(lua.check_number(3)?) };
    let offset = (position as usize).checked_sub(1);
    let mut offset = offset.ok_or(Raise::Argument(3, "offset must be 1 or greater".into()))?;
    let end_of = |start: usize, size| {
        let end = start.checked_add(size).filter(|&end| end <= len);
        end.ok_or_else(|| Raise::Argument(2, "data string too short".into()))
    };
    // A bad offset is reported before any fault of the format but its first size.
    if format.text.first().is_some_and(|option| !b"iIc".contains(option)) {
        end_of(offset, 0)?;
    }
    lua.set_top(2);
    while let Some((field, mut size)) = format.field()? {
        let start = format.align(offset, field, size);
        if !lua.reserve(2) {
            return Err(raise!("stack overflow (too many results)"));
        }
        if (field, size) == (Field::Characters, 0) {
            end_of(start, 0)?;
            let previous = lua.number(-1).filter(|_| lua.top() > 2);
            let previous = previous.ok_or_else(|| raise!("format 'c0' needs a previous size"))?;
            size = truncate(previous) as usize;
            lua.pop(1);
        }
        offset = end_of(start, size)?;
        let data = &lua.check_bytes(2)?[start..];
        match field {
            Field::Padding => {}
            Field::Characters => lua.push_built(&data[..size])?,
            Field::Terminated => {
                let end =
                    memchr::memchr(0, data).ok_or_else(|| raise!("unfinished string in data"))?;
                lua.push_built(&data[..end])?;
                offset += end + 1;
            }
            Field::Integer { .. } | Field::Float => {
                let mut bytes = [0; MAX_INTEGER_BYTES];
                bytes[..size].copy_from_slice(&data[..size]);
                format.order(&mut bytes[..size]);
                let bits = u64::from_le_bytes(std::array::from_fn(|index| bytes[index]));
                lua.push_number(number_from(bits, field, size));
            }
        }
    }
    lua.push_number(offset.wrapping_add(1) as i64 as f64);
    Ok(lua.top() - 2)
}

fn size(lua: &mut Stack) -> Result<i32> {
    let (mut format, mut total) = (Format { lenient: true, ..Format::new(lua)? }, 0);
    while let Some((field, size)) = format.field()? {
        total = match (field, size) {
            (Field::Terminated, _) => return Err(bad_format("option 's' has no fixed size")),
            (Field::Characters, 0) => return Err(bad_format("option 'c0' has no fixed size")),
            _ => format.align(total, field, size) + size,
        };
    }
    lua.push_number(total as f64);
    Ok(1)
}
