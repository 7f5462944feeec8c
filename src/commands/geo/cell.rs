//! The grid that turns a point into a score.
//!
//! Each level halves the map both ways. A cell's code interleaves the bits of its column and row, so
//! the finest cells inside a coarser one have consecutive codes, and a search reads a few score ranges.

use std::ops::Range;

use super::sphere::{Area, Bounds, Point};

/// Codes then have 52 bits, which a score holds exactly.
const FINEST_LEVEL: u32 = 26;
const MAX_LONGITUDE: f64 = 180.0;
/// Where the Web Mercator map ends.
const MAX_LATITUDE: f64 = 85.051_128_78;
const HALF_MAP_METERS: f64 = 20_037_726.37;

/// A cell and its neighbours as steps east and north, in the order that unsorted results have.
const AROUND: [(i32, i32); 9] =
    [(0, 0), (0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)];

pub fn is_on_map(point: Point) -> bool {
    point.longitude.abs() <= MAX_LONGITUDE && point.latitude.abs() <= MAX_LATITUDE
}

#[derive(Clone, Copy, PartialEq)]
pub struct Cell {
    column: u32,
    row: u32,
    level: u32,
}

impl Cell {
    /// The finest cell around a point.
    pub fn at(point: Point) -> Self {
        Self::containing(point, FINEST_LEVEL, MAX_LATITUDE)
    }

    /// ZADD can put any score in the set, so this reads one as x86-64 converts it to unsigned.
    #[inline(always)]
    pub fn from_score(score: f64) -> Self {
        let code = match score {
            ..0.0 => score as i64 as u64,
            _ if score < u64::MAX as f64 => score as u64,
            _ => 0,
        };
        Self { column: even_bits(code >> 1), row: even_bits(code), level: FINEST_LEVEL }
    }

    pub fn code(self) -> u64 {
        spread(self.column) << 1 | spread(self.row)
    }

    /// The scores of the places inside.
    pub fn scores(self) -> Range<f64> {
        let score = |code: u64| (code << (2 * (FINEST_LEVEL - self.level))) as f64;
        score(self.code())..score(self.code() + 1)
    }

    #[inline(always)]
    pub fn centre(self) -> Point {
        let Bounds { south_west: low, north_east: high } = self.bounds();
        let middle = |low: f64, high: f64, limit: f64| ((low + high) / 2.0).clamp(-limit, limit);
        Point {
            longitude: middle(low.longitude, high.longitude, MAX_LONGITUDE),
            latitude: middle(low.latitude, high.latitude, MAX_LATITUDE),
        }
    }

    /// The standard geohash, whose grid runs from pole to pole. Its last letter is only padding.
    pub fn geohash(self) -> [u8; 11] {
        const ALPHABET: &[u8; 32] = b"0123456789bcdefghjkmnpqrstuvwxyz";
        let code = Self::containing(self.centre(), FINEST_LEVEL, 90.0).code();
        std::array::from_fn(|index| match index {
            ..10 => ALPHABET[(code >> (47 - 5 * index)) as usize % 32],
            _ => b'0',
        })
    }

    /// Up to nine cells that together cover an area.
    pub fn covering(centre: Point, area: Area) -> impl Iterator<Item = Self> {
        let wanted = area.bounds(centre);
        let mut home = Self::containing(centre, level_for(centre, area), MAX_LATITUDE);
        if home.level > 1 && home.neighbours_fall_short_of(&wanted) {
            home = Self::containing(centre, home.level - 1, MAX_LATITUDE);
        }
        let Bounds { south_west, north_east } = home.bounds();
        let is_beyond = move |(east, north): (i32, i32)| {
            north < 0 && south_west.latitude < wanted.south_west.latitude
                || north > 0 && north_east.latitude > wanted.north_east.latitude
                || east < 0 && south_west.longitude < wanted.south_west.longitude
                || east > 0 && north_east.longitude > wanted.north_east.longitude
        };
        // On the coarsest grid, opposite neighbours are one and the same, and come in a row.
        let mut previous = None;
        AROUND
            .into_iter()
            .filter(move |&step| home.level == 1 || !is_beyond(step))
            .map(move |(east, north)| home.neighbour(east, north))
            .filter(move |&cell| previous.replace(cell) != Some(cell))
    }

    /// A point on the map's far edge lands one past the last column or row.
    fn containing(point: Point, level: u32, max_latitude: f64) -> Self {
        let index = |degrees: f64, limit: f64| {
            ((degrees + limit) / (2.0 * limit) * f64::from(1 << level)) as u32
        };
        let (column, row) =
            (index(point.longitude, MAX_LONGITUDE), index(point.latitude, max_latitude));
        Self { column, row, level }
    }

    #[inline(always)]
    fn bounds(self) -> Bounds {
        let degrees = |index: u32, limit: f64| {
            f64::from(index) / f64::from(1 << self.level) * (2.0 * limit) - limit
        };
        let corner = |offset: u32| Point {
            longitude: degrees(self.column.wrapping_add(offset), MAX_LONGITUDE),
            latitude: degrees(self.row.wrapping_add(offset), MAX_LATITUDE),
        };
        Bounds { south_west: corner(0), north_east: corner(1) }
    }

    /// The grid wraps around both ways.
    fn neighbour(self, east: i32, north: i32) -> Self {
        let moved = |index: u32, step: i32| match step {
            0 => index,
            _ => index.wrapping_add_signed(step) % (1 << self.level),
        };
        Self { column: moved(self.column, east), row: moved(self.row, north), ..self }
    }

    fn neighbours_fall_short_of(self, wanted: &Bounds) -> bool {
        let (low, high) =
            (self.neighbour(-1, -1).bounds().south_west, self.neighbour(1, 1).bounds().north_east);
        high.latitude < wanted.north_east.latitude
            || high.longitude < wanted.north_east.longitude
            || low.latitude > wanted.south_west.latitude
            || low.longitude > wanted.south_west.longitude
    }
}

/// A level whose cells are about as large as the area.
fn level_for(centre: Point, area: Area) -> u32 {
    let reach = area.reach_meters();
    let doublings = (0..32).take_while(|&power| reach * 2f64.powi(power) < HALF_MAP_METERS).count();
    // Cells grow narrow towards the poles.
    let narrowing = [66.0, 80.0].into_iter().filter(|&limit| centre.latitude.abs() > limit).count();
    (doublings.saturating_sub(1 + narrowing) as u32).clamp(1, FINEST_LEVEL)
}

/// Runs of 1, 2, 4, 8, 16 and 32 ones, each followed by as many zeros.
const RUNS: [u64; 6] = [
    u64::MAX / 0x3,
    u64::MAX / 0x5,
    u64::MAX / 0x11,
    u64::MAX / 0x101,
    u64::MAX / 0x1_0001,
    u64::MAX / 0x1_0000_0001,
];

/// Moves bit `n` to bit `2n`.
fn spread(value: u32) -> u64 {
    (0..5).rev().fold(value.into(), |bits, step| (bits | bits << (1 << step)) & RUNS[step])
}

/// Moves bit `2n` to bit `n`.
fn even_bits(code: u64) -> u32 {
    (0..5).fold(code & RUNS[0], |bits, step| (bits | bits >> (1 << step)) & RUNS[step + 1]) as u32
}
