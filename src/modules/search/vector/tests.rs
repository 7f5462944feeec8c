//! Every kind of vector index against plain arithmetic.

use std::collections::BTreeMap;

use super::store::NumberType;
use super::*;

fn plain_distance(metric: Metric, one: &[f64], other: &[f64]) -> f64 {
    let dot = |one: &[f64], other: &[f64]| one.iter().zip(other).map(|(x, y)| x * y).sum::<f64>();
    match metric {
        Metric::L2 => dot(one, one) - 2.0 * dot(one, other) + dot(other, other),
        Metric::InnerProduct => 1.0 - dot(one, other),
        Metric::Cosine => 1.0 - dot(one, other) / (dot(one, one) * dot(other, other)).sqrt(),
    }
}

fn check(spec: &VectorSpec, writes: usize) {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut vector = || [(); 3].map(|()| f64::from(rng.u8(1..100)));
    let (mut index, mut plain) = (VectorIndex::new(spec), BTreeMap::<DocId, Vec<[f64; 3]>>::new());
    for write in 0..writes as DocId {
        let added = vector();
        index.insert(write / 2, &spec.blob_from_numbers(&added).unwrap());
        plain.entry(write / 2).or_default().push(added);
        if write % 7 == 0 {
            index.remove(write / 3);
            plain.remove(&(write / 3));
        }
    }
    let even: Vec<DocId> = plain.keys().copied().filter(|doc| doc % 2 == 0).collect();
    let (walk, never) = (VectorOptions::default(), &Deadline::after(0));
    for among in [None, Some(&even[..])] {
        let query = vector();
        let blob = spec.blob_from_numbers(&query).unwrap();
        let distance_of = |doc: &DocId| {
            let distances = plain[doc].iter().map(|it| plain_distance(spec.metric, &query, it));
            distances.fold(f64::INFINITY, f64::min)
        };
        let docs = plain.keys().filter(|doc| among.is_none_or(|docs| docs.contains(doc)));
        let mut truth: Vec<f64> = docs.map(distance_of).collect();
        truth.sort_by(f64::total_cmp);
        let found = index.nearest(&blob, 5, &walk, among, never).unwrap();
        assert_eq!(found.len(), 5);
        for ((doc, distance), truth) in found.iter().zip(&truth) {
            assert!((distance - truth).abs() < 0.01 && (distance - distance_of(doc)).abs() < 0.01);
        }
        if spec.metric == Metric::L2 && among.is_none() {
            let inside = truth.iter().filter(|&&distance| distance <= 200.0).count();
            assert_eq!(index.within(&blob, 200.0, &walk, never).unwrap().len(), inside);
        }
    }
    plain.keys().for_each(|&doc| index.remove(doc));
    assert_eq!(index.heap_bytes(), VectorIndex::new(spec).heap_bytes());
}

#[test]
fn every_type_and_metric_finds_the_nearest_documents() {
    for number_type in NumberType::ALL {
        for metric in Metric::ALL {
            let flat = VectorSpec::new(Algorithm::Flat);
            check(&VectorSpec { number_type, metric, dimensions: 3, ..flat }, 100);
        }
    }
}

#[test]
fn a_graph_finds_the_nearest_documents() {
    let hnsw = VectorSpec::new(Algorithm::Hnsw);
    check(&VectorSpec { dimensions: 3, degree: 6, build_breadth: 20, ..hnsw }, 2000);
}

/// Far from the origin, the upper halves of all the numbers are equal.
#[test]
fn a_graph_of_long_vectors_is_as_good_as_a_scan_wherever_they_lie() {
    let mut rng = fastrand::Rng::with_seed(1);
    let (walk, never) = (&mut VectorOptions::default(), &Deadline::after(0));
    walk.set(b"EF_RUNTIME", b"12").unwrap();
    let kinds = Metric::ALL.map(|metric| (metric, 0.0));
    for (metric, offset) in kinds.into_iter().chain([(Metric::L2, 3000.0)]) {
        let spec = VectorSpec::new(Algorithm::Hnsw);
        let spec = VectorSpec { metric, dimensions: 65, degree: 5, build_breadth: 12, ..spec };
        let mut vector = || -> Vec<f64> {
            let (angle, other) = (rng.f32() * 6.3, rng.f32() * 6.3);
            let numbers = [angle.sin(), angle.cos(), other.sin(), other.cos()];
            (0..65).map(|axis| f64::from(offset + numbers[axis % 4])).collect()
        };
        let vectors: Vec<_> = (0..420).map(|_| vector()).collect();
        let (stored, queries) = vectors.split_at(400);
        let mut index = VectorIndex::new(&spec);
        for (doc, vector) in (0..).zip(stored) {
            index.insert(doc, &spec.blob_from_numbers(vector).unwrap());
        }
        (390..400).chain(0..10).for_each(|doc| index.remove(doc));
        for query in queries {
            let distances = stored[10..390].iter().map(|it| plain_distance(metric, query, it));
            let truth = (10..).zip(distances).min_by(by_distance).unwrap();
            let found =
                index.nearest(&spec.blob_from_numbers(query).unwrap(), 1, walk, None, never);
            let (doc, distance) = found.unwrap()[0];
            assert!(doc == truth.0 && (distance - truth.1).abs() < 1e-4, "{}", metric.name());
        }
    }
}

#[test]
fn a_search_stops_at_its_deadline() {
    let options = VectorOptions::default();
    let (never, passed) = (Deadline::after(0), Deadline::after(1));
    while !passed.has_passed_now() {}
    for algorithm in [Algorithm::Flat, Algorithm::Hnsw] {
        let spec = VectorSpec { dimensions: 1, build_breadth: 4, ..VectorSpec::new(algorithm) };
        let mut index = VectorIndex::new(&spec);
        (0..400).for_each(|doc| index.insert(doc, &(doc as f32).to_le_bytes()));
        let count = |deadline| index.nearest(&[0; 4], 3, &options, None, deadline).unwrap().len();
        assert_eq!([count(&never), count(&passed)], [3, 0]);
    }
}

#[test]
fn a_split_number_is_whole_again() {
    let mut rng = fastrand::Rng::with_seed(1);
    let edges = [0.0, 1e-45, f32::MAX, -f32::MAX, f32::INFINITY, -1.0];
    let random = (0..2000).map(|_| f32::from_bits(rng.u32(..))).filter(|it| !it.is_nan());
    for number in random.chain(edges) {
        let mut rows = split::SplitRows::new(2);
        for vector in [[number, -0.0], [1.0, 0.0], [-0.0, number], [0.0, 1.0]] {
            rows.push(&vector);
        }
        assert_eq!([rows.dot(0, &rows, 1), rows.dot(2, &rows, 3)], [number; 2]);
    }
}

#[test]
fn options_survive_a_file() {
    for algorithm in [Algorithm::Flat, Algorithm::Hnsw, Algorithm::Vamana] {
        let spec = VectorSpec { dimensions: 3, search_breadth: 7, ..VectorSpec::new(algorithm) };
        for version in spec.encoding_version()..=26 {
            let mut fields = Vec::new();
            spec.save(&mut fields, version, false);
            let input = &mut fields.iter();
            assert_eq!(VectorSpec::load(input, version).unwrap().words(), spec.words());
            assert_eq!(input.len(), 0);
        }
    }
}
