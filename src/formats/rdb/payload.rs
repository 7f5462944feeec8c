//! What DUMP and FUNCTION DUMP give, and their RESTOREs take.

use super::decode::Decoder;
use super::input::Input;
use super::output::Output;
use super::{
    COMMON_VERSION, CRC, NEWEST_VERSION, VALKEY_VERSION, code, encode, extension, version,
};
use crate::clock::UnixMs;
use crate::keyspace::Entry;
use crate::resp::Request;
use crate::types::{Collection, Item, Tuning};

/// Room for this much saves a small value's payload from growing several times.
const USUAL_PAYLOAD_BYTES: usize = 256;

#[derive(Debug, PartialEq, Eq)]
pub enum Refusal {
    /// The version is unknown or the checksum is wrong.
    Footer,
    DamagedValue,
    DamagedFunction,
    NotFunction,
    PreGaFunction,
}

pub fn dump(entry: &Entry, compresses: bool) -> Vec<u8> {
    let value = entry.value();
    let (mut out, code) = (Output::new(compresses), encode::code_of(value));
    out.bytes.reserve(USUAL_PAYLOAD_BYTES);
    out.byte(code);
    encode::write(&mut out, code, value);
    let newer = entry.collection().and_then(Collection::newer_rdb_version);
    seal(out.bytes, version(newer, matches!(code, code::TIMED_HASH | code::TIMED_HASH_LISTPACK)))
}

/// The command that makes a key what `entry` is, whatever it held before.
pub fn restore_command(entry: &Entry, compresses: bool) -> Request {
    let mut request: Request = [b"RESTORE", entry.key()].into_iter().collect();
    // A deadline of 0 stands for none, and no key is ever given that one.
    request.push_integer(entry.deadline().unwrap_or(0));
    request.push(&dump(entry, compresses));
    request.extend(["ABSTTL", "REPLACE"]);
    request
}

pub fn dump_libraries<'a>(sources: impl Iterator<Item = &'a [u8]>, compresses: bool) -> Vec<u8> {
    let mut out = Output::new(compresses);
    for source in sources {
        out.byte(code::FUNCTION);
        out.string(source);
    }
    seal(out.bytes, COMMON_VERSION)
}

pub fn restore(
    payload: &[u8],
    key: &[u8],
    deadline: Option<UnixMs>,
    tuning: &Tuning,
    verifies_checksum: bool,
) -> Result<Entry, Refusal> {
    let (mut body, version) = open(payload, verifies_checksum).ok_or(Refusal::Footer)?;
    let len = body.len() as u64;
    let mut decoder = Decoder::new(Input::new(&mut body, None), version);
    let entry = read_value_code(&mut decoder.input)
        .and_then(|code| decoder.entry(code, key, deadline, tuning));
    let entry = entry.inspect_err(|problem| log::debug!("A RESTORE payload is refused: {problem}"));
    entry.ok().flatten().filter(|_| decoder.input.offset() == len).ok_or(Refusal::DamagedValue)
}

pub fn restore_libraries(payload: &[u8]) -> Result<Vec<Vec<u8>>, Refusal> {
    let (mut body, _) = open(payload, true).ok_or(Refusal::Footer)?;
    let mut input = Input::new(&mut body, None);
    let mut sources = Vec::new();
    while let Ok(code) = input.byte() {
        match code {
            code::FUNCTION => {
                sources.push(input.owned_string().map_err(|_| Refusal::DamagedFunction)?)
            }
            code::FUNCTION_PRE_GA => return Err(Refusal::PreGaFunction),
            _ => return Err(Refusal::NotFunction),
        }
    }
    Ok(sources)
}

/// The value's code, which may follow a key's metadata.
fn read_value_code(input: &mut Input) -> Result<u8, String> {
    match input.byte()? {
        code::KEY_METADATA => match extension::skip_key_metadata(input)? {
            Some(class) => Err(format!("metadata of the module class '{class}'")),
            None => input.byte(),
        },
        code => Ok(code),
    }
}

fn seal(mut body: Vec<u8>, version: u16) -> Vec<u8> {
    body.extend(version.to_le_bytes());
    body.extend(CRC.checksum(&body).to_le_bytes());
    body
}

fn open(payload: &[u8], verifies_checksum: bool) -> Option<(&[u8], u16)> {
    let (summed, checksum) = payload.split_last_chunk()?;
    let (body, version) = summed.split_last_chunk()?;
    let version = u16::from_le_bytes(*version);
    let is_known = version <= NEWEST_VERSION || version == VALKEY_VERSION;
    // Zero says that the writer kept no checksum.
    let checksum = u64::from_le_bytes(*checksum);
    let is_sound = !verifies_checksum || checksum == 0 || CRC.checksum(summed) == checksum;
    (is_known && is_sound).then_some((body, version))
}
