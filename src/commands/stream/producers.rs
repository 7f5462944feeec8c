//! Idempotent producers: XADD's IDMP and IDMPAUTO, and the commands that manage their records.

use std::borrow::Cow;
use std::ops::RangeInclusive;

use xxhash_rust::xxh3::Xxh3;

use super::syntax::parse_id;
use crate::commands::prelude::*;
use crate::engine::{Keyword, Propagation};
use crate::resp::Request;
use crate::types::stream::{Id, Window};
use crate::types::{Stream, Tuning};

/// The option by which XADD names its producer.
#[derive(Clone, Copy)]
pub struct Sender<'a> {
    producer: &'a [u8],
    /// `None` leaves it to be made from the fields.
    message: Option<&'a [u8]>,
}

impl<'a> Sender<'a> {
    /// Reads the option that `keyword` begins into `sender`, and says whether it was this one.
    pub fn accept(
        sender: &mut Option<Self>,
        keyword: &Keyword,
        args: &mut Args<'a>,
    ) -> Result<bool> {
        let (option, names_message) = match (&**keyword, args.remaining()) {
            (b"IDMP", 2..) => ("IDMP", true),
            (b"IDMPAUTO", 1..) => ("IDMPAUTO", false),
            _ => return Ok(false),
        };
        if sender.is_some() {
            return Err(err!("ERR syntax error, IDMP/IDMPAUTO specified multiple times"));
        }
        let mut name = |whose| match args.bytes()? {
            [] => Err(err!("ERR syntax error, {option} requires a non-empty {whose} ID")),
            name => Ok(name),
        };
        let producer = name("producer")?;
        let message = if names_message { Some(name("idempotent")?) } else { None };
        *sender = Some(Self { producer, message });
        Ok(true)
    }

    pub fn message(self, fields: Argv) -> Message<'a> {
        let name = self.message.map_or_else(|| fingerprint(fields).to_vec().into(), Cow::from);
        Message { producer: self.producer, name }
    }
}

/// A message, as its producer's ID and its own idempotent ID identify it.
pub struct Message<'a> {
    producer: &'a [u8],
    name: Cow<'a, [u8]>,
}

impl Message<'_> {
    /// The entry that it became when it was first sent, if the stream remembers that.
    pub fn entry_in(&self, stream: &Stream) -> Option<Id> {
        stream.idempotency()?.entry_of(self.producer, &self.name)
    }

    pub fn remember_in(&self, stream: &mut Stream, id: Id) {
        stream.idempotency_mut().remember(self.producer, &self.name, id);
    }

    /// The record goes apart from the entry. Given both in one XADD, a Redis follower that has not
    /// yet forgotten an earlier use of the name would drop the entry.
    pub fn push_record(&self, request: &mut Request, key: &[u8], id: Id) {
        request.extend([b"XIDMPRECORD", key, self.producer, &self.name, id.text().as_ref()]);
    }

    /// Has followers count a repeat. Its ID is an old one, so it can never add an entry.
    pub fn push_repeat(&self, request: &mut Request, key: &[u8], id: Id) {
        request.extend([b"XADD", key, b"IDMP", self.producer, &self.name]);
        request.extend([id.text().as_ref(), b"", b""]);
    }
}

/// The name that Redis gives a message, whatever the order of its fields. It must be the same
/// here, for a retry to be recognised after a move from one server to the other.
fn fingerprint(fields: Argv) -> [u8; 16] {
    let (mut sums, mut xors, mut hasher) = ([0u64; 2], [0u64; 2], Xxh3::new());
    for (name, value) in fields.pairs() {
        hasher.reset();
        for part in [name, &(name.len() as u64).to_le_bytes(), value] {
            hasher.update(part);
        }
        let hash = hasher.digest128();
        for (index, half) in [hash as u64, (hash >> 64) as u64].into_iter().enumerate() {
            sums[index] = sums[index].wrapping_add(half);
            xors[index] ^= half;
        }
    }
    let (low, high) = (sums[0] ^ xors[1].rotate_left(1), sums[1] ^ xors[0].rotate_left(1));
    (u128::from(high) << 64 | u128::from(low)).to_le_bytes()
}

/// Gives a new stream the window of the settings. Followers are told, since theirs may differ.
pub fn begin_window(
    stream: &mut Stream,
    key: &[u8],
    tuning: &Tuning,
    propagation: &mut Propagation,
) {
    let window = tuning.stream_window;
    stream.set_window(window, tuning);
    if window != Window::default() {
        propagation.send_instead(|request| {
            request.extend([b"XCFGSET", key, b"IDMP-DURATION"]);
            request.push_integer(window.seconds);
            request.push(b"IDMP-MAXSIZE");
            request.push_integer(window.messages);
        });
    }
}

pub fn xcfgset(cx: &mut Context, args: &mut Args) -> Result {
    let mut stream = cx.db.edit::<Stream>(args.bytes()?)?.ok_or(Error::NoSuchKey)?;
    if args.is_empty() {
        return Err(err!("ERR At least one parameter must be specified"));
    }
    let (mut seconds, mut messages) = (None, None);
    while let Some(keyword) = args.keyword() {
        match &*keyword {
            _ if args.is_empty() => return Err(Error::Syntax),
            b"IDMP-DURATION" => {
                read_once(&mut seconds, args, "IDMP-DURATION", Window::SECONDS, "seconds")?;
            }
            b"IDMP-MAXSIZE" => {
                read_once(&mut messages, args, "IDMP-MAXSIZE", Window::MESSAGES, "entries")?;
            }
            _ => return Err(Error::Syntax),
        }
    }
    let old = stream.window();
    let new = Window {
        seconds: seconds.unwrap_or(old.seconds),
        messages: messages.unwrap_or(old.messages),
    };
    if new != old {
        stream.set_window(new, &cx.tuning);
        stream.commit_unwatched(1);
    }
    cx.reply.ok();
    Ok(())
}

fn read_once(
    setting: &mut Option<u64>,
    args: &mut Args,
    name: &str,
    range: RangeInclusive<i64>,
    unit: &str,
) -> Result {
    if setting.is_some() {
        return Err(err!("ERR {name} specified multiple times"));
    }
    let value = args.integer()?;
    if !range.contains(&value) {
        return Err(err!(
            "ERR {name} must be between {} and {} {unit}",
            range.start(),
            range.end()
        ));
    }
    *setting = Some(value as u64);
    Ok(())
}

pub fn xidmprecord(cx: &mut Context, args: &mut Args) -> Result {
    let (key, producer, name) = (args.bytes()?, args.bytes()?, args.bytes()?);
    let (id, is_replaying) = (parse_id(args.bytes()?)?, cx.is_replaying());
    if producer.is_empty() {
        return Err(err!("ERR producer ID must be non-empty"));
    }
    if name.is_empty() {
        return Err(err!("ERR idempotent ID must be non-empty"));
    }
    let message = Message { producer, name: name.into() };
    let mut stream = cx.db.edit::<Stream>(key)?.ok_or(Error::NoSuchKey)?;
    // The writer has made these checks, and may have forgotten a name that is still known here.
    let known = message.entry_in(&stream);
    if !is_replaying && stream.log().get(id).is_none() {
        return Err(err!("ERR No such message in stream"));
    }
    if !is_replaying && known.is_some_and(|known| known != id) {
        return Err(err!("ERR IID already exists for this producer with a different stream ID"));
    }
    if known != Some(id) {
        message.remember_in(&mut stream, id);
        stream.commit_unwatched(1);
    }
    cx.reply.ok();
    Ok(())
}
