//! The scripts of EVAL and SCRIPT LOAD, by digest.

use std::cell::Cell;
use std::collections::HashMap;
use std::rc::Rc;

use foldhash::fast::FixedState;

use super::Call;
use crate::engine::{Engine, Error, Result, err};
use crate::script::{self, Digest, Handle, Interpreter, Purpose, ScriptFlags, ScriptHeader};

/// An application that builds a new script for every call would otherwise fill memory.
const MAX_EVAL_SCRIPTS: usize = 500;

pub struct Script {
    digest: Digest,
    pub(super) flags: Option<ScriptFlags>,
    code: Handle,
    source: Box<[u8]>,
    last_use: Cell<u64>,
}

#[derive(Default)]
pub struct Cache {
    /// Started on first use.
    pub(super) interpreter: Option<Rc<Interpreter>>,
    /// A digest is already a strong hash, so this needs no seed against flooding.
    scripts: HashMap<Digest, Rc<Script>, FixedState>,
    /// Those that only EVAL has brought.
    evictable: Vec<Rc<Script>>,
    uses: u64,
    source_bytes: usize,
}

impl Cache {
    /// Finds a digest in any case.
    pub fn get(&self, digest: &[u8]) -> Option<&Rc<Script>> {
        let mut digest = Digest::try_from(digest).ok()?;
        digest.make_ascii_lowercase();
        self.scripts.get(&digest)
    }

    pub fn len(&self) -> usize {
        self.scripts.len()
    }

    pub fn vm_bytes(&self) -> usize {
        self.interpreter.as_ref().map_or(0, |interpreter| interpreter.used_bytes())
    }

    pub fn heap_bytes(&self) -> usize {
        self.len() * (size_of::<Script>() + size_of::<(Digest, Rc<Script>)>()) + self.source_bytes
    }

    fn evict_least_recent(&mut self) {
        let by_age = |&index: &usize| self.evictable[index].last_use.get();
        if let Some(oldest) = (0..self.evictable.len()).min_by_key(by_age) {
            let script = self.evictable.swap_remove(oldest);
            self.scripts.remove(&script.digest);
            self.source_bytes -= script.source.len();
        }
    }
}

impl super::Scripting {
    pub fn script_sources(&self) -> impl Iterator<Item = &[u8]> {
        self.cache.scripts.values().map(|script| &*script.source)
    }
}

impl Engine {
    /// Compiles a script, and keeps it until the next flush.
    pub fn load_script(&mut self, source: &[u8]) -> Result<Digest> {
        let digest = script::digest(source);
        if self.has_script(&digest) {
            self.scripting.cache.evictable.retain(|script| script.digest != digest);
        } else {
            self.compile_script(digest, source)?;
        }
        Ok(digest)
    }

    /// The reply to SCRIPT SHOW.
    pub fn write_script(&mut self, digest: &[u8]) -> Result {
        let script = self.scripting.cache.get(digest);
        self.cx.reply.bulk(&script.ok_or_else(|| err!("NOSCRIPT No matching script."))?.source);
        Ok(())
    }

    pub fn has_script(&self, digest: &[u8]) -> bool {
        self.scripting.cache.get(digest).is_some()
    }

    /// Forgets every script, and the Lua state with them.
    pub fn flush_scripts(&mut self) {
        self.plan_release_of(Purpose::Scripts);
        self.scripting.cache = Cache::default();
    }

    pub fn eval(&mut self, source: &[u8], call: &Call) -> Result {
        let digest = script::digest(source);
        if !self.has_script(&digest) {
            let script = self.compile_script(digest, source)?;
            let cache = &mut self.scripting.cache;
            if cache.evictable.len() == MAX_EVAL_SCRIPTS {
                cache.evict_least_recent();
                self.stats.evicted_scripts += 1;
            }
            cache.evictable.push(script);
        }
        self.eval_by_digest(&digest, call)
    }

    pub fn eval_by_digest(&mut self, digest: &[u8], call: &Call) -> Result {
        let cache = &mut self.scripting.cache;
        let (Some(script), Some(interpreter)) =
            (cache.get(digest).cloned(), cache.interpreter.clone())
        else {
            return Err(no_such_script());
        };
        cache.uses += 1;
        script.last_use.set(cache.uses);
        self.run_script(&interpreter, &script.code, &script.digest, script.flags, call)
    }

    fn compile_script(&mut self, digest: Digest, source: &[u8]) -> Result<Rc<Script>> {
        let header = ScriptHeader::parse(source).map_err(|text| Error::Other(text.into()))?;
        let interpreter = self.interpreter(Purpose::Scripts);
        let code =
            interpreter.compile(self, header.code).map_err(|text| Error::Other(text.into()))?;
        let script = Rc::new(Script {
            digest,
            flags: header.flags,
            code,
            source: source.into(),
            last_use: Cell::new(0),
        });
        self.scripting.cache.source_bytes += source.len();
        self.scripting.cache.scripts.insert(digest, Rc::clone(&script));
        Ok(script)
    }
}

pub fn no_such_script() -> Error {
    err!("NOSCRIPT No matching script. Please use EVAL.")
}
