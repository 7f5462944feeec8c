//! Reads directives, from config files and the command line, into a [`Config`].

use std::ffi::OsStr;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::{Config, Traits, UserLine, WRONG_COUNT, read_text, text, unknown_setting};
use crate::platform::os_str::path_from_bytes;
use crate::{glob, words};

/// Names that Redis once had, and still lets a file use.
const RETIRED: [&str; 4] = [
    "list-max-ziplist-entries",
    "list-max-ziplist-value",
    "lua-replicate-commands",
    "io-threads-do-reads",
];

/// Builds a [`Config`] from directives, each of which overrides those before it.
pub struct Loader {
    pub config: Config,
    /// The files being included, outermost first.
    including: Vec<PathBuf>,
    pub(super) has_seen_save: bool,
}

impl Loader {
    pub fn new(config: Config) -> Self {
        Self { config, including: Vec::new(), has_seen_save: false }
    }

    /// The text of a config file that comes through a pipe.
    pub fn read_piped(pipe: impl Read) -> Result<Vec<u8>, String> {
        text::decode_from(pipe).map_err(|why| format!("can't read standard input: {why}"))
    }

    /// Applies each line of `text`. An error starts with `source` and the line's number.
    pub fn load(&mut self, source: &str, text: &[u8]) -> Result<(), String> {
        let mut lines = (1..).zip(text.split(|&byte| byte == b'\n'));
        lines.try_for_each(|(number, line)| self.load_line(&format!("{source}:{number}"), line))
    }

    pub fn load_line(&mut self, origin: &str, line: &[u8]) -> Result<(), String> {
        let unbalanced = |_| format!("{origin}: Unbalanced quotes in configuration line");
        let Some((name, values)) = directive(line).map_err(unbalanced)? else { return Ok(()) };
        self.apply(origin, &name, &values).map_err(|why| {
            // A line that is not a known setting may hold a password too.
            let setting = self.config.find(name.as_bytes()).map(|(_, setting)| setting);
            let shown = if setting.is_some_and(|setting| !setting.is(Traits::SENSITIVE)) {
                String::from_utf8_lossy(line.trim_ascii())
            } else {
                super::without_value(&name).to_owned().into()
            };
            let shown: String = shown.chars().filter(|c| !c.is_control()).take(200).collect();
            format!("{origin}: '{shown}': {why}")
        })
    }

    fn apply(&mut self, origin: &str, name: &str, values: &[Vec<u8>]) -> Result<(), String> {
        match (name, values) {
            ("include", [pattern]) => self.include(&path_from_bytes(pattern))?,
            ("user", [_, ..]) => self.add_user(origin, values),
            ("rename-command", [old, new]) => {
                let text = |name| String::from_utf8(name).map_err(|_| "a name must be UTF-8 text");
                self.config.renamed_commands.push((text(old.clone())?, text(new.clone())?));
            }
            ("loadmodule", [path, arguments @ ..]) => self.config.load_module(path, arguments)?,
            ("include" | "user" | "rename-command" | "loadmodule", _) => {
                return Err(WRONG_COUNT.into());
            }
            ("sentinel", _) => return Err("redloop cannot act as a Sentinel".into()),
            _ if RETIRED.contains(&name) => {}
            _ => self.set(name, values)?,
        }
        Ok(())
    }

    fn set(&mut self, name: &str, values: &[Vec<u8>]) -> Result<(), String> {
        let (_, setting) = self.config.find(name.as_bytes()).ok_or_else(|| {
            format!("Bad directive or {WRONG_COUNT}: {}", unknown_setting(&self.config, name))
        })?;
        // A list may be empty, but a `replicaof` that names nobody is a slip.
        let is_list = setting.is(Traits::MULTI_WORD);
        if values.len() != 1 && !is_list || values.is_empty() && setting.name() == "replicaof" {
            let has_comment = values.iter().any(|value| value.starts_with(b"#"));
            let hint = if has_comment { ": a comment needs a line of its own" } else { "" };
            return Err(format!("{WRONG_COUNT}{hint}"));
        }
        let mut value = values.join(&b' ');
        // The first `save` line replaces the default. Each later one adds to it, unless it is empty.
        if name == "save" && std::mem::replace(&mut self.has_seen_save, true) && !value.is_empty() {
            value = [(setting.get)(&self.config), value].join(&b' ').trim_ascii_start().into();
        }
        (setting.set)(&mut self.config, &value)
    }

    /// A user replaces its namesake from another file, since CONFIG REWRITE copies included users.
    fn add_user(&mut self, origin: &str, words: &[Vec<u8>]) {
        let file = |origin: &str| origin.rsplit_once(':').map(|(file, _)| file.to_owned());
        let users = &mut self.config.users;
        users.retain(|user| user.words[0] != words[0] || file(&user.origin) == file(origin));
        users.push(UserLine { words: words.into(), origin: origin.into() });
    }

    fn include(&mut self, pattern: &Path) -> Result<(), String> {
        for path in expand(&self.config.dir, pattern) {
            let text = read_text(&path)?;
            let identity = path.canonicalize().unwrap_or(path.clone());
            if self.including.contains(&identity) {
                return Err(format!("'{}' includes itself", path.display()));
            }
            self.including.push(identity);
            self.load(&path.to_string_lossy(), &text)?;
            self.including.pop();
        }
        Ok(())
    }
}

/// A directive's name in lower case, and its values.
type Directive = (String, Vec<Vec<u8>>);

/// `None` for a comment or a blank line.
pub(super) fn directive(line: &[u8]) -> Result<Option<Directive>, words::UnbalancedQuotes> {
    if line.trim_ascii_start().starts_with(b"#") {
        return Ok(None);
    }
    let mut words = words::split(line)?.into_iter();
    Ok(words.next().map(|name| (String::from_utf8_lossy(&name).to_lowercase(), words.collect())))
}

/// The files that match `pattern`, sorted. A pattern with no wildcard gives itself, found or not.
fn expand(start: &Path, pattern: &Path) -> Vec<PathBuf> {
    let has_wildcard =
        |part: &OsStr| part.as_encoded_bytes().iter().any(|byte| b"*?[".contains(byte));
    if !has_wildcard(pattern.as_os_str()) {
        return vec![start.join(pattern)];
    }
    let mut paths = vec![start.to_owned()];
    for part in pattern {
        let matches = |name: &OsStr| {
            let (part, name) = (part.as_encoded_bytes(), name.as_encoded_bytes());
            glob::matches(part, name) && (part.starts_with(b".") || !name.starts_with(b"."))
        };
        let children = |folder: &PathBuf| {
            if !has_wildcard(part) {
                return vec![folder.join(part)];
            }
            let Ok(entries) = folder.read_dir() else { return Vec::new() };
            let matching = entries.flatten().filter(|entry| matches(&entry.file_name()));
            matching.map(|entry| entry.path()).collect()
        };
        paths = paths.iter().flat_map(children).collect();
    }
    paths.retain(|path| path.is_file());
    paths.sort();
    paths
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn load(text: &str) -> Result<Config, String> {
        let mut loader = Loader::new(Config::default());
        loader.load("test.conf", text.as_bytes()).map(|()| loader.config)
    }

    fn value(text: &str, name: &str) -> String {
        let (_, setting) = Config::default().find(name.as_bytes()).unwrap();
        String::from_utf8((setting.get)(&load(text).unwrap())).unwrap()
    }

    #[test]
    fn an_error_hides_a_value_that_is_joined_to_its_name() {
        let error = load("requirepass=sekret").err().unwrap();
        assert!(error.contains("'requirepass='") && !error.contains("sekret"), "{error}");
    }

    #[test]
    fn save_lines_add_up_from_nothing() {
        assert_eq!(value("save 1 2\nSAVE\t3 4 5 6", "save"), "1 2 3 4 5 6");
        assert_eq!(value("save 1 2\nsave \"\"\nsave 3 4", "save"), "3 4");
        assert_eq!(value("save 1 2\nsave ''", "save"), "");
    }

    #[test]
    fn users_and_renamed_commands_are_collected() {
        let config =
            load("  # it's a comment\nuser ann on '>a b'\nrename-command KEYS ''").unwrap();
        let words = vec![b"ann".into(), b"on".into(), b">a b".into()];
        assert_eq!(config.users, [UserLine { words, origin: "test.conf:2".into() }]);
        assert_eq!(config.renamed_commands, [("KEYS".into(), String::new())]);
    }

    #[test]
    fn an_error_gives_the_line_and_the_cause() {
        for (line, cause) in [
            ("port 1 # why", "a comment needs a line of its own"),
            ("port", "'port': wrong number of arguments"),
            ("maxmemroy 1", "did you mean \"maxmemory\"?"),
            ("maxmemory 1.5gb", "must be a memory value"),
            ("dir \"open", "Unbalanced quotes"),
            #[cfg(not(feature = "tls"))]
            ("tls-port 6380", "without the cargo feature"),
            ("loadmodule x.so", "cannot load Redis modules"),
        ] {
            let error = load(&format!("\n{line}")).err().unwrap();
            assert!(error.starts_with("test.conf:2: ") && error.contains(cause), "{error}");
        }
    }

    #[test]
    fn an_error_never_shows_a_password() {
        for line in ["requirepass hunter2 x", "requirepas hunter2", "masterauth 'hunter2"] {
            assert!(!load(line).err().unwrap().contains("hunter2"), "{line}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(2000))]

        /// Whatever a setting accepts, it writes in a form that loads as the same value.
        #[test]
        fn any_value_is_refused_or_survives_a_file(
            setting in prop::sample::select(Vec::from_iter(0..Config::default().settings().count())),
            text in "(-?[0-9]{1,3}|[0-9]{19,21}|[ \"'#%\\\\\n.é]|kb|yes|no|now|pubsub|A|n| 1){0,4}",
        ) {
            let setting = Config::default().settings().nth(setting).unwrap();
            let mut config = Config::default();
            if (setting.set)(&mut config, text.as_bytes()).is_ok() {
                let mut loader = Loader::new(Config::default());
                loader.load("", &setting.file_lines(&config).join(&b'\n')).unwrap();
                prop_assert_eq!((setting.get)(&loader.config), (setting.get)(&config));
            }
        }
    }
}
