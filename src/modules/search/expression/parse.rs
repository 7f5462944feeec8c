//! From tokens to terms, by precedence climbing.

use std::collections::HashMap;
use std::fmt::Display;

use super::Operator::{self, *};
use super::functions::{Function, MATCHED_TERMS};
use super::tokens::{Token, Tokens};
use super::{Expression, Term, Value};
use crate::engine::{Error, Result, err, shown};

/// Parsing and evaluation recurse once for each level.
const DEEPEST_NESTING: usize = 128;
/// An expression runs for every row, between two looks at the clock.
const LONGEST_EXPRESSION: usize = 64 << 10;

const COMPARISON: u8 = 2;

fn precedence(operator: Operator) -> u8 {
    match operator {
        Or => 0,
        And => 1,
        Equal | Unequal | Less | AtMost | Greater | AtLeast => COMPARISON,
        Add | Subtract => 3,
        Multiply | Divide | Remainder => 4,
        Power => 5,
    }
}

impl Expression {
    pub fn parse(text: &[u8]) -> Result<Self> {
        if text.len() > LONGEST_EXPRESSION {
            return Err(err!("SEARCH_EXPR Expression is longer than {LONGEST_EXPRESSION} bytes"));
        }
        let mut parser = Parser { tokens: Tokens::new(text), slots: HashMap::new() };
        let root = parser.term(0, 0)?;
        parser.expect(Token::End)?;
        let mut properties = vec![Vec::new(); parser.slots.len()];
        parser.slots.into_iter().for_each(|(name, slot)| properties[slot] = name);
        Ok(Self { root, properties })
    }
}

struct Parser<'a> {
    tokens: Tokens<'a>,
    slots: HashMap<Vec<u8>, usize>,
}

fn refusal(message: impl Display) -> Error {
    err!("SEARCH_EXPR {message}")
}

impl Parser<'_> {
    fn syntax_error(&self) -> Error {
        let (offset, near) = (self.tokens.offset, shown(self.tokens.last_word));
        refusal(format_args!("Syntax error at offset {offset} near '{near}'"))
    }

    fn accept(&mut self, token: Token) -> bool {
        let is_there = self.tokens.current == token;
        if is_there {
            self.tokens.advance();
        }
        is_there
    }

    fn expect(&mut self, token: Token) -> Result {
        if self.accept(token) { Ok(()) } else { Err(self.syntax_error()) }
    }

    /// Reads on for as long as operators bind at least as tightly as `least`.
    fn term(&mut self, least: u8, depth: usize) -> Result<Term> {
        if depth > DEEPEST_NESTING {
            return Err(refusal(format_args!("Expression is nested over {DEEPEST_NESTING} deep")));
        }
        let (first, mut rest) = (self.operand(depth + 1)?, Vec::<(Operator, Term)>::new());
        while let Token::Operator(operator) = self.tokens.current
            && precedence(operator) >= least
        {
            let level = precedence(operator);
            if level == COMPARISON && rest.last().is_some_and(|last| precedence(last.0) == level) {
                return Err(self.syntax_error());
            }
            self.tokens.advance();
            // Only `^` groups from the right, so only it may appear again in its right operand.
            let least_on_right = if operator == Power { level } else { level + 1 };
            rest.push((operator, self.term(least_on_right, depth + 1)?));
        }
        Ok(if rest.is_empty() { first } else { Term::Chain(Box::new(first), rest) })
    }

    fn operand(&mut self, depth: usize) -> Result<Term> {
        if matches!(self.tokens.current, Token::Operator(_) | Token::Close | Token::Comma) {
            return Err(self.syntax_error());
        }
        Ok(match self.tokens.advance() {
            Token::Number(number) => Term::Constant(Value::Number(number)),
            Token::Text(text) => Term::Constant(Value::Text(text.into())),
            Token::Property(name) => self.property(name),
            Token::Not => Term::Not(Box::new(self.term(COMPARISON, depth)?)),
            Token::Open => {
                let inner = self.term(0, depth)?;
                self.expect(Token::Close)?;
                inner
            }
            Token::Name(name) if self.accept(Token::Open) => self.call(name, depth)?,
            Token::Name(b"NULL") => Term::Constant(Value::Null),
            Token::Name(name) => {
                return Err(refusal(format_args!("Unknown symbol '{}'", shown(name))));
            }
            _ => return Err(self.syntax_error()),
        })
    }

    fn property(&mut self, name: Vec<u8>) -> Term {
        let next = self.slots.len();
        Term::Property(*self.slots.entry(name).or_insert(next))
    }

    fn call(&mut self, name: &[u8], depth: usize) -> Result<Term> {
        let mut arguments = Vec::new();
        while !self.accept(Token::Close) {
            if !arguments.is_empty() {
                self.expect(Token::Comma)?;
            }
            arguments.push(self.term(0, depth)?);
        }
        let function = Function::named(name)
            .ok_or_else(|| refusal(format_args!("Unknown function name '{}'", shown(name))))?;
        let ((least, most), given) = (function.arity, arguments.len());
        if !(least..=most).contains(&given) {
            let expected = if least == most {
                least.to_string()
            } else {
                format!("between {least} and {most}")
            };
            return Err(refusal(format_args!(
                "Function '{}' expects {expected} arguments, but got {given}",
                shown(name)
            )));
        }
        if function.name == "matched_terms" {
            arguments.insert(0, self.property(MATCHED_TERMS.to_vec()));
        }
        Ok(Term::Call(function, arguments))
    }
}
