//! Settings. One table gives each its field, name, type, default and summary.

mod kinds;
mod table;
mod values;

pub use table::Config;
pub use values::*;

bitflags::bitflags! {
    #[derive(Clone, Copy)]
    pub struct Traits: u8 {
        /// Set at start-up only.
        const IMMUTABLE = 1;
    }
}

/// One row of the table.
pub struct Setting {
    pub name: &'static str,
    pub default: &'static str,
    pub traits: Traits,
    pub summary: &'static str,
    pub set: fn(&mut Config, &[u8]) -> Result<(), String>,
    pub get: fn(&Config) -> Vec<u8>,
}

impl Setting {
    pub fn find(name: &[u8]) -> Option<&'static Self> {
        table::SETTINGS.iter().find(|setting| name.eq_ignore_ascii_case(setting.name.as_bytes()))
    }
}

impl Config {
    /// Applies one start-up setting.
    pub fn set(&mut self, name: &str, value: &str) -> Result<(), String> {
        let setting = Setting::find(name.as_bytes()).ok_or(format!("unknown setting '{name}'"))?;
        (setting.set)(self, value.as_bytes())
    }
}
