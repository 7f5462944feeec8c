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
    let walk = SearchOptions::default();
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
        let found = index.nearest(&blob, 5, &walk, among).unwrap();
        assert_eq!(found.len(), 5);
        for ((doc, distance), truth) in found.iter().zip(&truth) {
            assert!((distance - truth).abs() < 0.01 && (distance - distance_of(doc)).abs() < 0.01);
        }
        if spec.metric == Metric::L2 && among.is_none() {
            let inside = truth.iter().filter(|&&distance| distance <= 200.0).count();
            assert_eq!(index.within(&blob, 200.0, &walk).unwrap().len(), inside);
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
