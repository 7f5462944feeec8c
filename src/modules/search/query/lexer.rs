//! Cuts a query into tokens. The longest reading wins, and unknown punctuation is passed over.

use crate::engine::Result;
use crate::modules::search::errors;
use crate::modules::search::text::is_escapable;
use crate::modules::search::text::pattern::Shape;
use crate::words::is_space;

const MOST_TOKENS: usize = 200_000;
const LONGEST_QUERY: usize = 4 << 20;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Symbol {
    Word,
    Number,
    /// Text in quotes, from dialect 2 on.
    Quoted,
    /// `@name`
    Field,
    /// `$name`
    Param,
    Pattern(Shape),
    /// A pattern whose text is a parameter's name.
    ParamPattern(Shape),
    /// The operator of `@field >= 5` and its kin.
    Comparison(&'static str),
    Arrow,
    Mark(u8),
    End,
}

#[derive(Clone, Copy)]
pub struct Token<'a> {
    pub symbol: Symbol,
    pub offset: usize,
    /// Punctuation has the text of the token before it, which is what an error quotes.
    pub text: &'a [u8],
}

/// A token's symbol, its text, and how many bytes it takes.
type Reading<'a> = (Symbol, &'a [u8], usize);

/// The last token is always the end.
pub fn tokenize(query: &[u8], dialect: u8) -> Result<Vec<Token<'_>>> {
    if query.len() > LONGEST_QUERY {
        return Err(errors::limit(format_args!("A query is limited to {LONGEST_QUERY} bytes")));
    }
    let mut lexer = Lexer { is_classic: dialect == 1, unclosed: [false; 2] };
    let (mut tokens, mut is_after_field) = (Vec::new(), false);
    let (mut at, mut last) = (0, Token { symbol: Symbol::End, offset: 0, text: &query[..0] });
    while at < query.len() {
        let Some((symbol, text, len)) = lexer.read(&query[at..], is_after_field) else {
            is_after_field &= is_space(query[at]);
            at += 1;
            continue;
        };
        let has_text = !matches!(symbol, Symbol::Mark(_) | Symbol::Arrow);
        last = Token { symbol, offset: at, text: if has_text { text } else { last.text } };
        tokens.push(last);
        is_after_field = symbol == Symbol::Field;
        at += len;
        check_length(tokens.len())?;
    }
    tokens.push(Token { symbol: Symbol::End, ..last });
    Ok(tokens)
}

pub fn check_length(tokens: usize) -> Result {
    if tokens > MOST_TOKENS {
        return Err(errors::limit(format_args!("A query is limited to {MOST_TOKENS} tokens")));
    }
    Ok(())
}

struct Lexer {
    /// Dialect 1 has no quoted text, comparisons or parameters in patterns.
    is_classic: bool,
    /// For each kind of quote, whether a search has found that none is left to close it.
    unclosed: [bool; 2],
}

impl Lexer {
    fn read<'a>(&mut self, rest: &'a [u8], is_after_field: bool) -> Option<Reading<'a>> {
        if is_after_field
            && !self.is_classic
            && let Some(operator) = comparison(rest)
        {
            return Some((Symbol::Comparison(operator), &rest[..operator.len()], operator.len()));
        }
        match rest {
            [b'@', name @ ..] if word_len(name) > 0 => {
                return Some((Symbol::Field, &name[..word_len(name)], 1 + word_len(name)));
            }
            [b'w', quoted @ ..]
                if let Some((text, len)) = self.quoted(quoted)
                    && len > 2 =>
            {
                return Some((Symbol::Pattern(Shape::Wildcard), text, 1 + len));
            }
            [b'=', b'>', ..] => return Some((Symbol::Arrow, &[], 2)),
            _ => {}
        }
        let has_leading_star = rest[0] == b'*';
        let start = usize::from(has_leading_star);
        let core = self.core(&rest[start..]);
        let Some((symbol, text, len)) = core.filter(|it| !has_leading_star || self.takes_stars(it))
        else {
            let is_mark = b"\"|(){}[]:;-~*%".contains(&rest[0]);
            return is_mark.then_some((Symbol::Mark(rest[0]), &[], 1));
        };
        let end = start + len;
        let has_trailing_star =
            rest.get(end) == Some(&b'*') && self.takes_stars(&(symbol, text, len));
        let shape = match (has_leading_star, has_trailing_star) {
            (false, false) => return Some((symbol, text, len)),
            (false, true) => Shape::Prefix,
            (true, false) => Shape::Suffix,
            (true, true) => Shape::Infix,
        };
        let symbol = if symbol == Symbol::Param {
            Symbol::ParamPattern(shape)
        } else {
            Symbol::Pattern(shape)
        };
        Some((symbol, text, end + usize::from(has_trailing_star)))
    }

    /// Whether a `*` beside it makes a pattern.
    fn takes_stars(&self, (symbol, text, _): &Reading) -> bool {
        !(text.is_empty() || (self.is_classic && *symbol == Symbol::Param))
    }

    /// What may stand alone or between stars.
    fn core<'a>(&mut self, rest: &'a [u8]) -> Option<Reading<'a>> {
        if let [b'$', name @ ..] = rest {
            let len = word_len(name);
            return (len > 0).then(|| (Symbol::Param, &name[..len], 1 + len));
        }
        if let Some((text, len)) = self.quoted(rest) {
            return Some((if text.is_empty() { Symbol::Word } else { Symbol::Quoted }, text, len));
        }
        match (self.number_len(rest), word_len(rest)) {
            (0, 0) => None,
            (number, word) if number >= word => Some((Symbol::Number, &rest[..number], number)),
            (_, word) => Some((Symbol::Word, &rest[..word], word)),
        }
    }

    /// The text between quotes, and the length with them.
    fn quoted<'a>(&mut self, rest: &'a [u8]) -> Option<(&'a [u8], usize)> {
        let kind = b"\"'".iter().position(|quote| rest.first() == Some(quote))?;
        if self.is_classic || self.unclosed[kind] {
            return None;
        }
        let mut at = 1;
        while let Some(&byte) = rest.get(at) {
            if byte == rest[0] {
                return Some((&rest[1..at], at + 1));
            }
            at += if byte == b'\\' { 2 } else { 1 };
        }
        self.unclosed[kind] = true;
        None
    }

    /// Zero if the text does not begin with a number. Dialect 1 knows fewer spellings.
    fn number_len(&self, text: &[u8]) -> usize {
        let digits =
            |from: usize| text.iter().skip(from).take_while(|it| it.is_ascii_digit()).count();
        let is_sign = |at: usize| matches!(text.get(at), Some(b'-' | b'+'));
        let start = usize::from(is_sign(0));
        if text.get(start..start + 3).is_some_and(|word| word.eq_ignore_ascii_case(b"inf")) {
            return start + 3;
        }
        if self.is_classic && text.first() == Some(&b'+') {
            return 0;
        }
        let whole = digits(start);
        let mut end = start + whole;
        let fraction = (text.get(end) == Some(&b'.')).then(|| digits(end + 1));
        match fraction {
            Some(len) if self.is_classic && (whole == 0 || len == 0) => {}
            Some(len) if whole + len > 0 => end += 1 + len,
            _ => {}
        }
        if end == start {
            return 0;
        }
        let has_sign =
            if self.is_classic { text.get(end + 1) == Some(&b'-') } else { is_sign(end + 1) };
        let exponent = end + 1 + usize::from(has_sign);
        if matches!(text.get(end), Some(b'e' | b'E')) && digits(exponent) > 0 {
            end = exponent + digits(exponent);
        }
        end
    }
}

fn word_len(text: &[u8]) -> usize {
    let mut len = 0;
    loop {
        len += match text[len..] {
            [b'\\', next, ..] if is_escapable(next) => 2,
            [byte, ..] if byte.is_ascii_alphanumeric() || byte == b'_' || !byte.is_ascii() => 1,
            _ => return len,
        };
    }
}

/// An operator counts only if a number or a parameter may follow it.
fn comparison(rest: &[u8]) -> Option<&'static str> {
    let operators = ["==", "!=", ">=", "<=", ">", "<"];
    let operator = operators.into_iter().find(|it| rest.starts_with(it.as_bytes()))?;
    let next = rest[operator.len()..].iter().find(|&&byte| !is_space(byte))?;
    (next.is_ascii_digit() || b"+-.$iI".contains(next)).then_some(operator)
}
