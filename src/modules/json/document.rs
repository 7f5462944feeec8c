//! The value under a key.

use super::formats::{cbor, legacy, parse};
use super::number::{Number, Precision};
use super::tree::{Builder, Change, Node, packed};
use super::value::Value;
use crate::config::EventClass;
use crate::types::{
    Collection, Extension, ExtensionType, RdbMark, Teardown, ValueReader, ValueWriter,
};

/// The encodings of Redis 7.4 and 8.8. Only the second can hold narrow floats.
const TEXT_VERSION: u16 = 3;
const CBOR_VERSION: u16 = 4;

#[derive(Clone)]
pub struct Document(Node);

impl Document {
    pub(super) fn new(root: Node) -> Self {
        Self(root)
    }

    #[cfg(any(test, feature = "search"))]
    pub fn parse(text: &[u8]) -> crate::engine::Result<Self> {
        parse::argument(text, None).map(Self)
    }

    pub fn root(&self) -> Value<'_> {
        self.0.value()
    }

    /// `location` leads to a value of the kind that the change is for.
    pub(super) fn change(&mut self, location: &[usize], change: Change) {
        let (array, nodes) = match (location, change) {
            ([parent @ .., _], Change::Replace(node)) => (parent, std::slice::from_ref(node)),
            (_, Change::Splice { nodes, .. }) => (location, nodes),
            _ => return self.0.change(location, change),
        };
        let Some(precision) = self.root().at(array).as_array().and_then(|it| it.narrow_precision())
        else {
            return self.0.change(location, change);
        };
        // An array stays narrow only while all its elements are exact in its precision.
        let narrowed: Option<Vec<Node>> = nodes.iter().map(|it| narrow(it, precision)).collect();
        match (&narrowed, change) {
            (Some(nodes), Change::Splice { start, end, .. }) => {
                self.0.change(location, Change::Splice { start, end, nodes });
            }
            (Some(nodes), _) => self.0.change(location, Change::Replace(&nodes[0])),
            (None, _) => {
                let widened = widened(self.root().at(array));
                self.0.change(array, Change::Replace(&widened));
                self.0.change(location, change);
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
    /// A guess at the number of blocks, which decides whether the value is freed in steps.
    fn len(&self) -> usize {
        match &self.0 {
            Node::Packed(_) => 1,
            large => large.heap_bytes() / 256,
        }
    }

    fn heap_bytes(&self) -> usize {
        self.0.heap_bytes()
    }

    fn encoding(&self) -> &'static str {
        "raw"
    }

    fn is_spent(&self) -> bool {
        false
    }

    fn into_teardown(self) -> Teardown {
        self.0.into_teardown()
    }
}

impl Extension for Document {
    const TYPE: &'static ExtensionType = &ExtensionType::new::<Self>(
        "ReJSON-RL",
        RdbMark::Module { newest_version: CBOR_VERSION },
        EventClass::MODULE,
    );

    fn encoding_version(&self) -> u16 {
        if has_narrow_floats(self.root()) { CBOR_VERSION } else { TEXT_VERSION }
    }

    fn save(&self, out: &mut dyn ValueWriter) {
        match self.encoding_version() {
            CBOR_VERSION => out.string(&cbor::encode(self.root())),
            _ => out.string(&self.root().to_json()),
        }
    }

    fn load(input: &mut dyn ValueReader, version: u16) -> Result<Self, String> {
        let root = match version {
            0 => legacy::load_tree(input),
            2 => legacy::load_text_and_index(input),
            TEXT_VERSION => parse::saved(&input.string()?),
            CBOR_VERSION => cbor::decode(&input.string()?),
            _ => Err(format!("a JSON document has the unknown encoding {version}")),
        };
        root.map(Self)
    }
}
