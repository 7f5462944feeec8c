//! The table in which Lua keeps one copy of each string.
//!
//! Lua's own hash reads at most 32 bytes of a string. Long strings that differ only in the others
//! all land in one chain, and making `n` of them takes `n²` steps. Lua has no setting for this, but
//! one object file of its library defines these three functions and nothing else. A linker takes a
//! file from a library only for a name that is still missing, so with all three defined here it
//! leaves that file out.
//!
//! Lua's allocator raises its errors with `longjmp`, so no frame here may own anything.

use std::ffi::{c_char, c_int, c_void};
use std::{ptr, slice};

use mlua_sys::{LUA_TSTRING, LUA_TUSERDATA, lua_State};

use super::layout::{SWEEPING_STRINGS, Text, Userdata, WHITES, bytes_of, runtime};

/// The hash decides the order of `pairs`, which scripts can see. So a string that is short enough
/// to be a likely key hashes as it does in Redis, a byte at a time. A longer one goes much faster.
const LONGEST_LIKELY_KEY: usize = 128;
/// A table this small would shrink after each cycle of the collector, only to grow again.
const CHAINS_WORTH_KEEPING: c_int = 8192;

unsafe extern "C-unwind" {
    /// Lua's allocator, which counts the bytes and raises an error instead of failing.
    #[link_name = "luaM_realloc_"]
    fn reallocate(state: *mut lua_State, block: *mut c_void, old: usize, new: usize)
    -> *mut c_void;
}

#[inline]
fn hash(bytes: &[u8]) -> u32 {
    if bytes.len() > LONGEST_LIKELY_KEY {
        return xxhash_rust::xxh3::xxh3_64(bytes) as u32;
    }
    bytes.iter().rfold(bytes.len() as u32, |hash, &byte| {
        hash ^ (hash << 5).wrapping_add(hash >> 2).wrapping_add(byte.into())
    })
}

/// Finds the string with these bytes, or adds it.
#[unsafe(export_name = "luaS_newlstr")]
unsafe extern "C-unwind" fn intern(
    state: *mut lua_State,
    start: *const c_char,
    len: usize,
) -> *mut Text {
    // SAFETY: Lua passes a live thread and `len` readable bytes, and every chain holds only strings.
    // Allocating never runs the collector, so it changes no chain.
    unsafe {
        let bytes = if len == 0 { &[] } else { slice::from_raw_parts(start.cast(), len) };
        let (hash, runtime) = (hash(bytes), runtime(state));
        let white = (*runtime).white & WHITES;
        let chain = (*runtime).chains.add(hash as usize & ((*runtime).chain_count as usize - 1));
        let mut known = *chain;
        while !known.is_null() {
            if (*known).hash == hash && bytes_of(known) == bytes {
                // The collector may have found it dead, and not swept it yet.
                if (*known).colour & (white ^ WHITES) != 0 {
                    (*known).colour ^= WHITES;
                }
                return known;
            }
            known = (*known).next;
        }

        let text: *mut Text =
            reallocate(state, ptr::null_mut(), 0, size_of::<Text>() + len + 1).cast();
        let (next, kind) = (*chain, LUA_TSTRING as u8);
        text.write(Text { alignment: [], next, kind, colour: white, keyword: 0, hash, len });
        let content = text.add(1).cast::<u8>();
        content.copy_from_nonoverlapping(bytes.as_ptr(), len);
        content.add(len).write(0);
        *chain = text;
        (*runtime).string_count += 1;
        if (*runtime).string_count > (*runtime).chain_count as u32
            && let Some(doubled) = (*runtime).chain_count.checked_mul(2)
        {
            spread(state, doubled);
        }
        text
    }
}

/// Spreads the strings over `count` chains.
#[unsafe(export_name = "luaS_resize")]
unsafe extern "C-unwind" fn spread(state: *mut lua_State, count: c_int) {
    // SAFETY: Lua passes a live thread and a power of two. Nothing changes until the new table has
    // been allocated, so an error leaves the old one whole.
    unsafe {
        let runtime = runtime(state);
        let is_worth_keeping = (count..=CHAINS_WORTH_KEEPING).contains(&(*runtime).chain_count);
        // The sweep remembers its place by the number of a chain.
        if is_worth_keeping || (*runtime).phase == SWEEPING_STRINGS {
            return;
        }
        let (old, old_count) = ((*runtime).chains, (*runtime).chain_count as usize);
        let (new_count, width) = (count as usize, size_of::<*mut Text>());
        let new: *mut *mut Text =
            reallocate(state, ptr::null_mut(), 0, new_count.saturating_mul(width)).cast();
        new.write_bytes(0, new_count);
        for index in 0..old_count {
            let mut text = *old.add(index);
            while !text.is_null() {
                let chain = new.add((*text).hash as usize & (new_count - 1));
                text = ptr::replace(&raw mut (*text).next, chain.replace(text));
            }
        }
        reallocate(state, old.cast(), old_count * width, 0);
        ((*runtime).chains, (*runtime).chain_count) = (new, count);
    }
}

/// Makes a userdata. Scripts never do, but a program that embeds the server may share its Lua.
#[unsafe(export_name = "luaS_newudata")]
unsafe extern "C-unwind" fn new_userdata(
    state: *mut lua_State,
    len: usize,
    environment: *mut c_void,
) -> *mut Userdata {
    // SAFETY: Lua passes a live thread. A size that saturates is refused by the allocator.
    unsafe {
        let size = size_of::<Userdata>().saturating_add(len);
        let userdata: *mut Userdata = reallocate(state, ptr::null_mut(), 0, size).cast();
        let runtime = runtime(state);
        userdata.write(Userdata {
            alignment: [],
            // The collector looks for finalizers among the objects that follow the main thread.
            next: ptr::replace(&raw mut (*(*runtime).main_thread).next, userdata.cast()),
            kind: LUA_TUSERDATA as u8,
            colour: (*runtime).white & WHITES,
            metatable: ptr::null_mut(),
            environment,
            len,
        });
        userdata
    }
}

#[cfg(test)]
mod tests {
    use mlua_sys as ffi;

    use super::super::Vm;
    use super::*;

    /// This also fails if the linker has taken Lua's own functions.
    #[test]
    fn strings_that_differ_in_any_one_place_spread_over_the_chains() {
        let vm = Vm::new();
        let state = vm.state.as_ptr();
        // SAFETY: the state is new, and with its collector stopped every string stays.
        unsafe {
            // The table cannot grow while a cycle is half done.
            ffi::lua_gc(state, ffi::LUA_GCCOLLECT, 0);
            ffi::lua_gc(state, ffi::LUA_GCSTOP, 0);
            for len in [70, 1000] {
                for (place, byte) in (0..len).flat_map(|at| (1..20).map(move |byte| (at, byte))) {
                    let mut text = vec![b'x'; len];
                    text[place] = byte;
                    ffi::lua_pushlstring(state, text.as_ptr().cast(), len);
                    ffi::lua_settop(state, 0);
                }
            }
            let runtime = &*runtime(state);
            assert_eq!(runtime.bytes, vm.used_bytes());
            let live = |text: *mut Text| (!text.is_null()).then_some(text);
            let chains = slice::from_raw_parts(runtime.chains, runtime.chain_count as usize);
            let lengths = chains
                .iter()
                .map(|&first| std::iter::successors(live(first), |&it| live((*it).next)).count());
            assert!(lengths.clone().sum::<usize>() > 20_000);
            // With Lua's own hash, the longest has thousands.
            let longest = lengths.max();
            assert!(longest < Some(12), "{longest:?}");
        }
    }

    #[test]
    fn a_userdata_is_collected() {
        let vm = Vm::new();
        let (state, before) = (vm.state.as_ptr(), vm.used_bytes());
        // SAFETY: the state is new, and has room for one value.
        unsafe {
            ffi::lua_newuserdata(state, 1 << 20).cast::<u8>().write_bytes(7, 1 << 20);
            ffi::lua_gc(state, ffi::LUA_GCCOLLECT, 0);
            assert_eq!(ffi::lua_objlen(state, -1), 1 << 20);
            ffi::lua_settop(state, 0);
            ffi::lua_gc(state, ffi::LUA_GCCOLLECT, 0);
        }
        assert!(vm.used_bytes() <= before);
    }
}
