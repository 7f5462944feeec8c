//! Geo commands. A place is a member of a sorted set, and its score is the cell that it lies in.

mod cell;
mod places;
mod polygon;
mod query;
mod search;
mod sphere;

pub use cell::{Cell, is_on_map};
pub use sphere::{Area, Point, Shape};

use super::prelude::*;
use crate::engine::command::{Begin, Find};

const ONE_KEY: Find = Find::Range { last: 0, step: 1, limit: 0 };

pub fn family() -> Family {
    let commands = vec![
        Command::new("geoadd", -5, places::geoadd).flags(WRITE | DENYOOM).key(1, RW | UPDATE).doc(
            "3.2.0",
            "key [NX | XX] [CH] longitude latitude member [longitude latitude member ...]",
            "Adds places by longitude and latitude, or moves them.",
        ),
        Command::new("geopos", -2, places::geopos).flags(READONLY).key(1, RO | ACCESS).doc(
            "3.2.0",
            "key [member [member ...]]",
            "Gives the longitude and latitude of places.",
        ),
        Command::new("geohash", -2, places::geohash).flags(READONLY).key(1, RO | ACCESS).doc(
            "3.2.0",
            "key [member [member ...]]",
            "Gives the positions of places as standard geohashes.",
        ),
        Command::new("geodist", -4, places::geodist).flags(READONLY).key(1, RO | ACCESS).doc(
            "3.2.0",
            "key member1 member2 [M | KM | FT | MI]",
            "Measures how far apart two places are.",
        ),
        Command::new("geosearch", -7, search::geosearch).flags(READONLY).key(1, RO | ACCESS).doc(
            "6.2.0",
            "key [FROMMEMBER member | FROMLONLAT longitude latitude] <BYRADIUS radius \
             <M | KM | FT | MI> | BYBOX width height <M | KM | FT | MI> | \
             BYPOLYGON count longitude latitude [longitude latitude ...]> [ASC | DESC] \
             [COUNT count [ANY]] [WITHCOORD] [WITHDIST] [WITHHASH]",
            "Lists the places in a circle, a box or a polygon.",
        ),
        Command::new("geosearchstore", -8, search::geosearchstore)
            .flags(WRITE | DENYOOM)
            .key(1, OW | UPDATE)
            .key(2, RO | ACCESS)
            .doc(
                "6.2.0",
                "destination source [FROMMEMBER member | FROMLONLAT longitude latitude] \
                 <BYRADIUS radius <M | KM | FT | MI> | BYBOX width height <M | KM | FT | MI> | \
                 BYPOLYGON count longitude latitude [longitude latitude ...]> \
                 [ASC | DESC] [COUNT count [ANY]] [STOREDIST]",
                "Saves the places in a circle, a box or a polygon.",
            ),
        Command::new("georadius", -6, search::georadius)
            .flags(WRITE | DENYOOM)
            .key(1, RO | ACCESS)
            .key_spec(Begin::Keyword("STORE", 6), ONE_KEY, OW | UPDATE)
            .key_spec(Begin::Keyword("STOREDIST", 6), ONE_KEY, OW | UPDATE)
            .key_finder(|argv| radius_keys(argv, 6))
            .doc(
                "3.2.0",
                "key longitude latitude radius <M | KM | FT | MI> [WITHCOORD] [WITHDIST] \
                 [WITHHASH] [COUNT count [ANY]] [ASC | DESC] [STORE key | STOREDIST key]",
                "Lists or saves the places around a point.",
            ),
        Command::new("georadius_ro", -6, search::georadius_ro)
            .flags(READONLY)
            .key(1, RO | ACCESS)
            .doc(
                "3.2.10",
                "key longitude latitude radius <M | KM | FT | MI> [WITHCOORD] [WITHDIST] \
                 [WITHHASH] [COUNT count [ANY]] [ASC | DESC]",
                "Lists the places around a point.",
            ),
        Command::new("georadiusbymember", -5, search::georadiusbymember)
            .flags(WRITE | DENYOOM)
            .key(1, RO | ACCESS)
            .key_spec(Begin::Keyword("STORE", 5), ONE_KEY, OW | UPDATE)
            .key_spec(Begin::Keyword("STOREDIST", 5), ONE_KEY, OW | UPDATE)
            .key_finder(|argv| radius_keys(argv, 5))
            .doc(
                "3.2.0",
                "key member radius <M | KM | FT | MI> [WITHCOORD] [WITHDIST] [WITHHASH] \
                 [COUNT count [ANY]] [ASC | DESC] [STORE key | STOREDIST key]",
                "Lists or saves the places around a given member.",
            ),
        Command::new("georadiusbymember_ro", -5, search::georadiusbymember_ro)
            .flags(READONLY)
            .key(1, RO | ACCESS)
            .doc(
                "3.2.10",
                "key member radius <M | KM | FT | MI> [WITHCOORD] [WITHDIST] [WITHHASH] \
                 [COUNT count [ANY]] [ASC | DESC]",
                "Lists the places around a given member.",
            ),
    ];
    Family { group: "geo", category: Category::GEO, commands }
}

/// The source and every destination. The last STORE or STOREDIST wins, and key specifications see
/// only the first of each, which would let a write slip past an ACL.
fn radius_keys(argv: Argv, first_option: usize) -> Vec<(usize, KeyFlags)> {
    let mut destinations = Vec::new();
    let mut options = first_option..argv.len();
    while let Some(index) = options.next() {
        let stores_distances = argv[index].eq_ignore_ascii_case(b"STOREDIST");
        if stores_distances || argv[index].eq_ignore_ascii_case(b"STORE") {
            destinations.extend(options.next().map(|key| (stores_distances, key)));
        }
    }
    destinations.sort_unstable();
    let destinations = destinations.into_iter().map(|(_, key)| (key, OW | UPDATE));
    [(1, RO | ACCESS)].into_iter().chain(destinations).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::resp::Request;

    #[test]
    fn every_destination_counts_as_a_key() {
        let line = "GEORADIUS source 0 0 1 km STOREDIST a STORE store STORE b STORE";
        let request: Request = line.split(' ').collect();
        let keys = radius_keys(request.argv(), 6);
        assert_eq!(keys.iter().map(|(index, _)| *index).collect::<Vec<_>>(), [1, 9, 11, 7]);
    }
}
