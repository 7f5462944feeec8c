//! What the recorded transcripts cannot show: cursors over time, limits, and what is new in Redis 8.

use crate::modules::search::Search;
use crate::modules::testing::TestServer;

/// The keys `d0`, `d1`... have their number in `n`, and as a vector of one byte in `v`.
fn server_with(documents: u8) -> TestServer {
    let mut server = TestServer::new(&[]);
    let vector = "v VECTOR FLAT 6 TYPE UINT8 DIM 1 DISTANCE_METRIC L2";
    assert_eq!(
        server.run(&format!("FT.CREATE i SCHEMA t TEXT n NUMERIC SORTABLE {vector}")),
        "+OK"
    );
    for number in 0..documents {
        let text = if number % 2 == 0 { "even" } else { "odd" };
        server.run(&format!("HSET d{number} t {text} n {number} v \"\\x{number:02x}\""));
    }
    server
}

/// Leaves out the headers of arrays and strings.
fn words(server: &mut TestServer, line: &str) -> String {
    let reply = server.run(line);
    reply.split(' ').filter(|word| !word.starts_with(['*', '$'])).collect::<Vec<_>>().join(" ")
}

fn open_cursor(server: &mut TestServer, options: &str) -> String {
    let reply = server.run(&format!("FT.AGGREGATE i * LOAD 1 n WITHCURSOR {options}"));
    reply.rsplit_once(':').unwrap().1.to_owned()
}

#[test]
fn a_cursor_skips_what_was_deleted_and_ends_with_its_index() {
    let mut server = server_with(5);
    let (first, second) =
        (open_cursor(&mut server, "COUNT 2"), open_cursor(&mut server, "COUNT 1"));
    server.run("DEL d2");
    assert_eq!(words(&mut server, &format!("FT.CURSOR READ i {first} COUNT 9")), ":1 n 3 n 4 :0");
    assert!(server.run(&format!("FT.CURSOR READ i {first}")).starts_with("-Cursor not found"));
    server.run("FT.DROPINDEX i");
    server.run("FT.CREATE i SCHEMA n TAG");
    assert!(server.run(&format!("FT.CURSOR READ i {second}")).contains("was dropped"));
    assert_eq!(server.engine.cx.modules.get::<Search>().cursors.heap_bytes(), 0);
}

#[test]
fn cursors_are_limited_in_number_and_idle_time() {
    let mut server = server_with(5);
    server.run("CONFIG SET search-index-cursor-limit 1");
    open_cursor(&mut server, "COUNT 1 MAXIDLE 100000");
    assert!(server.run("FT.AGGREGATE i * WITHCURSOR").contains("INDEX_CURSOR_LIMIT of 1"));
    assert!(!server.run("DEV.CLOCK ADVANCE 100001").starts_with('-'));
    server.run("PING");
    assert_eq!(server.engine.cx.modules.get::<Search>().cursors.len(), 0);
}

#[test]
fn a_sort_keeps_the_best_of_many_and_withcount_counts_them() {
    let mut server = server_with(250);
    let sorted = "FT.AGGREGATE i * APPLY '@n * 7 % 250' AS k SORTBY 2 @k DESC LIMIT 1 2";
    assert_eq!(words(&mut server, sorted), ":250 n 214 k 248 n 71 k 247");
    assert_eq!(
        words(&mut server, "FT.AGGREGATE i * WITHCOUNT FILTER @n>99 LIMIT 0 1"),
        ":150 n 100"
    );
}

#[test]
fn reducers_with_no_numbers_give_what_redis_8_gives() {
    let reducers =
        "REDUCE SUM 1 t AS a REDUCE MIN 1 t AS b REDUCE MAX 1 t AS c REDUCE AVG 1 t AS d";
    let reply = words(&mut server_with(2), &format!("FT.AGGREGATE i * GROUPBY 0 {reducers}"));
    assert_eq!(reply, ":1 a nan b inf c -inf d nan");
}

#[test]
fn collect_lists_the_rows_of_each_group() {
    let mut server = server_with(200);
    let grouped = "FT.AGGREGATE i odd LOAD 1 t GROUPBY 1 @t REDUCE COLLECT";
    assert!(server.run(&format!("{grouped} 2 FIELDS *")).contains("`COLLECT` is unavailable"));
    server.run("CONFIG SET search-enable-unstable-features yes");
    for (options, rows) in [
        ("10 FIELDS 1 @n SORTBY 2 @n DESC LIMIT 1 2", "n 197 n 195"),
        ("7 FIELDS 2 @n @t LIMIT 0 1", "n 1 t odd"),
        ("5 FIELDS * LIMIT 0 2", "t odd t odd"),
    ] {
        let reply = words(&mut server, &format!("{grouped} {options} AS all"));
        assert_eq!(reply, format!(":1 t odd all {rows}"));
    }
    assert!(server.run(&format!("{grouped} 3 FIELDS 1 @none")).contains("not loaded"));
    let nested = " GROUPBY 0 REDUCE COLLECT 2 FIELDS *".repeat(3);
    assert!(server.run(&format!("FT.AGGREGATE i *{nested}")).contains("2 groupings with COLLECT"));
}

#[test]
fn a_damaged_or_oversized_sketch_is_passed_over() {
    let mut server = server_with(0);
    let oversized = format!("{}\\x0b{}", "\\x00".repeat(4), "\\x01".repeat(1 << 11));
    server.run(&format!("HSET large s \"{oversized}\""));
    server.run(&format!("HSET short s \"{}\"", "\\x08".repeat(100)));
    let reply = words(&mut server, "FT.AGGREGATE i * LOAD 1 s GROUPBY 0 REDUCE HLL_SUM 1 s AS n");
    assert_eq!(reply, ":1 n 0");
}

#[test]
fn steps_that_blow_up_are_refused() {
    let mut server = server_with(1);
    let doubling = " APPLY 'format(\"%s%s\",@t,@t)' AS t".repeat(40);
    assert!(
        server.run(&format!("FT.AGGREGATE i * LOAD 1 t{doubling}")).contains("format() gives over")
    );
    let list = format!("split('{}')", "x,".repeat(100));
    let lists = format!("APPLY \"{list}\" AS a APPLY @a AS b APPLY @a AS c");
    assert!(
        server
            .run(&format!("FT.AGGREGATE i * {lists} GROUPBY 3 @a @b @c"))
            .contains("65536 groups")
    );
    assert!(
        server.run(&format!("FT.AGGREGATE i *{}", " FILTER 1".repeat(2000))).contains("1024 steps")
    );
}

#[test]
fn a_large_value_cannot_be_used_without_bound_in_one_row() {
    let mut server = server_with(0);
    server.run("CONFIG SET search-timeout 0");
    server.call(&["HSET", "d", "large", &"x".repeat(1 << 20)]);
    let uses = |count: usize| format!("APPLY '{}0' AS sum ", "strlen(@large)+".repeat(count));
    let aggregate = "FT.AGGREGATE i * LOAD 1 large";
    assert!(server.run(&format!("{aggregate} {}", uses(1000))).ends_with(" 1048576000"));
    let thousand_rows = format!("APPLY \"split('{}')\" AS k", "a,".repeat(1000));
    let nested =
        format!("{thousand_rows} GROUPBY 1 @k REDUCE RANDOM_SAMPLE 2 @large 1000 AS large ");
    for steps in [uses(1100), uses(600).repeat(2), nested.repeat(2)] {
        let reply = server.run(&format!("{aggregate} {steps} WITHCURSOR"));
        assert!(reply.contains("1073741824 bytes for one row"));
    }
}

#[test]
fn hybrid_fuses_ranks_or_scores() {
    let mut server = server_with(4);
    let mut hybrid = |options: &str| {
        let line = format!(
            "FT.HYBRID i SEARCH odd SCORER DOCSCORE VSIM @v $q {options} PARAMS 2 q \"\\x03\""
        );
        words(&mut server, &line).split(" +warnings").next().unwrap().to_owned()
    };
    // By text the ranks are d1 and d3. By vector they are d3 and d2.
    assert_eq!(
        hybrid("KNN 2 K 2 COMBINE RRF 2 CONSTANT 1"),
        "+total_results :3 +results __key d3 __score 0.833333333333 __key d1 __score 0.5 \
         __key d2 __score 0.333333333333"
    );
    assert_eq!(
        hybrid(
            "RANGE 2 RADIUS 4 FILTER even COMBINE LINEAR 6 ALPHA 1 BETA 4 YIELD_SCORE_AS s LOAD 1 @n LIMIT 0 2"
        ),
        "+total_results :3 +results s 2 n 2 s 1 n 1"
    );
    assert_eq!(
        hybrid("GROUPBY 1 @t REDUCE COUNT 0 AS c"),
        "+total_results :2 +results t odd c 2 t even c 2"
    );
    assert_eq!(hybrid("KNN 2 K 0"), "-SEARCH_SYNTAX Invalid K value");
}
