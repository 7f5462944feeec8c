//! SORT and SORT_RO.

use std::cmp::Ordering;
use std::ops::Range;

use super::prelude::*;
use crate::engine::Keyword;
use crate::engine::command::{Begin, Find};
use crate::keyspace::{Entry, Keyspace, Value};
use crate::types::{Hash, List};

pub fn family() -> Family {
    let sorter = |name, handler| {
        Command::new(name, -2, handler)
            .acl(Category::SET | Category::SORTEDSET | Category::LIST | Category::DANGEROUS)
            .key(1, RO | ACCESS)
            .key_spec(Begin::Unknown, Find::Unknown, RO | ACCESS)
    };
    let commands = vec![
        sorter("sort", |cx, args| sort(cx, args, true))
            .flags(WRITE | DENYOOM)
            .key_spec(Begin::Unknown, Find::Unknown, OW | UPDATE)
            .key_finder(find_keys)
            .doc(
                "1.0.0",
                "key [BY pattern] [LIMIT offset count] [GET pattern [GET pattern ...]] \
                 [ASC | DESC] [ALPHA] [STORE destination]",
                "Orders a list, set or sorted set, by its elements or by keys named after them.",
            ),
        sorter("sort_ro", |cx, args| sort(cx, args, false))
            .flags(READONLY)
            .key_finder(|_| vec![(1, RO | ACCESS)])
            .doc(
                "7.0.0",
                "key [BY pattern] [LIMIT offset count] [GET pattern [GET pattern ...]] \
                 [ASC | DESC] [ALPHA]",
                "Like SORT without STORE, so that a replica can run it.",
            ),
    ];
    Family { group: "generic", category: Category::empty(), commands }
}

/// The source, and the last destination if there is one.
fn find_keys(argv: Argv) -> Vec<(usize, KeyFlags)> {
    let (mut index, mut destination) = (2, None);
    while let Some(word) = argv.get(index) {
        index += match &*Keyword::new(word) {
            b"LIMIT" => 3,
            b"BY" | b"GET" => 2,
            b"STORE" if index + 1 < argv.len() => {
                destination = Some((index + 1, OW | UPDATE));
                2
            }
            _ => 1,
        };
    }
    [(1, RO | ACCESS)].into_iter().chain(destination).collect()
}

/// What BY or GET reads for each element.
#[derive(Clone, Copy)]
enum Pattern<'a> {
    /// `#`
    Element,
    /// `prefix*suffix`, or `prefix*suffix->field`
    Key { prefix: &'a [u8], suffix: &'a [u8], field: Option<&'a [u8]> },
    /// A pattern without a star.
    Nothing,
}

impl<'a> Pattern<'a> {
    fn parse(text: &'a [u8]) -> Self {
        let marked = before_nul(text);
        let Some(star) = memchr::memchr(b'*', marked) else {
            return if marked == b"#" { Self::Element } else { Self::Nothing };
        };
        let (prefix, rest) = (&text[..star], &text[star + 1..]);
        match memchr::memmem::find(before_nul(rest), b"->") {
            Some(arrow) if star + arrow + 3 < marked.len() => {
                Self::Key { prefix, suffix: &rest[..arrow], field: Some(&rest[arrow + 2..]) }
            }
            _ => Self::Key { prefix, suffix: rest, field: None },
        }
    }

    /// `key` is scratch space. A key of the wrong type counts as missing.
    fn read<'v>(
        self,
        db: &'v mut Keyspace,
        element: &'v [u8],
        key: &mut Vec<u8>,
    ) -> Option<&'v [u8]> {
        let Self::Key { prefix, suffix, field } = self else {
            return matches!(self, Self::Element).then_some(element);
        };
        key.clear();
        [prefix, element, suffix].into_iter().for_each(|part| key.extend_from_slice(part));
        let entry = db.lookup(key)?;
        match field {
            Some(field) => entry.payload::<Hash>()?.get(field),
            None => entry.string(),
        }
    }
}

/// Redis reads patterns, and collates text, as C strings.
fn before_nul(text: &[u8]) -> &[u8] {
    &text[..memchr::memchr(0, text).unwrap_or(text.len())]
}

struct Options<'a> {
    /// `Nothing` leaves the elements in the order that they have.
    by: Pattern<'a>,
    get: Vec<Pattern<'a>>,
    offset: usize,
    count: usize,
    descending: bool,
    alpha: bool,
    destination: Option<&'a [u8]>,
}

impl<'a> Options<'a> {
    fn parse(cx: &Engine, args: &mut Args<'a>, may_store: bool) -> Result<Self> {
        let key = args.all().get(1).unwrap_or_default();
        let check_access = |option: &str, pattern: &[u8]| {
            cx.check_sort_pattern(option, key, pattern)?;
            let denied =
                || err!("ERR {option} option of SORT denied due to insufficient ACL permissions.");
            cx.may_read_every_key().then_some(()).ok_or_else(denied)
        };
        let mut options = Self {
            by: Pattern::Element,
            get: Vec::new(),
            offset: 0,
            count: usize::MAX,
            descending: false,
            alpha: false,
            destination: None,
        };
        while let Some(word) = args.keyword() {
            match (&*word, args.remaining()) {
                (b"ASC", _) => options.descending = false,
                (b"DESC", _) => options.descending = true,
                (b"ALPHA", _) => options.alpha = true,
                (b"LIMIT", 2..) => {
                    options.offset = args.integer()?.try_into().unwrap_or(0);
                    options.count = args.integer()?.try_into().unwrap_or(usize::MAX);
                }
                (b"STORE", 1..) if may_store => options.destination = args.optional(),
                (b"BY", 1..) => match args.bytes().map(|text| (Pattern::parse(text), text))? {
                    (by @ Pattern::Key { .. }, text) => {
                        check_access("BY", text)?;
                        // A later pattern does not undo a request not to sort.
                        if !matches!(options.by, Pattern::Nothing) {
                            options.by = by;
                        }
                    }
                    _ => options.by = Pattern::Nothing,
                },
                (b"GET", 1..) => {
                    let text = args.bytes()?;
                    check_access("GET", text)?;
                    options.get.push(Pattern::parse(text));
                }
                _ => return Err(Error::Syntax),
            }
        }
        if options.get.is_empty() {
            options.get.push(Pattern::Element);
        }
        Ok(options)
    }

    /// The places that LIMIT keeps among `len` elements.
    fn window(&self, len: usize) -> Range<usize> {
        self.offset.min(len)..self.offset.saturating_add(self.count).min(len)
    }

    fn directed(&self, order: Ordering) -> Ordering {
        if self.descending { order.reverse() } else { order }
    }
}

/// Copies of elements, in one buffer. Reading other keys needs the keyspace, so they cannot be lent.
#[derive(Default)]
struct Elements {
    bytes: Vec<u8>,
    spans: Vec<Range<usize>>,
}

impl Elements {
    fn new(elements: impl Iterator<Item: AsRef<[u8]>>) -> Self {
        let mut all = Self::default();
        elements.for_each(|element| all.push(element.as_ref()));
        all
    }

    fn push(&mut self, element: &[u8]) {
        self.spans.push(self.bytes.len()..self.bytes.len() + element.len());
        self.bytes.extend_from_slice(element);
    }

    fn iter(&self) -> impl Iterator<Item = &[u8]> {
        self.spans.iter().map(|span| &self.bytes[span.clone()])
    }
}

fn sort(cx: &mut Engine, args: &mut Args, may_store: bool) -> Result {
    let (key, mut options) = (args.bytes()?, Options::parse(cx, args, may_store)?);
    let entry = cx.db.lookup(key);
    let value = entry.map(Entry::value);
    // A set has no order of its own, and a replica must reach the same result.
    if matches!((value, options.by), (Some(Value::Set(_)), Pattern::Nothing))
        && (options.destination.is_some() || cx.scripting.is_running())
    {
        (options.by, options.alpha) = (Pattern::Element, true);
    }
    let chosen = if matches!(options.by, Pattern::Nothing) {
        let len = entry.and_then(Entry::collection).map_or(0, Collection::len);
        copy(value, options.window(len), options.descending)?
    } else {
        let all = copy(value, 0..usize::MAX, false)?;
        in_order(&mut cx.db, &all, &options)?
    };

    let (total, mut scratch) = (chosen.spans.len() * options.get.len(), Vec::new());
    let wanted =
        chosen.iter().flat_map(|element| options.get.iter().map(move |get| (element, get)));
    let Some(destination) = options.destination else {
        cx.reply.array(total);
        wanted.for_each(|(element, get)| {
            cx.reply.bulk_or_null(get.read(&mut cx.db, element, &mut scratch))
        });
        return Ok(());
    };
    let mut values = Elements::default();
    wanted.for_each(|(element, get)| {
        values.push(get.read(&mut cx.db, element, &mut scratch).unwrap_or_default())
    });
    let list = List::from_elements(values.iter(), &cx.tuning);
    cx.db.store(destination, list, EventClass::LIST, "sortstore");
    cx.db.changes += total.saturating_sub(1) as u64;
    cx.reply.integer(total);
    Ok(())
}

/// The elements at `places`, counted from the back if `backwards` and if the type has a back.
fn copy(value: Option<Value>, places: Range<usize>, backwards: bool) -> Result<Elements> {
    let (start, count) = (places.start, places.len());
    let mut elements = match value {
        None => return Ok(Elements::default()),
        Some(Value::Set(set)) => return Ok(Elements::new(set.iter().skip(start).take(count))),
        Some(Value::List(list)) => {
            let first = if backwards { list.len() - places.end } else { start };
            Elements::new(list.iter_from(first).take(count))
        }
        Some(Value::SortedSet(set)) => {
            let first = if backwards { set.len() - places.end } else { start };
            let ranks = first..first + count.min(set.len());
            Elements::new(set.range(ranks).map(|(member, _)| member))
        }
        Some(_) => return Err(Error::WrongType),
    };
    if backwards {
        elements.spans.reverse();
    }
    Ok(elements)
}

/// The elements that LIMIT keeps, sorted.
fn in_order(db: &mut Keyspace, all: &Elements, options: &Options) -> Result<Elements> {
    let mut scratch = Vec::new();
    if !options.alpha {
        let score = |element| {
            let weight = options.by.read(db, element, &mut scratch);
            Some((weight.map_or(Some(0.0), number::parse_f64_leniently)?, element))
        };
        let rows = all.iter().map(score).collect::<Option<Vec<_>>>();
        let mut rows =
            rows.ok_or_else(|| err!("ERR One or more scores can't be converted into double"))?;
        let kept = sort_window(&mut rows, options, |a, b| {
            options.directed(a.partial_cmp(b).unwrap_or(Ordering::Equal))
        });
        return Ok(Elements::new(kept.iter().map(|(_, element)| element)));
    }
    let (mut weights, mut present) = (Elements::default(), Vec::new());
    for element in all.iter() {
        let weight = options.by.read(db, element, &mut scratch);
        present.push(weight.is_some());
        let weight = weight.unwrap_or_default();
        weights.push(if options.destination.is_some() { weight } else { before_nul(weight) });
    }
    let weights = present.into_iter().zip(weights.iter());
    let mut rows: Vec<_> = weights.zip(0usize..).zip(all.iter()).collect();
    // Equal weights keep their order, whichever the direction.
    let kept = sort_window(&mut rows, options, |((a, a_place), _), ((b, b_place), _)| {
        options.directed(a.cmp(b)).then(a_place.cmp(b_place))
    });
    Ok(Elements::new(kept.iter().map(|(_, element)| element)))
}

/// Sorts only the rows that LIMIT keeps, after finding them in linear time.
fn sort_window<'r, T>(
    rows: &'r mut [T],
    options: &Options,
    order: impl Fn(&T, &T) -> Ordering,
) -> &'r [T] {
    let window = options.window(rows.len());
    if window.end < rows.len() {
        rows.select_nth_unstable_by(window.end, &order);
    }
    if window.start > 0 && !window.is_empty() {
        rows[..window.end].select_nth_unstable_by(window.start, &order);
    }
    rows[window.clone()].sort_unstable_by(order);
    &rows[window]
}
