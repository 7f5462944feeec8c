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
