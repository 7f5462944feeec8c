//! Has the linker put the code that nearly every server runs side by side.
//!
//! Linux maps a program's code 64 KB at a time, so a few hundred scattered functions would bring in
//! nearly all of it. `scripts/order-code` writes the list. A stale one only costs that memory back.

use std::process::Command;
use std::{env, fs};

const ORDER: &str = "scripts/link/order.ld";

fn main() {
    println!("cargo::rerun-if-changed={ORDER}");
    let flag = format!("-T{}/{ORDER}", setting("CARGO_MANIFEST_DIR"));
    let is_wanted = setting("PROFILE") == "release" && setting("CARGO_CFG_TARGET_OS") == "linux";
    if is_wanted && linker_accepts(&flag) {
        println!("cargo::rustc-link-arg-bins={flag}");
    }
}

/// gold and mold refuse such a script, and only a trial tells which linker is in use.
fn linker_accepts(flag: &str) -> bool {
    let (folder, linker) = (setting("OUT_DIR"), setting("RUSTC_LINKER"));
    let source = format!("{folder}/trial.rs");
    let mut rustc = Command::new(setting("RUSTC"));
    rustc.args([&source, "--out-dir", &folder, "--target", &setting("TARGET")]);
    rustc.args(setting("CARGO_ENCODED_RUSTFLAGS").split_terminator('\x1f'));
    rustc.args((!linker.is_empty()).then(|| format!("-Clinker={linker}")));
    rustc.arg(format!("-Clink-arg={flag}"));
    fs::write(&source, "fn main() {}").is_ok() && rustc.output().is_ok_and(|it| it.status.success())
}

fn setting(name: &str) -> String {
    env::var(name).unwrap_or_default()
}
