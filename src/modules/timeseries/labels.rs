//! The labels of a series, and the filters that select series by them.

use std::rc::Rc;

use memchr::memmem;

use crate::types::allocated;

/// Names and values in one block, each after its length, which a series shares with the index.
#[derive(Clone, Default)]
pub struct Labels(Option<Rc<[u8]>>);

/// One label as it lies in [`Labels`].
pub fn encode(name: &[u8], value: &[u8]) -> Vec<u8> {
    let len = |text: &[u8]| (text.len() as u32).to_le_bytes();
    [&len(name), name, &len(value), value].concat()
}

impl Labels {
    pub fn new<T: AsRef<[u8]>>(pairs: impl IntoIterator<Item = (T, T)>) -> Self {
        let encoded = pairs.into_iter().flat_map(|(name, it)| encode(name.as_ref(), it.as_ref()));
        let bytes: Vec<u8> = encoded.collect();
        Self((!bytes.is_empty()).then(|| bytes.into()))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        let mut rest = self.0.as_deref().unwrap_or_default();
        let mut next = move || {
            let (len, after) = rest.split_first_chunk()?;
            let text;
            (text, rest) = after.split_at(u32::from_le_bytes(*len) as usize);
            Some(text)
        };
        std::iter::from_fn(move || Some((next()?, next()?)))
    }

    pub fn get(&self, wanted: &[u8]) -> Option<&[u8]> {
        self.iter().find(|(name, _)| *name == wanted).map(|(_, value)| value)
    }

    #[inline]
    pub fn heap_bytes(&self) -> usize {
        self.0.as_ref().map_or(0, |bytes| allocated(2 * size_of::<usize>() + bytes.len()))
    }
}

/// One filter expression: `name=value`, `name=(a,b)` or `name=`, or the same with `!=`.
pub struct Matcher<'a> {
    pub name: &'a [u8],
    /// In order. None stands for any value.
    pub values: Option<Vec<&'a [u8]>>,
    /// Whether a series must have such a label, or must not.
    pub is_wanted: bool,
}

impl<'a> Matcher<'a> {
    pub fn parse(text: &'a [u8]) -> Option<Self> {
        let operators: [&[u8]; 4] = [b"!=(", b"!=", b"=(", b"="];
        let operator = operators.into_iter().find(|it| memmem::find(text, it).is_some())?;
        // As in Redis, any of the operator's characters ends the name or the value.
        let mut parts = text.split(|byte| operator.contains(byte)).filter(|part| !part.is_empty());
        let (name, value) = (parts.next()?, parts.next());
        let values = if operator.ends_with(b"(") {
            let list = value?.strip_suffix(b")")?;
            let mut values = Vec::new();
            if !list.is_empty() {
                values.extend(list.split(|&byte| byte == b','));
            }
            if values.iter().any(|value| value.is_empty()) {
                return None;
            }
            values.sort_unstable();
            values.dedup();
            Some(values)
        } else {
            value.map(|value| vec![value])
        };
        // Without a value the sense is reversed: `name=` asks for the series that lack the label.
        let is_wanted = operator.starts_with(b"=") == values.is_some();
        Some(Self { name, values, is_wanted })
    }

    /// The values of which a series must have one. A query needs a matcher that has these.
    pub fn required_values(&self) -> Option<&[&'a [u8]]> {
        self.values.as_deref().filter(|_| self.is_wanted)
    }

    pub fn accepts(&self, labels: &Labels) -> bool {
        let is_listed =
            |value| self.values.as_ref().is_none_or(|it| it.binary_search(&value).is_ok());
        labels.iter().any(|(name, value)| name == self.name && is_listed(value)) == self.is_wanted
    }
}
