//! Variable-length integers: seven bits a byte, the low bits first. A set top bit means that more
//! follow. Only bytes that were written here are read, so nothing is checked.

#[inline]
pub fn write(out: &mut Vec<u8>, number: impl Into<u128>) {
    let mut number = number.into();
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

#[inline]
pub fn read(bytes: &mut &[u8]) -> u128 {
    let (mut number, mut shift) = (0, 0);
    while let [byte, rest @ ..] = *bytes {
        *bytes = rest;
        number |= u128::from(byte & 0x7f) << shift;
        if *byte < 0x80 {
            break;
        }
        shift += 7;
    }
    number
}

/// Delta encoding: writes ascending numbers as the differences between them, which are small.
#[inline]
pub fn write_deltas(out: &mut Vec<u8>, numbers: impl Iterator<Item = u32>) {
    let mut previous = 0;
    for number in numbers {
        write(out, number - previous);
        previous = number;
    }
}

#[inline]
pub fn read_deltas(mut bytes: &[u8]) -> impl Iterator<Item = u32> {
    let mut sum = 0;
    std::iter::from_fn(move || {
        if bytes.is_empty() {
            return None;
        }
        sum += read(&mut bytes) as u32;
        Some(sum)
    })
}
