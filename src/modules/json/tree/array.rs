//! A large array: a list of pieces, each a run of packed elements or one large element.

use std::rc::Rc;
use std::slice;

use super::{Change, Node, packed, steps_for};
use crate::modules::json::value::Value;
use crate::types::{Teardown, allocated, shared_bytes};

/// A run is searched from its start and copied whole, so it is kept short.
const RUN_BYTES: usize = 1024;
const RUN_ELEMENTS: usize = 128;

#[derive(Clone, Default)]
pub struct LargeArray {
    pieces: Vec<Piece>,
    /// The memory that the pieces point to.
    piece_bytes: usize,
}

#[derive(Clone)]
struct Piece {
    /// The index of the first element after this piece.
    end: usize,
    /// Copies of the array share it until it changes.
    content: Rc<Content>,
}

#[derive(Clone)]
enum Content {
    Run(Vec<u8>),
    Single(Node),
}

impl Content {
    /// A run is counted by its length, since every one is shrunk to fit once it is written.
    fn heap_bytes(&self) -> usize {
        let inner = match self {
            Self::Run(run) => allocated(run.len()),
            Self::Single(node) => node.heap_bytes(),
        };
        shared_bytes::<Self>() + inner
    }
}

impl LargeArray {
    pub(super) fn of_packed(mut run: &[u8]) -> Self {
        let mut array = Self::default();
        while !run.is_empty() {
            array.push_packed(packed::take(&mut run));
        }
        array.shrink();
        array
    }

    pub fn len(&self) -> usize {
        self.start_of(self.pieces.len())
    }

    /// Spare room for pieces is left out, so that a copy has the size of its original.
    pub fn heap_bytes(&self) -> usize {
        allocated(size_of_val(&self.pieces[..])) + self.piece_bytes
    }

    pub fn iter_from(&self, index: usize) -> Elements<'_> {
        let at = self.piece_with(index);
        match self.pieces.get(at).map(|piece| &*piece.content) {
            Some(Content::Run(run)) => Elements {
                run: packed::skip(run, index - self.start_of(at)),
                pieces: self.pieces[at + 1..].iter(),
            },
            _ => Elements { run: &[], pieces: self.pieces[at..].iter() },
        }
    }

    pub(super) fn change(&mut self, location: &[usize], change: Change) {
        match (location, change) {
            ([], Change::Splice { start, end, nodes }) => self.splice(start, end, nodes),
            ([], _) => unreachable!("the change is not for an array"),
            (&[index], Change::Replace(node)) => {
                self.splice(index, index + 1, slice::from_ref(node));
            }
            (&[index, ref deeper @ ..], _) => {
                let at = self.piece_with(index);
                if let Content::Single(node) = Rc::make_mut(&mut self.pieces[at].content) {
                    self.piece_bytes -= node.heap_bytes();
                    node.change(deeper, change);
                    self.piece_bytes += node.heap_bytes();
                } else {
                    let mut node =
                        Node::Packed(packed::take(&mut self.iter_from(index).run).into());
                    node.change(deeper, change);
                    self.splice(index, index + 1, &[node]);
                }
            }
        }
    }

    /// Call `shrink` after the last push.
    pub(super) fn push(&mut self, node: Node) {
        match node.packed() {
            Some(bytes) if bytes.len() <= RUN_BYTES => self.push_run(bytes, 1),
            _ => self.push_piece(Rc::new(Content::Single(node)), 1),
        }
    }

    pub(super) fn push_packed(&mut self, element: &[u8]) {
        if element.len() <= RUN_BYTES {
            self.push_run(element, 1);
        } else {
            self.push(Node::Packed(element.into()));
        }
    }

    pub(super) fn shrink(&mut self) {
        self.shrink_last_run();
        self.pieces.shrink_to_fit();
    }

    pub(super) fn unshare(&mut self) {
        for piece in &mut self.pieces {
            if let Content::Single(node) = Rc::make_mut(&mut piece.content) {
                node.unshare();
            }
        }
    }

    pub(super) fn into_teardown(self) -> Teardown {
        Box::new(self.pieces.into_iter().flat_map(|piece| match Rc::into_inner(piece.content) {
            Some(Content::Single(node)) => steps_for(Some(node)),
            _ => steps_for(None),
        }))
    }

    /// Builds the pieces around the change anew. The one before is among them, so that runs which
    /// have become short are joined.
    fn splice(&mut self, start: usize, end: usize, nodes: &[Node]) {
        let first = self.piece_with(start).saturating_sub(1);
        let past_last = self.pieces.len().min(self.piece_with(end) + 1);
        let (base, old_len) = (self.start_of(first), self.len());
        let (mut new, mut after) = (Self::default(), Vec::new());
        let mut next = base;
        for piece in &self.pieces[first..past_last] {
            let (from, to) = (std::mem::replace(&mut next, piece.end), piece.end);
            let content = piece.content.clone();
            self.piece_bytes -= content.heap_bytes();
            if to <= start {
                new.push_content(content, to - from);
            } else if from >= end {
                after.push((content, to - from));
            } else if let Content::Run(run) = &*content {
                let kept_before = start.saturating_sub(from);
                let rest = packed::skip(run, kept_before);
                new.push_run(&run[..run.len() - rest.len()], kept_before);
                if end < to {
                    let rest = packed::skip(rest, end - from - kept_before);
                    after.push((Rc::new(Content::Run(rest.to_vec())), to - end));
                }
            }
        }
        nodes.iter().for_each(|node| new.push(node.clone()));
        after.into_iter().for_each(|(content, count)| new.push_content(content, count));
        new.shrink_last_run();

        let new_len = old_len - (end - start) + nodes.len();
        if new_len != old_len {
            self.pieces[past_last..].iter_mut().for_each(|it| it.end = it.end + new_len - old_len);
        }
        self.piece_bytes += new.piece_bytes;
        let moved = new.pieces.into_iter().map(|piece| Piece { end: base + piece.end, ..piece });
        self.pieces.splice(first..past_last, moved);
        if self.pieces.len() < self.pieces.capacity() / 4 {
            self.pieces.shrink_to_fit();
        }
    }

    fn push_content(&mut self, content: Rc<Content>, count: usize) {
        if let Content::Run(run) = &*content
            && self.join(run, count)
        {
            return;
        }
        self.push_piece(content, count);
    }

    fn push_run(&mut self, run: &[u8], count: usize) {
        if count > 0 && !self.join(run, count) {
            self.push_piece(Rc::new(Content::Run(run.to_vec())), count);
        }
    }

    /// Adds elements to the last run, if there is room.
    fn join(&mut self, more: &[u8], count: usize) -> bool {
        let start = self.start_of(self.pieces.len().saturating_sub(1));
        let Some(Piece { end, content }) = self.pieces.last_mut() else { return false };
        let Content::Run(run) = &**content else { return false };
        if run.len() + more.len() > RUN_BYTES || *end - start + count > RUN_ELEMENTS {
            return false;
        }
        self.piece_bytes += allocated(run.len() + more.len()) - allocated(run.len());
        if Rc::strong_count(content) > 1 {
            *content = Rc::new(Content::Run([run, more].concat()));
        } else if let Content::Run(run) = Rc::make_mut(content) {
            run.extend_from_slice(more);
        }
        *end += count;
        true
    }

    fn push_piece(&mut self, content: Rc<Content>, count: usize) {
        self.shrink_last_run();
        self.piece_bytes += content.heap_bytes();
        self.pieces.push(Piece { end: self.len() + count, content });
    }

    /// A copy, since an allocator may keep a block that is only asked to shrink.
    fn shrink_last_run(&mut self) {
        if let Some(piece) = self.pieces.last_mut()
            && let Some(Content::Run(run)) = Rc::get_mut(&mut piece.content)
            && run.capacity() > run.len()
        {
            *run = run.to_vec();
        }
    }

    fn piece_with(&self, index: usize) -> usize {
        self.pieces.partition_point(|piece| piece.end <= index)
    }

    fn start_of(&self, piece: usize) -> usize {
        piece.checked_sub(1).map_or(0, |before| self.pieces[before].end)
    }
}

pub struct Elements<'a> {
    run: &'a [u8],
    pieces: slice::Iter<'a, Piece>,
}

impl<'a> Elements<'a> {
    pub fn of_run(run: &'a [u8], start: usize) -> Self {
        Self { run: packed::skip(run, start), pieces: [].iter() }
    }
}

impl<'a> Iterator for Elements<'a> {
    type Item = Value<'a>;

    #[inline]
    fn next(&mut self) -> Option<Value<'a>> {
        if self.run.is_empty() {
            match &*self.pieces.next()?.content {
                Content::Run(run) => self.run = run,
                Content::Single(node) => return Some(node.value()),
            }
        }
        Some(packed::value(packed::take(&mut self.run)))
    }
}
