//! INCREX: a counter with bounds and a deadline, as a rate limiter wants.

use super::options::Ttl;
use super::set::{delete_as_expired, plain_set};
use crate::commands::keys::deadline::TimeForm;
use crate::commands::prelude::*;
use crate::number::{Addition, Bounds, Counter, Extended, FloatArithmetic, Increment, SumText};

pub fn commands() -> Vec<Command> {
    let command = Command::new("increx", -2, increx).flags(WRITE | DENYOOM | FAST);
    vec![command.key(1, RW | ACCESS | UPDATE).doc(
        "8.8.0",
        "key [BYFLOAT float | BYINT integer] [SATURATE] [LBOUND lowerbound] [UBOUND upperbound] \
         [EX seconds | PX milliseconds | EXAT unix-time-seconds | PXAT unix-time-milliseconds | \
         PERSIST] [ENX]",
        "Adds to a key within bounds, and can give it a deadline.",
    )]
}

#[derive(Clone, Copy)]
enum Step {
    Integer(i64),
    Float(Increment),
}

/// The bounds stay text until the kind of number is known.
#[derive(Default)]
struct Options<'a> {
    step: Option<Step>,
    lower: Option<&'a [u8]>,
    upper: Option<&'a [u8]>,
    saturates: bool,
    time: Option<(TimeForm, &'a [u8])>,
    persists: bool,
    /// ENX: a key that has a deadline keeps it.
    keeps_deadline: bool,
}

impl<'a> Options<'a> {
    /// No option may come twice.
    #[inline(always)]
    fn parse(args: &mut Args<'a>, arithmetic: FloatArithmetic) -> Result<Self> {
        let mut options = Self::default();
        while let Some(option) = args.keyword() {
            let has_ttl = options.time.is_some() || options.persists;
            match &*option {
                b"BYINT" if options.step.is_none() => {
                    options.step = Some(Step::Integer(parse_number(args.bytes()?, "Increment")?));
                }
                b"BYFLOAT" if options.step.is_none() => {
                    let step = arithmetic.parse(args.bytes()?);
                    let step = step.ok_or_else(|| not_a_number::<f64>("Increment"))?;
                    if !step.is_finite() {
                        return Err(err!("ERR BYFLOAT increment cannot be Infinity"));
                    }
                    options.step = Some(Step::Float(step));
                }
                b"LBOUND" if options.lower.is_none() => options.lower = Some(args.bytes()?),
                b"UBOUND" if options.upper.is_none() => options.upper = Some(args.bytes()?),
                b"SATURATE" if !options.saturates => options.saturates = true,
                b"PERSIST" if !has_ttl && !options.keeps_deadline => options.persists = true,
                b"ENX" if !options.persists && !options.keeps_deadline => {
                    options.keeps_deadline = true;
                }
                other => {
                    let form = TimeForm::from_keyword(other).filter(|_| !has_ttl);
                    options.time = Some((form.ok_or(Error::Syntax)?, args.bytes()?));
                }
            }
        }
        Ok(options)
    }

    #[inline(always)]
    fn bounds<N: Counter>(&self) -> Result<Bounds<N>> {
        let lower = self.lower.map_or(Ok(N::MIN), |text| parse_number(text, "LBOUND"))?;
        let upper = self.upper.map_or(Ok(N::MAX), |text| parse_number(text, "UBOUND"))?;
        if lower > upper {
            return Err(err!("ERR LBOUND can't be greater than UBOUND"));
        }
        Ok(Bounds { lower, upper, saturates: self.saturates })
    }

    fn ttl(&self, cx: &Context) -> Result<Ttl> {
        match self.time {
            Some((form, text)) => form.positive_deadline(text, cx.db.now).map(Ttl::At),
            None if self.keeps_deadline => Err(err!("ERR ENX flag requires an expiration")),
            None if self.persists => Ok(Ttl::Clear),
            None => Ok(Ttl::Keep),
        }
    }
}

#[inline(always)]
fn parse_number<N: Counter>(text: &[u8], what: &str) -> Result<N> {
    N::parse(text).ok_or_else(|| not_a_number::<N>(what))
}

#[cold]
fn not_a_number<N: Counter>(what: &str) -> Error {
    err!(
        "ERR {what} is not {}",
        if N::IS_FLOAT { "a valid float" } else { "an integer or out of range" }
    )
}

fn increx(cx: &mut Context, args: &mut Args) -> Result {
    let (key, options) = (args.bytes()?, Options::parse(args, cx.config.float_arithmetic)?);
    match options.step.unwrap_or(Step::Integer(1)) {
        Step::Integer(step) => add(cx, key, step, &options),
        Step::Float(Increment::Extended(step)) => add::<Extended>(cx, key, step, &options),
        Step::Float(Increment::Double(step)) => add(cx, key, step, &options),
    }
}

fn add<N: Counter>(cx: &mut Context, key: &[u8], step: N, options: &Options) -> Result {
    let (bounds, mut ttl) = (options.bounds::<N>()?, options.ttl(cx)?);
    let is_past = matches!(ttl, Ttl::At(deadline) if cx.db.is_past(deadline));
    let mut slot = cx.db.write(key);
    let old = slot.string()?.map_or(Ok(N::ZERO), |text| parse_number(text, "value"))?;
    if !old.is_finite() {
        return Err(err!("ERR value cannot be Infinity"));
    }
    let mut room = SumText::default();
    let (sum, applied) = match bounds.add(old, step) {
        Addition::Made { sum, applied } => (sum, applied),
        Addition::OutOfBounds => {
            write_outcome(&mut cx.reply, old.print(&mut room), N::ZERO);
            return Ok(());
        }
        Addition::TooFar if N::IS_FLOAT => {
            return Err(err!("ERR applied increment would be Infinity"));
        }
        Addition::TooFar => return Err(err!("ERR applied increment would overflow")),
    };
    let text = sum.print(&mut room);
    write_outcome(&mut cx.reply, text, applied);

    let had_deadline = slot.deadline().is_some();
    if options.keeps_deadline && had_deadline {
        ttl = Ttl::Keep;
    } else if is_past {
        drop(slot);
        delete_as_expired(cx, key);
        return Ok(());
    }
    let event = if N::IS_FLOAT {
        slot.update_text(text);
        "incrbyfloat"
    } else {
        slot.update_string(text);
        "incrby"
    };
    match ttl {
        Ttl::At(deadline) => {
            slot.set_deadline(Some(deadline));
            slot.announce(EventClass::STRING, event);
            slot.commit(EventClass::GENERIC, "expire");
        }
        Ttl::Clear if had_deadline => {
            slot.set_deadline(None);
            slot.announce(EventClass::STRING, event);
            slot.commit(EventClass::GENERIC, "persist");
        }
        Ttl::Clear | Ttl::Keep => slot.commit(EventClass::STRING, event),
    }
    cx.propagation.send_instead(|request| plain_set(request, key, text, ttl));
    Ok(())
}

/// Replies with the counter's text, and with how far it has moved.
#[inline(always)]
fn write_outcome<N: Counter>(reply: &mut Reply, value: &[u8], applied: N) {
    let mut room = SumText::default();
    reply.array(2);
    for text in [value, applied.print(&mut room)] {
        if N::IS_FLOAT { reply.double_text(text) } else { reply.integer_text(text) }
    }
}
