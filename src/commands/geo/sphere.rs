//! Points and distances on a round Earth.
//!
//! Distances become scores, so each formula keeps the order of operations that gives Redis's bits.

use std::f64::consts::PI;

const EARTH_RADIUS_METERS: f64 = 6_372_797.560_856;
const RADIANS_PER_DEGREE: f64 = PI / 180.0;

/// In degrees.
#[derive(Clone, Copy)]
pub struct Point {
    pub longitude: f64,
    pub latitude: f64,
}

impl Point {
    /// The haversine formula.
    pub fn meters_to(self, other: Self) -> f64 {
        let across = ((radians(other.longitude) - radians(self.longitude)) / 2.0).sin();
        if across == 0.0 {
            return self.meters_north_or_south(other);
        }
        let (from, to) = (radians(self.latitude), radians(other.latitude));
        let along = ((to - from) / 2.0).sin();
        let haversine = along * along + from.cos() * to.cos() * across * across;
        2.0 * EARTH_RADIUS_METERS * haversine.sqrt().min(1.0).asin()
    }

    fn meters_north_or_south(self, other: Self) -> f64 {
        EARTH_RADIUS_METERS * (radians(other.latitude) - radians(self.latitude)).abs()
    }
}

/// Puts a lower bound on distances from one point, with no call for trigonometry.
pub struct Surroundings {
    centre: Point,
    cosine: f64,
}

impl Surroundings {
    pub fn of(centre: Point) -> Self {
        Self { centre, cosine: radians(centre.latitude).cos() }
    }

    /// The haversine formula, with each function replaced by one that is never greater.
    #[inline]
    pub fn is_surely_beyond(&self, point: Point, meters: f64) -> bool {
        /// Far more than rounding can account for.
        const MARGIN: f64 = 1.000_001;
        let gap = |from: f64, to: f64| (radians(to) - radians(from)).abs();
        let least_sine = |angle: f64| (angle - angle * angle * angle * (1.0 / 6.0)).max(0.0);
        let rise = gap(self.centre.latitude, point.latitude);
        let along = least_sine(rise / 2.0);
        let across = least_sine(gap(self.centre.longitude, point.longitude) / 2.0);
        let cosines = self.cosine * (self.cosine - rise).max(0.0);
        let half_angle = meters * (MARGIN / (2.0 * EARTH_RADIUS_METERS));
        along * along + cosines * across * across > half_angle * half_angle
    }
}

/// What lies between two meridians and two parallels.
#[derive(Clone, Copy)]
pub struct Bounds {
    pub south_west: Point,
    pub north_east: Point,
}

/// The ground that a search covers around its centre, in its own unit.
#[derive(Clone, Copy)]
pub enum Shape {
    Circle {
        radius: f64,
    },
    Box {
        width: f64,
        height: f64,
    },
    /// What encloses a polygon, and how far its corners are from the centre.
    Within {
        bounds: Bounds,
        reach: f64,
    },
}

#[derive(Clone, Copy)]
pub struct Area {
    pub shape: Shape,
    pub meters_per_unit: f64,
}

impl Area {
    /// How far a point is from the centre in meters, if it lies inside.
    pub fn meters_if_inside(self, centre: Point, point: Point) -> Option<f64> {
        let (half_width, half_height) = self.half_extents();
        match self.shape {
            Shape::Circle { .. } => Some(centre.meters_to(point)).filter(|&far| far <= half_width),
            Shape::Within { .. } => Some(centre.meters_to(point)),
            Shape::Box { .. } => {
                let abreast = Point { longitude: centre.longitude, ..point };
                let is_inside = point.meters_north_or_south(centre) <= half_height
                    && point.meters_to(abreast) <= half_width;
                is_inside.then(|| centre.meters_to(point))
            }
        }
    }

    /// No point inside is further from the centre. Only for a circle is that known exactly.
    pub fn horizon_meters(self) -> f64 {
        if matches!(self.shape, Shape::Circle { .. }) { self.reach_meters() } else { f64::INFINITY }
    }

    /// From the centre to the furthest point.
    pub fn reach_meters(self) -> f64 {
        self.meters_per_unit
            * match self.shape {
                Shape::Circle { radius } | Shape::Within { reach: radius, .. } => radius,
                Shape::Box { width, height } => {
                    ((width / 2.0) * (width / 2.0) + (height / 2.0) * (height / 2.0)).sqrt()
                }
            }
    }

    pub fn bounds(self, Point { longitude, latitude }: Point) -> Bounds {
        if let Shape::Within { bounds, .. } = self.shape {
            return bounds;
        }
        let (half_width, half_height) = self.half_extents();
        let rise = half_height / EARTH_RADIUS_METERS / RADIANS_PER_DEGREE;
        // Meridians are closest together along the edge that is nearer to the pole.
        let polar_edge = if latitude < 0.0 { latitude - rise } else { latitude + rise };
        let run = half_width / EARTH_RADIUS_METERS / radians(polar_edge).cos() / RADIANS_PER_DEGREE;
        Bounds {
            south_west: Point { longitude: longitude - run, latitude: latitude - rise },
            north_east: Point { longitude: longitude + run, latitude: latitude + rise },
        }
    }

    /// In meters.
    fn half_extents(self) -> (f64, f64) {
        let (across, along) = match self.shape {
            Shape::Circle { radius } | Shape::Within { reach: radius, .. } => (radius, radius),
            Shape::Box { width, height } => (width / 2.0, height / 2.0),
        };
        (across * self.meters_per_unit, along * self.meters_per_unit)
    }
}

fn radians(degrees: f64) -> f64 {
    degrees * RADIANS_PER_DEGREE
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_point_is_surely_beyond_its_own_distance_and_a_near_one_is_beyond_a_little_less() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..50_000 {
            let spread = 0.1f64.powi(rng.i32(0..9));
            let mut around = |Point { longitude, latitude }: Point, spread: f64| Point {
                longitude: (longitude + (rng.f64() - 0.5) * 720.0 * spread).clamp(-180.0, 180.0),
                latitude: (latitude + (rng.f64() - 0.5) * 340.0 * spread).clamp(-85.0, 85.0),
            };
            let centre = around(Point { longitude: 0.0, latitude: 0.0 }, 0.5);
            let point = around(centre, spread);
            let (surroundings, meters) = (Surroundings::of(centre), centre.meters_to(point));
            assert!(!surroundings.is_surely_beyond(point, meters));
            if (1.0..50_000.0).contains(&meters) {
                assert!(surroundings.is_surely_beyond(point, 0.9 * meters));
            }
        }
    }
}
