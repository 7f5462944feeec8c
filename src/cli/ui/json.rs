//! Commands and replies as the page sees them.
//!
//! A string has one character for each byte, so that binary keys survive the round trip.

use serde_json::{Value as Json, json};

use crate::cli::client::Value;

/// JavaScript's numbers are exact up to here.
const SAFE_INTEGER: u64 = (1 << 53) - 1;
const MOST_STRING_BYTES: usize = 256 << 10;

pub fn words(command: &Json) -> Option<Vec<Vec<u8>>> {
    let bytes = |word: &Json| word.as_str()?.chars().map(|it| u8::try_from(it).ok()).collect();
    command.as_array().filter(|words| !words.is_empty())?.iter().map(bytes).collect()
}

/// Gives up to `most_elements` of the reply's elements, and says how many more each list had.
pub fn reply(value: &Value, most_elements: usize) -> Json {
    let mut room = most_elements;
    convert(value, &mut room)
}

fn convert(value: &Value, room: &mut usize) -> Json {
    match value {
        Value::Null => Json::Null,
        Value::Status(text) => json!({ "status": characters(text) }),
        Value::Error(text) => json!({ "error": characters(text.as_bytes()) }),
        Value::Integer(number) if number.unsigned_abs() <= SAFE_INTEGER => json!(number),
        Value::Integer(number) => json!({ "digits": number.to_string() }),
        Value::Double(digits) | Value::BigNumber(digits) => json!({ "digits": digits }),
        Value::Boolean(truth) => json!({ "status": format!("({truth})") }),
        Value::Bulk(bytes) | Value::Verbatim(bytes) if bytes.len() > MOST_STRING_BYTES => {
            json!({ "start": characters(&bytes[..MOST_STRING_BYTES]), "bytes": bytes.len() })
        }
        Value::Bulk(bytes) | Value::Verbatim(bytes) => characters(bytes).into(),
        Value::Array(items) | Value::Set(items) | Value::Push(items) | Value::Map(items) => {
            let mut shown = Vec::new();
            for item in items {
                if *room == 0 {
                    shown.push(json!({ "more": items.len() - shown.len() }));
                    break;
                }
                *room -= 1;
                shown.push(convert(item, room));
            }
            shown.into()
        }
    }
}

fn characters(bytes: &[u8]) -> String {
    bytes.iter().map(|&byte| char::from(byte)).collect()
}
