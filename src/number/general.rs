//! Numbers with a fixed count of significant digits.

/// C's `%.<digits>g`.
pub fn general(number: f64, digits: usize) -> String {
    let mut text = Vec::new();
    write_rounded(&mut text, number, digits);
    String::from_utf8(text).expect("a number is ASCII")
}

/// Writes a number as C's `%.<digits>g` does.
pub fn write_rounded(out: &mut Vec<u8>, number: f64, digits: usize) {
    let integer = number as i64;
    if (integer as f64).to_bits() == number.to_bits() {
        if integer.unsigned_abs() < 10u64.pow(digits as u32) {
            return out.extend_from_slice(itoa::Buffer::new().format(integer).as_bytes());
        }
    } else if digits <= f64::DIGITS as usize && (1e-4..1e14).contains(&number.abs()) {
        // If the shortest exact text has no more digits than are wanted, rounding gives that text.
        let mut buffer = ryu::Buffer::new();
        let shortest = buffer.format_finite(number);
        if shortest.bytes().filter(u8::is_ascii_digit).count() <= digits {
            return out.extend_from_slice(shortest.as_bytes());
        }
    }
    let scientific = format!("{number:.*e}", digits - 1);
    let Some((mantissa, exponent)) = scientific.split_once('e') else {
        return out.extend(scientific.to_lowercase().bytes());
    };
    let exponent: i32 = exponent.parse().unwrap_or_default();
    if (-4..digits as i32).contains(&exponent) {
        let fixed = format!("{number:.*}", (digits as i32 - 1 - exponent) as usize);
        out.extend(without_trailing_zeros(&fixed).bytes());
    } else {
        out.extend(format!("{}e{exponent:+03}", without_trailing_zeros(mantissa)).bytes());
    }
}

fn without_trailing_zeros(text: &str) -> &str {
    if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.') } else { text }
}
