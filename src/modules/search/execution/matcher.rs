//! The tree that walks the documents of a query in ascending order.
//!
//! A matcher answers two questions: which is its next document (`seek`), and whether it has this one
//! (`holds`). An intersection seeks only in its smallest child and asks the others, so a wide range
//! or a negation never has to list its documents. Targets must never go down.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Duration;

use super::positions::Window;
use super::profile::Stopwatch;
use super::ranges::RangeMatcher;
use crate::modules::search::index::{Column, Doc, END, Reader, Term};
use crate::modules::search::schema::FieldMask;
use crate::modules::search::{Deadline, DocId};

/// A union with more children than this keeps them in a heap.
const MOST_SCANNED_CHILDREN: usize = 8;

/// What all the matchers of one query share.
pub struct Walk<'a> {
    pub docs: &'a Column<Doc>,
    pub deadline: Deadline,
    pub is_profiled: bool,
}

pub struct Matcher<'a> {
    pub kind: Kind<'a>,
    /// The latest match. If it is not before a target, it is the answer for that target too.
    pub at: DocId,
    pub weight: f64,
    /// It has no more documents than this.
    pub estimate: usize,
    /// How often it has moved to a match, for FT.PROFILE.
    pub reads: u64,
    pub time: Duration,
}

pub enum Kind<'a> {
    Nothing,
    Everything,
    Term(TermMatcher<'a>),
    All(Intersection<'a>),
    Any(Union<'a>),
    Not(Box<Matcher<'a>>),
    Optional(Box<Matcher<'a>>),
    Missing(&'a Column<()>),
    Range(Box<RangeMatcher<'a>>),
    Listed(Listed, Listing),
    /// The nearest vectors among the documents of a filter, which gives them their scores.
    Nearest(Listed, Box<Matcher<'a>>),
}

/// What found the documents of a [`Listed`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Listing {
    Keys,
    Shapes,
    Nearest,
    /// With the number of its distances, if it yields them.
    VectorRange(Option<usize>),
}

pub struct TermMatcher<'a> {
    pub term: &'a Term,
    pub reader: Reader<'a>,
    pub fields: FieldMask,
    pub is_tag: bool,
    /// The inverse document frequency: how rare the term is, by the measure of the query's scorer.
    pub idf: f64,
}

pub struct Intersection<'a> {
    pub children: Vec<Matcher<'a>>,
    /// The child with the fewest documents.
    leader: usize,
    window: Option<Window>,
}

pub struct Union<'a> {
    pub children: Vec<Matcher<'a>>,
    /// Where each child is, and its number. Empty if there are few.
    heap: BinaryHeap<Reverse<(DocId, u32)>>,
    /// How FT.PROFILE names it, and the pattern that it stands for.
    pub label: (&'static str, Vec<u8>),
    /// The terms of a pattern count once between them.
    pub scores_one_child: bool,
}

/// Documents that were found beforehand.
#[derive(Default)]
pub struct Listed {
    docs: Vec<DocId>,
    next: usize,
}

impl Listed {
    pub fn new(mut docs: Vec<DocId>) -> Self {
        docs.sort_unstable();
        docs.dedup();
        Self { docs, next: 0 }
    }

    pub fn len(&self) -> usize {
        self.docs.len()
    }

    pub fn rewind(&mut self) {
        self.next = 0;
    }

    #[inline]
    pub fn seek(&mut self, target: DocId) -> DocId {
        let later = &self.docs[self.next..];
        self.next += match later {
            [first, second, ..] if *second >= target => usize::from(*first < target),
            _ => later.partition_point(|&doc| doc < target),
        };
        self.docs.get(self.next).copied().unwrap_or(END)
    }
}

impl<'a> Matcher<'a> {
    pub fn new(kind: Kind<'a>, estimate: usize) -> Self {
        Self { kind, at: 0, weight: 1.0, estimate, reads: 0, time: Duration::ZERO }
    }

    pub fn nothing() -> Self {
        Self::new(Kind::Nothing, 0)
    }

    pub fn is_nothing(&self) -> bool {
        matches!(self.kind, Kind::Nothing)
    }

    pub fn listed(docs: Vec<DocId>, listing: Listing) -> Self {
        let listed = Listed::new(docs);
        let estimate = listed.len();
        Self::new(Kind::Listed(listed, listing), estimate)
    }

    pub fn intersection(mut children: Vec<Self>, window: Option<Window>) -> Self {
        if children.is_empty() || children.iter().any(Self::is_nothing) {
            return Self::nothing();
        }
        if window.as_ref().is_none_or(|window| !window.is_in_order) {
            children.sort_by_key(|child| child.estimate);
        }
        let by_size = children.iter().map(|child| child.estimate).enumerate();
        let (leader, estimate) = by_size.min_by_key(|(_, it)| *it).expect("it has a child");
        Self::new(Kind::All(Intersection { children, leader, window }), estimate)
    }

    pub fn union(
        mut children: Vec<Self>,
        label: (&'static str, Vec<u8>),
        scores_one_child: bool,
    ) -> Self {
        children.retain(|child| !child.is_nothing());
        if children.is_empty() {
            return Self::nothing();
        }
        let estimate = children.iter().fold(0, |sum, child| child.estimate.saturating_add(sum));
        let mut union = Union { children, heap: BinaryHeap::new(), label, scores_one_child };
        union.fill_heap();
        Self::new(Kind::Any(union), estimate)
    }

    pub fn children(&self) -> &[Self] {
        match &self.kind {
            Kind::All(Intersection { children, .. }) | Kind::Any(Union { children, .. }) => {
                children
            }
            Kind::Not(child) | Kind::Optional(child) | Kind::Nearest(_, child) => {
                std::slice::from_ref(child)
            }
            _ => &[],
        }
    }

    /// Visits, in order, the children that have the document on which this matcher stands.
    #[inline]
    pub fn for_each_match<'m>(&'m self, mut visit: impl FnMut(&'m Self)) {
        match &self.kind {
            Kind::Any(union) if !union.heap.is_empty() => {
                let mut numbers = Vec::new();
                union.collect_from_heap(0, self.at, &mut numbers);
                numbers.sort_unstable();
                numbers.into_iter().for_each(|number| visit(&union.children[number as usize]));
            }
            _ => self.children().iter().filter(|child| child.at == self.at).for_each(visit),
        }
    }

    /// Whether the range query that yields these distances takes part in the current match.
    pub fn yields(&self, number: usize) -> bool {
        let mut is_found =
            matches!(self.kind, Kind::Listed(_, Listing::VectorRange(Some(own))) if own == number);
        self.for_each_match(|child| is_found |= child.yields(number));
        is_found
    }

    /// The first document from `target` on. It may have been deleted.
    #[inline(always)]
    pub fn seek(&mut self, target: DocId, walk: &Walk) -> DocId {
        if self.at < target {
            self.at = match &mut self.kind {
                _ if walk.is_profiled => self.seek_and_time(target, walk),
                Kind::Term(term) => term.reader.seek(target, term.fields),
                _ => self.seek_in_general(target, walk),
            };
            self.reads += u64::from(self.at != END);
        }
        self.at
    }

    #[cold]
    fn seek_and_time(&mut self, target: DocId, walk: &Walk) -> DocId {
        let stopwatch = Stopwatch::start(true);
        let doc = self.seek_in_general(target, walk);
        stopwatch.add_to(&mut self.time);
        doc
    }

    fn seek_in_general(&mut self, target: DocId, walk: &Walk) -> DocId {
        let next_doc = |target| walk.docs.next_from(target).unwrap_or(END);
        match &mut self.kind {
            Kind::Nothing => END,
            Kind::Everything => next_doc(target),
            Kind::Term(term) => term.reader.seek(target, term.fields),
            Kind::All(intersection) => intersection.seek(target, walk),
            Kind::Any(union) => union.seek(target, walk),
            Kind::Missing(docs) => docs.next_from(target).unwrap_or(END),
            Kind::Range(range) => range.seek(target, &walk.deadline),
            Kind::Listed(listed, _) => listed.seek(target),
            Kind::Not(child) => {
                let mut doc = next_doc(target);
                while doc != END && child.holds(doc, walk) {
                    doc = if walk.deadline.has_passed() { END } else { next_doc(doc + 1) };
                }
                doc
            }
            Kind::Optional(child) => child.follow(next_doc(target), walk),
            Kind::Nearest(listed, filter) => filter.follow(listed.seek(target), walk),
        }
    }

    /// Moves to a parent's document if it has it, so that it can add to the score.
    fn follow(&mut self, doc: DocId, walk: &Walk) -> DocId {
        if doc != END {
            self.holds(doc, walk);
        }
        doc
    }

    /// Whether it matches a document that exists. If so, it then stands on that document.
    #[inline]
    pub fn holds(&mut self, doc: DocId, walk: &Walk) -> bool {
        if self.at >= doc {
            return self.at == doc;
        }
        let stopwatch = Stopwatch::start(walk.is_profiled);
        let is_match = match &mut self.kind {
            Kind::Everything => true,
            Kind::All(intersection) => intersection.check(doc, walk).is_ok(),
            Kind::Any(union) if union.heap.is_empty() => {
                // Every child is asked, since each one that has the document adds to its score.
                union.children.iter_mut().fold(false, |any, child| child.holds(doc, walk) | any)
            }
            Kind::Not(child) => !child.holds(doc, walk),
            Kind::Optional(child) => child.follow(doc, walk) == doc,
            Kind::Range(range) => range.holds(doc),
            _ => return self.seek(doc, walk) == doc,
        };
        stopwatch.add_to(&mut self.time);
        if is_match {
            (self.at, self.reads) = (doc, self.reads + 1);
        }
        is_match
    }

    /// Goes back to before the first document.
    pub fn rewind(&mut self) {
        self.at = 0;
        match &mut self.kind {
            Kind::Term(term) => term.reader = term.term.postings.reader(),
            Kind::All(intersection) => intersection.children.iter_mut().for_each(Self::rewind),
            Kind::Any(union) => {
                union.children.iter_mut().for_each(Self::rewind);
                union.fill_heap();
            }
            Kind::Not(child) | Kind::Optional(child) => child.rewind(),
            Kind::Range(range) => range.rewind(),
            Kind::Listed(listed, _) => listed.rewind(),
            Kind::Nearest(listed, filter) => {
                listed.rewind();
                filter.rewind();
            }
            Kind::Nothing | Kind::Everything | Kind::Missing(_) => {}
        }
    }
}

impl Intersection<'_> {
    fn seek(&mut self, mut target: DocId, walk: &Walk) -> DocId {
        while target != END && !walk.deadline.has_passed() {
            let doc = self.children[self.leader].seek(target, walk);
            if doc == END {
                break;
            }
            match self.check(doc, walk) {
                Ok(()) => return doc,
                Err(next) => target = next,
            }
        }
        END
    }

    /// If the document does not match, the error is the next one that might.
    #[inline]
    fn check(&mut self, doc: DocId, walk: &Walk) -> Result<(), DocId> {
        for child in &mut self.children {
            if !child.holds(doc, walk) {
                return Err(child.at.max(doc + 1));
            }
        }
        let fits = self.window.as_mut().is_none_or(|window| window.fits(&self.children));
        if fits { Ok(()) } else { Err(doc + 1) }
    }
}

impl Union<'_> {
    fn fill_heap(&mut self) {
        if self.children.len() > MOST_SCANNED_CHILDREN {
            self.heap = (0..self.children.len() as u32).map(|child| Reverse((0, child))).collect();
        }
    }

    #[inline]
    fn seek(&mut self, target: DocId, walk: &Walk) -> DocId {
        while let Some(mut first) = self.heap.peek_mut() {
            let Reverse((at, child)) = *first;
            if at >= target {
                return at;
            }
            *first = Reverse((self.children[child as usize].seek(target, walk), child));
        }
        self.children.iter_mut().fold(END, |first, child| first.min(child.seek(target, walk)))
    }

    /// The first child that has the document.
    pub fn first_match(&self, doc: DocId) -> Option<&Matcher<'_>> {
        match self.heap.peek() {
            Some(Reverse((_, child))) => self.children.get(*child as usize),
            None => self.children.iter().find(|child| child.at == doc),
        }
    }

    /// The children that stand on the first document are a subtree at the top of the heap.
    fn collect_from_heap(&self, place: usize, doc: DocId, numbers: &mut Vec<u32>) {
        if let Some(&Reverse((at, child))) = self.heap.as_slice().get(place)
            && at == doc
        {
            numbers.push(child);
            self.collect_from_heap(2 * place + 1, doc, numbers);
            self.collect_from_heap(2 * place + 2, doc, numbers);
        }
    }
}
