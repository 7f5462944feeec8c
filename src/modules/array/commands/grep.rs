//! ARGREP: finds the elements that pass some tests.

use memchr::memmem::Finder;

use super::indexes::{IndexRange, parse_index, parse_limit};
use super::read::write_found;
use crate::commands::prelude::*;
use crate::glob;
use crate::modules::array::posix_regex::PosixRegex;
use crate::modules::array::value::Array;

const MOST_TESTS: usize = 250;
const LONGEST_REGEX: usize = 2048;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Exact,
    Substring,
    Glob,
    Regex,
}

#[derive(Default)]
struct Options<'a> {
    tests: Vec<(Kind, &'a [u8])>,
    needs_all: bool,
    limit: Option<usize>,
    with_values: bool,
    ignores_case: bool,
}

type Test<'a> = Box<dyn FnMut(&[u8]) -> bool + 'a>;

pub fn argrep(cx: &mut Context, args: &mut Args) -> Result {
    let (key, start, end) = (args.bytes()?, parse_bound(args)?, parse_bound(args)?);
    let options = parse_options(args)?;
    let compile = |&(kind, pattern)| compile(kind, pattern, options.ignores_case);
    let mut tests: Vec<_> = options.tests.iter().map(compile).collect::<Result<_>>()?;
    let Some(array) = cx.db.get::<Array>(key)? else {
        cx.reply.array(0);
        return Ok(());
    };
    let last = array.span() - 1;
    let range = IndexRange { start: start.unwrap_or(last), end: end.unwrap_or(last) };
    let mut passes = |text: &[u8]| {
        let mut results = tests.iter_mut().map(|test| test(text));
        if options.needs_all { results.all(|passed| passed) } else { results.any(|passed| passed) }
    };
    let found = range.over(array).filter(|(_, element)| element.with_text(&mut passes));
    let found = found.take(options.limit.unwrap_or(usize::MAX));
    write_found(&mut cx.reply, found, options.with_values);
    Ok(())
}

/// `None` stands for the array's last index.
fn parse_bound(args: &mut Args) -> Result<Option<u64>> {
    match args.bytes()? {
        b"-" => Ok(Some(0)),
        b"+" => Ok(None),
        index => parse_index(index).map(Some),
    }
}

fn parse_options<'a>(args: &mut Args<'a>) -> Result<Options<'a>> {
    let mut options = Options::default();
    while let Some(keyword) = args.keyword() {
        match &*keyword {
            b"EXACT" => options.add(Kind::Exact, args.bytes()?)?,
            b"MATCH" => options.add(Kind::Substring, args.bytes()?)?,
            b"GLOB" => options.add(Kind::Glob, args.bytes()?)?,
            b"RE" => options.add(Kind::Regex, args.bytes()?)?,
            b"AND" => options.needs_all = true,
            b"OR" => options.needs_all = false,
            b"LIMIT" => options.limit = Some(parse_limit(args)?),
            b"WITHVALUES" => options.with_values = true,
            b"NOCASE" => options.ignores_case = true,
            _ => return Err(Error::Syntax),
        }
    }
    if options.tests.is_empty() { Err(Error::Syntax) } else { Ok(options) }
}

impl<'a> Options<'a> {
    fn add(&mut self, kind: Kind, pattern: &'a [u8]) -> Result {
        if self.tests.len() == MOST_TESTS {
            return Err(err!("ERR too many predicates, maximum is {MOST_TESTS}"));
        }
        if kind == Kind::Regex && pattern.len() > LONGEST_REGEX {
            return Err(err!(
                "ERR regular expression is too long, maximum is {LONGEST_REGEX} bytes"
            ));
        }
        self.tests.push((kind, pattern));
        Ok(())
    }
}

fn compile(kind: Kind, pattern: &[u8], ignores_case: bool) -> Result<Test<'_>> {
    Ok(match kind {
        Kind::Exact if ignores_case => Box::new(|text| text.eq_ignore_ascii_case(pattern)),
        Kind::Exact => Box::new(move |text| text == pattern),
        Kind::Glob if ignores_case => Box::new(|text| glob::matches_ignoring_case(pattern, text)),
        Kind::Glob => Box::new(|text| glob::matches(pattern, text)),
        Kind::Substring => contains_any([pattern], ignores_case),
        // Plain words, alone or as alternatives, are common and need no automaton.
        Kind::Regex
            if !pattern.is_empty() && !pattern.iter().any(|it| br"\.[](){}*+?^$".contains(it)) =>
        {
            contains_any(pattern.split(|&byte| byte == b'|'), ignores_case)
        }
        Kind::Regex => {
            let mut regex = PosixRegex::new(pattern, ignores_case)?;
            Box::new(move |text| regex.is_match(text))
        }
    })
}

fn contains_any<'a>(words: impl IntoIterator<Item = &'a [u8]>, ignores_case: bool) -> Test<'a> {
    let finder = |word: &'a [u8]| {
        if ignores_case {
            Finder::new(&word.to_ascii_lowercase()).into_owned()
        } else {
            Finder::new(word)
        }
    };
    let (finders, mut lowered): (Vec<_>, _) = (words.into_iter().map(finder).collect(), Vec::new());
    Box::new(move |text| {
        if ignores_case {
            lowered.clear();
            lowered.extend(text.iter().map(u8::to_ascii_lowercase));
        }
        let text = if ignores_case { &lowered[..] } else { text };
        finders.iter().any(|finder| finder.find(text).is_some())
    })
}
