//! The values of extension types, and the data that modules keep apart from their keys.
//!
//! ```text
//! module's value:  id | (tag | field)... | END
//! module's data:   id | UNSIGNED | before or after the keys | (tag | field)... | END
//! id:              nine characters of 6 bits | a version of 10 bits
//! ```
//!
//! A type with a code of its own has bare fields, with no id, tags or end.

use super::input::Input;
use super::output::Output;
use super::{Result, code, ensure};
use crate::types::fields::{SavedField, WRONG_FIELD};
use crate::types::{
    AnyExtension, ExtensionType, LongString, ModuleData, RdbMark, ValueReader, ValueWriter,
};

const LETTERS: &[u8] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";
const VERSION_BITS: u32 = 10;
const BEFORE_KEYS: u64 = 1;
const AFTER_KEYS: u64 = 2;
/// A flag on a class of key metadata.
const MAY_BE_IGNORED: u32 = 1;

mod tag {
    pub const END: u64 = 0;
    /// Redis writes signed numbers with the next tag, but the format has one for them.
    pub const SIGNED: u64 = 1;
    pub const UNSIGNED: u64 = 2;
    pub const FLOAT: u64 = 3;
    pub const DOUBLE: u64 = 4;
    pub const STRING: u64 = 5;
}

pub fn code_of(value: &dyn AnyExtension) -> u8 {
    match value.extension_type().mark {
        RdbMark::Module { .. } => code::MODULE,
        RdbMark::Code(code) => code,
    }
}

pub fn write(out: &mut Output, value: &dyn AnyExtension) {
    if code_of(value) != code::MODULE {
        return value.save_to(&mut FieldWriter::new(out, false));
    }
    write_id(out, value.extension_type().name, value.saved_version());
    value.save_to(&mut FieldWriter::new(out, true));
    out.length(tag::END);
}

/// Writes a part of what [`write()`] does, from a position that is 0 at first. Gives the next.
pub fn write_part(out: &mut Output, value: &dyn AnyExtension, position: u64) -> Option<u64> {
    let is_tagged = code_of(value) == code::MODULE;
    if is_tagged && position == 0 {
        write_id(out, value.extension_type().name, value.saved_version());
    }
    let next = value.save_part_to(position, &mut FieldWriter::new(out, is_tagged));
    if is_tagged && next.is_none() {
        out.length(tag::END);
    }
    next
}

/// Reads the value that follows a code which no core type has.
pub fn read(
    input: &mut Input,
    code: u8,
    types: &[&ExtensionType],
) -> Result<Box<dyn AnyExtension>> {
    if code != code::MODULE && code != code::MODULE_PRE_GA {
        let known = types.iter().find(|it| it.mark == RdbMark::Code(code));
        let known = known.ok_or_else(|| unknown_type(code))?;
        return (known.load)(&mut FieldReader { input, is_tagged: false }, 0);
    }
    let (name, version) = read_id(input)?;
    let known = types.iter().find(|it| it.name == name && code == code::MODULE);
    let Some(ExtensionType { mark: RdbMark::Module { newest_version }, load, .. }) = known else {
        return Err(unknown_module_type(&name));
    };
    if version > *newest_version {
        return Err(format!("version {version} of the module type '{name}' is too new"));
    }
    let value = load(&mut FieldReader { input, is_tagged: true }, version)?;
    ensure(input.length()? == tag::END, "a module's value has fields left over")?;
    Ok(value)
}

pub fn write_data(out: &mut Output, data: &ModuleData) {
    write_id(out, &data.name, data.version);
    let mut fields = FieldWriter::new(out, true);
    fields.unsigned(if data.follows_keys { AFTER_KEYS } else { BEFORE_KEYS });
    for field in &data.fields {
        match field {
            SavedField::Integer(number) => fields.unsigned(*number),
            SavedField::Float(number) => fields.float(*number),
            SavedField::Double(number) => fields.double(*number),
            SavedField::String(bytes) => fields.string(bytes),
        }
    }
    out.length(tag::END);
}

pub fn read_data(input: &mut Input) -> Result<ModuleData> {
    let (name, version) = read_id(input)?;
    let follows_keys = FieldReader { input, is_tagged: true }.unsigned()? == AFTER_KEYS;
    Ok(ModuleData { name, version, follows_keys, fields: read_fields(input)? })
}

/// Reads tagged fields, and the tag that ends them.
fn read_fields(input: &mut Input) -> Result<Vec<SavedField>> {
    let mut fields = Vec::new();
    loop {
        fields.push(match input.length()? {
            tag::END => return Ok(fields),
            tag::SIGNED | tag::UNSIGNED => SavedField::Integer(input.length()?),
            tag::FLOAT => SavedField::Float(f32::from_le_bytes(input.array()?)),
            tag::DOUBLE => SavedField::Double(f64::from_le_bytes(input.array()?)),
            tag::STRING => SavedField::String(input.owned_string()?),
            _ => return Err(WRONG_FIELD.into()),
        });
    }
}

/// Passes over what modules have attached to a key. Gives the name of a class of it that may not be
/// left behind, since the key is then incomplete.
pub fn skip_key_metadata(input: &mut Input) -> Result<Option<String>> {
    let mut essential = None;
    for _ in 0..input.length()? {
        // Four characters of 6 bits, a version of 5, and flags.
        let class = u32::from_le_bytes(input.array()?);
        read_fields(input)?;
        if class & MAY_BE_IGNORED == 0 {
            let letter =
                |index: u32| char::from(LETTERS[(class >> (26 - 6 * index) & 63) as usize]);
            essential = Some((0..4).map(letter).collect());
        }
    }
    Ok(essential)
}

fn unknown_type(code: u8) -> String {
    let kind = if code::TEMPLATE_HASHES.contains(&code) {
        " (a hash with a template, from Redis 8.10)"
    } else {
        ""
    };
    format!("unknown value type {code}{kind}")
}

pub fn unknown_module_type(name: &str) -> String {
    format!("data of the module type '{name}', which redloop does not have")
}

fn write_id(out: &mut Output, name: &str, version: u16) {
    let index_of = |letter| LETTERS.iter().position(|&it| it == letter).unwrap_or(0) as u64;
    let letters = name.bytes().fold(0, |id, letter| id << 6 | index_of(letter));
    out.length(letters << VERSION_BITS | u64::from(version));
}

fn read_id(input: &mut Input) -> Result<(String, u16)> {
    let id = input.length()?;
    let letter = |index: u32| char::from(LETTERS[(id >> (58 - 6 * index) & 63) as usize]);
    Ok(((0..9).map(letter).collect(), (id % (1 << VERSION_BITS)) as u16))
}

struct FieldWriter<'a> {
    out: &'a mut Output,
    is_tagged: bool,
}

impl<'a> FieldWriter<'a> {
    fn new(out: &'a mut Output, is_tagged: bool) -> Self {
        Self { out, is_tagged }
    }

    fn after_tag(&mut self, tag: u64) -> &mut Output {
        if self.is_tagged {
            self.out.length(tag);
        }
        self.out
    }
}

impl ValueWriter for FieldWriter<'_> {
    fn unsigned(&mut self, number: u64) {
        self.after_tag(tag::UNSIGNED).length(number);
    }

    fn signed(&mut self, number: i64) {
        if self.is_tagged {
            self.unsigned(number as u64)
        } else {
            self.out.raw(&number.to_le_bytes())
        }
    }

    fn float(&mut self, number: f32) {
        self.after_tag(tag::FLOAT).raw(&number.to_le_bytes());
    }

    fn double(&mut self, number: f64) {
        self.after_tag(tag::DOUBLE).raw(&number.to_le_bytes());
    }

    fn string(&mut self, bytes: &[u8]) {
        self.after_tag(tag::STRING).string(bytes);
    }

    fn long_string(&mut self, string: Box<dyn LongString>) {
        self.after_tag(tag::STRING).long_string(string);
    }
}

struct FieldReader<'a, 'source> {
    input: &'a mut Input<'source>,
    is_tagged: bool,
}

impl<'source> FieldReader<'_, 'source> {
    fn after_tag(&mut self, tags: &[u64]) -> Result<&mut Input<'source>> {
        if self.is_tagged {
            ensure(tags.contains(&self.input.length()?), WRONG_FIELD)?;
        }
        Ok(self.input)
    }
}

impl ValueReader for FieldReader<'_, '_> {
    fn unsigned(&mut self) -> Result<u64> {
        self.after_tag(&[tag::UNSIGNED, tag::SIGNED])?.length()
    }

    fn signed(&mut self) -> Result<i64> {
        if self.is_tagged {
            return Ok(self.unsigned()? as i64);
        }
        self.input.array().map(i64::from_le_bytes)
    }

    fn float(&mut self) -> Result<f32> {
        self.after_tag(&[tag::FLOAT])?.array().map(f32::from_le_bytes)
    }

    fn double(&mut self) -> Result<f64> {
        self.after_tag(&[tag::DOUBLE])?.array().map(f64::from_le_bytes)
    }

    fn string(&mut self) -> Result<Vec<u8>> {
        self.after_tag(&[tag::STRING])?.owned_string()
    }
}
