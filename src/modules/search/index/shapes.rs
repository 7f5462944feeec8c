//! The points and polygons of one GEOSHAPE field.

use geo::{
    BoundingRect, Contains, Coord, CoordsIter, Densify, Geometry, Haversine, Intersects,
    MapCoordsInPlace, Rect, Relate, Validation,
};
use wkt::TryFromWkt;

use super::column::Column;
use super::numbers::Numbers;
use crate::modules::search::schema::Coordinates;
use crate::modules::search::{Deadline, DocId};
use crate::types::allocated;

/// Checking that a polygon does not cross itself takes time by the square of this.
const MOST_CORNERS: usize = 4096;
/// Comparing two polygons takes time by the product of their corners. Past this product, one
/// comparison is long enough to read the clock for.
const MOST_UNTIMED_PAIRS: usize = 4096;
/// An edge on the sphere is followed in straight pieces of at most this length.
const PIECE_METERS: f64 = 100_000.0;

pub struct Shape {
    geometry: Geometry,
    bounds: Rect,
}

/// FT.EXPLAIN prints their numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Relation {
    Contains = 1,
    Within,
    Disjoint,
    Intersects,
}

impl Shape {
    /// Reads well-known text.
    pub fn parse(text: &[u8], coordinates: Coordinates) -> Result<Self, String> {
        let text = String::from_utf8_lossy(text.trim_ascii()).to_ascii_uppercase();
        // Other types can nest, and the parser would follow them to any depth.
        if !text.starts_with("POINT") && !text.starts_with("POLYGON") {
            return Err("unknown geometry type".into());
        }
        if !text.contains('(') && !text.ends_with("EMPTY") {
            return Err("Expected '(' after the geometry type".into());
        }
        let mut geometry = Geometry::try_from_wkt_str(&text).map_err(|error| error.to_string())?;
        if geometry.coords_count() > MOST_CORNERS {
            return Err(format!("a polygon may have at most {MOST_CORNERS} points"));
        }
        // The geometry code takes -0 and 0 for two places, and products of tiny numbers underflow.
        let plain = |number: f64| if number.abs() < 1e-100 { 0.0 } else { number };
        geometry.map_coords_in_place(|Coord { x, y }| Coord { x: plain(x), y: plain(y) });
        let is_on_sphere = coordinates == Coordinates::Spherical;
        let limit = if is_on_sphere { Coord { x: 360.0, y: 90.0 } } else { (1e100, 1e100).into() };
        let is_in_range = |at: Coord| at.x.abs() <= limit.x && at.y.abs() <= limit.y;
        if !geometry.coords_iter().all(is_in_range) || !geometry.is_valid() {
            return Err("invalid geometry".into());
        }
        if is_on_sphere && let Geometry::Polygon(polygon) = &geometry {
            let curved = Haversine.densify(polygon, PIECE_METERS);
            // An edge that goes round the back of the map cannot be drawn on it.
            if curved.coords_count() <= MOST_CORNERS && curved.is_valid() {
                geometry = curved.into();
            }
        }
        let bounds = geometry.bounding_rect().ok_or("attempting to create empty geometry")?;
        // The parser leaves spare room in its lists of points, and a copy has none.
        Ok(Self { geometry: geometry.clone(), bounds })
    }

    fn heap_bytes(&self) -> usize {
        let own = allocated(size_of::<Self>());
        let Geometry::Polygon(polygon) = &self.geometry else { return own };
        let rings = polygon.interiors().iter().chain([polygon.exterior()]);
        let points: usize = rings.map(|ring| allocated(size_of_val(&ring.0[..]))).sum();
        own + allocated(size_of_val(polygon.interiors())) + points
    }

    fn is_related(&self, relation: Relation, other: &Self) -> bool {
        match relation {
            Relation::Contains => self.holds(other),
            Relation::Within => other.holds(self),
            Relation::Intersects => {
                self.bounds.intersects(&other.bounds) && self.geometry.intersects(&other.geometry)
            }
            Relation::Disjoint => !self.is_related(Relation::Intersects, other),
        }
    }

    fn holds(&self, other: &Self) -> bool {
        let corners = [other.bounds.min(), other.bounds.max()];
        corners.iter().all(|corner| self.bounds.intersects(corner))
            && match &other.geometry {
                Geometry::Point(point) => self.geometry.contains(point),
                inner => self.geometry.relate(inner).is_contains(),
            }
    }
}

#[derive(Default)]
pub struct Shapes {
    shapes: Column<Box<Shape>>,
    /// With the greatest width, they narrow a query down to a strip of the map.
    west_edges: Numbers,
    greatest_width: f64,
    bytes: usize,
}

impl Shapes {
    pub fn heap_bytes(&self) -> usize {
        self.shapes.heap_bytes() + self.west_edges.heap_bytes() + self.bytes
    }

    pub fn add(&mut self, doc: DocId, shape: Box<Shape>) {
        self.west_edges.add(doc, &[shape.bounds.min().x]);
        self.greatest_width = self.greatest_width.max(shape.bounds.width());
        self.bytes += shape.heap_bytes();
        self.shapes.push(doc, shape);
    }

    pub fn remove(&mut self, doc: DocId) {
        self.west_edges.remove(doc);
        self.bytes -= self.shapes.remove(doc).map_or(0, |shape| shape.heap_bytes());
    }

    /// The documents whose shape has the relation to `other`, in no order.
    pub fn related(&self, relation: Relation, other: &Shape, deadline: &Deadline) -> Vec<DocId> {
        let (west, east) = (other.bounds.min().x, other.bounds.max().x);
        // Twice the width leaves room for rounding.
        let reach = west - 2.0 * self.greatest_width;
        let strip = match relation {
            Relation::Within => west..=east,
            Relation::Contains => reach..=west,
            Relation::Intersects => reach..=east,
            Relation::Disjoint => f64::NEG_INFINITY..=f64::INFINITY,
        };
        let (mut found, corners) = (Vec::new(), other.geometry.coords_count());
        for &(_, doc) in self.west_edges.within(strip).flatten() {
            let Some(shape) = self.shapes.get(doc) else { continue };
            let is_slow = shape.geometry.coords_count() * corners > MOST_UNTIMED_PAIRS;
            if deadline.has_passed_before(is_slow) {
                break;
            }
            if shape.is_related(relation, other) {
                found.push(doc);
            }
        }
        found
    }

    pub fn into_teardown(self) -> impl Iterator<Item = ()> {
        self.shapes.into_teardown().chain(self.west_edges.into_teardown())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn negative_zero_is_the_same_place_as_zero() {
        let [signed, plain] =
            ["POLYGON((-0 0, 0 9, 9 9, 9 0, 0 0))", "POLYGON((0 0, 0 9, 9 9, 9 0, 0 0))"]
                .map(|text| Shape::parse(text.as_bytes(), Coordinates::Flat).unwrap());
        assert!(signed.holds(&plain) && plain.holds(&signed));
    }
}
