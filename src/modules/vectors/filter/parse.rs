//! From a filter's text to its steps, by the shunting-yard algorithm.

use super::Operator::{self, *};
use super::{BASE_WORK, Filter, Step, Value, parse_number, peek, take_quoted, take_while};
use crate::c_string::before_nul;
use crate::engine::{Result, err, shown};

/// A filter runs for each element that a search meets, so its length multiplies the search's cost.
const LONGEST_FILTER: usize = 256 << 10;

/// A spelling comes before any that it begins with.
const SPELLINGS: [(&str, Operator); 19] = [
    ("or", Or),
    ("||", Or),
    ("and", And),
    ("&&", And),
    (">=", AtLeast),
    (">", Greater),
    ("<=", AtMost),
    ("<", Less),
    ("==", Equal),
    ("!=", Unequal),
    ("in", In),
    ("+", Add),
    ("-", Subtract),
    ("**", Power),
    ("*", Multiply),
    ("/", Divide),
    ("%", Remainder),
    ("!", Not),
    ("not", Not),
];

fn precedence(operator: Operator) -> u8 {
    match operator {
        Or => 0,
        And => 1,
        Greater | AtLeast | Less | AtMost | Equal | Unequal | In => 2,
        Add | Subtract => 3,
        Multiply | Divide | Remainder => 4,
        Power => 5,
        Not => 6,
    }
}

enum Token<'a> {
    Step(Step<'a>),
    Open,
    Close,
}

impl<'a> Filter<'a> {
    pub fn parse(text: &'a [u8]) -> Result<Self> {
        if text.len() > LONGEST_FILTER {
            return Err(err!("ERR FILTER expression is longer than {LONGEST_FILTER} bytes"));
        }
        let text = before_nul(text);
        let error = |rest: &[u8]| {
            let near = shown(if rest.is_empty() { text } else { rest });
            err!("ERR syntax error in FILTER expression near: {near}")
        };
        let (mut rest, mut tokens) = (text, Vec::new());
        while peek(&mut rest).is_some() {
            let wants_operand =
                matches!(tokens.last(), None | Some(Token::Open | Token::Step(Step::Apply(_))));
            tokens.push(take_token(&mut rest, wants_operand).ok_or_else(|| error(rest))?);
        }
        let steps = to_postfix(tokens).filter(|steps| leaves_one_value(steps));
        let steps = steps.ok_or_else(|| error(text))?;
        Ok(Self { steps, stack: Vec::new(), work_left: Some(BASE_WORK) })
    }
}

fn take_token<'a>(rest: &mut &'a [u8], wants_operand: bool) -> Option<Token<'a>> {
    let is_in_name = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'-';
    let step = match **rest {
        [bracket @ (b'(' | b')'), ..] => {
            rest.split_off_first();
            return Some(if bracket == b'(' { Token::Open } else { Token::Close });
        }
        [b'0'..=b'9' | b'"' | b'\'', ..] => Step::Constant(take_literal(rest)?),
        [b'-', b'0'..=b'9', ..] if wants_operand => Step::Constant(take_literal(rest)?),
        [b'[', ..] => Step::Constant(take_list(rest)?),
        [b'.', next, ..] if is_in_name(next) => {
            rest.split_off_first();
            Step::Field(take_while(rest, is_in_name))
        }
        _ => take_word(rest)?,
    };
    Some(Token::Step(step))
}

fn take_word(rest: &mut &[u8]) -> Option<Step<'static>> {
    if let Some(after) = rest.strip_prefix(b"null") {
        *rest = after;
        return Some(Step::Constant(Value::Null));
    }
    let Some((word, operator)) =
        SPELLINGS.iter().find(|(word, _)| rest.starts_with(word.as_bytes()))
    else {
        // Redis's error quotes what follows the unknown word.
        take_while(rest, |byte| byte.is_ascii_alphabetic() || b"+-*%/!()<>=|&".contains(&byte));
        return None;
    };
    *rest = &rest[word.len()..];
    Some(Step::Apply(*operator))
}

fn take_literal<'a>(rest: &mut &'a [u8]) -> Option<Value<'a>> {
    let start = *rest;
    match start.first()? {
        b'"' | b'\'' => Some(Value::Text(take_quoted(rest)?.into())),
        b'-' | b'0'..=b'9' => {
            rest.split_off_first();
            let tail = take_while(rest, |byte| byte.is_ascii_digit() || b".eE".contains(&byte));
            parse_number(&start[..=tail.len()])
        }
        _ => None,
    }
}

fn take_list<'a>(rest: &mut &'a [u8]) -> Option<Value<'a>> {
    let mut items = Vec::new();
    rest.split_off_first();
    while peek(rest)? != b']' {
        items.push(take_literal(rest)?);
        if peek(rest)? != b']' {
            *rest = rest.strip_prefix(b",")?;
        }
    }
    rest.split_off_first();
    Some(Value::List(items.into()))
}

/// `None` if the parentheses do not match.
fn to_postfix(tokens: Vec<Token>) -> Option<Vec<Step>> {
    let mut steps = Vec::new();
    // An open parenthesis waits here as `None`.
    let mut waiting: Vec<Option<Operator>> = Vec::new();
    for token in tokens {
        match token {
            Token::Open => waiting.push(None),
            Token::Close => {
                while let Some(operator) = waiting.pop()? {
                    steps.push(Step::Apply(operator));
                }
            }
            Token::Step(Step::Apply(operator)) => {
                // These two group from the right, so an equal one before them goes on waiting.
                let groups_from_right = matches!(operator, Power | Not);
                let least = precedence(operator) + u8::from(groups_from_right);
                while let Some(&Some(earlier)) = waiting.last()
                    && precedence(earlier) >= least
                {
                    steps.push(Step::Apply(earlier));
                    waiting.pop();
                }
                waiting.push(Some(operator));
            }
            Token::Step(operand) => steps.push(operand),
        }
    }
    for operator in waiting.into_iter().rev() {
        steps.push(Step::Apply(operator?));
    }
    Some(steps)
}

fn leaves_one_value(steps: &[Step]) -> bool {
    let depth = steps.iter().try_fold(0_usize, |depth, step| {
        let operands = match step {
            Step::Apply(Not) => 1,
            Step::Apply(_) => 2,
            _ => 0,
        };
        Some(depth.checked_sub(operands)? + 1)
    });
    depth == Some(1)
}
