//! The `#!lua` line that starts a library, and may start a script.

use super::lossy;
use crate::words;

bitflags::bitflags! {
    /// What a script or function declares about itself.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct ScriptFlags: u8 {
        const NO_WRITES = 1;
        const ALLOW_OOM = 1 << 1;
        const ALLOW_STALE = 1 << 2;
        const NO_CLUSTER = 1 << 3;
        const ALLOW_CROSS_SLOT_KEYS = 1 << 4;
    }
}

impl ScriptFlags {
    /// In the order of the bits.
    const NAMES: [&str; 5] =
        ["no-writes", "allow-oom", "allow-stale", "no-cluster", "allow-cross-slot-keys"];

    pub fn named(name: &[u8]) -> Option<Self> {
        Self::from_bits(1 << Self::NAMES.iter().position(|known| known.as_bytes() == name)?)
    }

    pub fn names(self) -> impl Iterator<Item = &'static str> {
        self.iter().map(|flag| Self::NAMES[flag.bits().ilog2() as usize])
    }
}

pub struct ScriptHeader<'a> {
    /// `None` for a script with no such line, which older rules govern.
    pub flags: Option<ScriptFlags>,
    pub code: &'a [u8],
}

impl<'a> ScriptHeader<'a> {
    /// An error is a whole reply's text.
    pub fn parse(source: &'a [u8]) -> Result<Self, String> {
        if !source.starts_with(b"#!") {
            return Ok(Self { flags: None, code: source });
        }
        let (line, code) = first_line(source).ok_or("ERR Invalid script shebang")?;
        let words = words::split(line).ok().ok_or("ERR Invalid engine in script shebang")?;
        if words[0] != b"#!lua" {
            return Err(format!("ERR Unexpected engine in script shebang: {}", lossy(&words[0])));
        }
        let mut flags = ScriptFlags::empty();
        for word in &words[1..] {
            let names = word.strip_prefix(b"flags=");
            let names =
                names.ok_or_else(|| format!("ERR Unknown lua shebang option: {}", lossy(word)))?;
            for name in names.split(|&byte| byte == b',').filter(|_| !names.is_empty()) {
                let unknown = || format!("ERR Unexpected flag in script shebang: {}", lossy(name));
                flags |= ScriptFlags::named(name).ok_or_else(unknown)?;
            }
        }
        Ok(Self { flags: Some(flags), code })
    }
}

pub struct LibraryHeader<'a> {
    pub name: Vec<u8>,
    pub code: &'a [u8],
}

impl<'a> LibraryHeader<'a> {
    /// An error is a whole reply's text.
    pub fn parse(source: &'a [u8]) -> Result<Self, String> {
        if !source.starts_with(b"#!") {
            return Err("ERR Missing library metadata".into());
        }
        let (line, code) = first_line(source).ok_or("ERR Invalid library metadata")?;
        let words = words::split(line).ok().ok_or("ERR Invalid library metadata")?;
        let mut name = None;
        for word in &words[1..] {
            let value =
                word.split_at_checked(5).filter(|(key, _)| key.eq_ignore_ascii_case(b"name="));
            let (_, value) = value
                .ok_or_else(|| format!("ERR Invalid metadata value given: {}", lossy(word)))?;
            if name.replace(value.to_vec()).is_some() {
                return Err(
                    "ERR Invalid metadata value, name argument was given multiple times".into()
                );
            }
        }
        let name = name.ok_or("ERR Library name was not given")?;
        if !super::registration::is_valid_name(&name) {
            return Err(format!("ERR {}", super::registration::NAME_RULE));
        }
        let engine = &words[0][2..];
        if !engine.eq_ignore_ascii_case(b"lua") {
            return Err(format!("ERR Engine '{}' not found", lossy(engine)));
        }
        Ok(Self { name, code })
    }
}

/// The code keeps the line break, so that its lines keep their numbers.
fn first_line(source: &[u8]) -> Option<(&[u8], &[u8])> {
    let end = memchr::memchr2(b'\n', 0, source).filter(|&end| source[end] == b'\n')?;
    Some(source.split_at(end))
}
