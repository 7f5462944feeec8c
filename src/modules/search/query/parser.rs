//! Builds the tree of a query by precedence climbing.
//!
//! Dialect 1 and the later ones have the same operators, but bind them differently. In dialect 1
//! `-a b` negates both words and `@f:a b` looks for both in the field. In later dialects both
//! apply to `a` alone. The code calls dialect 1 *classic*.

use std::cell::Cell;

use super::lexer::{Symbol, Token, check_length, tokenize};
use super::{Kind, Node, Origin, QueryOptions};
use crate::engine::{Error, Result, shown};
use crate::modules::search::errors;
use crate::modules::search::schema::{ALL_FIELDS, Definition};
use crate::modules::search::text::pattern::Shape;
use crate::modules::search::text::{self, lowercase, unescape};
use crate::number;

const DEEPEST_NESTING: usize = 200;
const MOST_EDITS: u8 = 3;
/// A short query could otherwise name one long parameter many times over.
const MOST_PARAM_BYTES: usize = 64 << 20;

/// The binding power of each operator: how tightly it holds the operand to its right. That operand
/// goes on for as long as the next token has a higher [`Parser::left_power`].
pub(super) struct RightPowers {
    optional: u8,
    not: u8,
    pub field: u8,
    and: u8,
    or: u8,
}

const CLASSIC_POWERS: RightPowers = RightPowers { optional: 1, not: 3, field: 6, and: 7, or: 8 };
const POWERS: RightPowers = RightPowers { or: 1, optional: 3, not: 3, and: 3, field: 5 };

/// A part of a query. It is `None` if it had only stop words.
pub(super) type Part = Option<Node>;

pub(super) struct Parser<'a> {
    tokens: Vec<Token<'a>>,
    next: usize,
    depth: usize,
    param_bytes: Cell<usize>,
    /// Inside `@field:(...)`, where later dialects allow only text.
    pub is_in_field: bool,
    pub definition: &'a Definition,
    pub options: &'a QueryOptions,
}

pub(super) fn error_at(token: Token, message: impl std::fmt::Display) -> Error {
    errors::syntax(format_args!("{message} at offset {} near {}", token.offset, shown(token.text)))
}

impl<'a> Parser<'a> {
    pub fn new(
        text: &'a [u8],
        definition: &'a Definition,
        options: &'a QueryOptions,
    ) -> Result<Self> {
        let tokens = tokenize(text, options.dialect)?;
        Ok(Self {
            tokens,
            next: 0,
            depth: 0,
            param_bytes: Cell::new(0),
            is_in_field: false,
            definition,
            options,
        })
    }

    pub fn parse(mut self) -> Result<Node> {
        let mut root = match self.peek().symbol {
            Symbol::End => None,
            _ if self.accept_star() => Some(Kind::Everything.into()),
            _ => self.expression(0)?,
        };
        if !self.is_classic() && self.accept(Symbol::Arrow) {
            root = Some(self.nearest(root)?);
        }
        self.expect(Symbol::End)?;
        Ok(root.unwrap_or(Kind::Nothing.into()))
    }

    pub fn is_classic(&self) -> bool {
        self.options.dialect == 1
    }

    pub fn powers(&self) -> &'static RightPowers {
        if self.is_classic() { &CLASSIC_POWERS } else { &POWERS }
    }

    pub fn peek(&self) -> Token<'a> {
        self.peek_past(0)
    }

    pub fn peek_past(&self, count: usize) -> Token<'a> {
        self.tokens[(self.next + count).min(self.tokens.len() - 1)]
    }

    pub fn advance(&mut self) -> Token<'a> {
        let token = self.peek();
        self.next += 1;
        token
    }

    pub fn accept(&mut self, symbol: Symbol) -> bool {
        let is_next = self.peek().symbol == symbol;
        if is_next {
            self.next += 1;
        }
        is_next
    }

    pub fn accept_mark(&mut self, mark: u8) -> bool {
        self.accept(Symbol::Mark(mark))
    }

    pub fn expect(&mut self, symbol: Symbol) -> Result<Token<'a>> {
        if self.peek().symbol == symbol { Ok(self.advance()) } else { Err(self.unexpected()) }
    }

    pub fn expect_mark(&mut self, mark: u8) -> Result {
        self.expect(Symbol::Mark(mark)).map(drop)
    }

    pub fn unexpected(&self) -> Error {
        error_at(self.peek(), "Syntax error")
    }

    /// Takes a `*` that stands for every document, in as many brackets as it has.
    fn accept_star(&mut self) -> bool {
        let is = |at: usize, mark| self.peek_past(at).symbol == Symbol::Mark(mark);
        let depth = (0..).take_while(|&at| !self.is_classic() && is(at, b'(')).count();
        let is_star = is(depth, b'*') && (1..=depth).all(|at| is(depth + at, b')'));
        if is_star {
            self.next += 2 * depth + 1;
        }
        is_star
    }

    pub fn is_stop_word(&self, token: Token) -> bool {
        token.symbol == Symbol::Word
            && !self.options.keeps_stop_words
            && self.definition.stop_words.contains(&lowercase(token.text))
    }

    /// How tightly the next token binds to the operand before it. Zero if it cannot follow one.
    fn left_power(&self) -> u8 {
        use Symbol::*;
        let token = self.peek();
        match (token.symbol, self.is_classic()) {
            (Mark(b'~'), true) => 1,
            (Mark(b'"'), true) => 2,
            (Mark(b'-'), true) => 3,
            (Word | Number | Pattern(_) | Mark(b'%' | b'('), true) => 5,
            (Field, true) => 6,
            (Mark(b'|'), true) => 8,
            (Arrow, true) => 9,
            (Mark(b'|'), false) => 1,
            (Word | Quoted | Field | Mark(b'(' | b'-' | b'~' | b'"'), false) => 2,
            (Arrow, false) => 4,
            (Number | Param | Pattern(_) | ParamPattern(_) | Mark(b'%'), false) => 6,
            _ => 0,
        }
    }

    /// Reads on for as long as tokens bind more tightly than `power`.
    pub fn expression(&mut self, power: u8) -> Result<Part> {
        self.depth += 1;
        if self.depth > DEEPEST_NESTING && self.is_classic() {
            return Err(self.unexpected());
        }
        if self.depth > DEEPEST_NESTING {
            return Err(errors::syntax(
                "Parser stack overflow. Try moving nested parentheses more to the left",
            ));
        }
        let mut left = self.operand()?;
        while self.left_power() > power {
            if self.peek().symbol == Symbol::Arrow {
                // The arrow of a KNN query follows the whole of its filter.
                if self.depth == 1 && self.peek_past(1).symbol == Symbol::Mark(b'[') {
                    break;
                }
                self.advance();
                self.attributes(left.as_mut())?;
            } else if self.accept_mark(b'|') {
                left = join(left, self.expression(self.powers().or)?, true);
            } else {
                left = join(left, self.expression(self.powers().and)?, false);
            }
        }
        self.depth -= 1;
        Ok(left)
    }

    fn operand(&mut self) -> Result<Part> {
        let token = self.peek();
        let kind = match token.symbol {
            Symbol::Mark(b'(') => {
                self.advance();
                let inner = self.expression(0)?;
                self.expect_mark(b')')?;
                return Ok(inner);
            }
            Symbol::Mark(b'-') => {
                self.advance();
                let Some(inner) = self.expression(self.powers().not)? else { return Ok(None) };
                Kind::Not(Box::new(inner))
            }
            Symbol::Mark(b'~') => {
                self.advance();
                let Some(inner) = self.expression(self.powers().optional)? else { return Ok(None) };
                Kind::Optional(Box::new(inner))
            }
            Symbol::Field if self.is_classic() || !self.is_in_field => return self.clause(),
            Symbol::Word if self.is_at_missing() => self.missing()?,
            Symbol::Word if self.is_stop_word(token) => {
                self.advance();
                return Ok(None);
            }
            Symbol::Word | Symbol::Number if self.is_classic() => {
                let mut words = self.classic_words()?;
                if words.len() == 1 {
                    return Ok(words.pop());
                }
                Kind::All(words)
            }
            Symbol::Mark(b'"') if self.is_classic() => self.classic_phrase()?,
            Symbol::Quoted => phrase(self.advance().text)?,
            Symbol::Mark(b'%') => self.fuzzy()?,
            Symbol::Pattern(_) | Symbol::ParamPattern(_) => {
                let (shape, text) = self.pattern()?;
                Kind::Pattern(shape, lowercase(&text).into_owned())
            }
            _ => return self.word().map(Some),
        };
        Ok(Some(kind.into()))
    }

    pub fn param(&self, name: &[u8]) -> Result<&'a [u8]> {
        let value = self.options.param(name)?;
        self.param_bytes.set(self.param_bytes.get() + value.len());
        if self.param_bytes.get() > MOST_PARAM_BYTES {
            return Err(errors::limit(format_args!(
                "A query may take {MOST_PARAM_BYTES} bytes from its parameters"
            )));
        }
        Ok(value)
    }

    /// The text of a word, a number or a parameter, in its own case.
    pub fn value(&mut self) -> Result<Vec<u8>> {
        let token = self.peek();
        let value = match token.symbol {
            Symbol::Word | Symbol::Number | Symbol::Quoted => unescape(token.text),
            Symbol::Param if !self.is_classic() => self.param(token.text)?.to_vec(),
            _ => return Err(self.unexpected()),
        };
        self.advance();
        Ok(value)
    }

    fn word(&mut self) -> Result<Node> {
        let (text, origin) = match self.peek().symbol {
            Symbol::Param => {
                let value = self.value()?;
                let is_number = number::parse_f64(&value).is_some();
                (unescape(&value), if is_number { Origin::Verbatim } else { Origin::Param })
            }
            Symbol::Number if !self.is_classic() => (self.value()?, Origin::Verbatim),
            _ => (self.value()?, Origin::Typed),
        };
        Ok(Kind::Word(lowercase(&text).into_owned(), origin).into())
    }

    /// In dialect 1, words in a row bind tighter than any operator. A stop word ends the row, and
    /// so does a number after the second place.
    fn classic_words(&mut self) -> Result<Vec<Node>> {
        let mut words = vec![self.word()?];
        while (self.peek().symbol == Symbol::Word && !self.is_stop_word(self.peek()))
            || (self.peek().symbol == Symbol::Number && words.len() == 1)
        {
            words.push(self.word()?);
        }
        Ok(words)
    }

    /// Stop words may stand only after the second word.
    fn classic_phrase(&mut self) -> Result<Kind> {
        self.advance();
        let mut words = Vec::new();
        while words.is_empty() || !self.accept_mark(b'"') {
            if words.len() >= 2 && self.is_stop_word(self.peek()) {
                self.advance();
            } else if self.is_stop_word(self.peek()) {
                return Err(self.unexpected());
            } else {
                let word = lowercase(&self.value()?).into_owned();
                words.push(Node::from(Kind::Word(word, Origin::Verbatim)));
            }
        }
        Ok(if words.len() == 1 { words.remove(0).kind } else { Kind::Phrase(words) })
    }

    fn fuzzy(&mut self) -> Result<Kind> {
        let mut edits = 0;
        while edits < MOST_EDITS && self.accept_mark(b'%') {
            edits += 1;
        }
        let word = lowercase(&self.value()?).into_owned();
        (0..edits).try_for_each(|_| self.expect_mark(b'%'))?;
        Ok(Kind::Fuzzy(word, edits))
    }

    pub fn pattern(&mut self) -> Result<(Shape, Vec<u8>)> {
        let Token { symbol, text, .. } = self.advance();
        Ok(match (symbol, text) {
            (Symbol::Pattern(Shape::Wildcard), [b'$', name @ ..]) => {
                (Shape::Wildcard, self.param(name)?.to_vec())
            }
            (Symbol::Pattern(Shape::Wildcard), _) => (Shape::Wildcard, text.to_vec()),
            (Symbol::Pattern(shape), _) => (shape, unescape(text)),
            (Symbol::ParamPattern(shape), _) => (shape, self.param(text)?.to_vec()),
            _ => unreachable!("the caller has seen a pattern"),
        })
    }
}

/// Cuts quoted text as a document is cut, but keeps its stop words, as Redis does.
fn phrase(quoted: &[u8]) -> Result<Kind> {
    // In quotes, a parameter's name is a word.
    if let [b'$', name @ ..] = quoted
        && !name.iter().any(|&byte| text::is_separator(byte))
    {
        return Ok(Kind::Word(lowercase(quoted).into_owned(), Origin::Verbatim));
    }
    let mut tokenizer = text::Tokenizer::new(quoted, text::Language::ENGLISH);
    let mut words = Vec::new();
    while let Some((word, _)) = tokenizer.next_word() {
        words.push(Kind::Word(word.to_vec(), Origin::Verbatim).into());
        check_length(words.len())?;
    }
    Ok(Kind::Phrase(words))
}

/// A run of the same operator makes one node.
fn join(left: Part, right: Part, is_union: bool) -> Part {
    let (mut left, right) = match (left, right) {
        (Some(left), Some(right)) => (left, right),
        (left, right) => return left.or(right),
    };
    match (&mut left.kind, is_union) {
        (Kind::Any(children), true) | (Kind::All(children), false) if left.fields == ALL_FIELDS => {
            children.push(right);
            Some(left)
        }
        (_, true) => Some(Kind::Any(vec![left, right]).into()),
        (_, false) => Some(Kind::All(vec![left, right]).into()),
    }
}
