//! What a module gives the engine: commands, value types, settings, background jobs and state.
//!
//! Modules lie above the engine, which never names one. The server hands it a [`Catalog`].

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::OnceLock;

use super::command::{CommandTable, Family};
use super::{Engine, Job, Report};
use crate::config::{Config, Library, RedisVersion, SettingGroup};
use crate::formats::rdb::unknown_module_type;
use crate::keyspace::{Entry, Interest, Keyspace, Observer, Replacement};
use crate::resp::Request;
use crate::types::{ExtensionType, ModuleData};

pub struct Module {
    /// The name and version in MODULE LIST and INFO. A part of Redis's core has none.
    pub listing: Option<(&'static str, u32)>,
    pub families: fn() -> Vec<Family>,
    /// Its own ACL categories. Each holds the module's commands whose group has the same name.
    pub categories: &'static [&'static str],
    /// From `module_settings!`.
    pub settings: Option<&'static SettingGroup>,
    /// May refuse a CONFIG SET, given the settings before and after it.
    pub check_settings: Option<SettingsCheck>,
    pub library: Option<Library>,
    pub info: &'static [InfoSection],
    pub types: &'static [&'static ExtensionType],
    pub jobs: &'static [Job],
    /// Makes the state that the module keeps in each server, apart from its keys.
    pub new_state: Option<fn() -> Box<dyn ModuleState>>,
}

impl Module {
    /// A module with nothing in it, for a definition to fill in the rest from.
    pub const EMPTY: Self = Self {
        listing: None,
        families: Vec::new,
        categories: &[],
        settings: None,
        check_settings: None,
        library: None,
        info: &[],
        types: &[],
        jobs: &[],
        new_state: None,
    };
}

pub type SettingsCheck = fn(&Config, &Config) -> Result<(), String>;

/// INFO shows it for its title, for its module's name, and for `modules` and `everything`.
pub struct InfoSection {
    pub title: &'static str,
    pub write: fn(&Engine, &mut Report),
}

pub trait ModuleState: Observer + Any {
    /// Counts towards `maxmemory`, and so must take constant time or nearly.
    fn heap_bytes(&self) -> usize;

    /// Is told the settings at the start, and whenever they change.
    fn follow_config(&mut self, _config: &Config) {}

    /// What a snapshot or a checkpoint must keep. All that follows from the keys is left out.
    fn save(&self) -> Vec<ModuleData> {
        Vec::new()
    }

    /// Takes back one piece that `save` gave, and says whether it is this module's.
    fn load(&mut self, _data: &ModuleData) -> Result<bool, String> {
        Ok(false)
    }

    /// The same as `save`, as commands to run in database 0, for followers that get no snapshot.
    fn rebuilding_commands(&self) -> Vec<Request> {
        Vec::new()
    }
}

/// All that a build of the server can do. It never changes, so servers in a process share it.
pub struct Catalog {
    pub table: CommandTable,
    pub modules: &'static [&'static Module],
    pub(super) types: Vec<&'static ExtensionType>,
    pub(super) jobs: Vec<Job>,
    version: RedisVersion,
    /// The catalog that an older one is a copy of.
    latest: Option<&'static Catalog>,
    /// By version. Each is made when a server first asks for it.
    older: [OnceLock<Box<Catalog>>; RedisVersion::Latest as usize],
}

impl Catalog {
    pub fn new(core: Vec<Family>, modules: &'static [&'static Module]) -> Self {
        let mut table = CommandTable::new(core);
        for module in modules {
            let name = module.listing.map(|(name, _)| name);
            table.add_module(name, module.categories, (module.families)());
        }
        Self {
            table,
            modules,
            types: modules.iter().flat_map(|module| module.types).copied().collect(),
            jobs: modules.iter().flat_map(|module| module.jobs).copied().collect(),
            version: RedisVersion::Latest,
            latest: None,
            older: Default::default(),
        }
    }

    pub(super) fn latest(&'static self) -> &'static Self {
        self.latest.unwrap_or(self)
    }

    /// With only the commands of `version`. Every type and job stays, so that all data still loads.
    pub(super) fn as_of(&'static self, version: RedisVersion) -> &'static Self {
        let latest = self.latest();
        let Some(older) = latest.older.get(version as usize) else { return latest };
        older.get_or_init(|| {
            Box::new(Self {
                table: latest.table.as_of(version),
                modules: latest.modules,
                types: latest.types.clone(),
                jobs: latest.jobs.clone(),
                version,
                latest: Some(latest),
                older: Default::default(),
            })
        })
    }

    /// The modules that clients are told of.
    pub fn shown_modules(&self) -> &'static [&'static Module] {
        if self.version.has_modules() { self.modules } else { &[] }
    }

    /// The defaults of the core's settings and of every module's.
    pub fn default_config(&self) -> Config {
        let mut config = Config::default();
        self.add_settings(&mut config);
        config
    }

    pub(super) fn add_settings(&self, config: &mut Config) {
        for group in self.modules.iter().filter_map(|module| module.settings) {
            config.add_group(group);
        }
        config.libraries = self.modules.iter().filter_map(|module| module.library).collect();
    }

    /// Each module's name and version.
    pub fn listings(&self) -> impl Iterator<Item = (&'static str, u32)> + Clone {
        self.shown_modules().iter().filter_map(|module| module.listing)
    }
}

/// The state of every module in one server.
pub struct ModuleStates {
    states: Vec<Box<dyn ModuleState>>,
    /// An observer's panic, which waits until all have heard of every change.
    held_panic: Option<Box<dyn Any + Send>>,
}

impl ModuleStates {
    pub(super) fn new(catalog: &Catalog) -> Self {
        let makers = catalog.modules.iter().filter_map(|module| module.new_state);
        Self { states: makers.map(|new| new()).collect(), held_panic: None }
    }

    /// A module's own state, by its type.
    pub fn get_mut<T: ModuleState>(&mut self) -> &mut T {
        let mut states = self.states.iter_mut().map(|state| state.as_mut() as &mut dyn Any);
        states.find_map(|state| state.downcast_mut()).expect("the module registers its state")
    }

    pub fn get<T: ModuleState>(&self) -> &T {
        let mut states = self.states.iter().map(|state| state.as_ref() as &dyn Any);
        states.find_map(|state| state.downcast_ref()).expect("the module registers its state")
    }

    pub fn heap_bytes(&self) -> usize {
        self.states.iter().map(|state| state.heap_bytes()).sum()
    }

    pub(super) fn follow_config(&mut self, config: &Config) {
        self.states.iter_mut().for_each(|state| state.follow_config(config));
    }

    pub(super) fn save(&self) -> Vec<ModuleData> {
        self.states.iter().flat_map(|state| state.save()).collect()
    }

    pub(super) fn load(&mut self, data: &ModuleData) -> Result<(), String> {
        for state in &mut self.states {
            if state.load(data)? {
                return Ok(());
            }
        }
        Err(unknown_module_type(&data.name))
    }

    pub(super) fn rebuilding_commands(&self) -> Vec<Request> {
        self.states.iter().flat_map(|state| state.rebuilding_commands()).collect()
    }

    /// A bug that one module meets on one key must not leave other keys out of any index.
    fn tell_each(&mut self, mut tell: impl FnMut(&mut dyn ModuleState)) {
        for state in &mut self.states {
            if let Err(panic) = catch_unwind(AssertUnwindSafe(|| tell(state.as_mut()))) {
                self.held_panic.get_or_insert(panic);
            }
        }
    }

    pub(super) fn resume_held_panic(&mut self) {
        if let Some(panic) = self.held_panic.take() {
            resume_unwind(panic);
        }
    }
}

impl Observer for ModuleStates {
    fn interests(&self) -> Vec<Interest> {
        self.states.iter().flat_map(|state| state.interests()).collect()
    }

    fn changed(&mut self, db: usize, key: &[u8], now: Option<&Entry>) {
        self.tell_each(|state| state.changed(db, key, now));
    }

    fn renamed(&mut self, space: &mut Keyspace, db: usize, from: &[u8], to: &[u8]) {
        self.tell_each(|state| state.renamed(space, db, from, to));
    }

    fn replaced(&mut self, space: &Keyspace, db: usize, how: Replacement) {
        self.tell_each(|state| state.replaced(space, db, how));
    }
}
