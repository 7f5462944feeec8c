//! Read-only tables, which stock Lua lacks.
//!
//! A script gets an empty stand-in whose metatable reads from the real table and refuses writes.
//! The registry maps each stand-in to its real table, for the functions that bypass metatables.

use super::arguments::raise;
use super::lossy;
use super::vm::{GLOBALS, Kind, REGISTRY, Raise, Result, Stack};

const REFUSAL: &str = "Attempt to modify a readonly table";

/// Replaces the table on top with its stand-in.
pub fn freeze(lua: &mut Stack) {
    freeze_keeping_metatable(lua);
    lua.pop(1);
}

/// Replaces the table on top with its stand-in, and pushes the stand-in's metatable.
pub fn freeze_keeping_metatable(lua: &mut Stack) {
    let real = lua.top();
    lua.push_table(0);
    lua.push_copy(-1);
    lua.push_copy(real);
    assert!(lua.set(REGISTRY).is_ok(), "a table is a valid key");

    lua.push_copy(real);
    lua.wrap_in_table("__index");
    lua.set_functions(&[("__newindex", |_| Err(raise!("{REFUSAL}")))]);
    lua.push_copy(-1);
    lua.set_metatable(-3);
    lua.insert(-2);
    lua.replace(real);
}

/// Makes it an error to read a name that the table on top lacks.
pub fn refuse_unknown_names(lua: &mut Stack) {
    lua.push_native(unknown_name);
    lua.wrap_in_table("__index");
    lua.set_metatable(-2);
}

pub fn unknown_name(lua: &mut Stack) -> Result<i32> {
    Err(match lua.bytes(2).map(lossy) {
        Some(name) => raise!("Script attempted to access nonexistent global variable '{name}'"),
        None => raise!("Second argument to luaProtectedTableError must be a string or number"),
    })
}

/// Guards the functions that would see through a stand-in, or write to it.
pub fn guard_raw_access(lua: &mut Stack) {
    lua.guard(GLOBALS, "rawset", refuse_writing);
    lua.guard(GLOBALS, "setmetatable", refuse_writing);
    lua.guard(GLOBALS, "rawget", read_real_table);
    lua.guard(GLOBALS, "next", read_real_table);
    lua.guard(GLOBALS, "pairs", read_copy);
    lua.guard(GLOBALS, "getmetatable", hide_metatable);
    lua.get_field(GLOBALS, "table");
    let table = lua.top();
    lua.guard(table, "insert", refuse_writing);
    lua.guard(table, "foreach", read_real_table);
    lua.pop(1);
}

/// If the first argument is a stand-in, pushes its real table.
fn push_real_table(lua: &mut Stack) -> bool {
    if lua.kind(1) != Kind::Table {
        return false;
    }
    let found = lua.get(REGISTRY, 1) == Kind::Table;
    if !found {
        lua.pop(1);
    }
    found
}

fn refuse_writing(lua: &mut Stack) -> Result {
    if push_real_table(lua) { Err(Raise::Bare(REFUSAL)) } else { Ok(()) }
}

fn read_real_table(lua: &mut Stack) -> Result {
    if push_real_table(lua) {
        lua.replace(1);
    }
    Ok(())
}

/// For `pairs`, which hands its argument back to the script.
fn read_copy(lua: &mut Stack) -> Result {
    if push_real_table(lua) {
        lua.push_table(0);
        lua.replace(1);
        lua.for_each(-1, |lua| lua.set(1))?;
    }
    Ok(())
}

/// The globals show a read-only metatable, and the libraries show none.
fn hide_metatable(lua: &mut Stack) -> Result {
    if !lua.same(1, GLOBALS) && push_real_table(lua) {
        lua.push_nil();
        lua.replace(1);
    }
    Ok(())
}
