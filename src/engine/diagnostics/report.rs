//! The text of INFO. A subsystem whose state is private writes its own fields into it.

use std::borrow::Cow;
use std::fmt::{Arguments, Write};

const USUAL_BYTES: usize = 8 * 1024;

pub struct Report(String);

impl Default for Report {
    fn default() -> Self {
        Self(String::with_capacity(USUAL_BYTES))
    }
}

impl Report {
    pub fn begin_section(&mut self, title: &str) {
        self.0 += if self.0.is_empty() { "# " } else { "\r\n# " };
        self.0.extend([title, "\r\n"]);
    }

    pub fn text(&self) -> &str {
        &self.0
    }

    #[inline]
    pub fn field(&mut self, name: impl Print, value: impl Print) {
        name.print(&mut self.0);
        self.0.push(':');
        value.print(&mut self.0);
        self.0.push_str("\r\n");
    }

    pub fn flag(&mut self, name: &str, value: bool) {
        self.field(name, u8::from(value));
    }
}

/// Like `Display`, but several times as quick for the integers and words that make up most of INFO
/// and CLIENT LIST. Anything else can be given as `format_args!`.
pub trait Print {
    fn print(&self, out: &mut String);
}

macro_rules! print_integers {
    ($($integer:ty),*) => {$(
        impl Print for $integer {
            fn print(&self, out: &mut String) {
                match u8::try_from(*self) {
                    Ok(digit @ ..10) => out.push(char::from(b'0' + digit)),
                    _ => out.push_str(itoa::Buffer::new().format(*self)),
                }
            }
        }
    )*};
}
print_integers!(u8, u16, u32, u64, u128, usize, i32, i64);

impl Print for f64 {
    fn print(&self, out: &mut String) {
        format_args!("{self}").print(out);
    }
}

impl Print for str {
    #[inline]
    fn print(&self, out: &mut String) {
        out.push_str(self);
    }
}

impl Print for String {
    fn print(&self, out: &mut String) {
        out.push_str(self);
    }
}

impl Print for Cow<'_, str> {
    fn print(&self, out: &mut String) {
        out.push_str(self);
    }
}

impl Print for Arguments<'_> {
    fn print(&self, out: &mut String) {
        out.write_fmt(*self).expect("a String accepts every write");
    }
}

impl<T: Print + ?Sized> Print for &T {
    #[inline]
    fn print(&self, out: &mut String) {
        (**self).print(out);
    }
}

/// One and then the other.
impl<A: Print, B: Print> Print for (A, B) {
    #[inline]
    fn print(&self, out: &mut String) {
        self.0.print(out);
        self.1.print(out);
    }
}

/// A figure with this many decimals.
pub struct Rounded<const DECIMALS: u32>(pub f64);

impl<const DECIMALS: u32> Print for Rounded<DECIMALS> {
    fn print(&self, out: &mut String) {
        let scale = 10u64.pow(DECIMALS);
        let product = self.0 * scale as f64;
        // A product that looks like a tie may have been rounded to one.
        if !(0.0..1e15).contains(&product) || product.fract() == 0.5 {
            return format_args!("{:.*}", DECIMALS as usize, self.0).print(out);
        }
        let scaled = product.round() as u64;
        (scaled / scale, ".").print(out);
        // The added 1 keeps the leading zeros.
        out.push_str(&itoa::Buffer::new().format(scale + scaled % scale)[1..]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn printed(value: impl Print) -> String {
        let mut text = String::new();
        value.print(&mut text);
        text
    }

    #[test]
    fn numbers_print_as_they_display() {
        for integer in [i64::MIN, -1, 0, 9, 10, 256, 265, i64::MAX] {
            assert_eq!(printed(integer), integer.to_string());
        }
        for figure in [0.0, 0.004, 0.015, 0.07, 1.125, 1.375, 9.999, 1234.5, -3.25, 1e15, f64::NAN]
        {
            assert_eq!(printed(Rounded::<2>(figure)), format!("{figure:.2}"));
            assert_eq!(printed(Rounded::<6>(figure)), format!("{figure:.6}"));
        }
    }
}
