//! DEV.RESET: what the server held when it became ready, and the way back to that.

use std::rc::Rc;

use super::checkpoints::{Checkpoint, Ttls};
use super::faults::Fault;
use super::time::Waits;
use crate::clock::Pace;
use crate::config::Config;
use crate::engine::acl::Users;
use crate::engine::scripting::LoadPolicy;
use crate::engine::{Engine, Result, err};

pub(super) struct Start {
    /// `None` if there was too much to keep a copy of.
    data: Option<Checkpoint>,
    scripts: Vec<Vec<u8>>,
    libraries: Vec<Vec<u8>>,
    config: Config,
    users: Users,
    pace: Pace,
    waits: Waits,
    seed: Option<u64>,
    faults: Vec<Fault>,
    expires_actively: bool,
}

impl Start {
    fn kept_data(&self) -> Result<&Checkpoint> {
        self.data.as_ref().ok_or_else(|| {
            err!(
                "ERR the server started with more data than dev-reset-max-data, so it kept no \
                 copy to go back to. Start it with a higher limit."
            )
        })
    }
}

fn still_starting() -> crate::engine::Error {
    err!("ERR the server is still starting")
}

impl Engine {
    /// The last step before the server is ready, once the stored data is loaded.
    pub(in crate::engine) fn finish_start(&mut self) -> std::result::Result<(), String> {
        self.run_init_file()?;
        self.remember_start();
        Ok(())
    }

    /// Makes the present state the one that a reset goes back to.
    pub fn remember_start(&mut self) {
        if self.cx.config.enable_dev_commands == crate::config::Allowed::No {
            return;
        }
        // The first test must meet the same randomness as those that follow a reset.
        if let Some(seed) = self.dev.seed {
            self.reseed(seed);
        }
        self.cx.db.now = self.clock.unix_ms();
        let bytes: usize = self.cx.db.databases().iter().map(|it| it.entry_bytes()).sum();
        let fits = bytes as u64 <= self.cx.config.dev_reset_max_data;
        self.dev.start = Some(Rc::new(Start {
            data: fits.then(|| self.take_checkpoint()),
            scripts: self.scripting.script_sources().map(Vec::from).collect(),
            libraries: self.scripting.library_sources().map(Vec::from).collect(),
            config: self.cx.config.clone(),
            users: self.acl.copy_of_users(),
            pace: self.clock.pace(),
            waits: self.dev.waits,
            seed: self.dev.seed,
            faults: self.dev.faults.list.clone(),
            expires_actively: self.expires_actively,
        }));
    }

    pub fn check_start_is_kept(&self) -> Result {
        let start = self.dev.start.as_ref().ok_or_else(still_starting)?;
        start.kept_data().map(drop)
    }

    /// Checkpoints, connections and statistics stay. All that can refuse comes first.
    pub fn reset_to_start(&mut self) -> Result {
        let start = self.dev.start.clone().ok_or_else(still_starting)?;
        let data = start.kept_data()?;
        if self.is_failing_over() || self.shutdown.is_some() {
            return Err(err!("ERR DEV.RESET is not allowed during a failover or a shutdown"));
        }
        self.reset_settings(&start.config)?;
        self.unpause();
        self.restore_users(start.users.clone());
        self.expires_actively = start.expires_actively;
        self.dev.faults.reset(start.faults.clone());

        // A client that is waiting keeps the time that it has left, however far the clock jumps.
        self.time_waits_by(Waits::Real);
        self.move_clock(|clock| clock.set_pace(start.pace));
        self.time_waits_by(start.waits);

        // A replica's data and libraries are its primary's.
        if !self.is_replica() {
            self.go_back_to(data, Ttls::Fresh);
            self.reset_libraries(&start.libraries)?;
        }
        self.flush_scripts();
        for source in &start.scripts {
            self.load_script(source)?;
        }
        if let Some(seed) = start.seed {
            self.reseed(seed);
        }
        Ok(())
    }

    fn reset_settings(&mut self, at_start: &Config) -> Result {
        let mut config = at_start.clone();
        let primary = std::mem::replace(&mut config.replicaof, self.cx.config.replicaof.clone());
        self.reconfigure(config).map_err(|why| err!("ERR the settings cannot go back: {why}"))?;
        // A cluster gives out the roles itself.
        if primary != self.cx.config.replicaof && !self.cx.config.cluster_enabled {
            match primary {
                Some(primary) => self.follow(primary),
                None => self.promote(),
            }
        }
        Ok(())
    }

    fn reset_libraries(&mut self, sources: &[Vec<u8>]) -> Result {
        if sources.is_empty() && self.scripting.libraries().len() == 0 {
            return Ok(());
        }
        self.flush_libraries();
        self.cx.propagation.send_instead(|request| request.extend(["FUNCTION", "FLUSH"]));
        for source in sources {
            self.load_libraries([source], LoadPolicy::Append)?;
            let load = [&b"FUNCTION"[..], b"LOAD", source];
            self.cx.propagation.send_instead(|request| request.extend(load));
        }
        Ok(())
    }
}
