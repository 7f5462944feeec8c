//! Keeps the docs current with the tables of commands and settings.

use std::collections::BTreeMap;

use super::catalog;
use crate::commands::is_valid_syntax;
use crate::config::manual::{assert_current, settings_page};

#[test]
fn the_commands_page_is_current() {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    // A container that needs a subcommand is no command to run.
    for row in catalog().table.rows().filter(|row| row.subcommands.is_empty() || row.accepts(1)) {
        groups.entry(row.group).or_default().push(row);
    }
    let links: Vec<_> = groups.keys().map(|group| format!("[{group}](#{group})")).collect();
    let mut text = format!("\nGroups: {}.\n", links.join(", "));
    for (group, mut rows) in groups {
        text += &format!("\n## {group}\n\n| Command | What it does | Since |\n|---|---|---|\n");
        rows.sort_by_key(|row| row.name);
        for row in rows {
            let usage = format!("{} {}", row.name.replace('|', " ").to_uppercase(), row.syntax);
            let [usage, summary] = [usage.trim_end(), row.summary].map(|t| t.replace('|', "\\|"));
            text += &format!("| `{usage}` | {summary} | {} |\n", row.since);
        }
    }
    assert_current("commands.md", &text);
}

#[test]
fn every_row_is_documented() {
    for row in catalog().table.rows() {
        assert!(is_valid_syntax(row.syntax), "{}: {}", row.name, row.syntax);
        assert!(!row.summary.is_empty() && !row.since.is_empty(), "{}", row.name);
    }
}

#[test]
fn the_settings_page_is_current() {
    assert_current("configuration.md", &settings_page(&catalog().default_config()));
}

#[test]
fn every_default_is_valid_and_every_name_is_unique() {
    let mut config = catalog().default_config();
    let all: Vec<_> = config.settings_by_name().collect();
    for (name, setting) in &all {
        assert_eq!(config.set(name, setting.default), Ok(()), "{name}");
        assert_eq!(all.iter().filter(|(other, _)| other == name).count(), 1, "{name}");
    }
}
