//! The numbers in a document. An integer and a float of the same value stay apart.

use std::cmp::Ordering;

use half::{bf16, f16};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    Integer(i64),
    /// An integer above `i64::MAX`. Filters and typed replies treat it as a float.
    Unsigned(u64),
    /// Always finite, and exact in its precision.
    Float(f64, Precision),
}

/// How a float is stored. Only an array that was set with FPHA holds narrow ones, and then all its
/// elements have the same precision.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Precision {
    Half,
    Brain,
    Single,
    Double,
}

impl Number {
    pub fn double(value: f64) -> Self {
        Self::Float(value, Precision::Double)
    }

    pub fn unsigned(value: u64) -> Self {
        i64::try_from(value).map_or(Self::Unsigned(value), Self::Integer)
    }

    pub fn to_f64(self) -> f64 {
        match self {
            Self::Integer(value) => value as f64,
            Self::Unsigned(value) => value as f64,
            Self::Float(value, _) => value,
        }
    }

    pub fn to_i64(self) -> Option<i64> {
        match self {
            Self::Integer(value) => Some(value),
            _ => None,
        }
    }

    pub fn to_i128(self) -> Option<i128> {
        match self {
            Self::Integer(value) => Some(value.into()),
            Self::Unsigned(value) => Some(value.into()),
            Self::Float(..) => None,
        }
    }

    pub fn compare(self, other: Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Integer(one), Self::Integer(other)) => Some(one.cmp(&other)),
            _ => self.to_f64().partial_cmp(&other.to_f64()),
        }
    }

    /// The nearest float of a precision, unless the number is too large for it.
    pub(super) fn rounded_to(self, precision: Precision) -> Option<Self> {
        let rounded = precision.round(self.to_f64());
        rounded.is_finite().then_some(Self::Float(rounded, precision))
    }

    pub(super) fn widened(self) -> Self {
        match self {
            Self::Float(value, _) => Self::double(value),
            integer => integer,
        }
    }
}

impl Precision {
    /// As Redis's errors give it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Half => "F16",
            Self::Brain => "BF16",
            Self::Single => "F32",
            Self::Double => "F64",
        }
    }

    pub fn width(self) -> usize {
        match self {
            Self::Half | Self::Brain => 2,
            Self::Single => 4,
            Self::Double => 8,
        }
    }

    pub fn round(self, value: f64) -> f64 {
        match self {
            Self::Half => f16::from_f64(value).to_f64(),
            Self::Brain => bf16::from_f64(value).to_f64(),
            Self::Single => f64::from(value as f32),
            Self::Double => value,
        }
    }

    /// Appends a float's little-endian bytes.
    #[inline]
    pub fn write(self, value: f64, out: &mut Vec<u8>) {
        match self {
            Self::Half => out.extend(f16::from_f64(value).to_le_bytes()),
            Self::Brain => out.extend(bf16::from_f64(value).to_le_bytes()),
            Self::Single => out.extend((value as f32).to_le_bytes()),
            Self::Double => out.extend(value.to_le_bytes()),
        }
    }

    #[inline]
    pub fn read(self, bytes: &[u8]) -> f64 {
        match self {
            Self::Half => f16::from_le_bytes(leading(bytes)).to_f64(),
            Self::Brain => bf16::from_le_bytes(leading(bytes)).to_f64(),
            Self::Single => f32::from_le_bytes(leading(bytes)).into(),
            Self::Double => f64::from_le_bytes(leading(bytes)),
        }
    }
}

#[inline]
pub fn leading<const N: usize>(bytes: &[u8]) -> [u8; N] {
    *bytes.first_chunk().expect("the caller knows the width")
}
