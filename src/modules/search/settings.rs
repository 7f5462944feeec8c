//! The module's settings, and the older names that FT.CONFIG and `loadmodule` know them by.

use crate::config::kinds::{Bytes, Int, OneOf, YesNo};
use crate::config::{Config, module_settings};

const MOST: i64 = i64::MAX;
const MOST_32: i64 = u32::MAX as i64;
/// A limit on results that is this high stands for none.
pub const UNLIMITED_RESULTS: i64 = 1 << 31;
pub const NEWEST_DIALECT: i64 = 4;

const SCORERS: OneOf = OneOf(&[
    "BM25STD",
    "BM25STD.NORM",
    "BM25STD.TANH",
    "BM25",
    "TFIDF",
    "TFIDF.DOCNORM",
    "DISMAX",
    "DOCSCORE",
    "HAMMING",
]);

module_settings! {
    pub struct Settings {
        /// How many milliseconds a query may take. 0 sets no limit.
        timeout_ms: i64 = "search-timeout", Int(0, MOST), "500";
        /// Whether a query that runs out of time returns what it has, or fails.
        on_timeout: &'static str = "search-on-timeout", OneOf(&["return", "fail", "return-strict"]), "return";
        /// The dialect of a query that names none.
        default_dialect: i64 = "search-default-dialect", Int(1, NEWEST_DIALECT), "1";
        /// The scorer of a query that names none.
        default_scorer: &'static str = "search-default-scorer", SCORERS, "BM25STD";
        /// What BM25STD.TANH divides a score by.
        tanh_factor: i64 = "search-bm25std-tanh-factor", Int(1, 10_000), "4";
        /// The largest LIMIT of FT.SEARCH.
        max_search_results: i64 = "search-max-search-results", Int(0, UNLIMITED_RESULTS), "1000000";
        /// The largest LIMIT of FT.AGGREGATE.
        max_aggregate_results: i64 = "search-max-aggregate-results", Int(0, UNLIMITED_RESULTS), "2147483648";
        /// How many terms a prefix, a pattern or a fuzzy term may stand for.
        max_expansions: i64 = "search-max-prefix-expansions", Int(1, MOST), "200";
        /// The shortest prefix, suffix or infix that matches anything.
        min_prefix: i64 = "search-min-prefix", Int(1, MOST), "2";
        /// The shortest word that is indexed by its stem too.
        min_stem_len: i64 = "search-min-stem-len", Int(2, MOST_32), "4";
        /// The shortest word that is indexed by its sound too.
        min_phonetic_len: i64 = "search-min-phonetic-term-len", Int(1, MOST), "3";
        /// How many positions lie between two strings of a JSON array.
        multi_text_slop: i64 = "search-multi-text-slop", Int(0, MOST_32), "100", IMMUTABLE;
        /// How many milliseconds a cursor may lie unread.
        cursor_max_idle_ms: i64 = "search-cursor-max-idle", Int(1, MOST), "300000";
        /// How many cursors an index may have.
        cursor_limit: i64 = "search-index-cursor-limit", Int(0, MOST), "128";
        /// Whether a write that changes no indexed field leaves the document as it is indexed.
        skips_unchanged: bool = "search-partial-indexed-docs", YesNo, "no", IMMUTABLE;
        /// Whether the reducer COLLECT may be used.
        allows_unstable: bool = "search-enable-unstable-features", YesNo, "no";
        /// Whether FT.PROFILE gives times.
        prints_profile_clock: bool = "search-_print-profile-clock", YesNo, "yes";
        /// Has no effect: queries run on the loop.
        _workers: i64 = "search-workers", Int(0, 8192), "0";
        /// Has no effect: queries run on the loop.
        _operation_workers: i64 = "search-min-operation-workers", Int(0, 8192), "4";
        /// Has no effect: a query runs whatever memory is in use.
        _on_oom: &'static str = "search-on-oom", OneOf(&["return", "fail", "ignore"]), "return";
        /// Has no effect: a deleted document is removed at once.
        _no_gc: bool = "search-no-gc", YesNo, "no", IMMUTABLE;
        /// Has no effect: a deleted document is removed at once.
        _gc_scan_size: i64 = "search-gc-scan-size", Int(1, MOST), "100";
        /// Has no effect: a deleted document is removed at once.
        _gc_interval: i64 = "search-fork-gc-run-interval", Int(1, MOST), "30";
        /// Has no effect: a deleted document is removed at once.
        _gc_retry: i64 = "search-fork-gc-retry-interval", Int(1, MOST), "5";
        /// Has no effect: a deleted document is removed at once.
        _gc_threshold: i64 = "search-fork-gc-clean-threshold", Int(0, MOST), "100";
        /// Has no effect: a deleted document is removed at once.
        _gc_sleep: i64 = "search-fork-gc-sleep-before-exit", Int(0, MOST), "0";
        /// Has no effect: the table of documents has no fixed size.
        _table_size: i64 = "search-max-doctablesize", Int(1, 100_000_000), "1000000", IMMUTABLE;
        /// Has no effect: it tunes a structure of Redis's own.
        _union_heap: i64 = "search-union-iterator-heap", Int(1, MOST), "20";
        /// Has no effect: it tunes a structure of Redis's own.
        _no_pools: bool = "search-no-mem-pools", YesNo, "no", IMMUTABLE;
        /// Has no effect: it tunes a structure of Redis's own.
        _raw_ids: bool = "search-raw-docid-encoding", YesNo, "no", IMMUTABLE;
        /// Has no effect: it tunes a structure of Redis's own.
        _numeric_compress: bool = "search-_numeric-compress", YesNo, "no";
        /// Has no effect: it tunes a structure of Redis's own.
        _range_parents: i64 = "search-_numeric-ranges-parents", Int(0, 2), "0";
        /// Has no effect: it tunes a structure of Redis's own.
        _unions_first: bool = "search-_prioritize-intersect-union-children", YesNo, "no";
        /// Has no effect: it tunes a structure of Redis's own.
        _vector_resize: i64 = "search-vss-max-resize", Int(0, MOST_32), "0";
        /// Has no effect: it tunes a structure of Redis's own.
        _hnsw_buffer: i64 = "search-tiered-hnsw-buffer-limit", Int(0, MOST), "1024", IMMUTABLE;
        /// Has no effect: a dropped index is freed in slices.
        _frees_on_thread: bool = "search-_free-resource-on-thread", YesNo, "yes";
        /// Has no effect: background indexing runs in slices.
        _sleep_gap: i64 = "search-bg-index-sleep-gap", Int(1, MOST_32), "100", IMMUTABLE;
        /// Has no effect: background indexing runs in slices.
        _sleep_us: i64 = "search-bg-index-sleep-duration-us", Int(1, 999_999), "1";
        /// Has no effect: background indexing runs in slices.
        _yield_every: i64 = "search-indexer-yield-every-ops", Int(1, MOST_32), "1000";
        /// Has no effect: an index always follows expiry.
        _monitors_expiry: bool = "search-monitor-expiration", YesNo, "yes";
        /// Has no effect: INFO always has the module's sections.
        _info_on_zero: bool = "search-_info-on-zero-indexes", YesNo, "no";
        /// Has no effect: background indexing does not stop for lack of memory.
        _memory_threshold: i64 = "search-_bg-index-mem-pct-thr", Int(0, 100), "100";
        /// Has no effect: background indexing does not stop for lack of memory.
        _memory_pause: i64 = "search-_bg-index-oom-pause-time", Int(0, MOST_32), "0";
        /// Has no effect: it tunes how Redis moves slots between nodes.
        _least_trim_delay: i64 = "search-_min-trim-delay-ms", Int(1, MOST_32), "2000";
        /// Has no effect: it tunes how Redis moves slots between nodes.
        _most_trim_delay: i64 = "search-_max-trim-delay-ms", Int(1, MOST_32), "5000";
        /// Has no effect: it tunes how Redis moves slots between nodes.
        _trim_check_delay: i64 = "search-_trimming-state-check-delay-ms", Int(1, MOST_32), "100";
        /// Has no effect: queries run on the loop.
        _priority_bias: i64 = "search-workers-priority-bias-threshold", Int(0, MOST), "1", IMMUTABLE;
        /// Has no effect: queries run on the loop.
        _threads: i64 = "search-threads", Int(1, MOST), "20", IMMUTABLE;
        /// Has no effect: queries run on the loop.
        _io_threads: i64 = "search-io-threads", Int(1, MOST), "1", IMMUTABLE;
        /// Has no effect: extensions are not loaded.
        _extension: Vec<u8> = "search-ext-load", Bytes, "", IMMUTABLE;
        /// Has no effect: Chinese is indexed by character.
        _friso: Vec<u8> = "search-friso-ini", Bytes, "", IMMUTABLE;
    }
}

impl Settings {
    pub fn fails_on_timeout(&self) -> bool {
        self.on_timeout == "fail"
    }
}

/// In the order of FT.CONFIG GET.
pub const OLDER_NAMES: &[(&str, &str)] = &[
    ("EXTLOAD", "search-ext-load"),
    ("NOGC", "search-no-gc"),
    ("MINPREFIX", "search-min-prefix"),
    ("MINSTEMLEN", "search-min-stem-len"),
    ("FORKGC_SLEEP_BEFORE_EXIT", "search-fork-gc-sleep-before-exit"),
    ("MAXDOCTABLESIZE", "search-max-doctablesize"),
    ("MAXSEARCHRESULTS", "search-max-search-results"),
    ("MAXAGGREGATERESULTS", "search-max-aggregate-results"),
    ("MAXEXPANSIONS", "search-max-prefix-expansions"),
    ("MAXPREFIXEXPANSIONS", "search-max-prefix-expansions"),
    ("TIMEOUT", "search-timeout"),
    ("WORKERS", "search-workers"),
    ("MIN_OPERATION_WORKERS", "search-min-operation-workers"),
    ("TIERED_HNSW_BUFFER_LIMIT", "search-tiered-hnsw-buffer-limit"),
    ("FRISOINI", "search-friso-ini"),
    ("DEFAULT_SCORER", "search-default-scorer"),
    ("ON_TIMEOUT", "search-on-timeout"),
    ("GCSCANSIZE", "search-gc-scan-size"),
    ("MIN_PHONETIC_TERM_LEN", "search-min-phonetic-term-len"),
    ("FORK_GC_RUN_INTERVAL", "search-fork-gc-run-interval"),
    ("FORK_GC_CLEAN_THRESHOLD", "search-fork-gc-clean-threshold"),
    ("FORK_GC_RETRY_INTERVAL", "search-fork-gc-retry-interval"),
    ("UNION_ITERATOR_HEAP", "search-union-iterator-heap"),
    ("CURSOR_MAX_IDLE", "search-cursor-max-idle"),
    ("INDEX_CURSOR_LIMIT", "search-index-cursor-limit"),
    ("NO_MEM_POOLS", "search-no-mem-pools"),
    ("PARTIAL_INDEXED_DOCS", "search-partial-indexed-docs"),
    ("_NUMERIC_COMPRESS", "search-_numeric-compress"),
    ("_FREE_RESOURCE_ON_THREAD", "search-_free-resource-on-thread"),
    ("_PRINT_PROFILE_CLOCK", "search-_print-profile-clock"),
    ("RAW_DOCID_ENCODING", "search-raw-docid-encoding"),
    ("_NUMERIC_RANGES_PARENTS", "search-_numeric-ranges-parents"),
    ("DEFAULT_DIALECT", "search-default-dialect"),
    ("VSS_MAX_RESIZE", "search-vss-max-resize"),
    ("MULTI_TEXT_SLOP", "search-multi-text-slop"),
    ("BG_INDEX_SLEEP_GAP", "search-bg-index-sleep-gap"),
    ("_PRIORITIZE_INTERSECT_UNION_CHILDREN", "search-_prioritize-intersect-union-children"),
    ("ENABLE_UNSTABLE_FEATURES", "search-enable-unstable-features"),
    ("BM25STD_TANH_FACTOR", "search-bm25std-tanh-factor"),
    ("INDEXER_YIELD_EVERY_OPS", "search-indexer-yield-every-ops"),
    ("ON_OOM", "search-on-oom"),
    ("PRIVILEGED_THREADS_NUM", "search-workers-priority-bias-threshold"),
    ("WORKERS_PRIORITY_BIAS_THRESHOLD", "search-workers-priority-bias-threshold"),
    ("BG_INDEX_SLEEP_DURATION_US", "search-bg-index-sleep-duration-us"),
    ("_BG_INDEX_MEM_PCT_THR", "search-_bg-index-mem-pct-thr"),
    ("_BG_INDEX_OOM_PAUSE_TIME", "search-_bg-index-oom-pause-time"),
    ("_MIN_TRIM_DELAY_MS", "search-_min-trim-delay-ms"),
    ("_MAX_TRIM_DELAY_MS", "search-_max-trim-delay-ms"),
    ("_TRIMMING_STATE_CHECK_DELAY_MS", "search-_trimming-state-check-delay-ms"),
    ("SEARCH_THREADS", "search-threads"),
    ("SEARCH_IO_THREADS", "search-io-threads"),
];

/// Older names that have no setting and no effect, each with the value that Redis reports.
pub const FIXED: [(&str, &str); 7] = [
    ("GC_POLICY", "fork"),
    ("MT_MODE", "MT_MODE_OFF"),
    ("WORKER_THREADS", "0"),
    ("UPGRADE_INDEX", "Upgrade config for upgrading"),
    ("FORK_GC_CLEAN_NUMERIC_EMPTY_NODES", "true"),
    ("_FORK_GC_CLEAN_NUMERIC_EMPTY_NODES", "true"),
    ("PARTITIONS", "AUTO"),
];

/// Arguments of `loadmodule` that stand alone.
const SWITCHES: [&str; 3] = ["NOGC", "NO_MEM_POOLS", "FORK_GC_CLEAN_NUMERIC_EMPTY_NODES"];

/// The older name as it is spelt in replies, and the setting's own.
pub fn find_older(name: &[u8]) -> Option<(&'static str, &'static str)> {
    OLDER_NAMES.iter().copied().find(|(older, _)| name.eq_ignore_ascii_case(older.as_bytes()))
}

pub fn is_result_limit(setting: &str) -> bool {
    setting.ends_with("-results")
}

/// Sets a value that is spelt in the older way, with `true` and with -1 for no limit.
pub fn set_older(config: &mut Config, setting: &str, value: &[u8]) -> Result<(), String> {
    let value = String::from_utf8_lossy(value);
    let (_, row) = config.find(setting.as_bytes()).expect("an older name has a setting");
    let is_switch = matches!(row.default, "yes" | "no");
    let unlimited = UNLIMITED_RESULTS.to_string();
    let is_unlimited = |number: i64| !(0..UNLIMITED_RESULTS).contains(&number);
    let value = match value.to_ascii_lowercase().as_str() {
        "true" | "1" if is_switch => "yes",
        "false" | "0" if is_switch => "no",
        text if is_result_limit(setting) && text.parse().is_ok_and(is_unlimited) => &unlimited,
        _ => &*value,
    };
    config.set(setting, value)
}

pub fn read_arguments(config: &mut Config, words: &[Vec<u8>]) -> Result<(), String> {
    let mut words = words.iter();
    while let Some(word) = words.next() {
        let name = String::from_utf8_lossy(word).to_ascii_uppercase();
        let value = if SWITCHES.contains(&name.as_str()) {
            &b"yes"[..]
        } else {
            words.next().ok_or_else(|| format!("the argument {name} needs a value"))?
        };
        match find_older(word) {
            Some((_, setting)) => set_older(config, setting, value)?,
            None if FIXED.iter().any(|(fixed, _)| *fixed == name) => {}
            None => return Err(format!("the search module has no argument {name}")),
        }
    }
    Ok(())
}
