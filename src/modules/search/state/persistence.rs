//! What snapshots, checkpoints and followers are told: definitions and dictionaries, never postings.

use super::Search;
use crate::config::Config;
use crate::engine::module::ModuleState;
use crate::modules::search::Settings;
use crate::modules::search::schema::{Definition, load_text, save_text};
use crate::resp::Request;
use crate::types::{ModuleData, ValueReader, ValueWriter};

const INDEXES: &str = "ft_index0";
const DICTIONARIES: &str = "scdtype00";
const DICTIONARIES_VERSION: u16 = 1;
const WORDS_PER_COMMAND: usize = 1000;

impl ModuleState for Search {
    fn heap_bytes(&self) -> usize {
        self.index_bytes + self.dictionaries.heap_bytes() + self.cursors.heap_bytes()
    }

    fn follow_config(&mut self, config: &Config) {
        self.settings = config.of::<Settings>().clone();
    }

    /// Writes nothing while the module is unused, so that any Redis can read the file.
    fn save(&self) -> Vec<ModuleData> {
        self.saved_indexes().into_iter().chain(self.saved_dictionaries()).collect()
    }

    fn load(&mut self, data: &ModuleData) -> Result<bool, String> {
        let input = &mut data.fields.iter();
        match &*data.name {
            INDEXES => {
                for _ in 0..input.unsigned()? {
                    self.add(Definition::load(input, data.version)?);
                }
            }
            // Redis also writes an empty piece before the keys.
            DICTIONARIES if data.fields.is_empty() => {}
            DICTIONARIES => {
                for _ in 0..input.unsigned()? {
                    let name = load_text(input)?;
                    for _ in 0..input.unsigned()? {
                        self.dictionaries.add(&name, &load_text(input)?);
                        input.double()?;
                    }
                }
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn rebuilding_commands(&self) -> Vec<Request> {
        let mut commands: Vec<_> = self.indexes().flat_map(|it| it.definition.commands()).collect();
        for (name, words) in self.dictionaries.iter() {
            for batch in words.iter().collect::<Vec<_>>().chunks(WORDS_PER_COMMAND) {
                let mut request: Request = [b"FT.DICTADD", &name[..]].into_iter().collect();
                request.extend(batch);
                commands.push(request);
            }
        }
        commands
    }
}

impl Search {
    fn saved_indexes(&self) -> Option<ModuleData> {
        let version = self.indexes().map(|index| index.definition.encoding_version()).max()?;
        let mut fields = Vec::new();
        fields.unsigned(self.indexes().len() as u64);
        self.indexes().for_each(|index| index.definition.save(&mut fields, version));
        Some(ModuleData { name: INDEXES.into(), version, follows_keys: false, fields })
    }

    fn saved_dictionaries(&self) -> Option<ModuleData> {
        let count = self.dictionaries.iter().len();
        if count == 0 {
            return None;
        }
        let mut fields = Vec::new();
        fields.unsigned(count as u64);
        for (name, words) in self.dictionaries.iter() {
            save_text(&mut fields, name);
            fields.unsigned(words.len() as u64);
            for word in words.iter() {
                save_text(&mut fields, word);
                // The layout is that of suggestions, which have scores.
                fields.double(1.0);
            }
        }
        let (name, version) = (DICTIONARIES.into(), DICTIONARIES_VERSION);
        Some(ModuleData { name, version, follows_keys: true, fields })
    }
}
