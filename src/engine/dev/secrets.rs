//! Finds the passwords in a request and its reply.
//!
//! A handler hides its own from MONITOR, but a request that is refused never reaches its handler.
//! So these rules go by the words alone, and hide too much when the words are malformed.

use crate::config::{Config, Traits};
use crate::engine::diagnostics::HIDDEN;
use crate::engine::is_any;
use crate::glob;
use crate::resp::Argv;

/// The indexes of the secrets among the first `most` words of a request for the command `name`.
pub fn secret_words(name: &[u8], argv: Argv, config: &Config, most: usize) -> Vec<usize> {
    let end = argv.len().min(most);
    let subcommand = argv.get(1).unwrap_or_default();
    let first = if is_any(name, &["auth"]) {
        1
    } else if is_any(name, &["acl", "sentinel"]) {
        2
    } else if is_any(name, &["hello", "migrate"]) {
        let keyword = (1..end).find(|&index| is_any(&argv[index], &["auth", "auth2"]));
        keyword.map_or(end, |index| index + 1)
    } else if is_any(name, &["config"]) && !is_any(subcommand, &["get"]) {
        let is_secret = |setting: &[u8]| config.find(setting).map(|it| it.1.is(Traits::SENSITIVE));
        // The value of a misspelt setting may be a password too.
        let follows_secret =
            |&index: &usize| is_secret(&argv[index - 1]).unwrap_or(!index.is_multiple_of(2));
        return (2..end).filter(follows_secret).collect();
    } else {
        end
    };
    (first..end).collect()
}

/// Cuts what may be secret from a reply, and says whether that was all of it.
pub fn censor_reply(name: &[u8], argv: Argv, config: &Config, reply: &mut Vec<u8>) -> bool {
    if reply.starts_with(b"-") {
        // An error may quote an argument. The name of a command is all that an arity error quotes.
        let has_secret = !secret_words(name, argv, config, usize::MAX).is_empty();
        if let Some(quote) = memchr::memchr(b'\'', reply)
            && has_secret
            && !reply.starts_with(b"-ERR wrong number")
        {
            reply.truncate(quote);
            reply.extend([HIDDEN, b"\r\n"].concat());
        }
        return false;
    }
    if is_any(name, &["exec"]) {
        // Each of its replies has a row of its own, where it is judged.
        reply.truncate(memchr::memchr(b'\n', reply).map_or(0, |end| end + 1));
        return false;
    }
    let subcommand = argv.get(1).unwrap_or_default();
    let asks_for_secret = |pattern: &[u8]| {
        let pattern = pattern.to_ascii_lowercase();
        let mut settings = config.settings_by_name();
        settings
            .any(|(name, it)| it.is(Traits::SENSITIVE) && glob::matches(&pattern, name.as_bytes()))
    };
    let is_secret = if is_any(name, &["config"]) && is_any(subcommand, &["get"]) {
        argv.skip(2).iter().any(asks_for_secret)
    } else {
        is_any(name, &["acl"]) && is_any(subcommand, &["genpass", "getuser", "list"])
    };
    if is_secret {
        reply.clear();
    }
    is_secret
}
