//! The expressions of APPLY and FILTER, in FT.AGGREGATE, FT.HYBRID and FT.CREATE.
//!
//! `tokens` and `parse` turn the text into a tree of terms, and this file works that tree out for
//! one row. A *property* is a name after `@`, whose value the row supplies.

mod functions;
mod meter;
mod parse;
#[cfg(test)]
mod tests;
mod tokens;
mod value;

use std::cmp::Ordering;

pub use functions::MATCHED_TERMS;
pub use meter::Meter;
pub use value::Value;

use self::functions::{Body, Function};
use crate::engine::{Error, Result, err, shown};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Operator {
    Or,
    And,
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
}

enum Term {
    Constant(Value),
    /// By its place among the expression's properties.
    Property(usize),
    Not(Box<Term>),
    /// Worked out from left to right. Being a list keeps a long sum from being a deep tree.
    Chain(Box<Term>, Vec<(Operator, Term)>),
    Call(&'static Function, Vec<Term>),
}

pub struct Expression {
    root: Term,
    properties: Vec<Vec<u8>>,
}

/// Gives the value of a property by its place in [`Expression::properties`], if it has one.
type Properties<'a> = &'a dyn Fn(usize) -> Option<Value>;

enum Failure {
    Missing(usize),
    Error(Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

type Outcome = std::result::Result<Value, Failure>;

impl Expression {
    /// The names that follow an `@`, each once.
    pub fn properties(&self) -> &[Vec<u8>] {
        &self.properties
    }

    /// A property with no value is an error, except as the argument of `exists`.
    pub fn evaluate(&self, properties: Properties, meter: &Meter) -> Result<Value> {
        Evaluation { properties, meter, is_lenient: false }.value(&self.root).map_err(|it| match it
        {
            Failure::Error(error) => error,
            Failure::Missing(slot) => err!(
                "SEARCH_VALUE_NOT_FOUND Could not find the value for a parameter name, consider \
                 using EXISTS if applicable for {}",
                shown(&self.properties[slot])
            ),
        })
    }

    /// As an index's FILTER: a comparison with a missing property is false, and so is an error.
    pub fn accepts(&self, properties: Properties) -> bool {
        let evaluation = Evaluation { properties, meter: &Meter::default(), is_lenient: true };
        evaluation.value(&self.root).is_ok_and(|it| it.is_true())
    }
}

struct Evaluation<'a> {
    properties: Properties<'a>,
    meter: &'a Meter,
    is_lenient: bool,
}

impl Evaluation<'_> {
    fn value(&self, term: &Term) -> Outcome {
        match term {
            Term::Constant(value) => Ok(value.clone()),
            Term::Property(slot) => {
                self.metered((self.properties)(*slot).ok_or(Failure::Missing(*slot))?)
            }
            Term::Not(term) => Ok((!self.value(term)?.is_true()).into()),
            Term::Chain(first, rest) => {
                let apply = |left, (operator, right): &(_, _)| self.apply(left, *operator, right);
                rest.iter().fold(self.value(first), apply)
            }
            Term::Call(function, arguments) => self.metered(self.call(function, arguments)?),
        }
    }

    fn metered(&self, value: Value) -> Outcome {
        self.meter.add(&value)?;
        Ok(value)
    }

    fn truth(&self, outcome: Outcome) -> std::result::Result<bool, Failure> {
        match outcome {
            Err(Failure::Missing(_)) if self.is_lenient => Ok(false),
            _ => Ok(outcome?.is_true()),
        }
    }

    fn apply(&self, left: Outcome, operator: Operator, right: &Term) -> Outcome {
        use Operator::*;
        let holds = match operator {
            Or => return Ok((self.truth(left)? || self.truth(self.value(right))?).into()),
            And => return Ok((self.truth(left)? && self.truth(self.value(right))?).into()),
            Equal => Ordering::is_eq,
            Unequal => Ordering::is_ne,
            Less => Ordering::is_lt,
            AtMost => Ordering::is_le,
            Greater => Ordering::is_gt,
            AtLeast => Ordering::is_ge,
            _ => return Ok(calculate(&left?, operator, &self.value(right)?)?),
        };
        let compared = left.and_then(|left| match left.compare(&self.value(right)?) {
            Some(order) => Ok(holds(order).into()),
            None if matches!(operator, Equal | Unequal) => Ok((operator == Unequal).into()),
            None => Err(err!("SEARCH_NUMERIC_VALUE_INVALID Error converting string").into()),
        });
        Ok(self.truth(compared)?.into())
    }

    fn call(&self, function: &Function, arguments: &[Term]) -> Outcome {
        match (&function.body, arguments) {
            (Body::Exists, [argument]) => match self.value(argument) {
                Err(Failure::Missing(_)) => Ok(false.into()),
                // JSON's null is a value, and the field that holds it exists.
                outcome => {
                    Ok((!outcome?.is_null() || matches!(argument, Term::Property(_))).into())
                }
            },
            (Body::Case, [condition, then, otherwise]) => {
                self.value(if self.value(condition)?.is_true() { then } else { otherwise })
            }
            _ => {
                let values = arguments.iter().map(|argument| self.value(argument));
                Ok(function.call(&values.collect::<std::result::Result<Vec<_>, _>>()?)?)
            }
        }
    }
}

fn calculate(left: &Value, operator: Operator, right: &Value) -> Result<Value> {
    let (Some(left), Some(right)) = (left.number(), right.number()) else {
        return Err(err!("SEARCH_NUMERIC_VALUE_INVALID Invalid numeric value"));
    };
    Ok(Value::Number(match operator {
        Operator::Add => left + right,
        Operator::Subtract => left - right,
        Operator::Multiply => left * right,
        Operator::Divide => left / right,
        Operator::Remainder => left % right,
        _ => left.powf(right),
    }))
}
