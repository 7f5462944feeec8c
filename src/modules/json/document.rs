//! The value under a key.

use super::formats::pieces::{Encoding, SavedDocument};
use super::formats::{cbor, legacy, parse};
use super::number::{Number, Precision};
use super::tree::{Builder, Change, Node, packed};
use super::value::Value;
use crate::config::EventClass;
use crate::platform::cpu::prefetch_all;
use crate::types::{
    Collection, Extension, ExtensionType, RdbMark, Teardown, ValueReader, ValueWriter,
};

/// The encodings of Redis 7.4 and 8.8. Only the second can hold narrow floats.
const TEXT_VERSION: u16 = 3;
const CBOR_VERSION: u16 = 4;
/// Searching a larger document for narrow floats would hold up a snapshot's turn.
const LARGEST_SEARCHED: usize = 256 * 1024;

#[derive(Clone)]
pub struct Document(Root);

/// A flag beside the node would make every document a word larger.
#[derive(Clone)]
enum Root {
    /// It has no narrow floats, and need not be searched for them.
    Plain(Node),
    MayBeNarrow(Box<Node>),
}

impl Document {
    pub(super) fn new(root: Node) -> Self {
        Self(Root::Plain(root))
    }

    fn may_be_narrow(&self) -> bool {
        matches!(self.0, Root::MayBeNarrow(_))
    }

    fn node(&self) -> &Node {
        match &self.0 {
            Root::Plain(node) => node,
            Root::MayBeNarrow(node) => node,
        }
    }

    fn node_mut(&mut self) -> &mut Node {
        match &mut self.0 {
            Root::Plain(node) => node,
            Root::MayBeNarrow(node) => node,
        }
    }

    #[cfg(any(test, feature = "search"))]
    pub fn parse(text: &[u8]) -> crate::engine::Result<Self> {
        parse::argument(text, None).map(Self::new)
    }

    pub fn root(&self) -> Value<'_> {
        self.node().value()
    }

    /// Must be told of the precision of each value that the document is given.
    pub(super) fn note_precision(&mut self, precision: Option<Precision>) {
        if precision.is_some_and(|it| it != Precision::Double) && !self.may_be_narrow() {
            self.0 = Root::MayBeNarrow(Box::new(self.node().clone()));
        }
    }

    /// `location` leads to a value of the kind that the change is for.
    pub(super) fn change(&mut self, location: &[usize], change: Change) {
        if !self.may_be_narrow() {
            return self.node_mut().change(location, change);
        }
        let (array, nodes) = match (location, change) {
            ([parent @ .., _], Change::Replace(node)) => (parent, std::slice::from_ref(node)),
            (_, Change::Splice { nodes, .. }) => (location, nodes),
            _ => return self.node_mut().change(location, change),
        };
        let Some(precision) = self.root().at(array).as_array().and_then(|it| it.narrow_precision())
        else {
            return self.node_mut().change(location, change);
        };
        // An array stays narrow only while all its elements are exact in its precision.
        let narrowed: Option<Vec<Node>> = nodes.iter().map(|it| narrow(it, precision)).collect();
        match (&narrowed, change) {
            (Some(nodes), Change::Splice { start, end, .. }) => {
                self.node_mut().change(location, Change::Splice { start, end, nodes });
            }
            (Some(nodes), _) => self.node_mut().change(location, Change::Replace(&nodes[0])),
            (None, _) => {
                let widened = widened(self.root().at(array));
                self.node_mut().change(array, Change::Replace(&widened));
                self.node_mut().change(location, change);
            }
        }
    }
}

fn narrow(node: &Node, precision: Precision) -> Option<Node> {
    let Value::Number(Number::Float(value, _)) = node.value() else { return None };
    let is_exact = precision.round(value) == value;
    is_exact.then(|| Node::copy_of(Value::Number(Number::Float(value, precision))))
}

fn widened(floats: Value) -> Node {
    let mut builder = Builder::with_capacity(floats.size());
    let mut array = builder.open(packed::ARRAY);
    builder.widened_elements(floats, &mut array);
    builder.close(array);
    builder.finish()
}

fn has_narrow_floats(value: Value) -> bool {
    match value {
        Value::Number(Number::Float(_, precision)) => precision != Precision::Double,
        Value::Array(array) => array.iter().any(has_narrow_floats),
        Value::Object(object) => object.iter().any(|(_, value)| has_narrow_floats(value)),
        _ => false,
    }
}

impl Collection for Document {
    fn len(&self) -> usize {
        1
    }

    fn heap_bytes(&self) -> usize {
        let boxed = if self.may_be_narrow() { size_of::<Node>() } else { 0 };
        boxed + self.node().heap_bytes()
    }

    fn encoding(&self) -> &'static str {
        "raw"
    }

    fn is_spent(&self) -> bool {
        false
    }

    fn prefetch_for(&self, _: &[u8]) {
        if let Some(bytes) = self.node().packed() {
            prefetch_all(&bytes[..bytes.len().min(512)]);
        }
    }

    fn unshare(&mut self) {
        self.node_mut().unshare();
    }

    fn into_teardown(self) -> Teardown {
        match self.0 {
            Root::Plain(node) => node.into_teardown(),
            Root::MayBeNarrow(node) => node.into_teardown(),
        }
    }
}

impl Extension for Document {
    const TYPE: &'static ExtensionType = &ExtensionType::new::<Self>(
        "ReJSON-RL",
        RdbMark::Module { newest_version: CBOR_VERSION },
        EventClass::MODULE,
    );

    const SAVES_IN_PARTS: bool = true;

    fn encoding_version(&self) -> u16 {
        let root = self.root();
        if self.may_be_narrow() && (root.size() > LARGEST_SEARCHED || has_narrow_floats(root)) {
            CBOR_VERSION
        } else {
            TEXT_VERSION
        }
    }

    fn save(&self, out: &mut dyn ValueWriter) {
        let is_cbor = self.encoding_version() == CBOR_VERSION;
        let encoding = if is_cbor { Encoding::Cbor } else { Encoding::Text };
        if self.root().size() <= packed::MOST_BYTES {
            out.string(&encoding.encode(self.root()));
        } else {
            out.long_string(Box::new(SavedDocument::new(self.node().clone(), encoding)));
        }
    }

    /// Equal documents must agree, so unlike `save` this searches one of any size.
    fn digest(&self, out: &mut dyn ValueWriter) {
        let is_narrow = self.may_be_narrow() && has_narrow_floats(self.root());
        let encoding = if is_narrow { Encoding::Cbor } else { Encoding::Text };
        out.string(&encoding.encode(self.root()));
    }

    fn load(input: &mut dyn ValueReader, version: u16) -> Result<Self, String> {
        let root = match version {
            0 => legacy::load_tree(input),
            2 => legacy::load_text_and_index(input),
            TEXT_VERSION => parse::saved(&input.string()?),
            CBOR_VERSION => cbor::decode(&input.string()?),
            _ => Err(format!("a JSON document has the unknown encoding {version}")),
        }?;
        let may_be_narrow = version == CBOR_VERSION;
        Ok(Self(if may_be_narrow { Root::MayBeNarrow(Box::new(root)) } else { Root::Plain(root) }))
    }
}
