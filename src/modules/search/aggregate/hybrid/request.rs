//! The arguments of FT.HYBRID.

use crate::commands::prelude::*;
use crate::modules::search::aggregate::cursors::Paging;
use crate::modules::search::aggregate::steps::Steps;
use crate::modules::search::query::{QueryOptions, Reach};
use crate::modules::search::vector::VectorOptions;
use crate::modules::search::{Settings, arguments, errors};

pub struct VectorQuery<'a> {
    pub field: &'a [u8],
    pub parameter: &'a [u8],
    pub reach: Reach,
    pub options: VectorOptions,
    pub filter: Option<&'a [u8]>,
    pub score_name: Option<&'a [u8]>,
}

#[derive(Clone, Copy)]
pub enum Fusion {
    /// Reciprocal rank fusion, with the constant that is added to each rank.
    Ranks(f64),
    /// The weights of the text's score and the vector's.
    Linear([f64; 2]),
}

pub struct Request<'a> {
    pub text: &'a [u8],
    pub text_score_name: Option<&'a [u8]>,
    pub query: QueryOptions,
    pub vector: VectorQuery<'a>,
    pub fusion: Fusion,
    /// How many results of each query are fused.
    pub window: usize,
    pub score_name: Option<&'a [u8]>,
    pub steps: Steps<'a>,
    pub is_sorted: bool,
    pub paging: Option<Paging>,
}

const DIALECT_REFUSAL: &str = "DIALECT is not supported in FT.HYBRID or any of its subqueries. \
                               Please check the documentation on search-default-dialect configuration.";

fn value_for<'a>(args: &mut Args<'a>, option: &str) -> Result<&'a [u8]> {
    args.optional()
        .ok_or_else(|| errors::parse_args(format_args!("Missing argument value for {option}")))
}

fn unknown(word: &[u8], clause: &str) -> Error {
    err!("SEARCH_ARG_UNRECOGNIZED Unknown argument `{}` in {clause}", shown(word))
}

fn duplicate(option: &str) -> Error {
    err!("SEARCH_PARAM_DUP Duplicate {option} argument")
}

/// An error about one option after the two queries.
fn refusal(option: &[u8], problem: &str) -> Error {
    errors::parse_args(format_args!("{}: {problem}", shown(option)))
}

impl<'a> Request<'a> {
    pub fn parse(args: &mut Args<'a>, settings: &Settings) -> Result<Self> {
        let mut query = QueryOptions::new(settings);
        query.dialect = query.dialect.max(2);
        query.tag_weight = 0.0;
        let text = parse_opening(args)?;
        let mut text_score_name = None;
        loop {
            let keyword =
                args.keyword().ok_or_else(|| errors::syntax("VSIM argument is required"))?;
            match &*keyword {
                b"VSIM" => break,
                b"SCORER" => _ = query.parse_one(&keyword, args)?,
                b"YIELD_SCORE_AS" => {
                    text_score_name = Some(arguments::word(args, "YIELD_SCORE_AS")?)
                }
                b"DIALECT" => return Err(errors::parse_args(DIALECT_REFUSAL)),
                _ => return Err(unknown(keyword.original, "SEARCH")),
            }
        }
        let mut request = Self {
            text,
            text_score_name,
            query,
            vector: VectorQuery::parse(args)?,
            fusion: Fusion::Ranks(60.0),
            window: 20,
            score_name: None,
            steps: Steps::default(),
            is_sorted: true,
            paging: None,
        };
        request.parse_tail(args, settings)?;
        Ok(request)
    }

    fn parse_tail(&mut self, args: &mut Args<'a>, settings: &Settings) -> Result {
        let mut seen = Vec::new();
        while let Some(keyword) = args.keyword() {
            if !matches!(&*keyword, b"LOAD" | b"APPLY" | b"FILTER" | b"GROUPBY") {
                if seen.contains(&keyword.to_vec()) {
                    return Err(refusal(&keyword, "Argument specified multiple times"));
                }
                seen.push(keyword.to_vec());
            }
            check_prefixes(&keyword, args)?;
            match &*keyword {
                b"COMBINE" => self.parse_fusion(args)?,
                b"NOSORT" => self.is_sorted = false,
                b"WITHCURSOR" => self.paging = Some(Paging::parse(args, settings)?),
                b"PARAMS" | b"TIMEOUT" => _ = self.query.parse_one(&keyword, args)?,
                b"DIALECT" => return Err(errors::parse_args(DIALECT_REFUSAL)),
                b"EXPLAINSCORE" => {
                    return Err(errors::parse_args(
                        "EXPLAINSCORE is not yet supported by FT.HYBRID",
                    ));
                }
                _ if self.steps.parse_one(
                    &keyword,
                    args,
                    settings,
                    settings.max_search_results,
                )? => {}
                _ => return Err(refusal(keyword.original, "Unknown argument")),
            }
        }
        if !self.is_sorted && seen.iter().any(|option| option == b"SORTBY") {
            return Err(errors::parse_args("NOSORT is not allowed with SORTBY"));
        }
        Ok(())
    }

    fn parse_fusion(&mut self, args: &mut Args<'a>) -> Result {
        let (method, is_linear) = match args.keyword().as_deref() {
            Some(b"RRF") => ("RRF", false),
            Some(b"LINEAR") => ("LINEAR", true),
            _ => return Err(refusal(b"COMBINE", "Invalid value for argument")),
        };
        let (options, mut weights) = (&mut parse_pairs(args, method)?, [None, None]);
        while let Some(option) = options.keyword() {
            let value = options.bytes()?;
            let malformed = || refusal(&option, arguments::MALFORMED);
            let double = || number::parse_f64(value).ok_or_else(malformed);
            match (&*option, is_linear) {
                (b"CONSTANT", false) => self.fusion = Fusion::Ranks(double()?),
                (b"ALPHA", true) => weights[0] = Some(double()?),
                (b"BETA", true) => weights[1] = Some(double()?),
                (b"WINDOW", _) => match number::parse_i64(value).ok_or_else(malformed)? {
                    window @ 1.. => self.window = window as usize,
                    _ => return Err(refusal(&option, "Value below minimum")),
                },
                (b"YIELD_SCORE_AS", _) => self.score_name = Some(value),
                _ => return Err(refusal(option.original, "Unknown argument")),
            }
        }
        match weights {
            [Some(alpha), Some(beta)] => self.fusion = Fusion::Linear([alpha, beta]),
            [Some(_), None] => return Err(errors::syntax("Missing value for BETA")),
            [None, Some(_)] => return Err(errors::syntax("Missing value for ALPHA")),
            [None, None] if is_linear => self.fusion = Fusion::Linear([0.3, 0.7]),
            [None, None] => {}
        }
        Ok(())
    }
}

/// Unlike FT.AGGREGATE, FT.HYBRID wants `@` or `$` before each name that it loads or sorts by.
fn check_prefixes(step: &[u8], args: &Args) -> Result {
    if !matches!(step, b"LOAD" | b"SORTBY") {
        return Ok(());
    }
    // A malformed list is left for the step to report.
    let Ok(words) = arguments::list(&mut args.clone(), "") else { return Ok(()) };
    let words = &mut Args::new(words, 0);
    while let Some(name) = words.optional() {
        if !matches!(name.first(), Some(b'@' | b'$')) {
            return Err(errors::parse_args(format_args!(
                "Missing prefix: name requires '@' prefix, JSON path require '$' prefix, got: {} in {}",
                shown(name),
                shown(step)
            )));
        }
        if words.accept("AS") {
            words.optional();
        } else if !words.accept("ASC") {
            words.accept("DESC");
        }
    }
    Ok(())
}

/// Reads `[2] SEARCH query`.
fn parse_opening<'a>(args: &mut Args<'a>) -> Result<&'a [u8]> {
    let has_count = args.accept("2");
    if !args.accept("SEARCH") {
        return Err(match args.peek().map(number::parse_i64) {
            _ if has_count => errors::syntax("SEARCH keyword is required"),
            None => errors::parse_args("Missing subqueries count for FT.HYBRID"),
            Some(Some(_)) => errors::parse_args("FT.HYBRID currently supports only two subqueries"),
            Some(None) => errors::syntax("Invalid subqueries count: expected an unsigned integer"),
        });
    }
    args.optional().ok_or_else(|| errors::parse_args("No query string provided for SEARCH"))
}

/// A count, and then that many words, which are names and values.
fn parse_pairs<'a>(args: &mut Args<'a>, clause: &str) -> Result<Args<'a>> {
    let refuse = |message: String| Err(errors::parse_args(message));
    let count = match args.optional().map(number::parse_i64) {
        None => return refuse(format!("Missing {clause} argument count")),
        Some(Some(0)) => {
            return refuse(format!(
                "Explicitly specifying {clause} requires at least one argument, argument count must be positive"
            ));
        }
        Some(Some(count @ 1..)) if count % 2 == 0 => count as usize,
        Some(Some(1..)) => {
            return refuse(format!(
                "{clause} expects pairs of key value arguments, argument count must be an even number"
            ));
        }
        Some(_) => {
            return refuse(format!(
                "Invalid {clause} argument count, error: {}",
                arguments::MALFORMED
            ));
        }
    };
    take_words(args, count, clause)
}

fn take_words<'a>(args: &mut Args<'a>, count: usize, clause: &str) -> Result<Args<'a>> {
    let provided = args.remaining();
    args.take(count).map(|words| Args::new(words, 0)).map_err(|_| {
        errors::syntax(format_args!(
            "Not enough arguments in {clause}, specified {count} but provided only {provided}"
        ))
    })
}

impl<'a> VectorQuery<'a> {
    /// Reads what follows VSIM.
    fn parse(args: &mut Args<'a>) -> Result<Self> {
        let mut prefixed = |prefix: &[u8], missing, malformed| {
            let word = args.optional().ok_or_else(|| errors::syntax(missing))?;
            word.strip_prefix(prefix).ok_or_else(|| errors::syntax(malformed))
        };
        let mut query = Self {
            field: prefixed(
                b"@",
                "Missing vector field name",
                "Missing @ prefix for vector field name",
            )?,
            parameter: prefixed(
                b"$",
                "Missing vector argument",
                "Invalid vector argument, expected a parameter name starting with $",
            )?,
            reach: Reach::Nearest(10),
            options: VectorOptions::default(),
            filter: None,
            score_name: None,
        };
        if args.accept("KNN") {
            query.parse_reach(args, "KNN", "K")?;
        } else if args.accept("RANGE") {
            query.parse_reach(args, "RANGE", "RADIUS")?;
        }
        if args.accept("FILTER") {
            query.parse_filter(args)?;
        }
        while args.accept("YIELD_SCORE_AS") {
            if query.score_name.replace(value_for(args, "YIELD_SCORE_AS")?).is_some() {
                return Err(duplicate("YIELD_SCORE_AS"));
            }
        }
        Ok(query)
    }

    fn parse_reach(&mut self, args: &mut Args<'a>, clause: &str, required: &str) -> Result {
        if args.is_empty() {
            return Err(errors::parse_args("Missing argument count"));
        }
        let count = args.count().map_err(|_| {
            errors::parse_args("Invalid argument count: expected an unsigned integer")
        })?;
        if count == 0 || count % 2 == 1 {
            return Err(errors::syntax(format_args!(
                "Invalid argument count: {count} (must be a positive even number for key/value pairs)"
            )));
        }
        let mut seen: Vec<String> = Vec::new();
        for read in (0..count).step_by(2) {
            let Some(option) = args.keyword() else {
                return Err(errors::syntax(format_args!(
                    "Expected arguments {count}, but {read} were provided"
                )));
            };
            let name = shown(&option).into_owned();
            let known: &[_] = if clause == "KNN" {
                &["K", "EF_RUNTIME", "SHARD_K_RATIO"]
            } else {
                &["RADIUS", "EPSILON"]
            };
            if !known.contains(&&name[..]) {
                return Err(unknown(option.original, clause));
            } else if seen.contains(&name) {
                return Err(duplicate(&name));
            }
            let value = value_for(args, &name)?;
            self.set(&name, value)
                .ok_or_else(|| errors::syntax(format_args!("Invalid {name} value")))?;
            seen.push(name);
        }
        if !seen.iter().any(|name| name == required) {
            return Err(errors::parse_args(format_args!("Missing required argument {required}")));
        }
        Ok(())
    }

    fn set(&mut self, name: &str, value: &[u8]) -> Option<()> {
        match name {
            "K" => {
                self.reach = Reach::Nearest(number::parse_i64(value).filter(|&k| k > 0)? as usize)
            }
            "RADIUS" => {
                self.reach = Reach::Radius(number::parse_f64(value).filter(|&it| it >= 0.0)?)
            }
            // It only matters to a cluster.
            "SHARD_K_RATIO" => _ = number::parse_f64(value).filter(|&it| it > 0.0 && it <= 1.0)?,
            _ => self.options.set(name.as_bytes(), value).ok()?,
        }
        Some(())
    }

    /// Reads `query`, or `count query [POLICY policy] [BATCH_SIZE size]`.
    fn parse_filter(&mut self, args: &mut Args<'a>) -> Result {
        let first = args
            .optional()
            .ok_or_else(|| errors::parse_args("Missing argument count for FILTER"))?;
        let Some(count @ 0..) = number::parse_i64(first) else {
            self.filter = Some(first);
            return Ok(());
        };
        let words = &mut take_words(args, count as usize, "FILTER")?;
        let filter = words.optional();
        self.filter =
            Some(filter.ok_or_else(|| errors::parse_args("Missing filter-expression for FILTER"))?);
        while let Some(option) = words.keyword() {
            let value =
                words.keyword().ok_or_else(|| refusal(option.original, arguments::MISSING))?;
            match (&*option, &*value) {
                (b"POLICY", b"ADHOC") => self.options.set(b"HYBRID_POLICY", b"ADHOC_BF")?,
                (b"POLICY", b"BATCHES") => self.options.set(b"HYBRID_POLICY", b"BATCHES")?,
                (b"POLICY", _) => return Err(refusal(&option, "Invalid value for argument")),
                (b"BATCH_SIZE", _) => self.options.set(&option, &value)?,
                _ => return Err(refusal(option.original, "Unknown argument")),
            }
        }
        Ok(())
    }
}
