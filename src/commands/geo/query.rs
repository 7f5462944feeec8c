//! The arguments of the six search commands.

use super::places::{cell_of, parse_point, parse_unit};
use super::polygon::Polygon;
use super::sphere::{Area, Point, Shape};
use crate::commands::prelude::*;
use crate::types::SortedSet;

#[derive(Clone, Copy, PartialEq)]
pub enum Syntax {
    /// GEORADIUS and its kin, whose centre and radius come before the options.
    Radius { from_member: bool, may_store: bool },
    /// GEOSEARCH and GEOSEARCHSTORE, which give everything as options.
    Search,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    NearestFirst,
    FurthestFirst,
}

#[derive(Default)]
pub struct Query<'a> {
    /// These two may be absent only if the key is.
    pub centre: Option<Point>,
    pub area: Option<Area>,
    pub polygon: Option<Polygon>,
    pub order: Option<Order>,
    pub count: Option<usize>,
    /// Stop at the first `count` places found.
    pub takes_any: bool,
    pub with_distance: bool,
    pub with_hash: bool,
    pub with_point: bool,
    pub destination: Option<&'a [u8]>,
    pub stores_distances: bool,
    is_from_member: bool,
}

impl<'a> Query<'a> {
    /// `destination` is GEOSEARCHSTORE's, and `set` the key that is searched.
    pub fn parse(
        args: &mut Args<'a>,
        syntax: Syntax,
        destination: Option<&'a [u8]>,
        set: Option<&SortedSet>,
    ) -> Result<Self> {
        let mut query = Self { destination, ..Self::default() };
        match syntax {
            Syntax::Search => {}
            Syntax::Radius { from_member: true, .. } if set.is_none() => drop(args.take(3)?),
            Syntax::Radius { from_member, .. } => {
                query.centre = if from_member {
                    locate(set, args.bytes()?)?
                } else {
                    Some(parse_point(args)?)
                };
                query.area = Some(parse_circle(args)?);
            }
        }
        query.parse_options(args, syntax, set)?;
        query.check(syntax, &args.all()[0])?;
        Ok(query)
    }

    /// How many values a result has beside its name.
    pub fn detail_count(&self) -> usize {
        [self.with_distance, self.with_hash, self.with_point].into_iter().map(usize::from).sum()
    }

    fn parse_options(
        &mut self,
        args: &mut Args<'a>,
        syntax: Syntax,
        set: Option<&SortedSet>,
    ) -> Result {
        let is_search = syntax == Syntax::Search;
        let may_store = matches!(syntax, Syntax::Radius { may_store: true, .. });
        while let Some(option) = args.keyword() {
            let (left, shape) = (args.remaining(), self.area.map(|area| area.shape));
            let is_from_point = self.centre.is_some() && !self.is_from_member;
            match &*option {
                b"WITHDIST" => self.with_distance = true,
                b"WITHHASH" => self.with_hash = true,
                b"WITHCOORD" => self.with_point = true,
                b"ANY" => self.takes_any = true,
                b"ASC" => self.order = Some(Order::NearestFirst),
                b"DESC" => self.order = Some(Order::FurthestFirst),
                b"COUNT" => match args.integer()? {
                    count @ 1.. => self.count = Some(count as usize),
                    _ => return Err(err!("ERR COUNT must be > 0")),
                },
                word @ (b"STORE" | b"STOREDIST") if may_store => {
                    self.destination = Some(args.bytes()?);
                    self.stores_distances = word == b"STOREDIST";
                }
                _ if !is_search => return Err(Error::Syntax),
                b"STOREDIST" if self.destination.is_some() => self.stores_distances = true,
                _ if self.polygon.is_some() => return Err(Error::Syntax),
                b"BYPOLYGON"
                    if left >= 2
                        && shape.is_none()
                        && self.centre.is_none()
                        && !self.is_from_member =>
                {
                    let polygon = Polygon::parse(args)?;
                    (self.centre, self.area) = (Some(polygon.centre()), Some(polygon.area()));
                    self.polygon = Some(polygon);
                }
                b"FROMMEMBER" if !is_from_point => {
                    (self.centre, self.is_from_member) = (locate(set, args.bytes()?)?, true);
                }
                b"FROMLONLAT" if left >= 2 && !self.is_from_member => {
                    self.centre = Some(parse_point(args)?);
                }
                b"BYRADIUS" if left >= 2 && !matches!(shape, Some(Shape::Box { .. })) => {
                    self.area = Some(parse_circle(args)?);
                }
                b"BYBOX" if left >= 3 && !matches!(shape, Some(Shape::Circle { .. })) => {
                    self.area = Some(parse_box(args)?);
                }
                _ => return Err(Error::Syntax),
            }
        }
        Ok(())
    }

    fn check(&self, syntax: Syntax, command: &[u8]) -> Result {
        let (is_search, command) = (syntax == Syntax::Search, shown(command));
        if self.destination.is_some() && self.detail_count() > 0 {
            let storing = if is_search { "GEOSEARCHSTORE" } else { "STORE option in GEORADIUS" };
            Err(err!(
                "ERR {storing} is not compatible with WITHDIST, WITHHASH and WITHCOORD options"
            ))
        } else if is_search && self.centre.is_none() && !self.is_from_member {
            Err(err!("ERR exactly one of FROMMEMBER or FROMLONLAT can be specified for {command}"))
        } else if is_search && self.area.is_none() {
            Err(err!("ERR exactly one of BYRADIUS and BYBOX can be specified for {command}"))
        } else if self.takes_any && self.count.is_none() {
            Err(err!("ERR the ANY argument requires COUNT argument"))
        } else {
            Ok(())
        }
    }
}

/// Where a member is. A missing key is no error, but a missing member is.
fn locate(set: Option<&SortedSet>, member: &[u8]) -> Result<Option<Point>> {
    let Some(set) = set else { return Ok(None) };
    let cell =
        cell_of(set, member).ok_or_else(|| err!("ERR could not decode requested zset member"))?;
    Ok(Some(cell.centre()))
}

fn parse_circle(args: &mut Args) -> Result<Area> {
    let radius = parse_length(args, "radius")?;
    if radius < 0.0 {
        return Err(err!("ERR radius cannot be negative"));
    }
    Ok(Area { shape: Shape::Circle { radius }, meters_per_unit: parse_unit(args)? })
}

fn parse_box(args: &mut Args) -> Result<Area> {
    let (width, height) = (parse_length(args, "width")?, parse_length(args, "height")?);
    if width < 0.0 || height < 0.0 {
        return Err(err!("ERR height or width cannot be negative"));
    }
    Ok(Area { shape: Shape::Box { width, height }, meters_per_unit: parse_unit(args)? })
}

fn parse_length(args: &mut Args, name: &str) -> Result<f64> {
    args.double().map_err(|_| err!("ERR need numeric {name}"))
}
