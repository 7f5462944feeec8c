//! Builds a value in one pass, in the order in which a parser meets its parts.
//!
//! Everything is written packed. A container that outgrows that form moves to its large one, and
//! takes each further child from the buffer as soon as it is whole.

use std::hash::BuildHasher;
use std::rc::Rc;

use foldhash::fast::FixedState;

use super::{Node, packed};
use crate::modules::json::number::Number;
use crate::modules::json::value::Value;

pub struct Builder {
    bytes: Vec<u8>,
    /// The value that was finished last, if it is not at the end of `bytes`.
    large: Option<Node>,
}

/// An array or an object that is being built.
pub struct Open {
    is_object: bool,
    start: usize,
    /// Where the child that is being built starts, with its name.
    child_start: usize,
    count: usize,
    large: Option<Node>,
    /// A Bloom filter, which spares most members the search for an earlier one of the same name.
    seen_names: [u64; 4],
}

impl Builder {
    pub fn with_capacity(bytes: usize) -> Self {
        Self { bytes: Vec::with_capacity(bytes.min(2 * packed::MOST_BYTES)), large: None }
    }

    /// Writes a value that has no children, or a member's name ahead of its value.
    #[inline]
    pub fn scalar(&mut self, value: Value) {
        packed::write_scalar(value, &mut self.bytes);
    }

    /// `tag` is [`packed::ARRAY`] or [`packed::OBJECT`].
    #[inline]
    pub fn open(&mut self, tag: u8) -> Open {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(&[tag; packed::HEADER]);
        let (is_object, child_start) = (tag == packed::OBJECT, self.bytes.len());
        Open { is_object, start, child_start, count: 0, large: None, seen_names: [0; 4] }
    }

    /// Gives a container the element or member that has just been written.
    #[inline]
    pub fn end_child(&mut self, open: &mut Open) {
        let stays_packed = open.large.is_none()
            && self.large.is_none()
            && self.bytes.len() - open.start <= packed::MOST_BYTES
            && !(open.is_object && self.repeats_name(open));
        if stays_packed {
            open.count += 1;
        } else {
            self.end_child_of_large(open);
        }
        open.child_start = self.bytes.len();
    }

    #[inline]
    pub fn close(&mut self, open: Open) {
        self.large = open.large;
        match &mut self.large {
            Some(Node::Array(array)) => Rc::make_mut(array).shrink(),
            Some(Node::Object(_)) => {}
            _ => packed::set_header(&mut self.bytes[open.start..], open.count),
        }
    }

    /// The element that has just been written, if it is a number.
    pub fn last_number(&self, array: &Open) -> Option<Number> {
        let element = &self.bytes[array.child_start..];
        element.first().and_then(|_| packed::value(element).as_number())
    }

    pub fn replace_last_number(&mut self, array: &Open, number: Number) {
        self.bytes.truncate(array.child_start);
        self.scalar(Value::Number(number));
    }

    /// Turns the narrow floats of an array into doubles, ahead of the element just written.
    pub fn widen(&mut self, array: &mut Open) {
        let (element, large) = (self.bytes.split_off(array.child_start), self.large.take());
        let floats =
            array.large.take().unwrap_or_else(|| Node::unpacked(&self.bytes[array.start..]));
        self.bytes.truncate(array.start);
        *array = self.open(packed::ARRAY);
        self.widened_elements(floats.value(), array);
        self.bytes.extend(element);
        self.large = large;
    }

    /// Adds the floats of a narrow array to an open one, as doubles.
    pub fn widened_elements(&mut self, floats: Value, array: &mut Open) {
        for number in floats.children().filter_map(Value::as_number) {
            self.scalar(Value::Number(number.widened()));
            self.end_child(array);
        }
    }

    pub fn finish(self) -> Node {
        self.large.unwrap_or_else(|| Node::Packed(self.bytes[..].into()))
    }

    #[inline]
    fn repeats_name(&self, object: &mut Open) -> bool {
        let (earlier, member) = self.bytes.split_at(object.child_start);
        let name = packed::name(member);
        let hash = FixedState::default().hash_one(name) as usize;
        let (word, bit) = (&mut object.seen_names[hash / 64 % 4], 1 << (hash % 64));
        let may_repeat = *word & bit != 0;
        *word |= bit;
        may_repeat
            && packed::members(packed::body(&earlier[object.start..]))
                .any(|other| packed::name(other) == name)
    }

    fn end_child_of_large(&mut self, open: &mut Open) {
        let (earlier, child) = self.bytes.split_at(open.child_start);
        let container = open.large.get_or_insert_with(|| Node::unpacked(&earlier[open.start..]));
        match (container, self.large.take()) {
            (Node::Array(array), Some(node)) => Rc::make_mut(array).push(node),
            (Node::Array(array), None) => Rc::make_mut(array).push_packed(child),
            (Node::Object(object), Some(node)) => {
                Rc::make_mut(object).set(packed::name(child), node)
            }
            (Node::Object(object), None) => Rc::make_mut(object).set_packed(child),
            (Node::Packed(_), _) => unreachable!("the container was unpacked"),
        }
        self.bytes.truncate(open.start);
    }
}
