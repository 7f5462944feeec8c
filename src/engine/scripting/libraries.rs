//! The libraries of FUNCTION LOAD, and their functions by name.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::{Call, Scripting};
use crate::clock::NANOS_PER_MS;
use crate::engine::{Engine, Error, Result, err, shown};
use crate::formats::rdb::payload;
use crate::script::{Function, Interpreter, LibraryHeader, Purpose};

/// A library's own code only has to register functions, and nothing else is served meanwhile.
const LOAD_TIMEOUT_NANOS: u64 = 500 * NANOS_PER_MS;

pub struct Library {
    pub(super) name: Vec<u8>,
    /// As it was loaded, first line included.
    pub(super) source: Vec<u8>,
    pub(super) functions: Vec<Rc<Function>>,
}

/// Why libraries were not loaded.
#[derive(Debug, thiserror::Error)]
pub enum LoadError {
    /// A library has this name already.
    #[error("ERR Library '{}' already exists", shown(.0))]
    NameTaken(Vec<u8>),
    #[error(transparent)]
    Other(#[from] Error),
}

impl From<LoadError> for Error {
    fn from(error: LoadError) -> Self {
        err!("{error}")
    }
}

/// What becomes of the libraries that are there when others are loaded.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LoadPolicy {
    /// They stay, and a clash of names is an error.
    Append,
    /// One with the name of a new one goes.
    Replace,
    /// They all go.
    Flush,
}

#[derive(Default)]
pub struct Libraries {
    /// Started on first use.
    pub(super) interpreter: Option<Rc<Interpreter>>,
    by_name: BTreeMap<Vec<u8>, Library>,
    /// By name in lower case, each with its library's name.
    functions: BTreeMap<Vec<u8>, (Rc<Function>, Vec<u8>)>,
}

impl Libraries {
    /// Finds a function by its name in any case.
    pub fn function(&self, name: &[u8]) -> Option<&Rc<Function>> {
        let found = if name.iter().any(u8::is_ascii_uppercase) {
            self.functions.get(&name.to_ascii_lowercase())
        } else {
            self.functions.get(name)
        };
        found.map(|(function, _)| function)
    }

    pub fn vm_bytes(&self) -> usize {
        self.interpreter.as_ref().map_or(0, |interpreter| interpreter.used_bytes())
    }

    pub fn heap_bytes(&self) -> usize {
        let bytes = |library: &Library| {
            library.source.len() + library.functions.len() * size_of::<Function>()
        };
        self.by_name.values().map(bytes).sum()
    }

    /// Fails if two functions would have one name once `new` has joined those that stay.
    fn check_function_names(&self, new: &[Library], policy: LoadPolicy) -> Result {
        let stays = |name: &[u8]| {
            policy != LoadPolicy::Flush && new.iter().all(|library| library.name != name)
        };
        let mut seen = BTreeSet::new();
        for function in new.iter().flat_map(|library| &library.functions) {
            let name = function.name.to_ascii_lowercase();
            if self.functions.get(&name).is_some_and(|(_, owner)| stays(owner))
                || !seen.insert(name)
            {
                return Err(err!("ERR Function {} already exists", shown(&function.name)));
            }
        }
        Ok(())
    }

    fn insert(&mut self, library: Library) {
        for function in &library.functions {
            let entry = (Rc::clone(function), library.name.clone());
            self.functions.insert(function.name.to_ascii_lowercase(), entry);
        }
        self.by_name.insert(library.name.clone(), library);
    }

    fn remove(&mut self, name: &[u8]) -> Option<()> {
        for function in self.by_name.remove(name)?.functions {
            self.functions.remove(&function.name.to_ascii_lowercase());
        }
        Some(())
    }
}

impl Scripting {
    /// In order of their names.
    pub fn libraries(&self) -> impl ExactSizeIterator<Item = &Library> {
        self.libraries.by_name.values()
    }

    /// What a snapshot keeps of the libraries, in order of their names.
    pub fn library_sources(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.libraries().map(|library| library.source.as_slice())
    }

    pub fn function_count(&self) -> usize {
        self.libraries.functions.len()
    }
}

impl Engine {
    /// Loads all of `sources` or none, and returns the libraries' names.
    pub fn load_libraries(
        &mut self,
        sources: impl IntoIterator<Item: AsRef<[u8]>>,
        policy: LoadPolicy,
    ) -> std::result::Result<Vec<Vec<u8>>, LoadError> {
        let mut new: Vec<Library> = Vec::new();
        for source in sources {
            let source = source.as_ref();
            let LibraryHeader { name, code } =
                LibraryHeader::parse(source).map_err(|text| Error::Other(text.into()))?;
            if policy == LoadPolicy::Append && self.scripting.libraries.by_name.contains_key(&name)
                || new.iter().any(|library| library.name == name)
            {
                return Err(LoadError::NameTaken(name));
            }
            new.push(Library { name, source: source.to_vec(), functions: self.run_library(code)? });
        }
        let libraries = &mut self.scripting.libraries;
        libraries.check_function_names(&new, policy)?;

        if policy == LoadPolicy::Flush {
            libraries.by_name.clear();
            libraries.functions.clear();
        }
        let names: Vec<_> = new.iter().map(|library| library.name.clone()).collect();
        for name in &names {
            libraries.remove(name);
        }
        new.into_iter().for_each(|library| libraries.insert(library));
        Ok(names)
    }

    pub fn has_function(&self, name: &[u8]) -> bool {
        self.scripting.libraries.function(name).is_some()
    }

    pub fn delete_library(&mut self, name: &[u8]) -> Result {
        self.scripting.libraries.remove(name).ok_or_else(|| err!("ERR Library not found"))
    }

    /// Forgets every library, and the Lua state with them.
    pub fn flush_libraries(&mut self) {
        self.plan_release_of(Purpose::Functions);
        self.scripting.libraries = Libraries::default();
    }

    /// Every library, as the bytes of FUNCTION DUMP.
    pub fn dump_libraries(&self) -> Vec<u8> {
        payload::dump_libraries(self.scripting.library_sources(), self.cx.config.rdbcompression)
    }

    pub fn call_function(&mut self, name: &[u8], call: &Call) -> Result {
        let libraries = &self.scripting.libraries;
        let (Some(function), Some(interpreter)) =
            (libraries.function(name).cloned(), libraries.interpreter.clone())
        else {
            return Err(no_such_function());
        };
        self.run_script(
            &interpreter,
            &function.callback,
            &function.name,
            Some(function.flags),
            call,
        )
    }

    fn run_library(&mut self, code: &[u8]) -> Result<Vec<Rc<Function>>> {
        let interpreter = self.interpreter(Purpose::Functions);
        self.scripting.load_deadline = Some(self.clock.lap() + LOAD_TIMEOUT_NANOS);
        let functions = self.restoring(
            |engine| interpreter.load_library(engine, code),
            |engine| engine.scripting.load_deadline = None,
        );
        Ok(functions.map_err(|text| Error::Other(text.into()))?.into_iter().map(Rc::new).collect())
    }
}

pub fn no_such_function() -> Error {
    err!("ERR Function not found")
}
