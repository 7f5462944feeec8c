//! POSIX extended regular expressions over bytes, with the escapes that Redis allows.
//!
//! A pattern is rewritten in the syntax of `regex_lite`, which matches in linear time. That works on
//! characters, so each byte of the pattern and of the text stands as the character of its value.

use regex_lite::{Regex, RegexBuilder};

use crate::engine::{Error, Result, err};

const MOST_REPEATS: u32 = 255;
/// The time to match one byte grows with the automaton, which nested repeats multiply.
const MOST_AUTOMATON_BYTES: usize = 256 << 10;
const CLASSES: [&str; 12] = [
    "alnum", "alpha", "blank", "cntrl", "digit", "graph", "lower", "print", "punct", "space",
    "upper", "xdigit",
];

pub struct PosixRegex {
    regex: Regex,
    /// Room for a text that is not ASCII.
    widened: String,
}

impl PosixRegex {
    pub fn new(pattern: &[u8], ignores_case: bool) -> Result<Self> {
        if pattern.is_empty() {
            return Err(err!("ERR regular expression is empty"));
        }
        let regex = RegexBuilder::new(&Rewriter::rewrite(pattern)?)
            .case_insensitive(ignores_case)
            .dot_matches_new_line(true)
            .size_limit(MOST_AUTOMATON_BYTES)
            .build();
        Ok(Self { regex: regex.map_err(|_| invalid("Out of memory"))?, widened: String::new() })
    }

    pub fn is_match(&mut self, text: &[u8]) -> bool {
        if let Ok(ascii) = str::from_utf8(text)
            && ascii.is_ascii()
        {
            return self.regex.is_match(ascii);
        }
        self.widened.clear();
        self.widened.extend(text.iter().copied().map(char::from));
        self.regex.is_match(&self.widened)
    }
}

fn invalid(why: &str) -> Error {
    err!("ERR invalid regular expression: {why}")
}

#[derive(PartialEq)]
enum Scope {
    Group,
    /// All that follows `(?i)` or a comment in its group is one operand: `a(?i)b|c` is `a(?i:b|c)`.
    RestOfGroup,
}

#[derive(Default)]
struct Rewriter<'a> {
    rest: &'a [u8],
    out: String,
    scopes: Vec<Scope>,
    open_groups: usize,
    capturing_groups: u8,
    highest_reference: Option<u8>,
}

impl<'a> Rewriter<'a> {
    fn rewrite(pattern: &'a [u8]) -> Result<String> {
        let mut rewriter = Self { rest: pattern, ..Self::default() };
        let mut has_operand = false;
        while let Some(byte) = rewriter.next() {
            has_operand = rewriter.item(byte, has_operand)?;
        }
        let is_unclosed = rewriter.close_group();
        match rewriter.highest_reference {
            _ if is_unclosed => Err(invalid("Missing ')'")),
            Some(group) if group > rewriter.capturing_groups => {
                Err(invalid("Invalid back reference"))
            }
            Some(_) => Err(err!("ERR regular expression backreferences are not supported")),
            None => Ok(rewriter.out),
        }
    }

    fn next(&mut self) -> Option<u8> {
        self.rest.split_off_first().copied()
    }

    fn accept(&mut self, text: &[u8]) -> bool {
        self.rest.strip_prefix(text).map(|rest| self.rest = rest).is_some()
    }

    /// What comes before `end`, which is passed too.
    fn take_until(&mut self, end: &[u8]) -> Option<&'a [u8]> {
        let (taken, rest) = self.rest.split_at(memchr::memmem::find(self.rest, end)?);
        self.rest = &rest[end.len()..];
        Some(taken)
    }

    fn literal(&mut self, byte: u8) {
        self.out += &format!("\\x{byte:02x}");
    }

    /// Rewrites what starts with `byte`, and says whether a repeat after it has something to repeat.
    fn item(&mut self, byte: u8, has_operand: bool) -> Result<bool> {
        match byte {
            b'*' | b'+' | b'?' | b'{' => {
                let repeat = self.repeat(byte)?;
                if has_operand {
                    self.out += &repeat;
                }
                return Ok(has_operand);
            }
            b'(' => return self.group().map(|()| false),
            b')' if self.open_groups > 0 => _ = self.close_group(),
            b'|' | b'.' | b'^' | b'$' => self.out.push(byte.into()),
            b'[' => self.bracket()?,
            b'\\' => self.escape()?,
            _ => self.literal(byte),
        }
        Ok(byte != b'|')
    }

    fn repeat(&mut self, byte: u8) -> Result<String> {
        let repeat = if byte == b'{' { self.bounds()? } else { char::from(byte).into() };
        // Whether a repeat is lazy makes no difference to whether there is a match.
        if !self.accept(b"?") && matches!(self.rest, [b'*' | b'+', ..]) {
            return Err(invalid("Invalid use of repetition operators"));
        }
        Ok(repeat)
    }

    fn bounds(&mut self) -> Result<String> {
        let malformed = || invalid("Invalid contents of {}");
        let least = self.number();
        let has_comma = self.accept(b",");
        let most = if has_comma { self.number() } else { least };
        if least.zip(most).is_some_and(|(least, most)| least > most) {
            return Err(malformed());
        }
        if least.max(most) > Some(MOST_REPEATS) {
            return Err(invalid("Maximum repetition in {} larger than 255"));
        }
        match self.next() {
            None => return Err(invalid("Missing '}'")),
            Some(b'}') if has_comma || least.is_some() => {}
            Some(_) => return Err(malformed()),
        }
        let most = most.map_or(String::new(), |most| most.to_string());
        Ok(format!("{{{},{most}}}", least.unwrap_or(0)))
    }

    fn number(&mut self) -> Option<u32> {
        let len = self.rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
        let digits = self.rest.split_off(..len)?.iter().map(|digit| u32::from(digit - b'0'));
        digits.reduce(|number, digit| number.saturating_mul(10).saturating_add(digit))
    }

    fn open(&mut self, scope: Scope) {
        self.open_groups += usize::from(scope == Scope::Group);
        self.scopes.push(scope);
        self.out += "(?:";
    }

    /// Closes every scope out to the innermost group, and says whether there was such a group.
    fn close_group(&mut self) -> bool {
        while let Some(scope) = self.scopes.pop() {
            self.out.push(')');
            if scope == Scope::Group {
                self.open_groups -= 1;
                return true;
            }
        }
        false
    }

    fn group(&mut self) -> Result {
        if !self.accept(b"?") {
            self.capturing_groups = self.capturing_groups.saturating_add(1);
            self.open(Scope::Group);
            return Ok(());
        }
        if self.accept(b"#") {
            self.open(Scope::RestOfGroup);
            return self.take_until(b")").map(drop).ok_or_else(|| invalid("Invalid regexp"));
        }
        let (mut flags, mut is_on) = (String::new(), true);
        let scope = loop {
            match self.next() {
                Some(b'-') => is_on = false,
                Some(b'i') => flags += if is_on { "(?i)" } else { "(?-i)" },
                Some(b'n') => flags += if is_on { "(?m-s)" } else { "(?s-m)" },
                // These choose among matches.
                Some(b'r' | b'U') => {}
                Some(b':') => break Scope::Group,
                Some(b')') => break Scope::RestOfGroup,
                _ => return Err(invalid("Invalid regexp")),
            }
        };
        self.open(scope);
        self.out += &flags;
        Ok(())
    }

    fn escape(&mut self) -> Result {
        match self.next().ok_or_else(|| invalid("Trailing backslash"))? {
            letter @ (b'd' | b'D' | b's' | b'S' | b'w' | b'W' | b'b' | b'B' | b'<' | b'>'
            | b'a' | b'f' | b'n' | b'r' | b't') => self.out.extend(['\\', letter.into()]),
            b'e' => self.literal(0x1b),
            b'x' => self.hexadecimal()?,
            b'Q' => {
                let quoted =
                    self.take_until(b"\\E").unwrap_or_else(|| std::mem::take(&mut self.rest));
                quoted.iter().for_each(|&byte| self.literal(byte));
            }
            digit @ b'0'..=b'9' => {
                self.highest_reference = self.highest_reference.max(Some(digit - b'0'));
            }
            byte => self.literal(byte),
        }
        Ok(())
    }

    fn hexadecimal(&mut self) -> Result {
        let is_braced = self.accept(b"{");
        let most = if is_braced { 8 } else { 2 };
        let digits = self.rest.iter().take(most).map_while(|&byte| char::from(byte).to_digit(16));
        let (len, code) = digits.fold((0, 0), |(len, code), digit| (len + 1, code << 4 | digit));
        self.rest = &self.rest[len..];
        if is_braced && !self.accept(b"}") {
            return Err(invalid("Missing '}'"));
        }
        // No byte stands as a character past 255.
        self.out += &format!("\\x{{{:x}}}", code.min(256));
        Ok(())
    }

    fn bracket(&mut self) -> Result {
        let opening = if self.accept(b"^") { "[^" } else { "[" };
        self.out += opening;
        let mut is_first = true;
        loop {
            match *self.rest {
                [] => return Err(invalid("Missing ']'")),
                [b']', ..] if !is_first => break,
                [low, b'-', high, ..] if high != b']' => {
                    if low > high {
                        return Err(invalid("Invalid character range"));
                    }
                    // The matcher refuses a range of letters when it ignores case.
                    (low..=high).for_each(|byte| self.literal(byte));
                    self.rest = &self.rest[3..];
                }
                [b'[', b'.' | b'=', ..] => return Err(invalid("Unknown collating element")),
                [b'[', b':', ..] => {
                    let name = self.take_until(b":]").and_then(|name| name.get(2..));
                    let class = CLASSES.iter().find(|class| Some(class.as_bytes()) == name);
                    let class = class.ok_or_else(|| invalid("Unknown character class name"))?;
                    self.out += &format!("[:{class}:]");
                }
                [b'-', next, ..] if !is_first && next != b']' => {
                    return Err(invalid("Invalid character range"));
                }
                [byte, ..] => {
                    self.literal(byte);
                    self.next();
                }
            }
            is_first = false;
        }
        self.next();
        self.out.push(']');
        Ok(())
    }
}
