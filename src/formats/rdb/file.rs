//! A whole RDB file, written and read one record at a time.

use std::collections::VecDeque;
use std::io::BufRead;

use super::decode::Decoder;
use super::input::Input;
use super::output::Output;
use super::parts::{PART_BYTES, Parts, Rest};
use super::{CRC, Checksum, NEWEST_VERSION, Result, VALKEY_VERSION};
use super::{code, encode, ensure, extension};
use crate::keyspace::{Entry, Usage};
use crate::types::{Item, ModuleData, Tuning};

const FIRST_VERSION_WITH_CHECKSUM: u16 = 5;
/// An error shows this much of a key.
const SHOWN_KEY_BYTES: usize = 200;

#[derive(Clone, Copy)]
pub struct Style {
    pub compresses: bool,
    pub has_checksum: bool,
    /// Keeps each key's idle time or frequency.
    pub has_usage: bool,
    pub version: u16,
}

/// Gathers a file's bytes, for the caller to take as often as it likes.
pub struct Writer {
    out: Output,
    checksum: Option<Checksum>,
    has_usage: bool,
    db: Option<usize>,
    /// While a large value is partly written, the keys that must wait for its end, in pieces.
    held: Option<VecDeque<Vec<u8>>>,
    is_spoiled: bool,
}

impl Writer {
    pub fn new(style: Style) -> Self {
        let mut out = Output::new(style.compresses);
        out.raw(format!("REDIS{:04}", style.version).as_bytes());
        let checksum = style.has_checksum.then(|| CRC.digest());
        Self { out, checksum, has_usage: style.has_usage, db: None, held: None, is_spoiled: false }
    }

    pub fn aux(&mut self, name: &str, value: &str) {
        self.out.byte(code::AUX);
        self.out.string(name.as_bytes());
        self.out.string(value.as_bytes());
    }

    pub fn library(&mut self, source: &[u8]) {
        self.out.byte(code::FUNCTION);
        self.out.string(source);
    }

    pub fn module_data(&mut self, data: &ModuleData) {
        self.out.byte(code::MODULE_AUX);
        extension::write_data(&mut self.out, data);
    }

    /// Tells a loader how much room to make.
    pub fn database_size(&mut self, db: usize, keys: usize, keys_with_deadlines: usize) {
        self.select(db);
        self.out.byte(code::DATABASE_SIZE);
        self.out.count(keys);
        self.out.count(keys_with_deadlines);
    }

    #[inline]
    pub fn entry(&mut self, db: usize, entry: &Entry, usage: Usage) {
        if self.held.is_some() {
            return self.hold(db, entry, usage);
        }
        self.write_entry(db, entry, usage);
    }

    #[cold]
    fn hold(&mut self, db: usize, entry: &Entry, usage: Usage) {
        let last = self.held.as_mut().and_then(|it| it.pop_back_if(|it| it.len() < PART_BYTES));
        let pending = std::mem::replace(&mut self.out.bytes, last.unwrap_or_default());
        self.write_entry(db, entry, usage);
        let piece = std::mem::replace(&mut self.out.bytes, pending);
        self.held.get_or_insert_default().push_back(piece);
    }

    #[inline]
    fn write_entry(&mut self, db: usize, entry: &Entry, usage: Usage) {
        self.select(db);
        let value = entry.value();
        let code = encode::code_of(value);
        write_key(&mut self.out, entry, self.has_usage.then_some(usage), code);
        encode::write(&mut self.out, code, value);
    }

    /// Notes all that comes before a large value's elements. `None` if it must be written whole.
    pub fn begin_parts(&self, db: usize, entry: &Entry, usage: Usage) -> Option<Parts> {
        let usage = self.has_usage.then_some(usage);
        Parts::begin(db, entry, |out, code| write_key(out, entry, usage, code))
    }

    /// Writes a part of the value, or of the keys that waited for it, and says whether there are
    /// more. If so, no other value's part may come next.
    pub fn next_part(&mut self, parts: &mut Parts, entry: Option<&Entry>) -> bool {
        if self.held.is_none() {
            self.select(parts.db);
            self.out.raw(&std::mem::take(&mut parts.head));
            self.held = Some(VecDeque::new());
        }
        if parts.rest() == Rest::More {
            parts.write_next(&mut self.out, entry);
            self.is_spoiled |= parts.rest() == Rest::Spoiled;
        } else if let Some(piece) = self.held.as_mut().and_then(VecDeque::pop_front) {
            self.out.raw(&piece);
        } else {
            self.held = None;
        }
        self.held.is_some()
    }

    /// Whether a large value could not be finished, so that the file is of no use.
    pub fn is_spoiled(&self) -> bool {
        self.is_spoiled
    }

    /// How many bytes `take` would return.
    pub fn pending(&self) -> usize {
        self.out.bytes.len()
    }

    /// The bytes since the last call. `room` is for those to come.
    pub fn take(&mut self, room: usize) -> Vec<u8> {
        if let Some(checksum) = &mut self.checksum {
            checksum.update(&self.out.bytes);
        }
        std::mem::replace(&mut self.out.bytes, Vec::with_capacity(room))
    }

    /// The rest of the file.
    pub fn finish(mut self) -> Vec<u8> {
        self.out.byte(code::END);
        let mut bytes = self.take(0);
        bytes.extend(self.checksum.map_or(0, Checksum::finalize).to_le_bytes());
        bytes
    }

    #[inline]
    fn select(&mut self, db: usize) {
        if self.db.replace(db) != Some(db) {
            self.out.byte(code::SELECT);
            self.out.count(db);
        }
    }
}

/// All that comes before a value.
#[inline]
fn write_key(out: &mut Output, entry: &Entry, usage: Option<Usage>, code: u8) {
    if let Some(deadline) = entry.deadline() {
        out.byte(code::EXPIRE_MS);
        out.time(deadline);
    }
    match usage {
        None => {}
        Some(Usage::IdleSeconds(seconds)) => {
            out.byte(code::IDLE);
            out.length(seconds);
        }
        Some(Usage::Frequency(count)) => out.raw(&[code::FREQUENCY, count]),
    }
    out.byte(code);
    out.string(entry.key());
}

pub enum Record {
    Aux(String, String),
    Library(Vec<u8>),
    ModuleData(Box<ModuleData>),
    /// The keys that follow are in this database.
    Select(u64),
    /// How many keys that database is said to have.
    KeyCount(u64),
    Key(Entry, Option<Usage>),
    /// A key with an empty collection, which old versions of Redis could leave behind.
    EmptyKey,
}

/// What a reader knows between two records, so that another can go on from there.
pub(super) struct Bookmark {
    offset: u64,
    /// `None` ahead of the signature.
    version: Option<u16>,
    checksum: Option<Checksum>,
}

impl Bookmark {
    pub fn new(verifies_checksum: bool) -> Self {
        Self { offset: 0, version: None, checksum: verifies_checksum.then(|| CRC.digest()) }
    }

    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// Moves past the bytes of the whole records that `reader` has read from here.
    pub fn advance(&mut self, reader: &Reader, records: &[u8]) {
        self.offset += records.len() as u64;
        self.version = (self.offset > 0).then_some(reader.decoder.version);
        self.checksum.iter_mut().for_each(|checksum| checksum.update(records));
    }
}

/// Takes exactly one file's bytes from its source. After an error, `offset` says where it is.
pub struct Reader<'a> {
    decoder: Decoder<'a>,
    is_past_signature: bool,
    key: Vec<u8>,
}

impl<'a> Reader<'a> {
    pub fn new(source: &'a mut dyn BufRead, verifies_checksum: bool) -> Self {
        Self::resume(source, &Bookmark::new(verifies_checksum))
    }

    /// `source` begins at the bookmark, and offsets count from there.
    pub(super) fn resume(source: &'a mut dyn BufRead, bookmark: &Bookmark) -> Self {
        let input = Input::new(source, bookmark.checksum.clone());
        let decoder = Decoder::new(input, bookmark.version.unwrap_or_default());
        Self { decoder, is_past_signature: bookmark.version.is_some(), key: Vec::new() }
    }

    pub fn offset(&self) -> u64 {
        self.decoder.input.offset()
    }

    /// After an error, whether its cause is that the source ended early.
    pub(super) fn has_run_out(&self) -> bool {
        self.decoder.input.has_run_out()
    }

    /// `None` at the file's end, once its checksum has matched.
    #[inline]
    pub fn next(&mut self, tuning: &Tuning) -> Result<Option<Record>> {
        if !self.is_past_signature {
            self.read_signature()?;
        }
        let (mut deadline, mut usage, mut metadata) = (None, None, None);
        let is_valkey = self.decoder.version == VALKEY_VERSION;
        loop {
            let input = &mut self.decoder.input;
            match input.byte()? {
                code::EXPIRE_MS => deadline = Some(input.time()?),
                code::EXPIRE_SECONDS => {
                    deadline = Some(i64::from(i32::from_le_bytes(input.array()?)) * 1000);
                }
                code::IDLE => usage = Some(Usage::IdleSeconds(input.length()?)),
                code::FREQUENCY => usage = Some(Usage::Frequency(input.byte()?)),
                code::DATABASE_SIZE => {
                    let (keys, _with_deadlines) = (input.length()?, input.length()?);
                    return Ok(Some(Record::KeyCount(keys)));
                }
                code::SLOT_INFO => (0..3).try_for_each(|_| input.length().map(drop))?,
                code::KEY_METADATA if !is_valkey => metadata = extension::skip_key_metadata(input)?,
                code::HASH_TEMPLATE if !is_valkey => {
                    return Err(format!(
                        "unknown record type {} (a template for hashes, from Redis 8.10)",
                        code::HASH_TEMPLATE
                    ));
                }
                code::SELECT => return Ok(Some(Record::Select(input.length()?))),
                code::AUX => {
                    let mut text =
                        || input.owned_string().map(|it| String::from_utf8_lossy(&it).into_owned());
                    return Ok(Some(Record::Aux(text()?, text()?)));
                }
                code::FUNCTION => return Ok(Some(Record::Library(input.owned_string()?))),
                code::FUNCTION_PRE_GA => {
                    return Err("functions from a release candidate of Redis 7.0".into());
                }
                code::MODULE_AUX => {
                    return Ok(Some(Record::ModuleData(extension::read_data(input)?.into())));
                }
                code::END => return self.finish().map(|()| None),
                code => {
                    input.string(&mut self.key)?;
                    if let Some(class) = metadata {
                        let problem = format!(
                            "metadata of the module class '{class}', which redloop does not have"
                        );
                        return Err(Self::about_key(&self.key, &problem));
                    }
                    return match self.decoder.entry(code, &self.key, deadline, tuning) {
                        Ok(Some(entry)) => Ok(Some(Record::Key(entry, usage))),
                        Ok(None) => Ok(Some(Record::EmptyKey)),
                        Err(problem) => Err(Self::about_key(&self.key, &problem)),
                    };
                }
            }
        }
    }

    pub fn about_key(key: &[u8], problem: &str) -> String {
        format!("key '{}': {problem}", key[..key.len().min(SHOWN_KEY_BYTES)].escape_ascii())
    }

    fn read_signature(&mut self) -> Result {
        self.decoder.version = match self.decoder.input.array::<9>()? {
            [b'R', b'E', b'D', b'I', b'S', digits @ ..] => version_in(&digits, 1, NEWEST_VERSION),
            [b'V', b'A', b'L', b'K', b'E', b'Y', digits @ ..] => {
                version_in(&digits, VALKEY_VERSION, VALKEY_VERSION)
            }
            _ => Err("wrong signature: this is not an RDB file".into()),
        }?;
        self.is_past_signature = true;
        Ok(())
    }

    fn finish(&mut self) -> Result {
        let input = &mut self.decoder.input;
        let computed = input.checksum();
        if self.decoder.version < FIRST_VERSION_WITH_CHECKSUM {
            return Ok(());
        }
        // Zero says that the writer kept no checksum.
        let stored = u64::from_le_bytes(input.array()?);
        input.settle();
        ensure(
            stored == 0 || computed.is_none_or(|sum| sum == stored),
            "wrong RDB checksum (CRC error)",
        )
    }
}

fn version_in(digits: &[u8], oldest: u16, newest: u16) -> Result<u16> {
    let version = str::from_utf8(digits).ok().and_then(|digits| digits.parse().ok());
    version
        .filter(|version| (oldest..=newest).contains(version))
        .ok_or_else(|| format!("can't handle RDB format version {}", digits.escape_ascii()))
}
