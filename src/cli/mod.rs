//! The command line, and all that belongs to the process: signals and the log.

use std::cell::RefCell;
use std::process::ExitCode;
use std::rc::Rc;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook_mio::v1_0::Signals;

use crate::config::Config;
use crate::engine::Engine;
use crate::server::{CONTROL, EventLoop, Owner};

pub fn main() -> ExitCode {
    match serve() {
        Ok(()) => ExitCode::SUCCESS,
        Err(message) => {
            eprintln!("{message}");
            ExitCode::FAILURE
        }
    }
}

struct Process(Rc<RefCell<Signals>>);

impl Owner for Process {
    fn on_control(&self, engine: &mut Engine) {
        engine.stopping |= self.0.borrow_mut().pending().count() > 0;
    }
}

fn serve() -> Result<(), String> {
    let mut config = Config::default();
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    for [name, value] in arguments.as_chunks().0 {
        config.set(name.trim_start_matches("--"), value)?;
    }
    env_logger::builder()
        .filter_level(log::LevelFilter::Info)
        .target(env_logger::Target::Stdout)
        .init();
    let signals =
        Rc::new(RefCell::new(Signals::new([SIGINT, SIGTERM]).map_err(|error| error.to_string())?));
    let event_loop = EventLoop::new(config, false, Box::new(Process(signals.clone())))?;
    let registered = event_loop.network().registry().register(
        &mut *signals.borrow_mut(),
        CONTROL,
        mio::Interest::READABLE,
    );
    registered.map_err(|error| error.to_string())?;
    log::info!("Ready to accept connections on port {}", event_loop.config().port);
    event_loop.run().map_err(|error| error.to_string())
}
