//! The two forms that a snapshot's bytes can take.

use super::script::{Script, timestamp};
use crate::formats::rdb::Writer;
use crate::keyspace::{Entry, Usage};
use crate::resp::Request;

pub enum Encoder {
    Rdb(Writer),
    /// Only the base of an append-only file may be commands.
    Commands(Script),
}

impl Encoder {
    /// Begins with the time, if one is given, the sources of the libraries of functions, and the
    /// commands that rebuild the modules' data.
    pub fn commands<'a>(
        unix_seconds: Option<i64>,
        libraries: impl Iterator<Item = &'a [u8]>,
        module_commands: &[Request],
    ) -> Self {
        let mut script = Script::default();
        script.out.raw(unix_seconds.map(timestamp).unwrap_or_default().as_bytes());
        libraries.for_each(|source| script.library(source));
        module_commands.iter().for_each(|request| script.out.bulks(request.argv().iter()));
        Self::Commands(script)
    }

    #[inline]
    pub fn entry(&mut self, db: usize, entry: &Entry, usage: Usage) {
        match self {
            Self::Rdb(writer) => writer.entry(db, entry, usage),
            Self::Commands(script) => script.entry(db, entry),
        }
    }

    /// How many bytes wait to be taken.
    #[inline]
    pub fn pending(&self) -> usize {
        match self {
            Self::Rdb(writer) => writer.pending(),
            Self::Commands(script) => script.out.unsent().len(),
        }
    }

    /// The bytes so far. `room` is how many to expect before the next call.
    pub fn take(&mut self, room: usize) -> Vec<u8> {
        match self {
            Self::Rdb(writer) => writer.take(room),
            Self::Commands(script) => std::mem::take(&mut script.out).unsent().into(),
        }
    }

    /// The last bytes.
    pub fn finish(mut self) -> Vec<u8> {
        match self {
            Self::Rdb(writer) => writer.finish(),
            Self::Commands(_) => self.take(0),
        }
    }
}
