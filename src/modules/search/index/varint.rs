//! Numbers in seven bits a byte, the low bits first. Only bytes that were written here are read.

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

/// Writes ascending numbers as the steps between them.
#[inline]
pub fn write_steps(out: &mut Vec<u8>, numbers: impl Iterator<Item = u32>) {
    let mut previous = 0;
    for number in numbers {
        write(out, number - std::mem::replace(&mut previous, number));
    }
}

#[inline]
pub fn read_steps(mut bytes: &[u8]) -> impl Iterator<Item = u32> {
    let mut sum = 0;
    std::iter::from_fn(move || {
        bytes.first()?;
        sum += read(&mut bytes) as u32;
        Some(sum)
    })
}
