//! `cjson.decode`.

use super::Setting::*;
use super::{ON, expect_one_argument};
use crate::c_string::before_nul;
use crate::script::MAX_NESTING;
use crate::script::arguments::raise;
use crate::script::vm::{Raise, Result, Stack};

pub fn decode(lua: &mut Stack) -> Result<i32> {
    expect_one_argument(lua)?;
    let json = lua.check_bytes(1)?.to_vec();
    if let [0, _, ..] | [_, 0, ..] = *json {
        return Err(raise!("JSON parser does not support UTF-16 or UTF-32"));
    }
    let mut decoder = Decoder {
        json: before_nul(&json),
        next: 0,
        start: 0,
        string: Vec::new(),
        max_depth: MAX_NESTING.min(DecodeMaxDepth.get(lua) as usize),
        lenient: DecodeInvalidNumbers.get(lua) == ON,
    };
    let token = decoder.token(lua);
    decoder.value(lua, token, 0)?;
    match decoder.token(lua) {
        Token::End => Ok(1),
        other => Err(decoder.expected("the end", other)),
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Token {
    /// One of `{}[]:,`.
    Mark(u8),
    /// Its content is in [`Decoder::string`].
    String,
    Number(f64),
    Boolean(bool),
    Null,
    End,
    Invalid(&'static str),
}

impl Token {
    fn name(self) -> &'static str {
        match self {
            Self::Mark(b'{') => "T_OBJ_BEGIN",
            Self::Mark(b'}') => "T_OBJ_END",
            Self::Mark(b'[') => "T_ARR_BEGIN",
            Self::Mark(b']') => "T_ARR_END",
            Self::Mark(b':') => "T_COLON",
            Self::Mark(_) => "T_COMMA",
            Self::String => "T_STRING",
            Self::Number(_) => "T_NUMBER",
            Self::Boolean(_) => "T_BOOLEAN",
            Self::Null => "T_NULL",
            Self::End => "T_END",
            Self::Invalid(why) => why,
        }
    }
}

struct Decoder<'a> {
    json: &'a [u8],
    next: usize,
    /// Where the latest token began, or went wrong.
    start: usize,
    string: Vec<u8>,
    max_depth: usize,
    /// Whether to take numbers that C reads and JSON forbids.
    lenient: bool,
}

impl<'a> Decoder<'a> {
    /// Pushes the value that begins with `token`.
    fn value(&mut self, lua: &mut Stack, token: Token, depth: usize) -> Result {
        lua.check_memory(0)?;
        match token {
            Token::String => lua.push_bytes(&self.string),
            Token::Number(number) => lua.push_number(number),
            Token::Boolean(value) => lua.push_boolean(value),
            Token::Null => lua.push_null(),
            Token::Mark(b'[') => self.table(lua, b']', depth + 1)?,
            Token::Mark(b'{') => self.table(lua, b'}', depth + 1)?,
            _ => return Err(self.expected("value", token)),
        }
        Ok(())
    }

    fn table(&mut self, lua: &mut Stack, closer: u8, depth: usize) -> Result {
        if depth > self.max_depth || !lua.reserve(4) {
            let at = self.next;
            return Err(raise!(
                "Found too many nested data structures ({depth}) at character {at}"
            ));
        }
        lua.push_table(0);
        let mut token = self.token(lua);
        if token == Token::Mark(closer) {
            return Ok(());
        }
        for index in 1.. {
            if closer == b']' {
                self.value(lua, token, depth)?;
                lua.set_index(-2, index);
            } else {
                self.member(lua, token, depth)?;
            }
            match self.token(lua) {
                Token::Mark(b',') => token = self.token(lua),
                Token::Mark(mark) if mark == closer => break,
                other if closer == b']' => return Err(self.expected("comma or array end", other)),
                other => return Err(self.expected("comma or object end", other)),
            }
        }
        Ok(())
    }

    fn member(&mut self, lua: &mut Stack, key: Token, depth: usize) -> Result {
        if key != Token::String {
            return Err(self.expected("object key string", key));
        }
        lua.push_bytes(&self.string);
        match self.token(lua) {
            Token::Mark(b':') => {}
            other => return Err(self.expected("colon", other)),
        }
        let token = self.token(lua);
        self.value(lua, token, depth)?;
        lua.set(-3)
    }

    fn expected(&self, what: &str, found: Token) -> Raise {
        raise!("Expected {what} but found {} at character {}", found.name(), self.start + 1)
    }

    fn rest(&self) -> &'a [u8] {
        &self.json[self.next..]
    }

    fn token(&mut self, lua: &mut Stack) -> Token {
        self.next += self.rest().iter().take_while(|byte| b" \t\r\n".contains(byte)).count();
        self.start = self.next;
        let (token, len) = match self.rest() {
            [] => (Token::End, 0),
            [mark @ (b'{' | b'}' | b'[' | b']' | b':' | b','), ..] => (Token::Mark(*mark), 1),
            [b'"', ..] => return self.string(),
            [b't', b'r', b'u', b'e', ..] => (Token::Boolean(true), 4),
            [b'f', b'a', b'l', b's', b'e', ..] => (Token::Boolean(false), 5),
            [b'n', b'u', b'l', b'l', ..] => (Token::Null, 4),
            rest @ [b'-' | b'0'..=b'9', ..] if !self.lenient && is_beyond_json(rest) => {
                (Token::Invalid("invalid number"), 0)
            }
            rest @ [b'-' | b'0'..=b'9', ..] => number(lua, rest),
            rest if self.lenient && is_beyond_json(rest) => number(lua, rest),
            _ => (Token::Invalid("invalid token"), 0),
        };
        self.next += len;
        token
    }

    fn string(&mut self) -> Token {
        self.string.clear();
        self.next += 1;
        let why = loop {
            let plain = memchr::memchr2(b'"', b'\\', self.rest()).unwrap_or(self.rest().len());
            self.string.extend_from_slice(&self.rest()[..plain]);
            self.next += plain;
            let escaped = match self.rest() {
                [] => break "unexpected end of string",
                [b'"', ..] => {
                    self.next += 1;
                    return Token::String;
                }
                [_, b'u', ..] => match self.unicode_escape() {
                    Some(()) => continue,
                    None => break "invalid unicode escape code",
                },
                [_, same @ (b'"' | b'\\' | b'/'), ..] => *same,
                [_, b'b', ..] => 0x08,
                [_, b't', ..] => b'\t',
                [_, b'n', ..] => b'\n',
                [_, b'f', ..] => 0x0c,
                [_, b'r', ..] => b'\r',
                _ => break "invalid escape code",
            };
            self.string.push(escaped);
            self.next += 2;
        };
        self.start = self.next;
        Token::Invalid(why)
    }

    /// Reads one `\uXXXX`, or the two of a surrogate pair.
    fn unicode_escape(&mut self) -> Option<()> {
        let units = self.rest().chunks_exact(6).map_while(|escape| {
            let mut digits = escape.strip_prefix(b"\\u")?.iter();
            digits.try_fold(0, |unit, &digit| {
                Some(unit << 4 | char::from(digit).to_digit(16)? as u16)
            })
        });
        let character = char::decode_utf16(units).next()?.ok()?;
        self.string.extend(character.encode_utf8(&mut [0; 4]).bytes());
        self.next += 6 * character.len_utf16();
        Some(())
    }
}

fn starts_with_word(text: &[u8], word: &str) -> bool {
    text.get(..word.len()).is_some_and(|head| head.eq_ignore_ascii_case(word.as_bytes()))
}

/// A plus sign, a leading zero, hexadecimal, infinity or NaN.
fn is_beyond_json(text: &[u8]) -> bool {
    let unsigned = text.strip_prefix(b"-").unwrap_or(text);
    text.starts_with(b"+")
        || matches!(unsigned, [b'0', b'0'..=b'9' | b'x' | b'X', ..])
        || ["inf", "nan"].iter().any(|word| starts_with_word(unsigned, word))
}

/// The longest number at the start of `text`, as C's `strtod` reads it, and its length.
fn number(lua: &mut Stack, text: &[u8]) -> (Token, usize) {
    let text = &text[..number_len(text)];
    let number = str::from_utf8(text).ok().and_then(|text| text.parse().ok()).or_else(|| {
        // Lua reads hexadecimal, which Rust does not.
        lua.push_bytes(text);
        let number = lua.number(-1);
        lua.pop(1);
        number
    });
    (number.map_or(Token::Invalid("invalid number"), Token::Number), text.len())
}

fn number_len(text: &[u8]) -> usize {
    let after_sign = |at: usize| at + usize::from(matches!(text.get(at), Some(b'+' | b'-')));
    let after_digits = |at: usize, radix| {
        at + text[at..].iter().take_while(|&&byte| char::from(byte).is_digit(radix)).count()
    };
    let start = after_sign(0);
    if let Some(word) =
        ["infinity", "inf", "nan"].iter().find(|w| starts_with_word(&text[start..], w))
    {
        return start + word.len();
    }
    let is_hexadecimal = matches!(&text[start..],
        [b'0', b'x' | b'X', b'.', digit, ..] | [b'0', b'x' | b'X', digit, ..]
            if digit.is_ascii_hexdigit());
    let (first, radix, exponent) =
        if is_hexadecimal { (start + 2, 16, "p") } else { (start, 10, "e") };
    let mut end = after_digits(first, radix);
    if text.get(end) == Some(&b'.') {
        end = after_digits(end + 1, radix);
    }
    if starts_with_word(&text[end..], exponent) {
        let digits = after_sign(end + 1);
        if after_digits(digits, 10) > digits {
            return after_digits(digits, 10);
        }
    }
    end
}
