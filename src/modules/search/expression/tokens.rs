//! Splits an expression's text into tokens.

use super::Operator::{self, *};

#[derive(Clone, PartialEq)]
pub(super) enum Token<'a> {
    Number(f64),
    Text(Vec<u8>),
    Property(Vec<u8>),
    Name(&'a [u8]),
    Operator(Operator),
    Not,
    Open,
    Close,
    Comma,
    End,
}

/// A spelling comes before any that it begins with.
const SIGNS: [(&str, Token); 18] = [
    ("||", Token::Operator(Or)),
    ("&&", Token::Operator(And)),
    ("==", Token::Operator(Equal)),
    ("!=", Token::Operator(Unequal)),
    ("<=", Token::Operator(AtMost)),
    ("<", Token::Operator(Less)),
    (">=", Token::Operator(AtLeast)),
    (">", Token::Operator(Greater)),
    ("+", Token::Operator(Add)),
    ("-", Token::Operator(Subtract)),
    ("*", Token::Operator(Multiply)),
    ("/", Token::Operator(Divide)),
    ("%", Token::Operator(Remainder)),
    ("^", Token::Operator(Power)),
    ("!", Token::Not),
    ("(", Token::Open),
    (")", Token::Close),
    (",", Token::Comma),
];

pub(super) struct Tokens<'a> {
    text: &'a [u8],
    end: usize,
    pub current: Token<'a>,
    /// Where the last token began, and the last that was not a sign. Errors quote them.
    pub offset: usize,
    pub last_word: &'a [u8],
}

impl<'a> Tokens<'a> {
    pub fn new(text: &'a [u8]) -> Self {
        let mut tokens = Self { text, end: 0, current: Token::Open, offset: 0, last_word: b"" };
        tokens.advance();
        tokens
    }

    /// Gives the current token, and reads the next. As in Redis, a byte that begins none is skipped.
    pub fn advance(&mut self) -> Token<'a> {
        let wants_operand =
            matches!(self.current, Token::Operator(_) | Token::Not | Token::Open | Token::Comma);
        let taken = std::mem::replace(&mut self.current, Token::End);
        while self.end < self.text.len() {
            if let Some((token, len)) = self.read(&self.text[self.end..], wants_operand) {
                (self.current, self.offset, self.end) = (token, self.end, self.end + len);
                break;
            }
            self.end += 1;
        }
        taken
    }

    fn read(&mut self, rest: &'a [u8], wants_operand: bool) -> Option<(Token<'a>, usize)> {
        let is_in_name = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'_';
        // After an operand, a sign is an operator and not the start of a number.
        let may_be_number = wants_operand || rest[0].is_ascii_alphanumeric();
        let (token, word, len) = match rest[0] {
            _ if may_be_number && let Some(len) = number_len(rest) => {
                (Token::Number(str::from_utf8(&rest[..len]).ok()?.parse().ok()?), &rest[..len], len)
            }
            quote @ (b'"' | b'\'') => {
                let (text, len) = unescape(&rest[1..], |byte| byte != quote);
                if len + 1 == rest.len() {
                    // The quote is never closed, which no parse can follow.
                    return Some((Token::Comma, rest.len()));
                }
                (Token::Text(text), &rest[1..=len], len + 2)
            }
            b'@' => {
                let (name, len) = unescape(&rest[1..], |byte| is_in_name(byte) || !byte.is_ascii());
                if len == 0 {
                    return None;
                }
                (Token::Property(name), &rest[1..=len], len + 1)
            }
            first if first.is_ascii_alphabetic() => {
                let name = &rest[..rest.iter().take_while(|&&byte| is_in_name(byte)).count()];
                (Token::Name(name), name, name.len())
            }
            _ => {
                let sign = SIGNS.into_iter().find(|(sign, _)| rest.starts_with(sign.as_bytes()));
                return sign.map(|(sign, token)| (token, sign.len()));
            }
        };
        self.last_word = word;
        Some((token, len))
    }
}

/// The length of the number that the text begins with.
fn number_len(text: &[u8]) -> Option<usize> {
    let is_one_of = |at: usize, bytes: &[u8]| text.get(at).is_some_and(|it| bytes.contains(it));
    let after_digits = |start: usize| {
        let count = text.iter().skip(start).take_while(|byte| byte.is_ascii_digit()).count();
        (count > 0).then_some(start + count)
    };
    let start = usize::from(is_one_of(0, b"+-"));
    if let Some(after) = text[start..].strip_prefix(b"inf") {
        return after.first().is_none_or(|next| !next.is_ascii_alphanumeric()).then_some(start + 3);
    }
    let mut end = after_digits(start)?;
    if is_one_of(end, b".") {
        end = after_digits(end + 1).unwrap_or(end);
    }
    if is_one_of(end, b"eE") {
        end = after_digits(end + 1 + usize::from(is_one_of(end + 1, b"+-"))).unwrap_or(end);
    }
    Some(end)
}

/// Reads while bytes belong or are escaped. Gives them without the escapes, and how many it read.
fn unescape(text: &[u8], belongs: impl Fn(u8) -> bool) -> (Vec<u8>, usize) {
    let (mut plain, mut len) = (Vec::new(), 0);
    loop {
        match text[len..] {
            [b'\\', next, ..] if next.is_ascii_punctuation() || next.is_ascii_whitespace() => {
                plain.push(next);
                len += 2;
            }
            [byte, ..] if belongs(byte) => {
                plain.push(byte);
                len += 1;
            }
            _ => return (plain, len),
        }
    }
}
