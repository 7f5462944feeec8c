//! `cjson.decode`.

use super::Setting::*;
use super::{ON, expect_one_argument, push_array_metatable};
use crate::c_string::before_nul;
use crate::script::MAX_NESTING;
use crate::script::arguments::raise;
use crate::script::vm::{Raise, Result, Stack};

/// An array's first elements wait on the stack, so that its table is made once, at its full size.
const ELEMENTS_GATHERED: i32 = 64;
/// Deeper arrays do without, since the stack has room for only so much.
const DEEPEST_GATHERING: usize = 16;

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
        string: &[],
        unescaped: Vec::new(),
        marks_arrays: MarkArrays.get(lua) == ON,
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
    /// The latest string, or the part of it after its last escape.
    string: &'a [u8],
    /// The part before that.
    unescaped: Vec<u8>,
    marks_arrays: bool,
    max_depth: usize,
    /// Whether to take numbers that C reads and JSON forbids.
    lenient: bool,
}

impl<'a> Decoder<'a> {
    /// Pushes the value that begins with `token`.
    fn value(&mut self, lua: &mut Stack, token: Token, depth: usize) -> Result {
        lua.check_memory(0)?;
        match token {
            Token::String => self.push_string(lua),
            Token::Number(number) => lua.push_number(number),
            Token::Boolean(value) => lua.push_boolean(value),
            Token::Null => lua.push_null(),
            Token::Mark(b'[') => self.array(lua, depth + 1)?,
            Token::Mark(b'{') => self.object(lua, depth + 1)?,
            _ => return Err(self.expected("value", token)),
        }
        Ok(())
    }

    fn push_string(&mut self, lua: &Stack) {
        if self.unescaped.is_empty() {
            return lua.push_bytes(self.string);
        }
        self.unescaped.extend_from_slice(self.string);
        lua.push_bytes(&self.unescaped);
    }

    fn descend(&self, lua: &Stack, depth: usize) -> Result {
        if depth > self.max_depth || !lua.reserve(if self.marks_arrays { 8 } else { 4 }) {
            let at = self.next;
            return Err(raise!(
                "Found too many nested data structures ({depth}) at character {at}"
            ));
        }
        Ok(())
    }

    /// The token that begins a table's next element, unless the table ends here.
    #[inline]
    fn element(&mut self, lua: &mut Stack, closer: u8, is_first: bool) -> Result<Option<Token>> {
        match self.token(lua) {
            Token::Mark(mark) if mark == closer => Ok(None),
            token if is_first => Ok(Some(token)),
            Token::Mark(b',') => Ok(Some(self.token(lua))),
            other if closer == b']' => Err(self.expected("comma or array end", other)),
            other => Err(self.expected("comma or object end", other)),
        }
    }

    fn array(&mut self, lua: &mut Stack, depth: usize) -> Result {
        self.descend(lua, depth)?;
        let gathers = depth <= DEEPEST_GATHERING && lua.reserve(ELEMENTS_GATHERED + 8);
        let mut next = self.element(lua, b']', true)?;
        let mut count = 0;
        while let Some(token) = next.filter(|_| gathers && count < ELEMENTS_GATHERED) {
            self.value(lua, token, depth)?;
            count += 1;
            next = self.element(lua, b']', false)?;
        }
        // Lua would have doubled its way to this size, and `#` can tell if an element is removed.
        lua.push_table(if count == 0 { 0 } else { (count as usize).next_power_of_two() });
        let table = lua.top() - count;
        lua.insert(table);
        for index in (1..=count).rev() {
            lua.set_index(table, index);
        }
        while let Some(token) = next {
            self.value(lua, token, depth)?;
            count += 1;
            lua.set_index(table, count);
            next = self.element(lua, b']', false)?;
        }
        if self.marks_arrays {
            push_array_metatable(lua);
            lua.set_metatable(table);
        }
        Ok(())
    }

    fn object(&mut self, lua: &mut Stack, depth: usize) -> Result {
        self.descend(lua, depth)?;
        // Setting room aside would change the order of `pairs`.
        lua.push_table(0);
        let mut next = self.element(lua, b'}', true)?;
        while let Some(key) = next {
            self.member(lua, key, depth)?;
            next = self.element(lua, b'}', false)?;
        }
        Ok(())
    }

    fn member(&mut self, lua: &mut Stack, key: Token, depth: usize) -> Result {
        if key != Token::String {
            return Err(self.expected("object key string", key));
        }
        self.push_string(lua);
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
        self.next += self
            .rest()
            .iter()
            .take_while(|byte| matches!(byte, b' ' | b'\t' | b'\r' | b'\n'))
            .count();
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
        self.unescaped.clear();
        self.next += 1;
        let why = loop {
            let plain = plain_len(self.rest());
            self.string = &self.rest()[..plain];
            if self.rest().get(plain) == Some(&b'\\') {
                self.unescaped.extend_from_slice(self.string);
            }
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
            self.unescaped.push(escaped);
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
        self.unescaped.extend(character.encode_utf8(&mut [0; 4]).bytes());
        self.next += 6 * character.len_utf16();
        Some(())
    }
}

/// How many bytes come before a quote or a backslash. Most strings are too short for a wide search.
fn plain_len(text: &[u8]) -> usize {
    let (head, tail) = text.split_at(text.len().min(16));
    let near = head.iter().position(|byte| matches!(byte, b'"' | b'\\'));
    near.unwrap_or_else(|| head.len() + memchr::memchr2(b'"', b'\\', tail).unwrap_or(tail.len()))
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
    let digits = text.iter().take_while(|byte| byte.is_ascii_digit()).count();
    if (1..=15).contains(&digits) && matches!(text.get(digits), None | Some(b',' | b']' | b'}')) {
        let integer =
            text[..digits].iter().fold(0, |sum, digit| sum * 10 + i64::from(digit - b'0'));
        return (Token::Number(integer as f64), digits);
    }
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
