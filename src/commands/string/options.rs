//! The options that SET, MSETEX and GETEX share.

use super::comparison::Comparison;
use crate::clock::UnixMs;
use crate::commands::keys::deadline::TimeForm;
use crate::commands::prelude::*;

/// Which command the options belong to.
#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    Set,
    Msetex,
    Getex,
}

/// Whether a key must exist to be set.
#[derive(Clone, Copy, PartialEq)]
pub enum Condition {
    Absent,
    Present,
}

/// A TTL option as the client wrote it. Its number is checked only after all of the syntax.
#[derive(Clone, Copy)]
enum TtlOption<'a> {
    Keep,
    Persist,
    Time(TimeForm, &'a [u8]),
}

/// What becomes of a key's deadline.
#[derive(Clone, Copy, PartialEq)]
pub enum Ttl {
    Keep,
    Clear,
    At(UnixMs),
}

#[derive(Default)]
pub struct Options<'a> {
    pub condition: Option<Condition>,
    /// With the value or digest to compare with.
    pub comparison: Option<(Comparison, &'a [u8])>,
    pub get: bool,
    ttl: Option<TtlOption<'a>>,
}

impl<'a> Options<'a> {
    /// An option may be repeated, but not mixed with a rival.
    pub fn parse(args: &mut Args<'a>, dialect: Dialect) -> Result<Self> {
        let mut options = Self::default();
        while let Some(option) = args.keyword() {
            match (&*option, dialect) {
                (b"NX", Dialect::Set | Dialect::Msetex) => options.require(Condition::Absent)?,
                (b"XX", Dialect::Set | Dialect::Msetex) => options.require(Condition::Present)?,
                (other, Dialect::Set) if other.starts_with(b"IF") => {
                    options.compare(other, args)?
                }
                (b"GET", Dialect::Set) => options.get = true,
                (b"KEEPTTL", Dialect::Set | Dialect::Msetex) => options.choose(TtlOption::Keep)?,
                (b"PERSIST", Dialect::Getex) => options.choose(TtlOption::Persist)?,
                (other, _) => {
                    let form = TimeForm::from_keyword(other).ok_or(Error::Syntax)?;
                    options.choose(TtlOption::Time(form, args.bytes()?))?;
                }
            }
        }
        Ok(options)
    }

    /// `None` if no option spoke of the TTL.
    pub fn ttl(&self, now: UnixMs) -> Result<Option<Ttl>> {
        let resolve = |option| match option {
            TtlOption::Keep => Ok(Ttl::Keep),
            TtlOption::Persist => Ok(Ttl::Clear),
            TtlOption::Time(form, text) => form.positive_deadline(text, now).map(Ttl::At),
        };
        self.ttl.map(resolve).transpose()
    }

    /// Whether the request gives its deadline in the form that followers are sent.
    pub fn has_pxat(&self) -> bool {
        matches!(self.ttl, Some(TtlOption::Time(TimeForm::UnixMillis, _)))
    }

    fn require(&mut self, condition: Condition) -> Result {
        match self.condition.replace(condition) {
            Some(earlier) if earlier != condition => Err(Error::Syntax),
            _ => Ok(()),
        }
    }

    /// Redis takes NX or XX after a comparison, but not before one.
    fn compare(&mut self, keyword: &[u8], args: &mut Args<'a>) -> Result {
        let comparison = Comparison::from_keyword(keyword).ok_or(Error::Syntax)?;
        if self.condition.is_some() || self.comparison.is_some_and(|(it, _)| it != comparison) {
            return Err(Error::Syntax);
        }
        self.comparison = Some((comparison, args.bytes()?));
        Ok(())
    }

    fn choose(&mut self, option: TtlOption<'a>) -> Result {
        use TtlOption::{Keep, Persist, Time};
        match (self.ttl.replace(option), option) {
            (None, _) | (Some(Keep), Keep) | (Some(Persist), Persist) => Ok(()),
            (Some(Time(earlier, _)), Time(form, _)) if earlier == form => Ok(()),
            _ => Err(Error::Syntax),
        }
    }
}
