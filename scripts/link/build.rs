//! Has the linker put the code that a starting server runs side by side.
//!
//! Linux maps a program's code 64 KB at a time, so a few hundred scattered functions would bring in
//! nearly all of it. `scripts/order-code` writes the list. A stale one only costs that memory back.

use std::env;

const ORDER: &str = "scripts/link/order.ld";

fn main() {
    println!("cargo::rerun-if-changed={ORDER}");
    let setting = |name| env::var(name).unwrap_or_default();
    // Some linkers refuse such a script, so whoever has chosen one goes without.
    let flags = setting("CARGO_ENCODED_RUSTFLAGS");
    let has_default_linker =
        setting("RUSTC_LINKER").is_empty() && !flags.contains("link") && !flags.contains("fuse-ld");
    let is_wanted = setting("PROFILE") == "release" && setting("TARGET").ends_with("-linux-gnu");
    if is_wanted && has_default_linker {
        println!("cargo::rustc-link-arg-bins=-T{}/{ORDER}", setting("CARGO_MANIFEST_DIR"));
    }
}
