//! Parses a row's `syntax` into the tree of arguments that COMMAND DOCS gives.
//!
//! A word with a lower-case letter names a value, and any other is a token to type as it stands.
//! `[...]` is optional, `<A | B>` is a choice, and `x [x ...]` repeats.

use std::iter::Peekable;

#[derive(Clone, Debug, PartialEq)]
pub struct Argument {
    /// The word that comes before it.
    pub token: Option<&'static str>,
    pub shape: Shape,
    pub is_optional: bool,
    pub repeats: bool,
    /// Whether each repeat has the token again.
    pub repeats_token: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Shape {
    /// Nothing follows the token.
    Token,
    Value(&'static str),
    Block(Vec<Argument>),
    OneOf(Vec<Argument>),
}

impl Argument {
    fn new(token: Option<&'static str>, shape: Shape) -> Self {
        Self { token, shape, is_optional: false, repeats: false, repeats_token: false }
    }

    pub fn parts(&self) -> &[Argument] {
        match &self.shape {
            Shape::Block(parts) | Shape::OneOf(parts) => parts,
            Shape::Token | Shape::Value(_) => &[],
        }
    }

    pub fn name(&self) -> String {
        match (&self.shape, self.token) {
            (Shape::Value(name), _) => (*name).into(),
            (_, Some(token)) => token.to_lowercase(),
            _ => self.parts().iter().map(Self::name).collect::<Vec<_>>().join("-"),
        }
    }

    fn is_plain(&self) -> bool {
        !self.is_optional && !self.repeats
    }

    fn repeated(self) -> Self {
        Self { repeats: true, repeats_token: self.token.is_some(), ..self }
    }
}

/// `None` if the brackets do not match or a group is empty.
pub fn parse(syntax: &'static str) -> Option<Vec<Argument>> {
    if syntax.is_empty() {
        return Some(Vec::new());
    }
    let (items, repeats) = group(&mut symbols(syntax).peekable(), None)?;
    Some(if repeats { vec![joined(items).repeated()] } else { with_tokens_attached(items) })
}

/// Words, and each bracket or bar by itself.
fn symbols(syntax: &'static str) -> impl Iterator<Item = &'static str> {
    const MARKS: [char; 5] = ['[', ']', '<', '>', '|'];
    let pieces = syntax.split_whitespace().flat_map(|word| word.split_inclusive(MARKS));
    let pieces = pieces.map(|piece| piece.split_at(piece.trim_end_matches(MARKS).len()));
    pieces.flat_map(|(word, mark)| [word, mark]).filter(|symbol| !symbol.is_empty())
}

/// The items up to `closer`, and whether `...` ends them.
fn group(
    symbols: &mut Peekable<impl Iterator<Item = &'static str>>,
    closer: Option<&str>,
) -> Option<(Vec<Argument>, bool)> {
    let (mut choices, mut items) = (Vec::new(), Vec::new());
    let mut repeats = false;
    loop {
        match symbols.next() {
            symbol if symbol == closer && !items.is_empty() => break,
            Some("|") if !items.is_empty() => choices.push(joined(std::mem::take(&mut items))),
            Some("...") if symbols.peek().copied() == closer => repeats = true,
            None | Some("]" | ">" | "|" | "...") => return None,
            Some("<") => {
                let (inner, repeats) = group(symbols, Some(">"))?;
                items.push(if repeats { joined(inner).repeated() } else { joined(inner) });
            }
            Some("[") => {
                let (inner, repeats) = group(symbols, Some("]"))?;
                let again = repeats && items.ends_with(&inner);
                items.truncate(items.len() - if again { inner.len() } else { 0 });
                let item = if repeats { joined(inner).repeated() } else { joined(inner) };
                items.push(Argument { is_optional: !again, ..item });
            }
            Some(word) if word.contains(char::is_lowercase) => {
                items.push(Argument::new(None, Shape::Value(word)));
            }
            Some(word) => items.push(Argument::new(Some(word), Shape::Token)),
        }
    }
    if !choices.is_empty() {
        choices.push(joined(items));
        items = vec![Argument::new(None, Shape::OneOf(choices))];
    }
    Some((items, repeats))
}

/// Several items as one argument.
fn joined(items: Vec<Argument>) -> Argument {
    match <[Argument; 1]>::try_from(with_tokens_attached(items)) {
        Ok([only]) => only,
        Err(parts) => Argument::new(None, Shape::Block(parts)),
    }
}

/// Makes one argument of each token and the required item after it.
fn with_tokens_attached(items: Vec<Argument>) -> Vec<Argument> {
    let mut arguments: Vec<Argument> = Vec::new();
    for mut item in items {
        let takes_token = item.token.is_none() && !item.is_optional;
        let is_its_token = |last: &mut Argument| last.shape == Shape::Token && last.is_plain();
        if takes_token && let Some(last) = arguments.pop_if(is_its_token) {
            item.token = last.token;
        }
        arguments.push(item);
    }
    arguments
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The notation again, as a client would rebuild it from the tree.
    fn render(arguments: &[Argument], separator: &str) -> String {
        let render_one = |argument: &Argument| {
            let body = match &argument.shape {
                Shape::Token => String::new(),
                Shape::Value(name) => (*name).into(),
                Shape::Block(parts) => render(parts, " "),
                Shape::OneOf(parts) => format!("<{}>", render(parts, " | ")),
            };
            let once = format!("{} {body}", argument.token.unwrap_or_default()).trim().to_owned();
            let again = if argument.repeats_token { &once } else { &body };
            let text =
                if argument.repeats { format!("{once} [{again} ...]") } else { once.clone() };
            if argument.is_optional { format!("[{text}]") } else { text }
        };
        arguments.iter().map(render_one).collect::<Vec<_>>().join(separator)
    }

    #[test]
    fn the_tree_renders_as_the_syntax() {
        for (syntax, arguments) in [
            ("key field value [field value ...]", 2),
            ("key [<NX | EX seconds>] [LIMIT offset count]", 3),
            ("[GET pattern [GET pattern ...]] [WEIGHTS weight [weight ...]]", 2),
            ("FIELDS numfields field [field ...]", 2),
            ("<MAXLEN | MINID> [<= | ~>] threshold <* | id>", 4),
            ("[count [WITHVALUES]]", 1),
        ] {
            let tree = parse(syntax).unwrap();
            assert_eq!((render(&tree, " ").as_str(), tree.len()), (syntax, arguments));
        }
    }

    #[test]
    fn malformed_syntax_is_refused() {
        for syntax in ["[key", "key]", "<A | >", "[]", "<A]", "a ... b"] {
            assert_eq!(parse(syntax), None, "{syntax}");
        }
    }
}
