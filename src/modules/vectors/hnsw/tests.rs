//! The graph against a plain scan, under insertion and removal.

use fastrand::Rng;

use super::*;

type Point = [f32; 4];

fn gap(one: Point, other: Point) -> f32 {
    one.iter().zip(other).map(|(one, other)| (one - other) * (one - other)).sum()
}

impl Space for Vec<Point> {
    fn between(&self, one: Node, other: Node) -> f32 {
        gap(self[one as usize], self[other as usize])
    }

    fn prefetch(&self, _: Node) {}
}

fn clustered(rng: &mut Rng) -> Point {
    let centre = rng.u32(..16);
    std::array::from_fn(|axis| (centre >> axis & 1) as f32 * 10.0 + rng.f32())
}

/// Adds and removes at random, until the graph has reached each size in turn.
fn churn(degree: usize, sizes: &[usize], point: fn(&mut Rng) -> Point) -> (Graph, Vec<Point>) {
    let (mut graph, mut points, mut rng) = (Graph::new(degree), Vec::new(), Rng::with_seed(1));
    for &size in sizes {
        while points.len() != size {
            if points.is_empty() || (points.len() < size) == (rng.u8(..5) > 0) {
                points.push(point(&mut rng));
                graph.insert(&points, 30, &mut rng);
            } else {
                let node = if rng.u8(..9) == 0 { graph.entry } else { rng.u32(graph.nodes()) };
                graph.swap_remove(&points, node);
                points.swap_remove(node as usize);
            }
        }
        assert_sound(&graph);
    }
    (graph, points)
}

fn assert_sound(graph: &Graph) {
    assert!(graph.is_well_formed());
    assert_eq!(
        graph.link_bytes,
        graph.nodes().map(|node| graph.towers[node as usize].heap_bytes()).sum::<usize>()
    );
    assert!(graph.nodes().all(|node| graph.level(node) <= graph.top_level()));
    assert!(graph.nodes().all(|node| graph.links(node, 0).len() <= 4 * graph.degree));
    for level in (0..=graph.top_level()).filter(|_| graph.len() > 0) {
        let mut is_reached = vec![false; graph.len()];
        let mut waiting = vec![graph.entry];
        while let Some(node) = waiting.pop() {
            if !std::mem::replace(&mut is_reached[node as usize], true) {
                waiting.extend(graph.links(node, level));
            }
        }
        assert!(
            graph.nodes().all(|node| is_reached[node as usize] == (graph.level(node) >= level))
        );
    }
}

#[test]
fn searches_find_what_a_scan_finds_after_most_nodes_are_replaced() {
    let (graph, points) = churn(8, &[1200, 150, 600], clustered);
    let (mut rng, mut found) = (Rng::with_seed(2), 0);
    for round in 0..300 {
        let query = clustered(&mut rng);
        let distance_to = |node: Node| gap(query, points[node as usize]);
        let accepts = |node: Node| round % 2 == 0 || node.is_multiple_of(5);
        let walked = graph.search(&points, Effort::of_breadth(20), distance_to, accepts);
        assert!(walked.is_sorted() && walked.iter().all(|near| accepts(near.node())));
        let exact = scan(graph.nodes(), 5, distance_to, accepts);
        found += exact.iter().filter(|near| walked.contains(near)).count();
    }
    assert!(found >= 1485, "{found} of 1500");
}

#[test]
fn every_layer_stays_connected_even_among_equal_vectors() {
    churn(4, &[300, 20, 200, 0, 30], |_| [1.0; 4]);
    churn(4, &[300, 20, 200, 0, 30], clustered);
    churn(4, &[100, 10], |rng| [[f32::NAN, f32::INFINITY, 0.0][rng.usize(..3)]; 4]);
}

#[test]
fn links_from_outside_must_run_both_ways() {
    let loads = |nodes: &[&[&[Node]]]| {
        let nodes = nodes.iter().map(|layers| layers.iter().map(|list| list.to_vec()).collect());
        Graph::from_links(4, nodes.collect()).is_some()
    };
    assert!(loads(&[&[&[1], &[]], &[&[0]]]));
    assert!(!loads(&[&[&[1]], &[&[]]]));
    assert!(!loads(&[&[&[0]]]));
    assert!(!loads(&[&[&[7]]]));
    assert!(!loads(&[&[&[1, 1]], &[&[0, 0]]]));
    assert!(!loads(&[&[&[1], &[1]], &[&[0]]]));
}

#[test]
fn neighbours_sort_by_distance_with_nan_last() {
    let distances = [f32::NEG_INFINITY, -1.0, 0.0, 0.5, f32::INFINITY, -f32::NAN];
    assert!(distances.map(|distance| Neighbour::new(distance, 9)).is_sorted());
    assert_eq!(Neighbour::new(-1.5, 9).distance(), -1.5);
}
