//! The area of GEOSEARCH BYPOLYGON, whose edges are straight lines in longitude and latitude.

use super::places::parse_point;
use super::sphere::{Area, Bounds, Point, Shape};
use crate::commands::prelude::*;

pub struct Polygon(Vec<Point>);

impl Polygon {
    pub fn parse(args: &mut Args) -> Result<Self> {
        let count =
            args.integer_or(i32::MIN.into()..=i32::MAX.into(), "invalid number of vertices")?;
        if count < 3 || count as usize > args.remaining() / 2 {
            return Err(err!("ERR GEOSEARCH BYPOLYGON must have at least 3 vertices"));
        }
        (0..count).map(|_| parse_point(args)).collect::<Result<_>>().map(Self)
    }

    /// Where distances are measured from: the point of the globe above the mean of the vertices.
    pub fn centre(&self) -> Point {
        let [x, y, z] = self.0.iter().fold([0.0; 3], |[x, y, z], vertex| {
            let (east, north) = (vertex.longitude.to_radians(), vertex.latitude.to_radians());
            [x + north.cos() * east.cos(), y + north.cos() * east.sin(), z + north.sin()]
        });
        Point { longitude: y.atan2(x).to_degrees(), latitude: z.atan2(x.hypot(y)).to_degrees() }
    }

    pub fn area(&self) -> Area {
        let corner = |pick: fn(f64, f64) -> f64| {
            self.0.iter().fold(self.0[0], |corner, vertex| Point {
                longitude: pick(corner.longitude, vertex.longitude),
                latitude: pick(corner.latitude, vertex.latitude),
            })
        };
        let (south_west, north_east, centre) = (corner(f64::min), corner(f64::max), self.centre());
        let south_east = Point { longitude: north_east.longitude, ..south_west };
        let north_west = Point { longitude: south_west.longitude, ..north_east };
        let corners = [south_west, south_east, north_west, north_east];
        let reach = corners.into_iter().map(|corner| centre.meters_to(corner)).fold(0.0, f64::max);
        let shape = Shape::Within { bounds: Bounds { south_west, north_east }, reach };
        Area { shape, meters_per_unit: 1.0 }
    }

    /// A ray from a point inside crosses an odd number of edges.
    pub fn contains(&self, point: Point) -> bool {
        let edges = self.0.iter().zip(self.0.iter().cycle().skip(1));
        let crossed = edges.filter(|(from, to)| {
            let along = (point.latitude - from.latitude) / (to.latitude - from.latitude);
            (from.latitude > point.latitude) != (to.latitude > point.latitude)
                && point.longitude < from.longitude + along * (to.longitude - from.longitude)
        });
        crossed.count() % 2 == 1
    }
}
