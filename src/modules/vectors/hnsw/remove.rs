//! Removing a node, and mending the hole that it leaves.

use super::{Graph, Neighbour, Node, Space};

/// Every pair in a group is measured, so a longer list of neighbours is mended in pieces.
const GROUP: usize = 64;

impl Graph {
    /// Removes a node, and gives its number to the last one. The caller then does the same in `space`.
    pub fn swap_remove(&mut self, space: &impl Space, node: Node) {
        // A neighbour in the entry's own layer is as high as any node.
        let heir = self.links(node, self.level(node)).first().copied();
        for level in 0..=self.level(node) {
            let orphans = self.links(node, level).to_vec();
            orphans.iter().for_each(|&orphan| self.unlink(node, orphan, level));
            // The groups overlap by one, which joins them.
            for start in (0..orphans.len()).step_by(GROUP - 1) {
                self.mend(space, &orphans[start..orphans.len().min(start + GROUP)], level);
            }
            self.prune_crowded(space, &orphans, level);
        }
        let last = self.len() as Node - 1;
        self.renumber(last, node);
        self.link_bytes -= self.towers.swap_remove(node as usize).heap_bytes();

        let renumbered = |old| if old == last { node } else { old };
        if self.entry != node {
            self.entry = renumbered(self.entry);
        } else if let Some(heir) = heir {
            self.entry = renumbered(heir);
        } else {
            self.choose_entry();
        }
    }

    /// The node from which searches begin. A file must list it first among those of its layer.
    pub fn entry(&self) -> Node {
        self.entry
    }

    fn renumber(&mut self, old: Node, new: Node) {
        for level in 0..=self.level(old) {
            for neighbour in self.links(old, level).to_vec() {
                self.edit_links(neighbour, level, |list| {
                    list.iter_mut().filter(|link| **link == old).for_each(|link| *link = new);
                });
            }
        }
    }

    /// Links nodes that have each lost a neighbour, nearest pairs first, so that most get a link
    /// back and all can still reach each other.
    fn mend(&mut self, space: &impl Space, orphans: &[Node], level: usize) {
        let mut components = Components((0..orphans.len()).collect());
        let mut pairs = Vec::new();
        for (one, &node) in orphans.iter().enumerate() {
            for (other, &earlier) in orphans[..one].iter().enumerate() {
                if self.links(node, level).contains(&earlier) {
                    components.join(one, other);
                } else {
                    pairs.push((Neighbour::new(space.between(node, earlier), 0), one, other));
                }
            }
        }
        pairs.sort_unstable();
        let mut is_mended = [false; GROUP];
        for &(_, one, other) in &pairs {
            if !is_mended[one] && !is_mended[other] {
                (is_mended[one], is_mended[other]) = (true, true);
                components.join(one, other);
                self.link(orphans[one], orphans[other], level);
            }
        }
        // Parts that are still apart are joined by nodes with room to spare, and failing that by any.
        for room in [self.most_links(level), usize::MAX] {
            for &(_, one, other) in &pairs {
                let has_room = |index: usize| self.links(orphans[index], level).len() < room;
                if has_room(one) && has_room(other) && components.join(one, other) {
                    self.link(orphans[one], orphans[other], level);
                }
            }
        }
    }
}

/// The connected components: for each orphan, a label that it shares with those that it can reach.
struct Components(Vec<usize>);

impl Components {
    /// Says whether the two were apart.
    fn join(&mut self, one: usize, other: usize) -> bool {
        let (kept, lost) = (self.0[one], self.0[other]);
        if kept != lost {
            self.0.iter_mut().filter(|label| **label == lost).for_each(|label| *label = kept);
        }
        kept != lost
    }
}
