//! One row of the command table. Dispatch, COMMAND, ACL, HELP and the docs all derive from it.

pub(super) mod args;
mod categories;
pub(super) mod error;
pub mod flags;
mod history;
mod key_spec;
mod table;

pub use flags::{Category, Flags, KeyFlags};
pub use history::{Addition, Before};
pub use key_spec::{Begin, Find, KeySpec};
pub use table::{CommandTable, Family, NameIndex};

use super::{Args, Context, Engine, Error, Result};
use crate::resp::Argv;

/// Runs a command that reads or writes data.
pub type Handler = fn(&mut Context, &mut Args) -> Result;
/// Runs a command that manages the server or a connection.
pub type EngineHandler = fn(&mut Engine, &mut Args) -> Result;

#[derive(Clone, Copy)]
pub enum AnyHandler {
    Data(Handler),
    Engine(EngineHandler),
}

/// Gives each key's index and flags, for a command whose specifications cannot.
pub type KeyFinder = fn(Argv) -> Vec<(usize, KeyFlags)>;

#[derive(Clone)]
pub struct Command {
    /// In lower case, unless Redis's module spells it in capitals. A subcommand's is `parent|name`.
    pub name: &'static str,
    /// The number of arguments with the name. A negative one is a minimum.
    pub arity: i32,
    pub handler: AnyHandler,
    pub flags: Flags,
    pub categories: Category,
    flags_imply_categories: bool,
    pub key_specs: Vec<KeySpec>,
    key_finder: Option<KeyFinder>,
    pub tips: &'static [&'static str],
    pub since: &'static str,
    is_only_in_valkey: bool,
    /// The options that came later than the command.
    pub additions: &'static [Addition],
    /// The arguments after the name: `key [NX | XX] [EX seconds] member [member ...]`.
    pub syntax: &'static str,
    pub summary: &'static str,
    pub subcommands: Vec<Command>,

    // The table fills in the rest.
    /// Counts from zero over commands and subcommands alike.
    pub id: usize,
    pub group: &'static str,
    /// The name in MODULE LIST of the module that it belongs to.
    pub module: Option<&'static str>,
    /// How many arguments name the command: 2 for a subcommand.
    pub name_len: usize,
    /// The index of a key that is worth prefetching.
    pub first_key: Option<usize>,
}

// Inlined into hundreds of rows, the builders would be a third of the code that runs at start.
impl Command {
    pub fn new(name: &'static str, arity: i32, handler: Handler) -> Self {
        Self::with_handler(name, arity, AnyHandler::Data(handler))
    }

    /// A command that needs more than the [`Context`].
    pub fn on_engine(name: &'static str, arity: i32, handler: EngineHandler) -> Self {
        Self::with_handler(name, arity, AnyHandler::Engine(handler))
    }

    #[inline(never)]
    fn with_handler(name: &'static str, arity: i32, handler: AnyHandler) -> Self {
        Self {
            name,
            arity,
            handler,
            flags: Flags::empty(),
            categories: Category::empty(),
            flags_imply_categories: true,
            key_specs: Vec::new(),
            key_finder: None,
            tips: &[],
            since: "",
            is_only_in_valkey: false,
            additions: &[],
            syntax: "",
            summary: "",
            subcommands: Vec::new(),
            id: 0,
            group: "",
            module: None,
            name_len: 1,
            first_key: None,
        }
    }

    /// A command that only groups subcommands.
    pub fn container(name: &'static str, subcommands: Vec<Command>) -> Self {
        Self { subcommands, ..Self::new(name, -2, |_, _| Err(Error::Arity)) }
    }

    #[inline(never)]
    pub fn flags(self, flags: Flags) -> Self {
        Self { flags, ..self }
    }

    /// ACL categories beyond the family's and those that the flags imply.
    #[inline(never)]
    pub fn acl(self, categories: Category) -> Self {
        Self { categories, ..self }
    }

    /// ACL categories beyond the family's, for a module's command whose flags imply none.
    pub fn exact_acl(self, categories: Category) -> Self {
        Self { categories, flags_imply_categories: false, ..self }
    }

    /// One key.
    #[inline(never)]
    pub fn key(self, index: usize, flags: KeyFlags) -> Self {
        self.keys(index, 0, 1, flags)
    }

    /// Every `step`th argument from `first`. For `last`, see [`Find::Range`].
    #[inline(never)]
    pub fn keys(self, first: usize, last: i32, step: usize, flags: KeyFlags) -> Self {
        self.key_spec(Begin::Index(first), Find::Range { last, step, limit: 0 }, flags)
    }

    /// A count at `index`, then that many keys.
    #[inline(never)]
    pub fn counted_keys(self, index: usize, flags: KeyFlags) -> Self {
        self.key_spec(Begin::Index(index), Find::Counted { step: 1 }, flags)
    }

    #[inline(never)]
    pub fn key_spec(mut self, begin: Begin, find: Find, flags: KeyFlags) -> Self {
        self.key_specs.push(KeySpec { begin, find, flags });
        self
    }

    pub fn key_finder(self, finder: KeyFinder) -> Self {
        Self { key_finder: Some(finder), ..self }
    }

    /// For a command that the docs list apart from its family.
    pub fn group(self, group: &'static str) -> Self {
        Self { group, ..self }
    }

    #[inline(never)]
    pub fn tips(self, tips: &'static [&'static str]) -> Self {
        Self { tips, ..self }
    }

    #[inline(never)]
    pub fn doc(self, since: &'static str, syntax: &'static str, summary: &'static str) -> Self {
        Self { since, syntax, summary, ..self }
    }

    /// The name without its parent's.
    pub fn own_name(&self) -> &'static str {
        self.name.split_once('|').map_or(self.name, |(_, own)| own)
    }

    pub fn subcommand(&self, name: &[u8]) -> Option<&Command> {
        self.subcommands.iter().find(|sub| name.eq_ignore_ascii_case(sub.own_name().as_bytes()))
    }

    #[inline]
    pub fn accepts(&self, argument_count: usize) -> bool {
        let needed = self.arity.unsigned_abs() as usize;
        argument_count == needed || self.arity < 0 && argument_count > needed
    }

    /// Whether this is a well-formed request for data, which may skip the checks of admission.
    #[inline]
    pub fn has_fast_path(&self, argument_count: usize) -> bool {
        matches!(self.handler, AnyHandler::Data(_))
            && self.subcommands.is_empty()
            && !self.flags.intersects(Flags::PROTECTED | Flags::NESTS)
            && self.accepts(argument_count)
    }

    /// The index and flags of each key in a request of the right arity. None if it is malformed.
    pub fn find_keys(&self, argv: Argv) -> Vec<(usize, KeyFlags)> {
        if let Some(finder) = self.key_finder {
            return finder(argv);
        }
        let mut keys = Vec::new();
        for spec in self.key_specs.iter().filter(|spec| !spec.flags.contains(KeyFlags::NOT_KEY)) {
            match spec.locate(argv) {
                Some(indexes) => keys.extend(indexes.map(|index| (index, spec.flags))),
                None if self.flags.contains(Flags::MOVABLEKEYS) => return Vec::new(),
                // A last list may be empty, as in `PFMERGE destination`.
                None => break,
            }
        }
        keys
    }
}
