//! Keeps all that is particular to an operating system or a processor inside `src/platform`.

use std::fs;
use std::path::{Path, PathBuf};

/// Text that ties a file to some systems or processors.
const MARKERS: [&str; 23] = [
    "std::os::",
    "std::arch",
    "rustix",
    "libc::",
    "windows_sys",
    "fs::rename(",
    "signal_hook",
    "safe_arch",
    "socket2",
    "target_arch",
    "target_os",
    "target_family",
    "(unix)",
    "(windows)",
    "/proc",
    "/sys/",
    "\"/dev/",
    "\"/var/",
    "UnixStream",
    "UnixListener",
    "UnixDatagram",
    ".sync_all(",
    ".sync_data(",
];

/// Each line of the Rust files under `path` that holds a marker, with its file.
fn marked_lines(path: &Path) -> Vec<(PathBuf, String)> {
    if path.is_dir() {
        let entries = fs::read_dir(path).unwrap();
        return entries.flat_map(|entry| marked_lines(&entry.unwrap().path())).collect();
    }
    if path.extension().is_none_or(|extension| extension != "rs") {
        return Vec::new();
    }
    let text = fs::read_to_string(path).unwrap();
    let marked = text.lines().filter(|line| MARKERS.iter().any(|marker| line.contains(marker)));
    marked.map(|line| (path.into(), line.trim().into())).collect()
}

#[test]
fn only_the_platform_layer_names_a_system_or_a_processor() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let (inside, outside): (Vec<_>, Vec<_>) = marked_lines(&source)
        .into_iter()
        .partition(|(path, _)| path.starts_with(source.join("platform")));
    assert!(!inside.is_empty(), "the search finds nothing even where it should");
    assert!(outside.is_empty(), "these belong in src/platform: {outside:#?}");
}
