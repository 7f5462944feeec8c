//! The patterns of BY and GET, which name another key after each element.

use crate::c_string::before_nul;
use crate::commands::hash::View;
use crate::keyspace::Keyspace;
use crate::types::Element;

/// What BY or GET reads for each element.
#[derive(Clone, Copy)]
pub enum Pattern<'a> {
    /// `#`
    Element,
    /// `prefix*suffix`, or `prefix*suffix->field`
    Key { prefix: &'a [u8], suffix: &'a [u8], field: Option<&'a [u8]> },
    /// A pattern without a star.
    Nothing,
}

impl<'a> Pattern<'a> {
    pub fn parse(text: &'a [u8]) -> Self {
        let marked = before_nul(text);
        let Some(star) = memchr::memchr(b'*', marked) else {
            return if marked == b"#" { Self::Element } else { Self::Nothing };
        };
        let (prefix, rest) = (&text[..star], &text[star + 1..]);
        let searched = &marked[star + 1..];
        match memchr::memmem::find(searched, b"->") {
            // An arrow with nothing after it is part of the key.
            Some(arrow) if arrow + 2 < searched.len() => {
                Self::Key { prefix, suffix: &rest[..arrow], field: Some(&rest[arrow + 2..]) }
            }
            _ => Self::Key { prefix, suffix: rest, field: None },
        }
    }

    /// `key` is scratch space. A key of the wrong type counts as missing.
    pub fn read<'v>(
        self,
        db: &'v mut Keyspace,
        element: &'v [u8],
        key: &mut Vec<u8>,
    ) -> Option<Element<'v>> {
        let Self::Key { prefix, suffix, field } = self else {
            return matches!(self, Self::Element).then_some(element.into());
        };
        key.clear();
        [prefix, element, suffix].into_iter().for_each(|part| key.extend_from_slice(part));
        match field {
            Some(field) => View::read(db, key, field).ok()?,
            None => db.lookup(key)?.string().map(Element::from),
        }
    }
}
