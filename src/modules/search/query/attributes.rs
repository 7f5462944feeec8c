//! The attributes that follow a part of a query, as in `=> { $weight: 2; $slop: 1 }`.

use super::lexer::Symbol;
use super::parser::Parser;
use super::{Kind, Node};
use crate::engine::{Result, err, shown};
use crate::modules::search::errors;
use crate::number;

const VECTOR_SETTINGS: [&str; 8] = [
    "ef_runtime",
    "epsilon",
    "hybrid_policy",
    "batch_size",
    "search_window_size",
    "use_search_history",
    "search_buffer_capacity",
    "rerank",
];

impl Parser<'_> {
    /// Reads what follows the arrow. A part that had only stop words has no node to take it.
    pub(super) fn attributes(&mut self, mut node: Option<&mut Node>) -> Result {
        self.expect_mark(b'{')?;
        loop {
            if self.peek().symbol == Symbol::Param {
                let name = self.advance().text;
                self.expect_mark(b':')?;
                let value = self.value()?;
                if let Some(node) = &mut node {
                    apply(node, name, &value)?;
                }
            }
            if !self.accept_mark(b';') {
                return self.expect_mark(b'}');
            }
        }
    }
}

fn apply(node: &mut Node, name: &[u8], value: &[u8]) -> Result {
    let invalid =
        || errors::syntax(format_args!("Invalid value ({}) for `{}`", shown(value), shown(name)));
    let truth = || match &value.to_ascii_lowercase()[..] {
        b"true" | b"1" => Ok(true),
        b"false" | b"0" => Ok(false),
        _ => Err(invalid()),
    };
    match (&name.to_ascii_lowercase()[..], &mut node.kind) {
        _ if value.is_empty() => return Err(invalid()),
        (b"slop", _) => {
            node.slop = Some(number::parse_i64(value).filter(|it| *it >= -1).ok_or_else(invalid)?);
        }
        (b"weight", _) => {
            node.weight = number::parse_f64(value).filter(|it| *it >= 0.0).ok_or_else(invalid)?;
        }
        (b"inorder", _) => node.is_in_order = Some(truth()?),
        (b"phonetic", _) => node.is_phonetic = Some(truth()?),
        (b"yield_distance_as", Kind::Vector(query)) => {
            if let Some(earlier) = query.distance_name.replace(value.to_vec()) {
                return Err(err!(
                    "SEARCH_FIELD_DUP Distance field was specified twice for vector query: {} and {}",
                    shown(&earlier),
                    shown(value)
                ));
            }
        }
        // It only matters to a cluster.
        (b"shard_k_ratio", Kind::Vector(_)) => {
            if !number::parse_f64(value).is_some_and(|ratio| ratio > 0.0 && ratio <= 1.0) {
                let value = shown(value);
                return Err(errors::invalid(format_args!("Invalid shard k ratio value '{value}'")));
            }
        }
        (lower, Kind::Vector(query)) if VECTOR_SETTINGS.iter().any(|it| it.as_bytes() == lower) => {
            query.settings.push((name.to_vec(), value.to_vec()));
        }
        _ => return Err(err!("SEARCH_OPTION_INVALID Invalid attribute {}", shown(name))),
    }
    Ok(())
}
