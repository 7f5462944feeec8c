//! Time series, through their commands and their stored forms.

use std::collections::BTreeMap;

use proptest::prelude::*;

use super::Sample;
use super::index::LabelIndex;
use super::storage::Samples;
use crate::clock::NANOS_PER_MS;
use crate::modules::checks::{self, expect};
use crate::modules::testing::TestServer;
use crate::types::fields::SavedField;

fn check(lines: &str) {
    expect(&mut TestServer::new(&[]), lines);
}

#[test]
fn snapshots_by_redis_and_by_redloop_open() {
    checks::snapshots_open("timeseries");
}

#[test]
fn a_follower_needs_neither_the_settings_nor_the_clock() {
    let more = "CONFIG SET ts-compaction-policy max:10m:0;countnan:1s:1h:5m ts-duplicate-policy sum
        CONFIG SET ts-retention-policy 99999 ts-chunk-size-bytes 64
        DEV.CLOCK FREEZE
        TS.ADD new * 1 LABELS a b
        TS.MADD new * 2 missing 1 1
        DEV.CLOCK ADVANCE 5000
        TS.INCRBY new 0.1
        TS.DECRBY counter 3
        RENAME new renamed
        TS.QUERYINDEX a=b => *3 $19 new_COUNTNAN_1000_5 $10 new_MAX_10 $7 renamed";
    checks::replay_agrees("timeseries", more);
}

#[test]
fn damaged_dumps_and_extreme_arguments_cause_no_panic() {
    let reads =
        "TS.RANGE raw 0 999 COUNT 50 ALIGN 3 AGGREGATION twa,last,std.s 7 BUCKETTIMESTAMP + EMPTY
        TS.REVRANGE raw 0 999 COUNT 50 AGGREGATION twa,avg 7 EMPTY
        TS.RANGE means - + LATEST FILTER_BY_TS 0 10 20 FILTER_BY_VALUE 0 99
        TS.MREVRANGE - + AGGREGATION sum 9 FILTER kind=(a,b) room!= GROUPBY kind REDUCE avg
        TS.MGET LATEST FILTER kind=a
        TS.INFO raw DEBUG
        TS.INFO plain DEBUG
        TS.DEL raw 15 40
        TS.DEL plain 2 3
        TS.INCRBY raw 1 TIMESTAMP 500
        RENAME raw plain";
    checks::survives_fuzzing("timeseries", reads);
}

#[test]
fn a_long_series_is_saved_in_parts() {
    let samples: String = (1..9000).map(|time| format!(" k {time} 0.{time}")).collect();
    let fill = format!("TS.CREATE k CHUNK_SIZE 2048 DUPLICATE_POLICY sum\nTS.MADD{samples}");
    checks::is_saved_in_parts(&fill, "TS.ADD k 9000 1\nTS.ADD k 8000 1\nTS.DEL k 3000 6000");
}

#[test]
fn a_value_has_the_digits_that_redis_gives_it() {
    check(
        "TS.ADD k 1 0.0000000298023223876953125
         TS.MADD k 2 -0.25 k 3 0.00001 k 4 1e16 k 5 -10.5e20 k 6 0.1
         TS.RANGE k 1 3 => *3 *2 :1 +2.9802322387695312E-8 *2 :2 +-2.5E-1 *2 :3 +1E-5
         TS.RANGE k 4 6 => *3 *2 :4 +1E16 *2 :5 +-1.05E21 *2 :6 +1E-1
         TS.MADD k 7 45e14 k 8 5e15 k 9 12345678901234568 k 10 18014398509481990
         TS.RANGE k 7 8 => *2 *2 :7 +4500000000000000 *2 :8 +5E15
         TS.RANGE k 9 10 => *2 *2 :9 +12345678901234568 *2 :10 +1.801439850948199E16",
    );
}

#[test]
fn nan_and_several_aggregators_work_as_in_redis_8() {
    check(
        "TS.ADD k 1 nan
         TS.MADD k 2 4 k 3 6 k 25 NaN
         TS.RANGE k - 1 => *1 *2 :1 +NaN
         TS.RANGE k - + AGGREGATION avg 10 => *1 *2 :0 +5
         TS.RANGE k - + AGGREGATION countnan,countall,max 10 => *2 *4 :0 +1 +3 +6 *4 :20 +1 +1 +NaN
         TS.RANGE k - + AGGREGATION last 10 EMPTY => *3 *2 :0 +6 *2 :10 +6 *2 :20 +6
         TS.RANGE k - + AGGREGATION min,,max 10 => -ERR TSDB: Empty aggregation type in list
         TS.INCRBY k 1 TIMESTAMP 30 => -ERR TSDB: cannot increment/decrement NaN value
         TS.ADD k 2 nan ON_DUPLICATE last
         TS.RANGE k 2 2 => *1 *2 :2 +4
         TS.ADD k 9223372036854775807 1
         TS.RANGE k - + AGGREGATION sum 1 EMPTY => -ERR TSDB: more than 10000000 empty buckets to report
         TS.RANGE k 25 + COUNT 2 AGGREGATION sum 1 EMPTY => *2 *2 :25 +0 *2 :26 +0",
    );
}

#[test]
fn a_group_counts_no_nan() {
    check(
        "TS.ADD k 1 nan LABELS a b
         TS.MRANGE - + FILTER a=b GROUPBY a REDUCE count => *1 *3 $3 a=b *0 *1 *2 :1 +0
         TS.MRANGE - + FILTER a=b GROUPBY a REDUCE sum => *1 *3 $3 a=b *0 *1 *2 :1 +NaN",
    );
}

#[test]
fn a_rule_follows_new_names_and_stays_out_of_copies() {
    check(
        "TS.CREATE raw
         TS.CREATE sums
         TS.CREATERULE raw sums AGGREGATION sum 10
         TS.ADD raw 1 1
         RENAME raw source
         RENAME sums totals
         TS.ADD source 11 2
         TS.RANGE totals - + LATEST => *2 *2 :0 +1 *2 :10 +2
         TS.DEL source 11 11
         TS.RANGE totals - + => *0
         TS.ADD source 12 2
         COPY source copy
         RENAME copy source
         TS.ADD source 21 4
         TS.RANGE totals - + LATEST => *1 *2 :0 +1",
    );
}

#[test]
fn the_index_follows_every_change_to_a_key() {
    check(
        "DEV.CLOCK FREEZE
         TS.CREATE a LABELS l 1
         COPY a b
         RENAME a c
         DEV.CHECKPOINT SAVE saved
         TS.QUERYINDEX l=1 => *2 $1 b $1 c
         TS.ALTER b LABELS l 2
         MOVE c 1
         TS.QUERYINDEX l=1 => *0
         SWAPDB 0 1
         TS.QUERYINDEX l=(1,2) => *1 $1 c
         MOVE c 1
         SELECT 1
         TS.QUERYINDEX l=(1,2) => *2 $1 b $1 c
         SET b text
         PEXPIRE c 5
         DEV.CLOCK ADVANCE 6
         TS.QUERYINDEX l=(1,2) => *0
         SELECT 0
         DEV.CHECKPOINT RESTORE saved
         DEBUG RELOAD
         TS.QUERYINDEX l=1 => *2 $1 b $1 c
         FLUSHDB
         TS.CREATE b
         TS.QUERYINDEX l=1 => *0",
    );
}

#[test]
fn a_flushed_index_is_freed_in_steps() {
    let mut server = TestServer::new(&[]);
    (0..300).for_each(|id| _ = server.run(&format!("TS.CREATE k{id} LABELS kind a id {id}")));
    server.step_clock_by(NANOS_PER_MS);
    expect(&mut server, "FLUSHALL ASYNC\nTS.QUERYINDEX kind=a => *0");
    let mut turns = 0;
    while server.engine.cx.modules.get::<LabelIndex>().has_garbage() {
        server.engine.begin_turn();
        server.engine.run_timers();
        turns += 1;
    }
    assert!(turns >= 5, "{turns}");
}

#[test]
fn a_label_query_shows_no_samples_that_the_user_may_not_read() {
    let mut server = TestServer::new(&[]);
    expect(
        &mut server,
        "TS.ADD mine 1 1 LABELS l 1 own yes
         TS.ADD theirs 1 2 LABELS l 1
         ACL SETUSER reader on nopass %R~mine +@timeseries
         AUTH reader x
         TS.MGET FILTER own=yes => *1 *3 $4 mine *0 *2 :1 +1",
    );
    for line in ["TS.MGET FILTER l=1", "TS.MRANGE - + FILTER l=1 GROUPBY l REDUCE sum"] {
        assert!(server.run(line).starts_with("-NOPERM TSDB"), "{line}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, failure_persistence: None, ..Default::default() })]

    #[test]
    fn chunks_hold_what_a_map_would(
        is_compressed: bool,
        steps in prop::collection::vec((0..10, any::<u64>(), 1..64, any::<u64>(), 0..64), 1..300),
    ) {
        let (mut samples, mut model) = (Samples::new(48, is_compressed), BTreeMap::new());
        for (action, time, time_shift, bits, value_shift) in steps {
            let (time, bits): (u64, u64) = (time >> time_shift, bits >> value_shift << action);
            let sample = Sample { time, value: f64::from_bits(bits) };
            if action == 0 {
                let len = model.len();
                model.retain(|it, _| !(time / 64..=time).contains(it));
                prop_assert_eq!(samples.delete(time / 64, time), len - model.len());
                continue;
            }
            match samples.last() {
                Some(last) if time <= last.time => samples.put(sample),
                _ => samples.push(sample, 0),
            }
            model.insert(time, bits);
        }
        let (mut fields, mut loaded) = (Vec::<SavedField>::new(), Samples::new(48, is_compressed));
        let mut next = Some(0);
        while let Some(start) = next {
            next = samples.save_part(start, &mut fields);
        }
        loaded.load(&mut fields.iter()).unwrap();
        for each in [samples, loaded] {
            let mut found = Vec::new();
            each.for_each((0, u64::MAX), |it| found.push((it.time, it.value.to_bits())));
            prop_assert_eq!(found, Vec::from_iter(model.clone()));
        }
    }
}
