//! A panic in the middle of a script, which no client can cause and so needs a rigged clock.

use std::cell::Cell;
use std::io;
use std::rc::Rc;
use std::time::Duration;

use super::Call;
use crate::clock::TimeSource;
use crate::config::Config;
use crate::engine::client::Peer;
use crate::engine::command::Family;
use crate::engine::command::flags::*;
use crate::engine::durability::Channel;
use crate::engine::module::Catalog;
use crate::engine::{Args, Command, Engine, Host, Result};
use crate::resp::Request;

thread_local!(static CLOCK_IS_RIGGED: Cell<bool> = const { Cell::new(false) });

struct Surroundings;

impl TimeSource for Surroundings {
    fn ticks(&mut self) -> u64 {
        assert!(!CLOCK_IS_RIGGED.take(), "the clock was rigged");
        0
    }

    fn wall(&self) -> i64 {
        0
    }
}

impl Host for Surroundings {
    fn serve_waiting_clients(&self, _: &mut Engine) {}

    fn apply_config(&self, _: &Config, _: &Config) -> std::result::Result<(), String> {
        Ok(())
    }

    fn dial(&self, _: &str, _: u16, _: Duration) -> io::Result<Box<dyn Channel>> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

fn eval(engine: &mut Engine, args: &mut Args) -> Result {
    let (source, none) = (args.bytes()?, args.rest());
    engine
        .eval(source, &Call { request: args.all(), keys: none, arguments: none, read_only: false })
}

/// The engine next reads the clock after this handler, while the script's own reply is swapped in.
fn rig(engine: &mut Engine, _: &mut Args) -> Result {
    engine.select(5);
    CLOCK_IS_RIGGED.set(true);
    Ok(())
}

#[test]
fn a_panic_ends_the_run_and_gives_the_reply_back() {
    let commands =
        vec![Command::on_engine("eval", 2, eval).flags(NESTS), Command::on_engine("rig", 1, rig)];
    let family = Family { group: "scripting", category: Category::empty(), commands };
    let catalog = Box::leak(Box::new(Catalog::new(vec![family], &[])));
    let (host, time) = (Rc::new(Surroundings), Box::new(Surroundings));
    let mut engine = Engine::new(Config::default(), catalog, host, time, 0).unwrap();
    let client = engine.connect(Peer::internal());

    engine.as_client(client, |engine| {
        for script in ["return 1", "pcall(redis.call, 'rig') return 2", "return 3"] {
            let mut request = Request::default();
            request.extend(["eval", script]);
            engine.call(catalog.table.find(b"eval").unwrap(), request.argv());
            assert!(!engine.scripting.is_running(), "after {script}");
        }
        let error = "-ERR internal error in 'eval': this is a bug in redloop, see its log";
        assert_eq!(engine.cx.reply.unsent(), format!(":1\r\n{error}\r\n:3\r\n").as_bytes());
        assert_eq!((engine.cx.db.selected(), engine.stats.panics), (0, 1));
    });
}
