//! Keeps docs/commands.md current with the command table.

use std::collections::BTreeMap;

use super::catalog;
use crate::commands::is_valid_syntax;
use crate::config::manual::assert_current;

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
