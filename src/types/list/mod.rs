//! The list type: one packed node while it is small, and a chain of them when it is large.

mod chain;
mod limit;
mod node;
#[cfg(test)]
mod tests;

use std::ops::Range;

use super::frozen::SharedSlice;
use super::thin::{Either, Form};
use super::{Collection, Stored, Teardown, Tuning};
use chain::Chain;
use limit::Limit;
use node::Node;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Front,
    Back,
}

impl End {
    #[inline]
    pub fn choose<T>(self, front: T, back: T) -> T {
        match self {
            Self::Front => front,
            Self::Back => back,
        }
    }

    fn opposite(self) -> Self {
        self.choose(Self::Back, Self::Front)
    }
}

#[derive(Clone, Default)]
pub struct List(Either<Node, Chain>);

impl List {
    /// Adds many elements at the back, and leaves the list in the smaller form if that can hold it.
    pub fn extend(&mut self, elements: &[Stored], tuning: &Tuning) {
        let limit = Limit::new(tuning);
        if let Form::Small(node) = self.0.get_mut() {
            if node.len() == 0 && limit.fits_one_node(elements) {
                return *node = Node::of(elements);
            }
            self.0 = Either::large(Chain::new(std::mem::take(node), limit));
        }
        if let Form::Large(chain) = self.0.get_mut() {
            chain.extend(elements);
        }
        self.shrink_within(limit, 1);
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Stored<'_>> + Clone {
        self.nodes_from(0).flat_map(Node::iter)
    }

    /// The elements from `index` on. It passes over whole nodes to get there.
    #[inline]
    pub fn iter_from(&self, index: usize) -> impl Iterator<Item = Stored<'_>> {
        let place = match self.0.get() {
            Form::Small(node) => (index < node.len()).then_some((0, index)),
            Form::Large(chain) => chain.locate(index),
        };
        let (at, within) = place.unwrap_or((usize::MAX, 0));
        let mut nodes = self.nodes_from(at);
        let first = nodes.next().map(|node| node.iter_from(within)).unwrap_or_default();
        first.chain(nodes.flat_map(Node::iter))
    }

    pub fn node_count(&self) -> usize {
        match self.0.get() {
            Form::Small(_) => 1,
            Form::Large(chain) => chain.nodes().len(),
        }
    }

    /// The elements of one node.
    pub fn node(&self, at: usize) -> impl Iterator<Item = Stored<'_>> + Clone {
        self.nodes_from(at).take(1).flat_map(Node::iter)
    }

    /// The element of a node that has only one, if that is long.
    pub fn long_element(&self, at: usize) -> Option<SharedSlice> {
        let Form::Large(chain) = self.0.get() else { return None };
        let node = chain.nodes().get(at).filter(|node| node.len() == 1)?;
        let Stored::Text(text) = node.iter().next()? else { return None };
        SharedSlice::if_long(node, text)
    }

    /// Whether an element of this length is sure to have a node to itself.
    pub fn isolates(&self, element_len: usize) -> bool {
        matches!(self.0.get(), Form::Large(chain) if !chain.limit().allows(1, element_len))
    }

    #[inline]
    pub fn peek(&self, end: End) -> Option<Stored<'_>> {
        let node = match self.0.get() {
            Form::Small(node) => node,
            Form::Large(chain) => &**end.choose(chain.nodes().front(), chain.nodes().back())?,
        };
        match end {
            End::Front => node.iter().next(),
            End::Back => node.iter().next_back(),
        }
    }

    /// Pushes the elements one after another.
    #[inline]
    pub fn push<'e>(
        &mut self,
        end: End,
        elements: impl IntoIterator<Item = &'e [u8], IntoIter: Clone>,
        tuning: &Tuning,
    ) {
        let elements = elements.into_iter();
        self.grow_for(elements.clone(), tuning);
        let elements = elements.map(Stored::of);
        match self.0.get_mut() {
            Form::Small(node) => elements.for_each(|element| node.push(end, element)),
            Form::Large(chain) => elements.for_each(|element| chain.push(end, element)),
        }
    }

    /// Inserts on one `side` of the first element that equals `pivot`. Says whether there is one.
    pub fn insert(&mut self, pivot: &[u8], side: End, element: &[u8], tuning: &Tuning) -> bool {
        self.grow_for([element].into_iter(), tuning);
        let (pivot, element) = (Stored::of(pivot), Stored::of(element));
        let Some(index) = self.iter().position(|other| other == pivot) else { return false };
        match self.0.get_mut() {
            Form::Small(node) => node.insert(index + side.choose(0, 1), element),
            Form::Large(chain) => chain.insert(index, side, element),
        }
        true
    }

    /// Says whether there is an element at `index` to replace.
    pub fn replace(&mut self, index: usize, element: &[u8], tuning: &Tuning) -> bool {
        self.grow_for([element].into_iter(), tuning);
        if index >= self.len() {
            return false;
        }
        match self.0.get_mut() {
            Form::Small(node) => node.replace(index, Stored::of(element)),
            Form::Large(chain) => chain.replace(index, Stored::of(element)),
        }
        self.shrink(tuning);
        true
    }

    /// Removes `count` elements, or all if there are fewer.
    #[inline]
    pub fn discard(&mut self, end: End, count: usize, tuning: &Tuning) {
        self.remove_from(end, count);
        self.shrink(tuning);
    }

    /// Moves the element at `from` to `to`.
    pub fn rotate(&mut self, from: End, to: End, tuning: &Tuning) {
        let Some(element) = self.peek(from).map(|element| element.spell().to_vec()) else { return };
        self.remove_from(from, 1);
        self.push(to, [&*element], tuning);
        self.shrink(tuning);
    }

    /// Keeps only the elements at `indexes`.
    pub fn trim(&mut self, indexes: Range<usize>, tuning: &Tuning) {
        self.remove_from(End::Back, self.len().saturating_sub(indexes.end));
        self.discard(End::Front, indexes.start, tuning);
    }

    /// Removes up to `most` elements that equal `unwanted`, nearest `from` first. Says how many.
    pub fn remove_equal(
        &mut self,
        unwanted: &[u8],
        from: End,
        most: usize,
        tuning: &Tuning,
    ) -> usize {
        let removed = match self.0.get_mut() {
            Form::Small(node) => node.remove_equal(Stored::of(unwanted), from, most),
            Form::Large(chain) => chain.remove_equal(Stored::of(unwanted), from, most),
        };
        if removed > 0 {
            self.shrink(tuning);
        }
        removed
    }

    #[inline]
    fn nodes_from(&self, at: usize) -> impl DoubleEndedIterator<Item = &Node> + Clone {
        let (only, (head, tail)) = match self.0.get() {
            Form::Small(node) => (Some(node).filter(|_| at == 0), Default::default()),
            Form::Large(chain) => (None, chain.nodes().as_slices()),
        };
        let tail = tail.get(at.saturating_sub(head.len())..).unwrap_or_default();
        let shared = head.get(at..).unwrap_or_default().iter().chain(tail);
        only.into_iter().chain(shared.map(|node| &**node))
    }

    #[inline]
    fn remove_from(&mut self, end: End, count: usize) {
        let (len, count) = (self.len(), count.min(self.len()));
        let indexes = end.choose(0..count, len - count..len);
        match self.0.get_mut() {
            Form::Small(node) => node.remove(indexes),
            Form::Large(chain) => chain.remove(indexes),
        }
    }

    /// Takes the large form if the elements might not fit the small one.
    #[inline]
    fn grow_for<'e>(&mut self, elements: impl Iterator<Item = &'e [u8]>, tuning: &Tuning) {
        let Form::Small(node) = self.0.get_mut() else { return };
        let now = (node.len(), node.listpack_size());
        let (len, size) = elements.fold(now, |(len, size), new| (len + 1, size + new.len()));
        let limit = Limit::new(tuning);
        if !limit.allows(len, size) {
            self.0 = Either::large(Chain::new(std::mem::take(node), limit));
        }
    }

    /// Waits for half the limit, so that a list on the boundary does not change form each time.
    #[inline]
    fn shrink(&mut self, tuning: &Tuning) {
        self.shrink_within(Limit::new(tuning), 2);
    }

    #[inline]
    fn shrink_within(&mut self, limit: Limit, parts: usize) {
        if let Form::Large(chain) = self.0.get_mut()
            && let Some(node) = chain.take_only_node(limit, parts)
        {
            self.0 = Either::small(node);
        }
    }
}

impl Collection for List {
    #[inline]
    fn prefetch(&self) {
        if let Form::Small(node) = self.0.get() {
            node.prefetch();
        }
    }

    #[inline]
    fn len(&self) -> usize {
        match self.0.get() {
            Form::Small(node) => node.len(),
            Form::Large(chain) => chain.len(),
        }
    }

    #[inline]
    fn heap_bytes(&self) -> usize {
        match self.0.get() {
            Form::Small(node) => node.heap_bytes(),
            Form::Large(chain) => chain.heap_bytes(),
        }
    }

    fn encoding(&self) -> &'static str {
        match self.0.get() {
            Form::Small(_) => "listpack",
            Form::Large(_) => "quicklist",
        }
    }

    fn unshare(&mut self) {
        if let Form::Large(chain) = self.0.get_mut() {
            chain.unshare();
        }
    }

    fn into_teardown(self) -> Teardown {
        Box::new(self.0.into_large().into_iter().flat_map(|chain| chain.into_teardown()))
    }
}
