//! AROP: one number from a range of elements.

use std::cell::OnceCell;
use std::cmp::Ordering;

use super::indexes::IndexRange;
use crate::commands::prelude::*;
use crate::modules::array::element::Element;
use crate::modules::array::value::Array;
use crate::number::Extended;

enum Operation<'a> {
    Sum,
    /// Keeps the number that compares so with all others.
    Extreme(Ordering),
    Bitwise(fn(i64, i64) -> i64),
    CountEqual(Element<'a>),
    Count,
}

pub fn arop(cx: &mut Context, args: &mut Args) -> Result {
    let (key, range, operation) = (args.bytes()?, IndexRange::parse(args)?, parse_operation(args)?);
    // Even an empty array allocates, so one is made only for a missing key.
    let vacant = OnceCell::new();
    let array = cx.db.get::<Array>(key)?.unwrap_or_else(|| vacant.get_or_init(Array::default));
    let elements = range.over(array).map(|(_, element)| element);
    let reply = &mut cx.reply;
    match operation {
        Operation::Count => reply.integer(elements.count()),
        Operation::CountEqual(wanted) => reply.integer(elements.filter(|it| *it == wanted).count()),
        Operation::Bitwise(combine) => match elements.filter_map(whole_part).reduce(combine) {
            Some(bits) => reply.integer(bits),
            None => reply.null(),
        },
        Operation::Sum => {
            let mut numbers = elements.filter_map(Element::number);
            let sum = numbers.next().map(|first| numbers.try_fold(first, Extended::plus));
            reply.bulk_or_null(sum.map(|sum| sum.map_or("nan".into(), Extended::significant_text)));
        }
        Operation::Extreme(side) => {
            let further = |best, next: Extended| if next.order(best) == side { next } else { best };
            let extreme = elements.filter_map(Element::number).reduce(further);
            reply.bulk_or_null(extreme.map(Extended::significant_text));
        }
    }
    Ok(())
}

fn parse_operation<'a>(args: &mut Args<'a>) -> Result<Operation<'a>> {
    let operation = match &*args.keyword().ok_or(Error::Arity)? {
        b"SUM" => Operation::Sum,
        b"MIN" => Operation::Extreme(Ordering::Less),
        b"MAX" => Operation::Extreme(Ordering::Greater),
        b"AND" => Operation::Bitwise(|one, other| one & other),
        b"OR" => Operation::Bitwise(|one, other| one | other),
        b"XOR" => Operation::Bitwise(|one, other| one ^ other),
        b"USED" => Operation::Count,
        b"MATCH" if args.remaining() == 1 => Operation::CountEqual(Element::new(args.bytes()?)),
        b"MATCH" => return Err(err!("ERR MATCH requires a value argument")),
        _ => return Err(err!("ERR unknown operation")),
    };
    if args.is_empty() { Ok(operation) } else { Err(Error::Arity) }
}

fn whole_part(element: Element) -> Option<i64> {
    match element {
        Element::Integer(number) => Some(number),
        Element::Text(_) => element.number()?.whole_part(),
    }
}
