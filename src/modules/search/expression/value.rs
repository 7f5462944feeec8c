//! What expressions and aggregations compute with.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::rc::Rc;

use crate::modules::search::decimal;
use crate::modules::search::document::Stored;
use crate::number;

#[derive(Clone, Debug)]
pub enum Value {
    Null,
    Number(f64),
    Text(Rc<[u8]>),
    List(Rc<[Value]>),
    /// A row that COLLECT has listed.
    Map(Rc<[(Rc<[u8]>, Value)]>),
    /// All the matches of a JSON path. It acts as the first, and is replied as the text of all.
    Many(Rc<(Value, Vec<u8>)>),
}

impl From<Stored<'_>> for Value {
    fn from(stored: Stored) -> Self {
        match stored {
            Stored::Null => Self::Null,
            Stored::Number(number) => Self::Number(number),
            Stored::Text(text) => Self::Text((*text).into()),
            Stored::Many { first, json } => Self::Many(Rc::new(((*first).into(), json))),
        }
    }
}

impl From<&[u8]> for Value {
    fn from(text: &[u8]) -> Self {
        Self::Text(text.into())
    }
}

impl From<bool> for Value {
    fn from(truth: bool) -> Self {
        Self::Number(truth.into())
    }
}

impl Value {
    /// The value that stands for it in arithmetic, comparisons and functions.
    pub fn plain(&self) -> &Self {
        match self {
            Self::Many(many) => &many.0,
            _ => self,
        }
    }

    pub fn is_null(&self) -> bool {
        matches!(self.plain(), Self::Null)
    }

    pub fn is_true(&self) -> bool {
        match self.plain() {
            Self::Number(number) => *number != 0.0,
            Self::Text(text) => !text.is_empty(),
            Self::List(items) => !items.is_empty(),
            _ => false,
        }
    }

    #[inline]
    pub fn number(&self) -> Option<f64> {
        match self.plain() {
            Self::Number(number) => Some(*number),
            Self::Text(text) if text.is_empty() => Some(0.0),
            Self::Text(text) => number::parse_f64(text.trim_ascii_start()),
            _ => None,
        }
    }

    pub fn text(&self) -> Option<&[u8]> {
        match self.plain() {
            Self::Text(text) => Some(text),
            _ => None,
        }
    }

    /// A list's items, or else the value alone.
    pub fn items(&self) -> &[Self] {
        match self {
            Self::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    /// Text as it is, a number as a reply would show it, and nothing for the rest.
    pub fn to_text(&self) -> Rc<[u8]> {
        match self.plain() {
            Self::Text(text) => text.clone(),
            Self::Number(number) => decimal::shown(*number).as_bytes().into(),
            _ => Rc::default(),
        }
    }

    /// FNV-1a, going on from `hash`. It shows in the order of groups and in estimated counts.
    pub fn stable_hash(&self, hash: u64) -> u64 {
        const PRIME: u64 = 0x100_0000_01b3;
        let mix = |hash: u64, bytes: &[u8]| {
            bytes.iter().fold(hash, |hash, &byte| (hash ^ u64::from(byte)).wrapping_mul(PRIME))
        };
        match self {
            Self::Null => hash.wrapping_add(1),
            Self::Number(number) => mix(hash, &number.to_le_bytes()),
            Self::Text(text) => mix(hash, text),
            Self::List(items) => items.iter().fold(hash, |hash, item| item.stable_hash(hash)),
            Self::Map(pairs) => {
                pairs.iter().fold(hash, |hash, (name, value)| value.stable_hash(mix(hash, name)))
            }
            Self::Many(many) => many.0.stable_hash(hash),
        }
    }

    /// As the comparison operators see it. `None` for a number and text that is not one.
    pub fn compare(&self, other: &Self) -> Option<Ordering> {
        match (self.plain(), other.plain()) {
            (Self::Number(_), Self::Number(_) | Self::Text(_))
            | (Self::Text(_), Self::Number(_)) => {
                Some(self.number()?.partial_cmp(&other.number()?).unwrap_or(Ordering::Equal))
            }
            _ => Some(self.order(other)),
        }
    }

    /// The total order that sorting needs: null, then numbers with NaN last, text, lists and maps.
    pub fn order(&self, other: &Self) -> Ordering {
        let rank = |value: &Self| match value {
            Self::Null => 0,
            Self::Number(number) => 1 + u8::from(number.is_nan()),
            Self::Text(_) => 3,
            Self::List(_) => 4,
            _ => 5,
        };
        match (self.plain(), other.plain()) {
            (Self::Number(one), Self::Number(other))
                if let Some(order) = one.partial_cmp(other) =>
            {
                order
            }
            (Self::Text(one), Self::Text(other)) => one.cmp(other),
            (Self::List(one), Self::List(other)) => {
                let mut orders = one.iter().zip(other.iter()).map(|(one, other)| one.order(other));
                orders.find(|order| order.is_ne()).unwrap_or(one.len().cmp(&other.len()))
            }
            (Self::Map(one), Self::Map(other)) => {
                let pairs = one.iter().zip(other.iter());
                let mut orders =
                    pairs.map(|(one, other)| one.0.cmp(&other.0).then(one.1.order(&other.1)));
                orders.find(|order| order.is_ne()).unwrap_or(one.len().cmp(&other.len()))
            }
            (one, other) => rank(one).cmp(&rank(other)),
        }
    }
}

/// Groups and distinct counts tell a number from its text.
impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        self.order(other).is_eq()
    }
}

impl Eq for Value {}

impl Hash for Value {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self.plain() {
            // Adding zero makes one of the two zeros.
            Self::Number(number) if !number.is_nan() => state.write_u64((number + 0.0).to_bits()),
            Self::Text(text) => text.hash(state),
            Self::List(items) => items.hash(state),
            Self::Map(pairs) => pairs.hash(state),
            _ => state.write_u8(0),
        }
    }
}
