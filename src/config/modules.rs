//! The settings that modules bring, and the `loadmodule` lines that stand for built-in modules.

use std::any::{Any, TypeId};

use super::{Config, Setting};

/// Declares a module's settings as a struct, with rows like those of the core's table. Give its
/// `GROUP` to the module's definition, and read it with [`Config::of`].
macro_rules! module_settings {
    ($visibility:vis struct $struct:ident { $(#[doc = $summary:literal] $field:ident: $type:ty =
        $($name:literal)|+, $kind:expr, $default:literal $(, $trait:ident)*;)+ }) => {
        #[derive(Clone, Default)]
        $visibility struct $struct {
            $(#[doc = $summary] pub $field: $type,)+
        }

        impl $struct {
            pub const GROUP: &'static $crate::config::SettingGroup = {
                use $crate::config::kinds::Kind;
                use $crate::config::{Setting, SettingGroup, Traits};
                &SettingGroup::new::<Self>(&[$(Setting {
                    names: &[$($name),+],
                    default: $default,
                    traits: Traits::empty()$(.union(Traits::$trait))*,
                    #[cfg(test)]
                    summary: $summary.trim_ascii(),
                    set: |config, text| $kind.parse(text, &mut config.of_mut::<$struct>().$field),
                    get: |config| $kind.show(&config.of::<$struct>().$field),
                    lines: |config| $kind.lines(&config.of::<$struct>().$field),
                },)+])
            };
        }
    };
}
pub(crate) use module_settings;

/// One module's rows, and the struct that holds their values.
pub struct SettingGroup {
    pub settings: &'static [Setting],
    new_values: fn() -> Box<dyn Values>,
}

impl SettingGroup {
    pub const fn new<T: Any + Clone + Default + Send>(settings: &'static [Setting]) -> Self {
        Self { settings, new_values: || Box::new(T::default()) }
    }
}

trait Values: Any + Send {
    fn duplicate(&self) -> Box<dyn Values>;
}

impl<T: Any + Clone + Send> Values for T {
    fn duplicate(&self) -> Box<dyn Values> {
        Box::new(self.clone())
    }
}

/// A group's values in one server.
pub(super) struct GroupValues {
    /// Kept beside the box, so that a search makes no virtual calls.
    type_id: TypeId,
    pub(super) group: &'static SettingGroup,
    values: Box<dyn Values>,
}

impl Clone for GroupValues {
    fn clone(&self) -> Self {
        Self { values: self.values.as_ref().duplicate(), ..*self }
    }
}

/// The shared library in which Redis ships a module that is built in here.
#[derive(Clone, Copy)]
pub struct Library {
    /// In lower case, with no `lib` in front and no extension.
    pub names: &'static [&'static str],
    /// Turns the words after the path into settings.
    pub read_arguments: fn(&mut Config, &[Vec<u8>]) -> Result<(), String>,
}

impl Library {
    /// Builds add a system and a version to the name, as in `rejson.Linux-x86_64.2.8.3.so`.
    fn is_at(&self, path: &[u8]) -> bool {
        let path = String::from_utf8_lossy(path).to_lowercase();
        let file = path.rsplit(['/', '\\']).next().unwrap_or_default();
        let stem = file.split(['.', '-']).next().unwrap_or_default();
        self.names.contains(&stem.strip_prefix("lib").unwrap_or(stem))
    }
}

const UNREGISTERED: &str = "the module registers its settings";

impl Config {
    /// A module's settings, by their type.
    #[inline]
    pub fn of<T: Any>(&self) -> &T {
        let found = self.groups.iter().find(|group| group.type_id == TypeId::of::<T>());
        let values: &dyn Any = found.expect(UNREGISTERED).values.as_ref();
        values.downcast_ref().expect(UNREGISTERED)
    }

    pub fn of_mut<T: Any>(&mut self) -> &mut T {
        let found = self.groups.iter_mut().find(|group| group.type_id == TypeId::of::<T>());
        let values: &mut dyn Any = found.expect(UNREGISTERED).values.as_mut();
        values.downcast_mut().expect(UNREGISTERED)
    }

    /// Adds a module's settings with their defaults, unless they are here already.
    pub fn add_group(&mut self, group: &'static SettingGroup) {
        let values = (group.new_values)();
        let type_id = (values.as_ref() as &dyn Any).type_id();
        if self.groups.iter().any(|known| known.type_id == type_id) {
            return;
        }
        self.groups.push(GroupValues { type_id, group, values });
        for setting in group.settings {
            (setting.set)(self, setting.default.as_bytes()).expect("a default is valid");
        }
    }

    /// The defaults of the same settings.
    pub(super) fn defaults(&self) -> Self {
        let mut config = Self::default();
        self.groups.iter().for_each(|known| config.add_group(known.group));
        config.libraries = self.libraries.clone();
        config
    }

    /// Carries out a `loadmodule` line. The file is never opened.
    pub(super) fn load_module(&mut self, path: &[u8], words: &[Vec<u8>]) -> Result<(), String> {
        let Some(library) = self.libraries.iter().find(|library| library.is_at(path)) else {
            let names: Vec<_> = self.libraries.iter().map(|library| library.names[0]).collect();
            let hint = if names.is_empty() {
                String::new()
            } else {
                format!(" other than those built in: {}", names.join(", "))
            };
            return Err(format!("redloop cannot load Redis modules{hint}"));
        };
        (library.read_arguments)(self, words)
    }

    /// Reads a module's arguments by a table of each one's name and its setting. An argument takes
    /// the next word as its value, unless the table gives one after the setting's name. An empty
    /// setting ignores the argument and its value.
    pub fn set_from_arguments(
        &mut self,
        words: &[Vec<u8>],
        table: &[(&str, &str)],
    ) -> Result<(), String> {
        let mut words = words.iter().map(|word| String::from_utf8_lossy(word));
        while let Some(word) = words.next() {
            let row = table.iter().find(|(name, _)| word.eq_ignore_ascii_case(name));
            let (name, setting) = row.ok_or_else(|| format!("unknown module argument {word:?}"))?;
            let (setting, value) = match setting.split_once(' ') {
                Some((setting, value)) => (setting, value.into()),
                None => (*setting, words.next().ok_or_else(|| format!("{name} needs a value"))?),
            };
            if !setting.is_empty() {
                self.set(setting, &value).map_err(|why| format!("{name}: {why}"))?;
            }
        }
        Ok(())
    }
}
