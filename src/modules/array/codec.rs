//! An array in a snapshot.
//!
//! ```text
//! count | 0, or 1 and the index last inserted at | (index | tag | value)...
//! ```

use super::element::{Element, inline_double, text_of_double};
use super::value::{Array, LAST_INDEX};
use crate::config::EventClass;
use crate::modules::lazy_string;
use crate::types::extension::PART_BYTES;
use crate::types::{Collection, Extension, ExtensionType, RdbMark, ValueReader, ValueWriter};

mod tag {
    pub const STRING: u64 = 0;
    pub const INTEGER: u64 = 1;
    pub const DOUBLE: u64 = 2;
    pub const SHORT_STRING: u64 = 3;
}

/// What Redis can keep in a tagged pointer, and so expects under each tag.
const TAGGED_INTEGERS: std::ops::Range<i64> = -(1 << 61)..1 << 61;
const LONGEST_SHORT_STRING: usize = 7;

/// An index and a tag cost about as much to save as this many bytes of a value.
const ELEMENT_WORK: usize = 16;
const MOST_DIGESTED_GAPS: u64 = 1_000_000;

impl Extension for Array {
    const TYPE: &'static ExtensionType =
        &ExtensionType::new::<Self>("array", RdbMark::Code(28), EventClass::ARRAY);

    const SAVES_IN_PARTS: bool = true;

    fn save(&self, out: &mut dyn ValueWriter) {
        self.save_every_part(out);
    }

    /// A position is the index of the next element.
    fn save_part(&self, position: u64, out: &mut dyn ValueWriter) -> Option<u64> {
        if position == 0 {
            out.unsigned(self.len() as u64);
            out.unsigned((self.cursor > 0).into());
            if self.cursor > 0 {
                out.unsigned(self.cursor - 1);
            }
        }
        let mut work = 0;
        for (index, element) in self.range(position..=LAST_INDEX) {
            if work >= PART_BYTES {
                return Some(index);
            }
            self.save_element(index, element, out);
            work += ELEMENT_WORK + if let Element::Text(text) = element { text.len() } else { 0 };
        }
        None
    }

    fn load(input: &mut dyn ValueReader, _: u16) -> Result<Self, String> {
        let (mut array, count) = (Self::default(), input.unsigned()?);
        if count == 0 {
            return Err("an array has no elements".into());
        }
        array.cursor = match input.unsigned()? {
            0 => 0,
            1 => read_index(input)? + 1,
            flag => return Err(format!("an array's cursor has the unknown flag {flag}")),
        };
        for _ in 0..count {
            let (index, text) = (read_index(input)?, &mut Vec::new());
            let element = match input.unsigned()? {
                tag::INTEGER => Element::Integer(input.signed()?),
                tag::DOUBLE => {
                    *text = text_of_double(input.double()?);
                    Element::new(text)
                }
                tag::STRING | tag::SHORT_STRING => {
                    *text = input.string()?;
                    Element::new(text)
                }
                tag => return Err(format!("an array's element has the unknown tag {tag}")),
            };
            if !array.set(index, element) {
                return Err(format!("an array has the index {index} twice"));
            }
        }
        Ok(array)
    }

    /// Redis digests every vacant position, and so never ends for a far index.
    fn digest(&self, out: &mut dyn ValueWriter) {
        let follows_redis = self.span() - self.len() as u64 <= MOST_DIGESTED_GAPS;
        let mut next = 0;
        for (index, element) in self.iter() {
            if follows_redis {
                (next..index).for_each(|_| out.string(b"(null)"));
            } else {
                out.unsigned(index);
            }
            next = index + 1;
            element.with_text(|text| out.string(text));
        }
    }
}

impl Array {
    fn save_element(&self, index: u64, element: Element, out: &mut dyn ValueWriter) {
        out.unsigned(index);
        match element {
            Element::Integer(number) if TAGGED_INTEGERS.contains(&number) => {
                out.unsigned(tag::INTEGER);
                out.signed(number);
            }
            Element::Text(text) if text.len() > PART_BYTES => {
                out.unsigned(tag::STRING);
                let chunk = self.chunk_for(index).1.clone();
                lazy_string::save(out, text.len(), 1, move |range, piece| {
                    let element = chunk.element(chunk.rank(index));
                    element.with_text(|text| piece.extend_from_slice(&text[range]));
                });
            }
            _ => element.with_text(|text| save_text(text, out)),
        }
    }
}

fn save_text(text: &[u8], out: &mut dyn ValueWriter) {
    if let Some(double) = inline_double(text) {
        out.unsigned(tag::DOUBLE);
        return out.double(double);
    }
    out.unsigned(if text.len() <= LONGEST_SHORT_STRING { tag::SHORT_STRING } else { tag::STRING });
    out.string(text);
}

fn read_index(input: &mut dyn ValueReader) -> Result<u64, String> {
    let index = input.unsigned()?;
    if index > LAST_INDEX {
        return Err(format!("an array has the invalid index {index}"));
    }
    Ok(index)
}
