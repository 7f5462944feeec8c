//! Ranges of numbers, and circles on the map.

use std::ops::RangeInclusive;

use crate::commands::geo::{Area, Cell, Point, Shape};
use crate::engine::{Result, shown};
use crate::modules::search::errors;
use crate::number;

const UNITS: [(&str, f64); 4] = [("m", 1.0), ("km", 1000.0), ("mi", 1609.34), ("ft", 0.3048)];

#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Lower,
    Upper,
}

impl Side {
    /// Reads an end of a range, such as `(5`, and says whether the range includes it.
    pub fn parse(self, word: &[u8]) -> Result<(f64, bool)> {
        let (name, far_infinity) = match self {
            Self::Lower => ("lower", f64::INFINITY),
            Self::Upper => ("upper", f64::NEG_INFINITY),
        };
        let digits = word.strip_prefix(b"(").unwrap_or(word);
        match number::parse_f64(digits) {
            Some(value) if value != far_infinity => Ok((value, digits == word)),
            _ => Err(errors::parse_args(format_args!("Bad {name} range: {}", shown(digits)))),
        }
    }
}

#[derive(Clone, Copy)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
    pub has_low: bool,
    pub has_high: bool,
}

impl Interval {
    pub fn between(low: f64, high: f64) -> Self {
        Self { low, high, has_low: true, has_high: true }
    }

    /// The same numbers, with both ends inside.
    pub fn closed(self) -> RangeInclusive<f64> {
        let is_past_infinity = (!self.has_low && self.low == f64::INFINITY)
            || (!self.has_high && self.high == f64::NEG_INFINITY);
        if is_past_infinity {
            return f64::INFINITY..=f64::NEG_INFINITY;
        }
        let low = if self.has_low { self.low } else { self.low.next_up() };
        let high = if self.has_high { self.high } else { self.high.next_down() };
        low..=high
    }
}

#[derive(Clone, Copy)]
pub struct Circle {
    pub centre: Point,
    pub radius: f64,
    pub unit: &'static str,
    meters_per_unit: f64,
}

fn find_unit(word: &[u8]) -> Option<(&'static str, f64)> {
    UNITS.into_iter().find(|(name, _)| word.eq_ignore_ascii_case(name.as_bytes()))
}

impl Circle {
    pub fn is_unit(word: &[u8]) -> bool {
        find_unit(word).is_some()
    }

    pub fn new([longitude, latitude, radius]: [f64; 3], unit: &[u8]) -> Result<Self> {
        let (unit, meters_per_unit) =
            find_unit(unit).ok_or_else(|| errors::syntax("Invalid GeoFilter unit"))?;
        if longitude.abs() > 180.0 || latitude.abs() > 90.0 {
            return Err(errors::syntax("Invalid GeoFilter lat/lon"));
        }
        if radius <= 0.0 {
            return Err(errors::syntax("Invalid GeoFilter radius"));
        }
        Ok(Self { centre: Point { longitude, latitude }, radius, unit, meters_per_unit })
    }

    fn meters(self) -> f64 {
        self.radius * self.meters_per_unit
    }

    pub fn contains(self, geohash: f64) -> bool {
        self.centre.meters_to(Cell::from_score(geohash).centre()) <= self.meters()
    }

    /// Ranges of geohashes that hold every place in the circle.
    pub fn covering(self) -> Vec<RangeInclusive<f64>> {
        // A circle that comes near a pole spans more longitudes than nine cells do.
        const METERS_PER_DEGREE: f64 = 111_000.0;
        if self.centre.latitude.abs() + self.meters() / METERS_PER_DEGREE > 80.0 {
            return vec![0.0..=f64::INFINITY];
        }
        let area = Area { shape: Shape::Circle { radius: self.meters() }, meters_per_unit: 1.0 };
        let cells = Cell::covering(self.centre, area).map(Cell::scores);
        cells.map(|scores| scores.start..=scores.end - 1.0).collect()
    }
}
