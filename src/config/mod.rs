//! Settings. One table gives each its field, names, type, default and summary.
//!
//! Start at `table`. `kinds` parses and shows each type of value, `loader` reads config files, and
//! `rewrite` writes them back.

mod cluster;
mod files;
mod inert;
pub mod kinds;
mod loader;
#[cfg(test)]
pub mod manual;
mod modules;
mod rewrite;
mod table;
mod text;
mod values;
mod version;

use std::path::{Path, PathBuf};

pub use files::{reason, replace_file};
pub use loader::Loader;
pub(crate) use modules::module_settings;
pub use modules::{Library, SettingGroup};
pub use rewrite::{Extent, rewrite};
pub use table::Config;
pub use text::read_text;
pub use values::*;
pub use version::RedisVersion;

const WRONG_COUNT: &str = "wrong number of arguments";

bitflags::bitflags! {
    /// What is special about a setting.
    #[derive(Clone, Copy)]
    pub struct Traits: u8 {
        /// Set at start-up only.
        const IMMUTABLE = 1;
        /// Chooses where files are written, so `enable-protected-configs` governs it.
        const PROTECTED = 1 << 1;
        /// Kept out of MONITOR, the logs and error messages.
        const SENSITIVE = 1 << 2;
        /// CONFIG GET finds it by its name, but not by a pattern.
        const HIDDEN = 1 << 3;
        /// Takes several words on a line of a config file.
        const MULTI_WORD = 1 << 4;
        /// The system may refuse a value that is valid.
        const FALLIBLE = 1 << 5;
        /// Has no effect.
        const INERT = 1 << 6;
    }
}

/// One row of the table.
pub struct Setting {
    /// Its name, then its aliases.
    pub names: &'static [&'static str],
    pub default: &'static str,
    pub traits: Traits,
    /// For the docs, which a test writes.
    #[cfg(test)]
    pub summary: &'static str,
    pub set: fn(&mut Config, &[u8]) -> Result<(), String>,
    pub get: fn(&Config) -> Vec<u8>,
    /// What follows the name on each of its lines in a config file.
    pub lines: fn(&Config) -> Vec<Vec<u8>>,
}

impl Setting {
    pub fn name(&self) -> &'static str {
        self.names[0]
    }

    pub fn is(&self, traits: Traits) -> bool {
        self.traits.contains(traits)
    }

    /// The lines of a config file that give this setting its value in `config`.
    fn file_lines(&self, config: &Config) -> Vec<Vec<u8>> {
        let line = |value: Vec<u8>| [self.name().as_bytes(), &value].join(&b' ');
        (self.lines)(config).into_iter().map(line).collect()
    }
}

impl Config {
    /// The core's settings and the modules'.
    pub fn settings(&self) -> impl Iterator<Item = &'static Setting> {
        let of_modules = self.groups.iter().flat_map(|values| values.group.settings);
        table::SETTINGS.iter().chain(inert::SETTINGS).chain(of_modules)
    }

    /// Every name and alias, with its setting.
    pub fn settings_by_name(&self) -> impl Iterator<Item = (&'static str, &'static Setting)> {
        self.settings().flat_map(|setting| setting.names.iter().map(move |name| (*name, setting)))
    }

    /// The setting with this name or alias in any case, and that name in lower case.
    pub fn find(&self, name: &[u8]) -> Option<(&'static str, &'static Setting)> {
        self.settings_by_name().find(|(known, _)| name.eq_ignore_ascii_case(known.as_bytes()))
    }

    /// Applies one start-up setting.
    pub fn set(&mut self, name: &str, value: &str) -> Result<(), String> {
        let (_, setting) = self.find(name.as_bytes()).ok_or_else(|| unknown_setting(self, name))?;
        (setting.set)(self, value.as_bytes())
    }

    /// Where a file that a setting names lies. The process never changes its working folder, since
    /// many servers may share it.
    pub fn resolve(&self, name: impl AsRef<Path>) -> PathBuf {
        self.dir.join(name)
    }
}

/// Someone may write `requirepass=secret`, and an error must not repeat that.
pub fn without_value(name: &str) -> &str {
    name.split_inclusive('=').next().unwrap_or_default()
}

fn unknown_setting(config: &Config, name: &str) -> String {
    let name: String = without_value(name).chars().take(64).collect();
    let lower = name.to_lowercase();
    let known = config.settings_by_name().map(|(known, _)| known);
    let known = known.chain(["include", "loadmodule", "rename-command"]);
    let nearest = known.map(|known| (strsim::damerau_levenshtein(&lower, known), known)).min();
    match nearest.filter(|(distance, _)| *distance <= name.len().div_ceil(2)) {
        Some((_, nearest)) => format!("unknown setting {name:?}: did you mean {nearest:?}?"),
        None => format!("unknown setting {name:?}"),
    }
}
