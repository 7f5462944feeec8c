//! Turns a stock Lua state into the one that scripts see: what is taken away, what is guarded, and
//! what is replaced.

use super::arguments::raise;
use super::read_only::{self, freeze};
use super::vm::{CAPTURED, GLOBALS, Handle, Kind, Result, Stack};
use super::{Purpose, api, libraries};

const REMOVED: [&str; 6] = ["dofile", "loadfile", "print", "getfenv", "setfenv", "newproxy"];
const LIBRARIES: [&str; 9] =
    ["string", "table", "math", "coroutine", "os", "cjson", "cmsgpack", "struct", "bit"];
/// Lua's matcher recurses, with no check, once for each repetition or capture in a pattern.
const MAX_PATTERN_DEPTH: usize = 5000;

/// The tables behind `_G`, which scripts never get hold of.
pub struct Globals {
    pub real: Handle,
    /// Its `__index` decides which names a script sees.
    pub metatable: Handle,
}

pub fn build(lua: &mut Stack, purpose: Purpose) -> Globals {
    restrict_base_functions(lua);
    read_only::guard_raw_access(lua);
    restrict_libraries(lua);
    libraries::open(lua);
    freeze_libraries(lua);

    lua.push_copy(GLOBALS);
    api::push(lua, purpose);
    freeze(lua);
    api::install(lua);
    freeze_globals(lua)
}

fn restrict_base_functions(lua: &mut Stack) {
    lua.push_copy(GLOBALS);
    for name in REMOVED {
        lua.push_nil();
        lua.set_field(-2, name);
    }
    lua.set_functions(&[
        ("load", load),
        ("loadstring", loadstring),
        ("pcall", pcall),
        ("unpack", unpack),
    ]);
    lua.pop(1);
    lua.guard(GLOBALS, "xpcall", shield_handler);
    lua.guard(GLOBALS, "collectgarbage", note_collector_use);
}

fn freeze_libraries(lua: &mut Stack) {
    // All strings share a metatable, through which `text:upper()` finds the real `string` library.
    lua.push_bytes("");
    lua.get_field(GLOBALS, "string");
    lua.wrap_in_table("__index");
    for name in LIBRARIES {
        lua.get_field(GLOBALS, name);
        freeze(lua);
        lua.set_field(GLOBALS, name);
    }
    // A script that asks for that metatable finds the frozen library in it.
    lua.get_field(GLOBALS, "string");
    show_metatable(lua);
    lua.set_metatable(-2);
    lua.pop(1);
}

/// Pops the table of globals, and puts a read-only stand-in in its place.
fn freeze_globals(lua: &mut Stack) -> Globals {
    let real = lua.top();
    read_only::refuse_unknown_names(lua);
    lua.push_copy(real);
    read_only::freeze_keeping_metatable(lua);
    lua.push_native(read_only::unknown_name);
    show_metatable(lua);
    let metatable = lua.keep();
    // The stand-in is on top.
    lua.push_copy(-1);
    lua.set_field(real, "_G");
    lua.replace(GLOBALS);
    Globals { real: lua.keep(), metatable }
}

/// Pops a value. In place of the metatable under it, scripts get a read-only one with that `__index`.
fn show_metatable(lua: &mut Stack) {
    lua.wrap_in_table("__index");
    freeze(lua);
    lua.set_field(-2, "__metatable");
}

fn restrict_libraries(lua: &mut Stack) {
    let top = lua.top();
    lua.get_field(GLOBALS, "os");
    lua.get_field(-1, "clock");
    lua.wrap_in_table("clock");
    lua.set_field(GLOBALS, "os");

    // Each coroutine counts its own instructions, so a swarm of short ones would never be checked.
    lua.get_field(GLOBALS, "coroutine");
    for name in ["create", "wrap"] {
        lua.guard(lua.top(), name, |lua| lua.check_interruption());
    }

    lua.get_field(GLOBALS, "string");
    let string = lua.top();
    lua.set_functions(&[("rep", repeat)]);
    lua.guard(string, "find", |lua| if lua.is_true(4) { Ok(()) } else { check_pattern(lua) });
    for name in ["match", "gmatch", "gfind", "gsub"] {
        lua.guard(string, name, check_pattern);
    }
    lua.set_top(top);
}

fn check_pattern(lua: &mut Stack) -> Result {
    let pattern = lua.bytes(2).filter(|pattern| pattern.len() > MAX_PATTERN_DEPTH);
    let depth = pattern.unwrap_or_default().iter().filter(|byte| b"?*+-()".contains(byte)).count();
    if depth > MAX_PATTERN_DEPTH { Err(raise!("pattern too complex")) } else { Ok(()) }
}

fn note_collector_use(lua: &mut Stack) -> Result {
    lua.context().collector_used.set(true);
    Ok(())
}

/// Lua's own appends one copy at a time, and cannot be interrupted meanwhile.
fn repeat(lua: &mut Stack) -> Result<i32> {
    let (text, count) = (lua.check_bytes(1)?, lua.check_int(2)?.max(0) as usize);
    lua.check_memory(text.len().saturating_mul(count))?;
    lua.push_bytes(text.repeat(count));
    Ok(1)
}

/// Lua's own computes the size of the range in an `int`, which can overflow (CVE-2025-46817).
fn unpack(lua: &mut Stack) -> Result<i32> {
    lua.check_kind(1, Kind::Table)?;
    let (first, last) = (lua.optional_int(2, 1)?, lua.optional_int(3, lua.len(1) as i32)?);
    let count = i32::try_from((i64::from(last) - i64::from(first) + 1).max(0)).ok();
    let count = count.filter(|&count| lua.reserve(count));
    let count = count.ok_or_else(|| raise!("too many results to unpack"))?;
    for index in first..=last {
        lua.get_index(1, index);
    }
    Ok(count)
}

/// As Lua's own, but the error of `redis.call` comes back as a string, as scripts expect.
fn pcall(lua: &mut Stack) -> Result<i32> {
    lua.set_top(lua.top().max(1));
    lua.push_boolean(true);
    lua.insert(1);
    if lua.call(lua.top() - 2, None, None).is_err() {
        lua.check_stopped()?;
        lua.push_boolean(false);
        lua.replace(1);
        if lua.kind(2) == Kind::Table {
            match lua.get_field(2, "err") {
                Kind::String | Kind::Number => lua.replace(2),
                _ => lua.pop(1),
            }
        }
    }
    Ok(lua.top())
}

/// The error that stops a script comes from a hook, and Lua would run the handler of `xpcall` with
/// hooks off, beyond any stopping. So that error does not reach the handler.
fn shield_handler(lua: &mut Stack) -> Result {
    if lua.kind(2) == Kind::Function {
        lua.set_top(2);
        lua.push_closure(|lua| {
            if lua.stopped().is_none() {
                lua.push_copy(CAPTURED);
                lua.insert(1);
                if lua.call(lua.top() - 1, Some(1), None).is_err() {
                    lua.push_bytes("error in error handling");
                }
            }
            Ok(1)
        });
    }
    Ok(())
}

fn loadstring(lua: &mut Stack) -> Result<i32> {
    let source = lua.check_bytes(1)?.to_vec();
    let name = chunk_name(lua, &source)?;
    let compiled = lua.compile(&source, &name);
    Ok(function_or_message(lua, compiled))
}

/// Gathers the whole source first, so that no Lua code, and no collection that it asks for, runs in
/// the middle of parsing (CVE-2025-49844).
fn load(lua: &mut Stack) -> Result<i32> {
    let name = chunk_name(lua, b"=(load)")?;
    lua.check_kind(1, Kind::Function)?;
    let compiled = gather_source(lua).and_then(|source| lua.compile(&source, &name));
    lua.check_stopped()?;
    Ok(function_or_message(lua, compiled))
}

fn gather_source(lua: &mut Stack) -> Result<Vec<u8>> {
    let mut source = Vec::new();
    loop {
        lua.set_top(1);
        lua.check_interruption()?;
        lua.push_copy(1);
        lua.call(0, Some(1), None)?;
        match lua.bytes(2) {
            None if !lua.is_omitted(2) => {
                return Err(raise!("reader function must return a string"));
            }
            None | Some([]) => return Ok(source),
            Some(piece) => {
                lua.check_memory(source.len() + piece.len())?;
                source.extend_from_slice(piece);
            }
        }
    }
}

fn chunk_name(lua: &Stack, default: &[u8]) -> Result<Vec<u8>> {
    Ok(if lua.is_omitted(2) { default } else { lua.check_bytes(2)? }.to_vec())
}

fn function_or_message(lua: &mut Stack, compiled: Result) -> i32 {
    let Err(raise) = compiled else { return 1 };
    lua.push_error(raise);
    lua.push_nil();
    lua.insert(-2);
    2
}
