//! What the server's COMMAND DOCS says, turned into completions, hints and help.

use std::collections::BTreeMap;

use crate::cli::client::Value;

struct Page {
    /// The syntax of each argument, as in `[EX seconds|PERSIST]`.
    arguments: Vec<String>,
    summary: String,
    since: String,
    group: String,
}

/// By the name in capitals. A subcommand's name has a space in it.
#[derive(Default)]
pub struct Manual(BTreeMap<String, Page>);

impl Manual {
    pub fn new(command_docs: &Value) -> Self {
        let mut manual = Self::default();
        manual.add(command_docs);
        manual
    }

    fn add(&mut self, command_docs: &Value) {
        for (name, docs) in command_docs.pairs() {
            let arguments = docs.field("arguments").items().iter().map(syntax).collect();
            let [summary, since, group] =
                ["summary", "since", "group"].map(|it| docs.field(it).text());
            let page = Page { arguments, summary, since, group };
            self.0.insert(name.text().replace('|', " ").to_uppercase(), page);
            self.add(docs.field("subcommands"));
        }
    }

    /// The names that begin with what has been typed, in the case that it was typed in.
    pub fn completions(&self, typed: &str) -> Vec<String> {
        let (prefix, word_count) = (typed.to_uppercase(), typed.split(' ').count());
        let names = self
            .0
            .keys()
            .filter(|it| it.starts_with(&prefix) && it.split(' ').count() == word_count);
        let is_lower = typed.starts_with(char::is_lowercase);
        names.map(|name| if is_lower { name.to_lowercase() } else { name.clone() }).collect()
    }

    /// The syntax of the arguments that have yet to be typed.
    pub fn hint(&self, line: &str) -> Option<String> {
        let words = crate::words::split(line.as_bytes()).ok()?;
        let (page, typed) = [2, 1].into_iter().find_map(|len| {
            let name = String::from_utf8_lossy(&words.get(..len)?.join(&b' ')).to_uppercase();
            Some((self.0.get(&name)?, words.len() - len))
        })?;
        // Each typed word stands for one plain argument. Which option was meant is not guessed.
        let plain = page.arguments.iter().take_while(|it| !it.contains([' ', '[', '<'])).count();
        let left = page.arguments[typed.min(plain)..].join(" ");
        let gap = if line.ends_with(' ') { "" } else { " " };
        (!left.is_empty()).then(|| format!("{gap}{left}"))
    }

    /// `topic` is a command, or a group after an `@`.
    pub fn help(&self, topic: &str) -> String {
        let wanted = topic.to_uppercase();
        let is_wanted = |name: &str, page: &Page| match topic.strip_prefix('@') {
            Some(group) => page.group.eq_ignore_ascii_case(group),
            None => name == wanted || name.starts_with(&format!("{wanted} ")),
        };
        let pages = self.0.iter().filter(|(name, page)| is_wanted(name, page));
        let text: String = pages
            .map(|(name, Page { arguments, summary, since, group })| {
                let usage = format!("{name} {}", arguments.join(" "));
                format!("\n  {usage}\n  summary: {summary}\n  since: {since}\n  group: {group}\n")
            })
            .collect();
        if !text.is_empty() {
            return text + "\n";
        }
        "Type 'help COMMAND' for one command, 'help @GROUP' for a group such as @hash, or 'quit'.\n\
         Tab completes a command's name. A number before a command repeats it.\n"
            .into()
    }
}

fn syntax(argument: &Value) -> String {
    let has_flag = |flag: &str| argument.field("flags").items().iter().any(|it| it.text() == flag);
    let parts: Vec<_> = argument.field("arguments").items().iter().map(syntax).collect();
    let (token, kind) = (argument.field("token").text(), argument.field("type").text());
    let value = match &*kind {
        "pure-token" => String::new(),
        "block" => parts.join(" "),
        "oneof" if has_flag("optional") && token.is_empty() => parts.join("|"),
        "oneof" => format!("<{}>", parts.join("|")),
        _ => match argument.field("display_text") {
            Value::Null => argument.field("name").text(),
            shown => shown.text(),
        },
    };
    let mut text = format!("{token} {value}").trim().to_owned();
    if has_flag("multiple") {
        let repeated = if has_flag("multiple_token") { &text } else { &value };
        text = format!("{text} [{repeated} ...]");
    }
    if has_flag("optional") { format!("[{text}]") } else { text }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::modules::testing::TestServer;

    #[test]
    fn completions_and_hints_follow_the_servers_docs() {
        let docs = TestServer::new(&[]).call(&["COMMAND", "DOCS"]);
        let manual = Manual::new(&Value::read(&mut &docs[..]).unwrap());
        assert_eq!(manual.completions("hgeta"), ["hgetall"]);
        assert_eq!(manual.completions("CONFIG RE"), ["CONFIG RESETSTAT", "CONFIG REWRITE"]);
        assert_eq!(manual.hint("expire k").unwrap(), " seconds [NX|XX|GT|LT]");
        assert_eq!(manual.hint("hset 'a key' ").unwrap(), "field value [field value ...]");
        assert_eq!(manual.hint("object encoding").unwrap(), " key");
        assert_eq!((manual.hint("get k"), manual.hint("nothing")), (None, None));
        assert!(manual.help("@hash").contains("  HDEL key field [field ...]\n"));
    }
}
