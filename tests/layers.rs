//! Holds the source to its shape: imports run only downward, and each module says what it is for.

use std::fs;
use std::path::{Path, PathBuf};

/// From the top down. A module may use only those in the layers below its own.
const LAYERS: [&[&str]; 13] = [
    &["lib", "main"],
    &["cli"],
    &["server"],
    &["modules"],
    &["commands"],
    &["engine"],
    &["formats", "script"],
    &["keyspace"],
    &["types"],
    &["resp", "config"],
    &["number", "clock", "glob"],
    &["words", "c_string"],
    &["platform"],
];

/// Collections know nothing of the wire, though it lies below them.
const FORBIDDEN: [(&str, &str); 1] = [("types", "resp")];

fn layer(module: &str) -> Option<usize> {
    LAYERS.iter().position(|modules| modules.contains(&module))
}

fn may_use(user: &str, used: &str) -> bool {
    user == used || layer(user) < layer(used) && !FORBIDDEN.contains(&(user, used))
}

/// Each Rust file under `src`, by its path from there, with its text.
fn sources() -> Vec<(PathBuf, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let (mut paths, mut sources) = (vec![root.clone()], Vec::new());
    while let Some(path) = paths.pop() {
        if path.is_dir() {
            paths.extend(fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let text = fs::read_to_string(&path).unwrap();
            sources.push((path.strip_prefix(&root).unwrap().into(), text));
        }
    }
    assert!(sources.len() > LAYERS.len(), "the sources were not found");
    sources
}

/// The names that a file takes from the crate's root, by `crate::` or by enough of `super::`.
fn names_from_root(path: &Path, text: &str) -> Vec<String> {
    let code: String = text.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
    let depth = path.iter().count() - usize::from(path.ends_with("mod.rs"));
    let mut names = Vec::new();
    for prefix in ["crate::".into(), "super::".repeat(depth)] {
        for rest in code.split(&prefix).skip(1) {
            // In an inline module, the same `super::` stops short of the root.
            let is_module = |name: &String| prefix == "crate::" || layer(name).is_some();
            names.extend(first_segments(rest).into_iter().filter(is_module));
        }
    }
    names
}

/// `a` from `a::b`, and `a` and `d` from `{a::{b, c}, d}`.
fn first_segments(tree: &str) -> Vec<String> {
    let word = |text: &str| {
        text.trim_start().chars().take_while(|&c| c.is_alphanumeric() || "_*".contains(c)).collect()
    };
    if !tree.starts_with('{') {
        return vec![word(tree)];
    }
    let (mut depth, mut segments) = (0, Vec::<String>::new());
    for (at, character) in tree.char_indices() {
        depth += i32::from(character == '{') - i32::from(character == '}');
        match (depth, character) {
            (0, _) => break,
            (1, '{' | ',') => segments.push(word(&tree[at + 1..])),
            _ => {}
        }
    }
    segments.retain(|segment| !segment.is_empty());
    segments
}

fn upward_imports(path: &Path, text: &str) -> Vec<String> {
    let user = path.iter().next().unwrap().to_str().unwrap().trim_end_matches(".rs");
    assert!(layer(user).is_some(), "{user} is in no layer");
    let mut names = names_from_root(path, text);
    names.retain(|used| !may_use(user, used));
    names
}

#[test]
fn imports_run_only_downward() {
    let mut faults = Vec::new();
    for (path, text) in sources() {
        let describe = |used| format!("{} uses {used}", path.display());
        faults.extend(upward_imports(&path, &text).into_iter().map(describe));
    }
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}

#[test]
fn an_upward_import_is_found_however_it_is_written() {
    for (path, text, expected) in [
        ("engine/a.rs", "use crate::commands::table;", &["commands"][..]),
        ("engine/a.rs", "use crate::{\n  resp::{cli, b},\n  server,\n};", &["server"]),
        ("engine/a.rs", "let it = super::super::cli::main();", &["cli"]),
        ("engine/mod.rs", "use super::server;", &["server"]),
        ("engine/a.rs", "use crate::Server;", &["Server"]),
        ("formats/a.rs", "use crate::script;", &["script"]),
        ("types/a.rs", "use crate::resp::Reply;", &["resp"]),
        ("engine/a.rs", "/// [`crate::server`]\nuse crate::{engine, types};", &[]),
    ] {
        assert_eq!(upward_imports(Path::new(path), text), expected, "{text}");
    }
}

#[test]
fn each_module_opens_with_what_it_is_for() {
    let silent = sources().into_iter().filter(|(_, text)| !text.starts_with("//! "));
    assert_eq!(silent.map(|(path, _)| path).collect::<Vec<_>>(), [] as [PathBuf; 0]);
}

#[test]
fn the_front_page_names_every_layer() {
    let front_page = include_str!("../src/lib.rs");
    for module in LAYERS[1..].concat() {
        assert!(front_page.contains(&format!("`{module}`")), "src/lib.rs leaves out {module}");
    }
}

#[test]
fn the_architecture_page_maps_every_folder_and_each_file_at_the_top_of_the_engine() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let page = fs::read_to_string(root.join("docs/architecture.md")).unwrap();
    for folder in ["src", "src/engine", "src/modules"] {
        for entry in fs::read_dir(root.join(folder)).unwrap().map(Result::unwrap) {
            let name = entry.file_name().into_string().unwrap();
            if entry.path().is_dir() {
                assert!(page.contains(&format!("`{name}/`")), "{folder}/{name}/");
            } else if folder == "src/engine" && name.ends_with(".rs") && name != "mod.rs" {
                assert!(page.contains(&format!("`{name}`")), "{folder}/{name}");
            }
        }
    }
}
