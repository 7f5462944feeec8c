//! How commands state a deadline (EX, PX, EXAT, PXAT) and when it may change (NX, XX, GT, LT).

use crate::clock::UnixMs;
use crate::commands::prelude::*;

/// The unit of a time argument, and whether it counts from now or from 1970.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TimeForm {
    Seconds,
    Millis,
    UnixSeconds,
    UnixMillis,
}

impl TimeForm {
    pub fn from_keyword(keyword: &[u8]) -> Option<Self> {
        match keyword {
            b"EX" => Some(Self::Seconds),
            b"PX" => Some(Self::Millis),
            b"EXAT" => Some(Self::UnixSeconds),
            b"PXAT" => Some(Self::UnixMillis),
            _ => None,
        }
    }

    pub fn deadline(self, amount: i64, now: UnixMs) -> Result<UnixMs> {
        let millis = amount.checked_mul(self.millis_per_unit());
        millis.and_then(|millis| millis.checked_add(self.origin(now))).ok_or(Error::ExpireTime)
    }

    /// The deadline that SET and its kin read from `text`, which must be above zero.
    pub fn positive_deadline(self, text: &[u8], now: UnixMs) -> Result<UnixMs> {
        match number::parse_i64(text).ok_or(Error::NotInteger)? {
            amount @ 1.. => self.deadline(amount, now),
            _ => Err(Error::ExpireTime),
        }
    }

    /// A deadline in this form, to the nearest unit and never below zero.
    pub fn amount(self, deadline: UnixMs, now: UnixMs) -> u64 {
        let millis = deadline.saturating_sub(self.origin(now)).max(0) as u64;
        let unit = self.millis_per_unit() as u64;
        (millis + unit / 2) / unit
    }

    /// The same for a hash's field, which shows no TTL of zero while it lives.
    pub fn amount_rounded_up(self, deadline: UnixMs, now: UnixMs) -> i64 {
        let unit = self.millis_per_unit();
        (deadline - self.origin(now)).saturating_add(unit - 1) / unit
    }

    fn millis_per_unit(self) -> i64 {
        if matches!(self, Self::Seconds | Self::UnixSeconds) { 1000 } else { 1 }
    }

    fn origin(self, now: UnixMs) -> UnixMs {
        if matches!(self, Self::Seconds | Self::Millis) { now } else { 0 }
    }
}

bitflags::bitflags! {
    /// What must hold of the old deadline for a new one to replace it.
    #[derive(Clone, Copy, PartialEq, Eq)]
    pub struct Conditions: u8 {
        const NX = 1;
        const XX = 1 << 1;
        const GT = 1 << 2;
        const LT = 1 << 3;
    }
}

impl Conditions {
    pub fn from_keyword(keyword: &[u8]) -> Option<Self> {
        Self::from_name(str::from_utf8(keyword).ok()?)
    }

    /// Having no deadline counts as having the latest of all.
    pub fn allow(self, old: Option<UnixMs>, new: UnixMs) -> bool {
        let mut holding = if old.is_some() { Self::XX } else { Self::NX };
        holding.set(Self::GT, old.is_some_and(|old| new > old));
        holding.set(Self::LT, old.is_none_or(|old| new < old));
        holding.contains(self)
    }
}
