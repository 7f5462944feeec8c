//! The cursor that a handler reads its arguments with.

use std::ops::{Deref, RangeInclusive};

use crate::engine::{Error, Result, err};
use crate::number;
use crate::resp::Argv;

#[derive(Clone)]
pub struct Args<'a> {
    all: Argv<'a>,
    next: usize,
}

/// Whether `word` is one of `names`, in any case.
pub fn is_any(word: &[u8], names: &[&str]) -> bool {
    names.iter().any(|name| word.eq_ignore_ascii_case(name.as_bytes()))
}

impl<'a> Args<'a> {
    /// Starts after the first `name_len` arguments, which name the command.
    pub fn new(all: Argv<'a>, name_len: usize) -> Self {
        Self { all, next: name_len }
    }

    /// The whole request, from the command's name on.
    pub fn all(&self) -> Argv<'a> {
        self.all
    }

    pub fn remaining(&self) -> usize {
        self.all.len() - self.next
    }

    pub fn is_empty(&self) -> bool {
        self.remaining() == 0
    }

    pub fn peek(&self) -> Option<&'a [u8]> {
        self.all.get(self.next)
    }

    #[inline]
    pub fn optional(&mut self) -> Option<&'a [u8]> {
        self.peek().inspect(|_| self.next += 1)
    }

    /// The next argument. Running out is a syntax error.
    #[inline]
    pub fn bytes(&mut self) -> Result<&'a [u8]> {
        self.optional().ok_or(Error::Syntax)
    }

    #[inline]
    pub fn integer(&mut self) -> Result<i64> {
        number::parse_i64(self.bytes()?).ok_or(Error::NotInteger)
    }

    pub fn integer_in(&mut self, range: RangeInclusive<i64>) -> Result<i64> {
        let (value, low, high) = (self.integer()?, range.start(), range.end());
        if !range.contains(&value) {
            return Err(err!("ERR value is out of range, value must between {low} and {high}"));
        }
        Ok(value)
    }

    /// An integer in `range`. Anything else gives the error `ERR message`.
    pub fn integer_or(&mut self, range: RangeInclusive<i64>, message: &str) -> Result<i64> {
        let value = number::parse_i64(self.bytes()?).filter(|value| range.contains(value));
        value.ok_or_else(|| err!("ERR {message}"))
    }

    /// A count from zero up.
    pub fn count(&mut self) -> Result<usize> {
        let count = number::parse_i64(self.bytes()?).and_then(|count| count.try_into().ok());
        count.ok_or(Error::NotPositive)
    }

    pub fn double(&mut self) -> Result<f64> {
        number::parse_f64(self.bytes()?).ok_or(Error::NotFloat)
    }

    /// The next argument in upper case, to match against options.
    #[inline]
    pub fn keyword(&mut self) -> Option<Keyword<'a>> {
        self.optional().map(Keyword::new)
    }

    /// Takes the next argument only if it is `word`, in any case.
    pub fn accept(&mut self, word: &str) -> bool {
        let found = self.peek().is_some_and(|next| next.eq_ignore_ascii_case(word.as_bytes()));
        self.next += usize::from(found);
        found
    }

    /// A cursor just past the first `word` among the remaining arguments, in any case. Redis's
    /// modules find their options this way, and pass over what they do not know.
    pub fn after(&self, word: &str) -> Option<Self> {
        let is_word = |&index: &usize| self.all[index].eq_ignore_ascii_case(word.as_bytes());
        (self.next..self.all.len()).find(is_word).map(|index| Self::new(self.all, index + 1))
    }

    pub fn take(&mut self, count: usize) -> Result<Argv<'a>> {
        let (taken, _) = self.all.skip(self.next).split_at(count).ok_or(Error::Syntax)?;
        self.next += count;
        Ok(taken)
    }

    pub fn rest(&mut self) -> Argv<'a> {
        self.all.skip(std::mem::replace(&mut self.next, self.all.len()))
    }

    /// An argument left over is a syntax error.
    pub fn finish(&self) -> Result {
        if self.is_empty() { Ok(()) } else { Err(Error::Syntax) }
    }
}

/// An argument in upper case: `match &*keyword { b"NX" => ... }`. One too long for any is empty.
pub struct Keyword<'a> {
    pub original: &'a [u8],
    upper: [u8; 32],
}

impl<'a> Keyword<'a> {
    pub fn new(original: &'a [u8]) -> Self {
        let mut upper = [0; 32];
        upper.iter_mut().zip(original).for_each(|(to, from)| *to = from.to_ascii_uppercase());
        Self { original, upper }
    }
}

impl Deref for Keyword<'_> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        self.upper.get(..self.original.len()).unwrap_or_default()
    }
}
