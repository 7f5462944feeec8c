//! How a document is stored and changed.
//!
//! A subtree of up to 2 KB is [`packed`] into one block, so most documents are one allocation, and
//! a change copies that block. A larger array or object has a structure of its own, in which a
//! child is reached and changed without touching the others. Each keeps the sum of its memory.
//!
//! A snapshot saves a clone, which shares the large containers. A change first copies the shared
//! ones on its path. That is quick, since a copy in turn shares its children, a page or a run at a time.

pub mod array;
mod blob;
mod builder;
pub mod object;
pub mod packed;

use std::rc::Rc;

pub use array::LargeArray;
pub use blob::Blob;
pub use builder::Builder;
pub use object::LargeObject;

use super::value::{Array, Object, Value};
use crate::types::{Teardown, shared_bytes};

/// Arrays and objects nest at most this deep, as in Redis. It bounds every recursion over a value.
pub const MOST_DEPTH: usize = 127;

/// An owned value.
#[derive(Clone)]
pub enum Node {
    /// A small container, or any other value, however long.
    Packed(Blob),
    Array(Rc<LargeArray>),
    Object(Rc<LargeObject>),
}

/// What to do to the value at some location.
#[derive(Clone, Copy)]
pub enum Change<'a> {
    Replace(&'a Node),
    /// Puts `nodes` in the place of an array's elements from `start` to before `end`.
    Splice {
        start: usize,
        end: usize,
        nodes: &'a [Node],
    },
    /// Gives an object a member that it lacks.
    Add(&'a [u8], &'a Node),
    /// Removes an object's member. As in Redis, the last member takes its place.
    Remove(&'a [u8]),
}

impl Change<'_> {
    /// The most that the change adds to a packed value. None if what it adds is not packed.
    fn packed_growth(self) -> Option<usize> {
        let size = |node: &Node| node.packed().map(<[u8]>::len);
        match self {
            Self::Replace(node) => size(node),
            Self::Splice { nodes, .. } => nodes.iter().map(size).sum(),
            Self::Add(name, node) => Some(packed::string_size(name) + size(node)?),
            Self::Remove(_) => Some(0),
        }
    }
}

impl Node {
    pub fn copy_of(value: Value) -> Self {
        match value {
            Value::Array(Array::Packed(bytes)) | Value::Object(Object::Packed(bytes)) => {
                Self::Packed(bytes.into())
            }
            Value::Array(Array::Large(array)) => Self::Array(Rc::new(array.clone())),
            Value::Object(Object::Large(object)) => Self::Object(Rc::new(object.clone())),
            scalar => {
                let mut builder = Builder::with_capacity(scalar.size());
                builder.scalar(scalar);
                builder.finish()
            }
        }
    }

    /// `tag` is [`packed::ARRAY`] or [`packed::OBJECT`].
    pub fn empty(tag: u8) -> Self {
        let mut header = [tag; packed::HEADER];
        packed::set_header(&mut header, 0);
        Self::Packed(header[..].into())
    }

    #[inline]
    pub fn value(&self) -> Value<'_> {
        match self {
            Self::Packed(bytes) => packed::value(bytes),
            Self::Array(array) => Value::Array(Array::Large(array)),
            Self::Object(object) => Value::Object(Object::Large(object)),
        }
    }

    pub fn heap_bytes(&self) -> usize {
        match self {
            Self::Packed(bytes) => bytes.heap_bytes(),
            Self::Array(array) => shared_bytes::<LargeArray>() + array.heap_bytes(),
            Self::Object(object) => shared_bytes::<LargeObject>() + object.heap_bytes(),
        }
    }

    /// `location` leads to a value of the kind that the change is for.
    pub fn change(&mut self, location: &[usize], change: Change) {
        if let ([], Change::Replace(node)) = (location, change) {
            *self = node.clone();
            return;
        }
        match self {
            Self::Array(array) => Rc::make_mut(array).change(location, change),
            Self::Object(object) => Rc::make_mut(object).change(location, change),
            Self::Packed(old) => match change.packed_growth().map(|growth| old.len() + growth) {
                Some(size @ ..=packed::MOST_BYTES) => {
                    let mut new = Vec::with_capacity(size);
                    packed::write_changed(old, location, change, &mut new);
                    old.assign(&new);
                }
                _ => {
                    *self = Self::unpacked(old);
                    self.change(location, change);
                }
            },
        }
    }

    /// Copies all that a clone shares.
    pub fn unshare(&mut self) {
        match self {
            Self::Packed(bytes) => bytes.unshare(),
            Self::Array(array) => Rc::make_mut(array).unshare(),
            Self::Object(object) => Rc::make_mut(object).unshare(),
        }
    }

    /// Frees one piece of an array or one member at each step. What is shared is left to its last
    /// owner.
    pub fn into_teardown(self) -> Teardown {
        let teardown = match self {
            Self::Packed(_) => None,
            Self::Array(array) => Rc::into_inner(array).map(LargeArray::into_teardown),
            Self::Object(object) => Rc::into_inner(object).map(LargeObject::into_teardown),
        };
        teardown.unwrap_or_else(|| Box::new(std::iter::empty()))
    }

    /// The large form of a packed container. Its children stay packed.
    fn unpacked(container: &[u8]) -> Self {
        let body = packed::body(container);
        if container[0] == packed::ARRAY {
            Self::Array(Rc::new(LargeArray::of_packed(body)))
        } else {
            Self::Object(Rc::new(LargeObject::of_packed(body)))
        }
    }

    pub fn packed(&self) -> Option<&[u8]> {
        if let Self::Packed(bytes) = self { Some(bytes) } else { None }
    }

    fn write_packed(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(self.packed().expect("only packed values go into a packed one"));
    }
}

/// One step for a container's child that has just been freed, and more for the node that it held.
fn steps_for(child: Option<Node>) -> impl Iterator<Item = ()> {
    std::iter::once(()).chain(child.into_iter().flat_map(Node::into_teardown))
}
