//! The options that say how a query is read and matched. All query commands take them.

use std::collections::BTreeMap;

use super::ranges::Side;
use super::{Circle, Interval};
use crate::engine::{Args, Keyword, Result, err, shown};
use crate::modules::search::document::ALL_MATCHES_DIALECT;
use crate::modules::search::execution::Scorer;
use crate::modules::search::settings::NEWEST_DIALECT;
use crate::modules::search::text::Language;
use crate::modules::search::{Settings, arguments, errors};
use crate::number;

#[derive(Clone)]
pub struct QueryOptions {
    pub params: BTreeMap<Vec<u8>, Vec<u8>>,
    pub dialect: u8,
    pub timeout_ms: i64,
    pub is_profiled: bool,
    pub scorer: Scorer,
    pub tanh_factor: i64,
    /// Scales what a tag adds to a score. In FT.HYBRID it adds nothing.
    pub tag_weight: f64,
    /// What the HAMMING scorer compares with.
    pub payload: Vec<u8>,
    pub language: Option<Language>,
    pub is_verbatim: bool,
    pub keeps_stop_words: bool,
    pub slop: Option<i64>,
    pub is_in_order: bool,
    pub fields: Option<Vec<Vec<u8>>>,
    pub keys: Option<Vec<Vec<u8>>>,
    pub intervals: Vec<(Vec<u8>, Interval)>,
    pub circles: Vec<(Vec<u8>, Circle)>,
}

impl QueryOptions {
    pub fn new(settings: &Settings) -> Self {
        Self {
            params: BTreeMap::new(),
            dialect: settings.default_dialect as u8,
            timeout_ms: settings.timeout_ms,
            is_profiled: false,
            scorer: Scorer::named(settings.default_scorer.as_bytes()).unwrap_or(Scorer::Bm25Std),
            tanh_factor: settings.tanh_factor,
            tag_weight: 1.0,
            payload: Vec::new(),
            language: None,
            is_verbatim: false,
            keeps_stop_words: false,
            slop: None,
            is_in_order: false,
            fields: None,
            keys: None,
            intervals: Vec::new(),
            circles: Vec::new(),
        }
    }

    /// Reads one option's values, and says whether the keyword is one of these options.
    pub fn parse_one(&mut self, keyword: &Keyword, args: &mut Args) -> Result<bool> {
        let mut owned_list = |name| -> Result<Option<Vec<_>>> {
            let words = arguments::list(args, name)?;
            Ok((!words.is_empty()).then(|| words.iter().map(<[u8]>::to_vec).collect()))
        };
        match &**keyword {
            b"INFIELDS" => self.fields = owned_list("INFIELDS")?,
            b"INKEYS" => self.keys = owned_list("INKEYS")?,
            b"PARAMS" => self.parse_params(args)?,
            b"DIALECT" => self.dialect = parse_dialect(args)?,
            b"TIMEOUT" => {
                let word = args.optional();
                let word = word.ok_or_else(|| errors::parse_args("Need argument for TIMEOUT"))?;
                self.timeout_ms = number::parse_i64(word)
                    .filter(|ms| *ms >= 0)
                    .ok_or_else(|| errors::parse_args("TIMEOUT requires a non negative integer"))?;
            }
            b"SCORER" => {
                let name = arguments::word(args, "SCORER")?;
                self.scorer = Scorer::named(name).ok_or_else(|| {
                    errors::invalid(format_args!("No such scorer {}", shown(name)))
                })?;
            }
            b"BM25STD_TANH_FACTOR" => {
                let factor = args.optional().ok_or_else(|| {
                    errors::parse_args("Need an argument for BM25STD_TANH_FACTOR")
                })?;
                let factor = number::parse_i64(factor).filter(|it| (1..=10_000).contains(it));
                self.tanh_factor = factor.ok_or_else(|| {
                    errors::parse_args("BM25STD_TANH_FACTOR must be between 1 and 10000 inclusive")
                })?;
            }
            b"LANGUAGE" => {
                let language = Language::named(arguments::word(args, "LANGUAGE")?);
                self.language = Some(language.ok_or_else(|| errors::invalid("No such language"))?);
            }
            // Redis expands nothing if it has no expander of that name.
            b"EXPANDER" => {
                let name = arguments::word(args, "EXPANDER")?;
                self.is_verbatim |=
                    !matches!(name, b"DEFAULT" | b"SBSTEM" | b"PHONETIC" | b"SYNONYM");
            }
            b"PAYLOAD" => self.payload = arguments::word(args, "PAYLOAD")?.to_vec(),
            b"SLOP" => self.slop = Some(arguments::integer(args, "SLOP")?),
            b"INORDER" => self.is_in_order = true,
            b"VERBATIM" => self.is_verbatim = true,
            b"NOSTOPWORDS" => self.keeps_stop_words = true,
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn parse_params(&mut self, args: &mut Args) -> Result {
        let words = arguments::list(args, "PARAMS")?;
        if !self.params.is_empty() {
            return Err(errors::add_args(
                "Multiple PARAMS are not allowed. Parameters can be defined only once",
            ));
        }
        if words.is_empty() || words.len() % 2 == 1 {
            return Err(errors::add_args("Parameters must be specified in PARAM VALUE pairs"));
        }
        for (name, value) in words.pairs() {
            if self.params.insert(name.to_vec(), value.to_vec()).is_some() {
                return Err(errors::add_args(format_args!(
                    "Duplicate parameter `{}`",
                    shown(name)
                )));
            }
        }
        Ok(())
    }

    /// FORMAT EXPAND raises the default dialect to one that gives all matches of a path.
    pub fn allow_expansion(&mut self, settings: &Settings) {
        if i64::from(self.dialect) == settings.default_dialect {
            self.dialect = self.dialect.max(ALL_MATCHES_DIALECT);
        }
    }

    pub fn param(&self, name: &[u8]) -> Result<&[u8]> {
        let value = self.params.get(name).map(Vec::as_slice);
        value.ok_or_else(|| err!("SEARCH_PARAM_NOT_FOUND Parameter not found `{}`", shown(name)))
    }

    /// FT.SEARCH's `FILTER field min max`.
    pub fn parse_interval(&mut self, args: &mut Args) -> Result {
        let words = args.take(3).map_err(|_| errors::parse_args("FILTER requires 3 arguments"))?;
        let (low, has_low) = Side::Lower.parse(&words[1])?;
        let (high, has_high) = Side::Upper.parse(&words[2])?;
        self.intervals.push((words[0].to_vec(), Interval { low, high, has_low, has_high }));
        Ok(())
    }

    /// FT.SEARCH's `GEOFILTER field longitude latitude radius unit`.
    pub fn parse_circle(&mut self, args: &mut Args) -> Result {
        if args.remaining() < 5 {
            return Err(errors::parse_args("GEOFILTER requires 5 arguments"));
        }
        let field = args.bytes()?.to_vec();
        let mut double = |name| arguments::double(args, name);
        let (numbers, unit) =
            ([double("<lon>")?, double("<lat>")?, double("<radius>")?], args.bytes()?);
        if !Circle::is_unit(unit) {
            return Err(errors::parse_args(format_args!("Unknown distance unit {}", shown(unit))));
        }
        self.circles.push((field, Circle::new(numbers, unit)?));
        Ok(())
    }
}

fn parse_dialect(args: &mut Args) -> Result<u8> {
    let word = args.optional().ok_or_else(|| errors::parse_args("Need an argument for DIALECT"))?;
    match number::parse_i64(word) {
        Some(dialect @ 1..=NEWEST_DIALECT) => Ok(dialect as u8),
        _ => Err(errors::parse_args(format_args!(
            "DIALECT requires a non negative integer >=1 and <= {NEWEST_DIALECT}"
        ))),
    }
}
