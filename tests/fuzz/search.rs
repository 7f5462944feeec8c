//! Queries in every dialect, schemas, and the values that fields are indexed from.

use crate::mutate::{mutate, pick};
use crate::parsers::fuzz_arguments;
use crate::support::wire::encode;

const SCHEMA: &str = "t TEXT WEIGHT 2 PHONETIC dm:en INDEXEMPTY SORTABLE g TAG INDEXMISSING \
    n NUMERIC p GEO s GEOSHAPE v VECTOR FLAT 6 TYPE FLOAT32 DIM 1 DISTANCE_METRIC L2";
const FIELDS: [(&str, &str); 6] = [
    ("t", "Running foxes, é 中文 and\\-so on. One two three four five six seven eight nine fox"),
    ("g", "a b, c"),
    ("n", "1.5e2"),
    ("p", "13.4,52.5"),
    ("s", "POLYGON((0 0,0 9,9 9,9 0,0 0),(1 1,2 1,2 2,1 1))"),
    ("v", "aaaa"),
];
const QUERIES: &[&str] = &[
    "fox|run* -(@t:\"one two\" ~%%foks%%) *ive *ou* w'f?x*' 中文",
    "(one three)=>{$slop:1; $inorder:true; $weight:2} @t|t:(fox=>{$phonetic:false} \"\")",
    "@g:{a\\ b | c* | $w} @n:[(1 +inf] @n>=$k -ismissing(@g) @p:[13 52 $k km]",
    "(@s:[CONTAINS $s] @v:[VECTOR_RANGE 5 $v]=>{$yield_distance_as:d})=>[KNN $k @v $v AS e]",
];
const QUERY_TOKENS: &[&str] = &[
    "(", ")", "{", "}", "[", "]", "|", "-", "~", "*", "%", "\"", "'", "\\", "@t:", "@g:{", "$w",
    "=>", ";", ":", " the ", "w'", "1e999", "é", "?",
];

fn words(line: &str) -> Vec<&[u8]> {
    line.split_whitespace().map(str::as_bytes).collect()
}

/// An index with one document, in which one field may be given.
fn fresh_index(language: &str, replaced: Option<(&str, &[u8])>) -> Vec<u8> {
    let mut write = words("HSET doc");
    let fields = FIELDS.iter().map(|(name, value)| (*name, value.as_bytes()));
    write.extend(fields.chain(replaced).flat_map(|(name, value)| [name.as_bytes(), value]));
    let create = format!("FT.CREATE i LANGUAGE {language} SCHEMA {SCHEMA}");
    [words("FT.DROPINDEX i DD"), words(&create), write].iter().flat_map(|it| encode(it)).collect()
}

#[test]
fn queries() {
    let endings = ["HIGHLIGHT SUMMARIZE LEN 3", "WITHSCORES EXPLAINSCORE SCORER TFIDF", "SORTBY t"];
    fuzz_arguments("search queries", |rng| {
        let sample = pick(rng, QUERIES).as_bytes();
        let query = mutate(rng, sample, QUERY_TOKENS);
        let command = pick(rng, &["FT.SEARCH", "FT.SEARCH", "FT.EXPLAIN", "FT.SPELLCHECK"]);
        let options = format!("{} DIALECT {}", pick(rng, &endings), rng.u8(1..=4));
        let mut request = vec![command.as_bytes(), b"i", &query];
        request.extend(words("PARAMS 8 w fox k 3 v aaaa s"));
        request.push(b"POINT(5 5)");
        request.extend(words(&options));
        [fresh_index(pick(rng, &["english", "chinese"]), None), encode(&request)].concat()
    });
}

#[test]
fn aggregations() {
    let expressions = [
        "(@n + 2) * -3 ^ 2 % 7 >= 1 && !exists(@g) || @t == 'a\\'b'",
        r#"format("%s-%s", upper(substr(@t, -3, 9)), timefmt(@n, "%F %T"))"#,
        "case(contains(@t, 'fox'), split(@g, ',', ' '), geodistance(@p, 1, 2))",
    ];
    let expression_tokens = ["(", ")", ",", "@", "'", "\"", "\\", "-", "^", "1e999", "NULL", "é"];
    let steps = "LOAD 4 t g n p GROUPBY 1 @x REDUCE QUANTILE 2 @n 0.5 REDUCE HLL 1 @t AS h \
        REDUCE COLLECT 9 FIELDS * SORTBY 2 @n DESC LIMIT 0 2 AS all GROUPBY 1 @all \
        REDUCE HLL_SUM 1 @h SORTBY 2 @all ASC MAX 3 WITHSORTKEYS WITHCURSOR COUNT 1";
    let step_tokens = [" 0 ", " -1 ", " 9223372036854775807 ", " AS ", " @x ", " * ", " LIMIT "];
    fuzz_arguments("search aggregations", |rng| {
        let mut expression = pick(rng, &expressions).as_bytes().to_vec();
        let mut steps = steps.as_bytes().to_vec();
        if rng.bool() {
            expression = mutate(rng, &expression, &expression_tokens);
        } else {
            steps = mutate(rng, &steps, &step_tokens);
        }
        let mut request = words("FT.AGGREGATE i * LOAD * APPLY");
        request.extend([&expression[..], b"AS", b"x"]);
        request.extend(steps.split(|&byte| byte == b' '));
        let allow = encode(&words("CONFIG SET search-enable-unstable-features yes"));
        [fresh_index("english", None), allow, encode(&request)].concat()
    });
}

#[test]
fn values() {
    let tokens = ["(", ")", ",", " ", "\\", "\0", "1e308", "nan", "EMPTY", "0 0,", "。", "fox"];
    fuzz_arguments("search values", |rng| {
        let (name, sample) = FIELDS[rng.usize(..FIELDS.len())];
        let value = mutate(rng, sample.as_bytes(), &tokens);
        let language = pick(rng, &["english", "chinese", "turkish", "greek", "arabic", "yiddish"]);
        let search = words("FT.SEARCH i fox|fo*|中 HIGHLIGHT SUMMARIZE LEN 4");
        let suggest: [&[u8]; 4] = [b"FT.SUGADD", b"s", &value, b"1"];
        let complete: [&[u8]; 4] = [b"FT.SUGGET", b"s", &value[..value.len() / 8], b"FUZZY"];
        let requests = [encode(&search), encode(&suggest), encode(&complete)].concat();
        [fresh_index(language, Some((name, &value))), requests].concat()
    });
}

#[test]
fn schemas() {
    let sample =
        format!("ON HASH PREFIX 1 d STOPWORDS 1 a FILTER @n>1 TEMPORARY 99 SCHEMA {SCHEMA}");
    let tokens = [" AS ", " SORTABLE ", " NOINDEX ", " JSON ", " 0 ", " -1 ", " TAG ", " $..a "];
    fuzz_arguments("search schemas", |rng| {
        let mutated = mutate(rng, sample.as_bytes(), &tokens);
        let mut create = words("FT.CREATE other");
        create.extend(mutated.split(|&byte| byte == b' '));
        let after = ["FT.INFO other", "FT.SEARCH other *", "FT.DROPINDEX other"];
        [fresh_index("english", None), encode(&create), after.map(|it| encode(&words(it))).concat()]
            .concat()
    });
}
