//! Keeps the generated parts of the docs current. `REDLOOP_WRITE_DOCS=1 cargo test --lib manual`
//! rewrites them.

use std::path::Path;
use std::{env, fs};

use super::{Config, Setting, Traits};

const MARKER: &str =
    "<!-- The rest is generated: REDLOOP_WRITE_DOCS=1 cargo test --lib manual -->\n";

/// Checks that `generated` is all that follows the marker in a page under `docs/`.
pub fn assert_current(page: &str, generated: &str) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs").join(page);
    let text = fs::read_to_string(&path).unwrap();
    let (written, rest) = text.split_once(MARKER).expect("the marker");
    if env::var_os("REDLOOP_WRITE_DOCS").is_some() {
        fs::write(path, [written, MARKER, generated].concat()).unwrap();
    } else {
        assert!(rest == generated, "docs/{page} is stale. {MARKER}");
    }
}

fn names(setting: &Setting) -> String {
    setting.names.iter().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ")
}

/// The generated part of docs/configuration.md.
pub fn settings_page(config: &Config) -> String {
    let (inert, effective): (Vec<_>, _) = config.settings().partition(|row| row.is(Traits::INERT));
    let mut text =
        String::from("\n## Settings\n\n| Name and aliases | Default | Meaning |\n|---|---|---|\n");
    for setting in effective {
        let default = if setting.default.is_empty() { "\"\"" } else { setting.default };
        let notes = [(Traits::IMMUTABLE, " Start-up only."), (Traits::PROTECTED, " Protected.")];
        let note =
            notes.iter().find(|(traits, _)| setting.is(*traits)).map_or("", |(_, note)| note);
        text += &format!("| {} | `{default}` | {}{note} |\n", names(setting), setting.summary);
    }
    text += "\n## Settings with no effect\n\n| Subject | Names and aliases |\n|---|---|\n";
    for group in inert.chunk_by(|a, b| a.summary == b.summary) {
        let all: Vec<_> = group.iter().map(|setting| names(setting)).collect();
        text += &format!("| {} | {} |\n", group[0].summary, all.join(", "));
    }
    text
}
