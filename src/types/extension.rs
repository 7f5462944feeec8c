//! The way to add a value type.
//!
//! The six core types have a form each in the entry, so that commands reach them without a pointer
//! or a virtual call. Every other type implements [`Extension`], and shares one form. TYPE, COPY,
//! DUMP, snapshots, checkpoints, digests, memory accounting and freeing then follow from the trait.

use std::any::Any;
use std::fmt;

use super::{Collection, Teardown, ValueReader, ValueWriter, allocated};
use crate::config::EventClass;

/// About how much one call of [`Extension::save_part`] should write.
pub const PART_BYTES: usize = if cfg!(test) { 1024 } else { 32 * 1024 };

/// A value type beyond the core's. If an empty value is still a key, override
/// [`Collection::is_spent`].
pub trait Extension: Collection + Clone + 'static {
    const TYPE: &'static ExtensionType;

    /// Whether a snapshot should save a large value with `save_part`. It then works on a clone, so
    /// `Clone` must be quick, as it is for a value whose blocks are shared until they change.
    const SAVES_IN_PARTS: bool = false;

    fn save(&self, out: &mut dyn ValueWriter);

    /// Writes some tens of KB of what `save` writes, from a position that is 0 at first. Gives the
    /// next position, or `None` at the end. A value whose bulk goes to
    /// [`ValueWriter::long_string`] can write it all at once.
    fn save_part(&self, _position: u64, out: &mut dyn ValueWriter) -> Option<u64> {
        self.save(out);
        None
    }

    /// The whole of `save`, for a type that has its own `save_part`.
    fn save_every_part(&self, out: &mut dyn ValueWriter) {
        let mut next = Some(0);
        while let Some(position) = next {
            next = self.save_part(position, out);
        }
    }

    /// Reads what `save` wrote with the given encoding version. The bytes may be damaged or
    /// hostile, so nothing in them is trusted, and no count may reserve memory on its own word.
    fn load(input: &mut dyn ValueReader, version: u16) -> Result<Self, String>;

    /// The oldest version of a module's encoding that can hold this value.
    fn encoding_version(&self) -> u16 {
        0
    }

    /// Writes what two equal values have in common. Override it if they may be saved differently.
    fn digest(&self, out: &mut dyn ValueWriter) {
        self.save(out);
    }

    /// The value as COPY, DUMP and MIGRATE hand it on, if that leaves out its ties to other keys.
    fn detached(&self) -> Option<Self> {
        None
    }
}

/// How an RDB file marks the values of a type.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RdbMark {
    /// As a Redis module's: by the type's name, which has nine characters, and an encoding version.
    Module { newest_version: u16 },
    /// By a type code of its own.
    Code(u8),
}

type Loader = fn(&mut dyn ValueReader, u16) -> Result<Box<dyn AnyExtension>, String>;

/// What is known of a type without a value at hand.
pub struct ExtensionType {
    /// As TYPE gives it.
    pub name: &'static str,
    pub mark: RdbMark,
    pub events: EventClass,
    pub load: Loader,
}

impl ExtensionType {
    pub const fn new<T: Extension>(name: &'static str, mark: RdbMark, events: EventClass) -> Self {
        assert!(name.len() == 9 || matches!(mark, RdbMark::Code(_)));
        Self { name, mark, events, load: |input, version| Ok(Box::new(T::load(input, version)?)) }
    }
}

impl PartialEq for ExtensionType {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for ExtensionType {}

impl fmt::Debug for ExtensionType {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(self.name)
    }
}

/// An [`Extension`] whose type is known only at run time. Every extension is one.
pub trait AnyExtension: Collection + Any {
    fn extension_type(&self) -> &'static ExtensionType;
    fn saved_version(&self) -> u16;
    fn save_to(&self, out: &mut dyn ValueWriter);
    fn saves_in_parts(&self) -> bool;
    fn save_part_to(&self, position: u64, out: &mut dyn ValueWriter) -> Option<u64>;
    fn digest_to(&self, out: &mut dyn ValueWriter);
    fn duplicate(&self) -> Box<dyn AnyExtension>;
    fn boxed_detached(&self) -> Option<Box<dyn AnyExtension>>;
    fn boxed_teardown(self: Box<Self>) -> Teardown;
}

impl<T: Extension> AnyExtension for T {
    fn extension_type(&self) -> &'static ExtensionType {
        T::TYPE
    }

    fn saved_version(&self) -> u16 {
        self.encoding_version()
    }

    fn save_to(&self, out: &mut dyn ValueWriter) {
        self.save(out);
    }

    fn saves_in_parts(&self) -> bool {
        T::SAVES_IN_PARTS
    }

    fn save_part_to(&self, position: u64, out: &mut dyn ValueWriter) -> Option<u64> {
        self.save_part(position, out)
    }

    fn digest_to(&self, out: &mut dyn ValueWriter) {
        self.digest(out);
    }

    fn duplicate(&self) -> Box<dyn AnyExtension> {
        Box::new(self.clone())
    }

    fn boxed_detached(&self) -> Option<Box<dyn AnyExtension>> {
        Some(Box::new(self.detached()?))
    }

    fn boxed_teardown(self: Box<Self>) -> Teardown {
        (*self).into_teardown()
    }
}

impl Clone for Box<dyn AnyExtension> {
    fn clone(&self) -> Self {
        self.duplicate()
    }
}

/// The memory of the box that holds an extension's value.
#[inline]
pub fn box_bytes(value: &(impl Collection + ?Sized)) -> usize {
    allocated(size_of_val(value))
}
