//! Writes a pipeline's rows, all at once or a cursor's batch at a time.

use super::pipeline::{Pipeline, Row, Surroundings};
use crate::commands::prelude::*;
use crate::engine::wire_text;
use crate::modules::json::Document;
use crate::modules::search::document::Stored;
use crate::modules::search::expression::{MATCHED_TERMS, Value};
use crate::modules::search::replies::{self, label};
use crate::modules::search::{decimal, errors};
use crate::resp::Protocol;

#[derive(Clone, Copy, Default)]
pub struct Layout {
    pub has_scores: bool,
    pub has_sort_keys: bool,
    pub omits_content: bool,
    /// FORMAT EXPAND: JSON and numbers are replied as RESP's own types.
    pub is_expanded: bool,
    /// WITHCOUNT: the total is that of the whole result.
    pub counts_all: bool,
    pub fails_on_timeout: bool,
}

/// Writes a map from the names of the columns that have a value.
pub fn write_row(reply: &mut Reply, columns: &[Vec<u8>], row: &Row, is_expanded: bool) {
    let named = columns.iter().zip(&row.values).filter(|(name, _)| *name != MATCHED_TERMS);
    let named = named.filter_map(|(name, value)| Some((&name[..], value.as_ref()?)));
    let rest = row.rest.iter().map(|(name, value)| (&name[..], value));
    let rest = rest.filter(|(name, _)| !columns.iter().any(|column| column == name));
    reply.map(named.clone().count() + rest.clone().count());
    for (name, value) in named {
        reply.bulk(name);
        write_value(reply, value, is_expanded);
    }
    for (name, value) in rest {
        reply.bulk(name);
        match value {
            Value::Text(json) if is_expanded => write_json(reply, json),
            _ => write_value(reply, value, is_expanded),
        }
    }
}

fn write_value(reply: &mut Reply, value: &Value, is_expanded: bool) {
    match value {
        Value::Null => reply.null(),
        Value::Number(number) if !is_expanded => reply.bulk(decimal::shown(*number)),
        Value::Number(number) if *number as i64 as f64 == *number => reply.integer(*number as i64),
        Value::Number(number) => reply.double(*number),
        Value::Text(text) => reply.bulk(text),
        Value::Many(many) if is_expanded => write_json(reply, &many.1),
        Value::Many(many) => reply.bulk(&many.1),
        Value::List(items) => {
            reply.array(items.len());
            items.iter().for_each(|item| write_value(reply, item, is_expanded));
        }
        Value::Map(pairs) => {
            reply.map(pairs.len());
            for (name, value) in pairs.iter() {
                reply.bulk(name);
                write_value(reply, value, is_expanded);
            }
        }
    }
}

fn write_json(reply: &mut Reply, text: &[u8]) {
    match Document::parse(text) {
        Ok(document) => replies::write_expanded(reply, document.root()),
        // The list of matches is one level deeper than a document may be.
        Err(_) => reply.bulk(text),
    }
}

impl Layout {
    /// Writes up to `most` rows as one result, and says whether more may follow.
    ///
    /// As in Redis, an error after the first row ends the result, and shows only as a warning.
    pub fn write_batch(
        self,
        reply: &mut Reply,
        pipeline: &mut Pipeline,
        around: &Surroundings,
        most: usize,
        warnings: &[&str],
    ) -> Result<bool> {
        let (start, is_resp3) = (reply.mark(), reply.protocol() == Protocol::Resp3);
        let (mut row, mut written, mut early_total, mut failure) = (Row::default(), 0, None, None);
        while written < most && !reply.is_at_ceiling() {
            match pipeline.flow.next(&mut row, around) {
                Ok(true) => self.write_result(reply, pipeline, &row),
                Ok(false) => break,
                Err(error) if written == 0 || self.fails_on_timeout => {
                    reply.rewind(start);
                    return Err(error);
                }
                Err(error) => {
                    failure = Some(error.to_string());
                    break;
                }
            }
            early_total.get_or_insert(pipeline.flow.total);
            written += 1;
        }
        let timed_out = around.deadline.was_reached();
        if timed_out && self.fails_on_timeout {
            reply.rewind(start);
            return Err(errors::timeout());
        }
        let total = std::mem::take(&mut pipeline.flow.total);
        if is_resp3 {
            reply.insert_header(start, |header| self.write_opening(header, written));
            reply.status("total_results");
            reply.integer(total);
            let mut warnings = warnings.to_vec();
            if timed_out && !warnings.contains(&errors::TIMED_OUT) {
                warnings.insert(0, errors::TIMED_OUT);
            }
            warnings.extend(failure.as_deref());
            reply.status("warning");
            reply.array(warnings.len());
            warnings.iter().for_each(|warning| reply.status(wire_text(warning)));
        } else {
            // Redis sends the total before the rows, with what it knows after the first.
            reply.insert_header(start, |header| {
                header.array(1 + written * self.parts());
                header.integer(early_total.filter(|_| !self.counts_all).unwrap_or(total));
            });
        }
        Ok(failure.is_none() && !pipeline.flow.is_over())
    }

    fn write_opening(self, reply: &mut Reply, rows: usize) {
        reply.map(5);
        reply.status("attributes");
        reply.array(0);
        reply.status("format");
        reply.status(if self.is_expanded { "EXPAND" } else { "STRING" });
        reply.status("results");
        reply.array(rows);
    }

    /// How many things are written for each row.
    fn parts(self) -> usize {
        [self.has_scores, self.has_sort_keys, !self.omits_content].map(usize::from).iter().sum()
    }

    fn write_result(self, reply: &mut Reply, pipeline: &Pipeline, row: &Row) {
        let is_resp3 = reply.protocol() == Protocol::Resp3;
        if is_resp3 {
            reply.map(1 + self.parts());
        }
        if self.has_scores {
            label(reply, "score");
            reply.double(row.score);
        }
        if self.has_sort_keys {
            label(reply, "sortkey");
            let key = match pipeline.sort_column.and_then(|it| row.get(it)).map(Value::plain) {
                Some(Value::Text(text)) => Stored::Text(text[..].into()),
                Some(Value::Number(number)) => Stored::Number(*number),
                _ => Stored::Null,
            };
            reply.bulk_or_null(replies::sort_key_text(&key));
        }
        if !self.omits_content {
            label(reply, "extra_attributes");
            write_row(reply, &pipeline.columns, row, self.is_expanded);
        }
        if is_resp3 {
            reply.status("values");
            reply.array(0);
        }
    }
}
