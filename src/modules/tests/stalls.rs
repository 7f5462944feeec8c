//! While a large value is saved, no turn copies much of it, whatever is written to it meanwhile.
//!
//! A copy takes memory, so these tests count the bytes that each turn allocates.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use super::TestServer;
use crate::clock::NANOS_PER_MS;
use crate::formats::rdb::payload;

/// The length of a huge element.
const HUGE: usize = 1 << 20;
/// The snapshot's own buffer can take two times 256 KB of this.
const MOST_BYTES_IN_A_TURN: usize = 600 << 10;

thread_local! {
    static ALLOCATED: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: the system's allocator does all the work, on the caller's promises.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATED.set(ALLOCATED.get() + layout.size());
        // SAFETY: as above.
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        ALLOCATED.set(ALLOCATED.get() + layout.size());
        // SAFETY: as above.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        ALLOCATED.set(ALLOCATED.get() + size);
        // SAFETY: as above.
        unsafe { System.realloc(block, layout, size) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(block, layout) }
    }
}

/// A digest leaves out a stream's groups and producers, and a dump has them.
fn contents(server: &mut TestServer) -> (String, Option<Vec<u8>>) {
    let stream = server.engine.cx.db.peek(b"stream").map(|entry| payload::dump(entry, false));
    (server.run("DEBUG DIGEST"), stream)
}

/// `fill` is Lua, with the huge element in `huge`. One of `writes` is made in each turn, from the
/// first one on, and then from one in which the value is partly saved.
fn check(fill: &str, writes: &[&str]) {
    let script =
        format!("local call, huge = redis.call, string.rep('abcdefgh', {HUGE} / 8) {fill}");
    for (first_turn, compression) in [(0, "no"), (20, "yes")] {
        let mut server = TestServer::new(&[("rdbcompression", compression)]);
        assert_eq!(server.call(&["EVAL", &script, "0"]), b"$-1\r\n", "{fill}");
        let before = contents(&mut server);
        server.step_clock_by(NANOS_PER_MS);
        server.send(server.client, b"BGSAVE\r\n");
        let (mut writes, mut turn) = (writes.iter(), 0);
        while server.engine.is_snapshot_running() {
            let allocated = ALLOCATED.get();
            let write = if turn < first_turn { None } else { writes.next() };
            if let Some(write) = write {
                server.send(server.client, format!("{write}\r\n").as_bytes());
            }
            server.engine.begin_turn();
            server.engine.run_timers();
            let bytes = ALLOCATED.get() - allocated;
            assert!(
                bytes < MOST_BYTES_IN_A_TURN,
                "{bytes} bytes in turn {turn}, {write:?}: {fill}"
            );
            server.take_output(server.client);
            turn += 1;
        }
        assert_eq!(writes.next(), None, "{fill}");
        assert_eq!(server.run("INFO errorstats"), "$14 # Errorstats", "{fill}");
        assert!(contents(&mut server) != before, "{fill}");
        assert_eq!(server.run("DEBUG RELOAD NOSAVE"), "+OK");
        assert!(contents(&mut server) == before, "{fill}");
    }
}

#[test]
fn a_write_to_a_string_copies_only_what_it_changes() {
    let writes = [
        "SETRANGE k 500000 other",
        "SETBIT k 7000000 1",
        "BITFIELD k SET u8 #3 1 INCRBY i63 8000001 5",
        "EXPIRE k 90000",
        "RENAME k other",
        "SETRANGE other 1048570 past-the-end",
        "APPEND other more",
        "SET other short",
    ];
    // A string that outgrows its room is moved, with or without a snapshot. So this one has some.
    check("call('SET', 'k', huge) call('APPEND', 'k', 'x')", &writes);
}

#[test]
fn one_huge_element_is_never_copied_whole() {
    check("call('HSET', 'k', 'f', huge)", &["HSET k g 1", "HSET k f short"]);
    check(
        "call('HSETEX', 'k', 'EX', 9000, 'FIELDS', 2, 'f', huge, 'g', 1)",
        &["HEXPIRE k 8000 FIELDS 1 f", "HDEL k f"],
    );
    check("call('SADD', 'k', huge)", &["SADD k other", "DEL k"]);
    check("call('ZADD', 'k', 1, huge)", &["ZADD k 2 other", "DEL k"]);
    check("call('RPUSH', 'k', huge)", &["RPUSH k a", "LPUSH k b", "LREM k 0 a", "LSET k 1 c"]);
    check(
        "call('XADD', 'stream', 1, 'f', huge)",
        &["XADD stream MINID 1 2 f v", "XTRIM stream MINID 1", "XDEL stream 1"],
    );
}

#[test]
fn a_group_with_many_pending_entries_is_saved_in_parts() {
    let fill = "for i = 1, 20000 do call('XADD', 'stream', i, 'f', 'v') end \
        call('XGROUP', 'CREATE', 'stream', 'g', 0) \
        call('XREADGROUP', 'GROUP', 'g', 'c', 'COUNT', 19000, 'STREAMS', 'stream', '>') \
        call('XNACK', 'stream', 'g', 'FAIL', 'IDS', 2, 70, 50)";
    check(
        fill,
        &[
            "XACK stream g 9000",
            "XREADGROUP GROUP g c COUNT 5 STREAMS stream >",
            "XCLAIM stream g other 0 18000",
            "XDELEX stream DELREF IDS 1 17000",
            "XGROUP DESTROY stream g",
        ],
    );
}

#[test]
fn so_are_many_groups_consumers_and_producers() {
    let fill = "for i = 1, 6000 do \
        call('XGROUP', 'CREATE', 'stream', i, 0, 'MKSTREAM') \
        call('XGROUP', 'CREATECONSUMER', 'stream', 1, i) \
        call('XADD', 'stream', 'IDMP', i, 'message', '*', 'f', 'v') end";
    check(
        fill,
        &[
            "XREADGROUP GROUP 1 5000 COUNT 5 STREAMS stream >",
            "XGROUP DELCONSUMER stream 1 5999",
            "XGROUP SETID stream 5999 $",
            "XADD stream IDMP 5999 other * f v",
        ],
    );
}

#[test]
fn so_is_a_hash_with_many_deadlines() {
    let fill = "for i = 1, 20000 do call('HSETEX', 'k', 'EX', 9000 + i, 'FIELDS', 1, i, i) end";
    check(fill, &["HEXPIRE k 50 FIELDS 1 7", "HPERSIST k FIELDS 1 1", "HDEL k 2"]);
}
