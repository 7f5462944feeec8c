//! Adding a node, and keeping its neighbours' lists short.

use super::search::measure;
use super::{Effort, Graph, HIGHEST_LEVEL, Neighbour, Node, Space, Tower};

/// A candidate is compared with at most so many chosen links, or a huge degree would cost its square.
const MOST_COMPARED: usize = 64;

impl Graph {
    /// Adds the next node, whose vector must already be in `space`.
    pub fn insert(&mut self, space: &impl Space, breadth: usize, rng: &mut fastrand::Rng) {
        let (node, top) = (self.len() as Node, self.top_level());
        let level = (0..HIGHEST_LEVEL).take_while(|_| rng.usize(..self.degree) == 0).count();
        self.push(Tower { bottom: Vec::new(), upper: vec![Vec::new(); level].into() });
        if node == 0 {
            self.entry = node;
            return;
        }
        let distance_to = |other| space.between(node, other);
        let mut found = self.descend(space, level, &distance_to);
        for layer in (0..=level.min(top)).rev() {
            let effort = Effort::of_breadth(breadth.max(self.degree));
            found = self.explore(space, layer, &found, effort, &distance_to, |_| true);
            self.connect(space, node, layer, &found);
        }
        if level > top {
            self.entry = node;
        }
    }

    fn connect(&mut self, space: &impl Space, node: Node, level: usize, found: &[Neighbour]) {
        let chosen = self.choose_links(space, level, found);
        chosen.iter().for_each(|&other| self.link(node, other, level));
        self.prune_crowded(space, &chosen, level);
    }

    pub(super) fn prune_crowded(&mut self, space: &impl Space, nodes: &[Node], level: usize) {
        for &other in nodes {
            if self.links(other, level).len() > self.most_links(level) {
                self.prune(space, other, level);
            }
        }
    }

    /// Prefers links that lead in different directions: a candidate that is nearer to a chosen node
    /// than to the new one can be reached through that node.
    fn choose_links(&self, space: &impl Space, level: usize, found: &[Neighbour]) -> Vec<Node> {
        let mut chosen: Vec<Node> = Vec::new();
        for candidate in found {
            if chosen.len() == self.usual_links(level) {
                break;
            }
            let is_nearer = |&link| space.between(candidate.node(), link) < candidate.distance();
            match chosen.iter().take(MOST_COMPARED).position(is_nearer) {
                // A link that has ruled out one candidate is likely to rule out more, so it moves up.
                Some(place) => chosen.swap(place, place / 2),
                None => chosen.push(candidate.node()),
            }
        }
        // A node with very few links is easily missed.
        for candidate in found {
            if chosen.len() >= self.degree / 2 {
                break;
            }
            if !chosen.contains(&candidate.node()) {
                chosen.push(candidate.node());
            }
        }
        chosen
    }

    /// Drops a crowded node's longest links, but none that would leave its far end cut off.
    fn prune(&mut self, space: &impl Space, node: Node, level: usize) {
        let mut ranked = Vec::with_capacity(self.links(node, level).len());
        let distance_to = |other| space.between(node, other);
        measure(space, self.links(node, level), distance_to, |link| ranked.push(link));
        ranked.sort_unstable();
        let mut kept: Vec<Node> = ranked.iter().map(|link| link.node()).collect();
        for index in (1..kept.len()).rev() {
            if kept.len() <= self.usual_links(level) {
                return;
            }
            let (far, nearer) = (kept[index], &kept[..index]);
            let onward = self.links(far, level);
            if onward.len() > self.degree / 2 && onward.iter().any(|link| nearer.contains(link)) {
                self.unlink(node, far, level);
                kept.remove(index);
            }
        }
        // What is left has no detours, so each link that must go is handed to another neighbour.
        let most = self.most_links(level);
        while kept.len() > most {
            let far = kept.pop().expect("the list is too long");
            let excess = |other| (self.links(other, level).len() + 1).saturating_sub(most);
            let rank =
                |&other: &Node| (excess(other), Neighbour::new(space.between(far, other), other));
            let (_, heir) = kept.iter().map(rank).min().expect("the list is still long");
            self.unlink(node, far, level);
            if !self.links(far, level).contains(&heir.node()) {
                self.link(far, heir.node(), level);
            }
        }
    }
}
