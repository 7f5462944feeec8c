//! Filters and sketches, through their commands and their stored forms.

use crate::modules::checks::{self, expect};
use crate::modules::testing::TestServer;

#[test]
fn snapshots_by_redis_and_by_redloop_open() {
    checks::snapshots_open("bloom");
}

#[test]
fn a_follower_needs_neither_the_settings_nor_the_seed_nor_the_reads() {
    let mut more = String::from(
        "CONFIG SET bf-initial-size 7 bf-error-rate 0.1 cf-bucket-size 3 cf-initial-size 9
         BF.ADD new-bloom a
         BF.MADD other-bloom a b c d e f g h i
         CF.ADD new-cuckoo a
         DEV.SEED 99
         TOPK.RESERVE random 3 2 2 0.9
         TDIGEST.CREATE read COMPRESSION 10\n",
    );
    for round in 0..200 {
        let value = round * 37 % 101;
        more += &format!("TOPK.INCRBY random {} 3\nTDIGEST.ADD read {value}\n", round % 7);
        more += if round % 9 == 0 { "TDIGEST.QUANTILE read 0.5\n" } else { "" };
    }
    checks::replay_agrees("bloom", &more);
}

#[test]
fn damaged_dumps_and_extreme_arguments_cause_no_panic() {
    let reads = "BF.MEXISTS bloom a z
        BF.DEBUG bloom
        BF.INFO bloom
        BF.SCANDUMP bloom 1
        BF.LOADCHUNK bloom 3 ab
        CF.COUNT cuckoo a
        CF.COMPACT cuckoo
        CF.SCANDUMP cuckoo 1
        CF.LOADCHUNK cuckoo 3 ab
        CMS.QUERY counts a
        TOPK.LIST top WITHCOUNT
        TOPK.COUNT top a
        TDIGEST.QUANTILE digest 0.1 0.5 0.99
        TDIGEST.CDF digest 1 7.5
        TDIGEST.RANK digest 3
        TDIGEST.BYREVRANK digest 3
        TDIGEST.TRIMMED_MEAN digest 0.1 0.9
        TDIGEST.MERGE sum 2 digest digest OVERRIDE";
    checks::survives_fuzzing("bloom", reads);
}

#[test]
fn a_large_filter_or_sketch_is_saved_in_parts() {
    let items: String = (0..4000).map(|item| format!(" {item}")).collect();
    for (fill, change) in [
        (format!("BF.INSERT k CAPACITY 1500 EXPANSION 60 ITEMS{items}"), "BF.ADD k new"),
        (format!("CF.RESERVE k 2048 EXPANSION 64\nCF.INSERT k ITEMS{items}"), "CF.DEL k 1"),
        ("CMS.INITBYDIM k 9000 4\nCMS.INCRBY k a 1".into(), "CMS.INCRBY k b 1"),
        ("TOPK.RESERVE k 3 4000 4 0.9\nTOPK.ADD k a b".into(), "TOPK.ADD k c"),
        (format!("TOPK.RESERVE k 600 8 2 0.9\nTOPK.ADD k{items}"), "TOPK.INCRBY k new 999"),
    ] {
        checks::is_saved_in_parts(&fill, change);
    }
}

#[test]
fn the_copy_that_a_read_makes_of_a_t_digest_is_counted() {
    let mut server = TestServer::new(&[]);
    expect(&mut server, &format!("TDIGEST.CREATE k\nTDIGEST.ADD k{}", " 1".repeat(16)));
    let before = server.engine.cx.db.heap_bytes();
    expect(&mut server, "WATCH k\nTDIGEST.QUANTILE k 0.5\nMULTI\nEXEC => *0");
    assert!(server.engine.cx.db.heap_bytes() >= before + 16 * 16);
}

#[test]
fn one_command_adds_a_bounded_number_of_cuckoo_layers() {
    let mut server = TestServer::new(&[("appendonly", "yes")]);
    server.run("CF.RESERVE k 2 BUCKETSIZE 1");
    let reply = server.run(&format!("CF.INSERT k ITEMS{}", " 1".repeat(20_000)));
    let added = reply.matches(":1").count();
    assert_eq!(reply.matches(":-1").count(), 20_000 - added);
    let expected = format!("items:{added} deletes:0 filters:288 ");
    assert!(server.run("CF.DEBUG k").contains(&expected));
    assert!(server.restart().run("CF.DEBUG k").contains(&expected));
}

/// The cursor and the chunk in a reply to SCANDUMP.
fn scan(server: &mut TestServer, family: &str, cursor: &[u8]) -> (Vec<u8>, Vec<u8>) {
    let reply = server.call(&[format!("{family}.SCANDUMP").as_bytes(), b"old", cursor]);
    let lines: Vec<&[u8]> = reply.splitn(4, |&byte| byte == b'\n').collect();
    let chunk = lines[3].strip_suffix(b"\r\n").unwrap_or_default();
    (lines[1][1..].trim_ascii().to_vec(), chunk.to_vec())
}

#[test]
fn chunks_rebuild_a_filter_and_a_damaged_header_is_harmless() {
    for (family, sizes) in [("BF", "0.01 4"), ("CF", "4")] {
        let mut server = TestServer::new(&[("maxmemory", "20mb")]);
        let insert = |key| format!("{family}.INSERT {key} ITEMS a b c d e f g h i j k l m");
        expect(&mut server, &format!("{family}.RESERVE old {sizes}\n{}", insert("old")));
        let load = format!("{family}.LOADCHUNK").into_bytes();
        let (mut cursor, mut chunk) = scan(&mut server, family, b"0");
        let header = chunk.clone();
        while cursor != b"0" {
            assert_eq!(server.call(&[&load[..], b"new", &cursor, &chunk]), b"+OK\r\n");
            (cursor, chunk) = scan(&mut server, family, &cursor);
        }
        assert_eq!(server.run("DEBUG DIGEST-VALUE new"), server.run("DEBUG DIGEST-VALUE old"));
        for bit in 0..8 * header.len() {
            let mut damaged = header.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            if server.call(&[&load[..], b"damaged", b"1", &damaged]) == b"+OK\r\n" {
                assert!(server.run(&insert("damaged")).starts_with(['*', '-']));
                server.run("DEL damaged");
            }
        }
        assert!(server.run("INFO stats").contains("total_panics:0"));
    }
}

#[test]
fn huge_sizes_are_refused_in_the_words_of_redis_8() {
    expect(
        &mut TestServer::new(&[]),
        "BF.RESERVE k 1 10 => -ERR error rate must be in the range (0.000000, 1.000000)
         BF.RESERVE k 0.1 1073741825 => -ERR capacity must be in the range [1, 1073741824]
         BF.RESERVE k 0.1 9 EXPANSION -1 => -ERR expansion must be in the range [0, 32768]
         BF.RESERVE k 1e-300 1073741824 => -ERR Insufficient memory to create filter
         CF.RESERVE k 3 => -Capacity must be in the range [2 * BUCKETSIZE, 1073741824]
         CF.RESERVE k 999 BUCKETSIZE 256 => -BUCKETSIZE: value must be in the range [1, 255]
         CMS.INITBYDIM k 4294967296 9 => -CMS: Insufficient memory to create the key
         CMS.INITBYDIM k 1 65537 => -CMS: invalid depth
         TOPK.RESERVE k 1 1 65537 1 => -TopK: invalid depth
         TOPK.RESERVE k 4294967295 => -ERR Insufficient memory to create topk data structure
         TDIGEST.CREATE k COMPRESSION 9999999999 => -ERR T-Digest: allocation failed
         CONFIG SET maxmemory 10mb
         BF.RESERVE k 0.01 100000000 => -ERR Insufficient memory to create filter
         DBSIZE => :0",
    );
}

#[test]
fn an_item_that_changes_nothing_does_not_break_a_watch() {
    for (item, outcome) in [("old", "*0"), ("new", "*-1")] {
        let lines = format!("BF.ADD k old\nWATCH k\nBF.ADD k {item}\nMULTI\nEXEC => {outcome}");
        expect(&mut TestServer::new(&[]), &lines);
    }
}
