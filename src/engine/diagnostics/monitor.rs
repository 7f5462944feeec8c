//! MONITOR: each command, as a line of text, to the clients that asked.

use super::HIDDEN;
use crate::engine::Engine;
use crate::engine::client::{Address, ClientKey};
use crate::resp::Argv;
use crate::words;

impl Engine {
    /// Makes the current client a monitor, and says whether it was not one before.
    pub fn start_monitoring(&mut self) -> bool {
        self.diagnostics.monitors.insert(self.current)
    }

    pub fn is_monitor(&self, client: ClientKey) -> bool {
        self.diagnostics.monitors.contains(&client)
    }

    /// Hides the running command's argument at `index` from MONITOR and the command logs.
    pub fn redact(&mut self, index: usize) {
        self.redacted.insert(index);
    }

    /// The running command's arguments, as the logs may show them.
    pub(in crate::engine) fn loggable<'a>(&self, argv: Argv<'a>) -> impl Iterator<Item = &'a [u8]> {
        let shown = |(index, word)| if self.redacted.contains(&index) { HIDDEN } else { word };
        argv.iter().enumerate().map(shown)
    }

    #[cold]
    pub(in crate::engine) fn show_to_monitors(&mut self, argv: Argv) {
        let source = match &self.client().peer.remote {
            _ if self.cx.depth > 0 && self.scripting.is_running() => "lua".into(),
            Address::Unix(path) => format!("unix:{path}"),
            Address::Tcp(address) => address.to_string(),
        };
        let (micros, db) = (self.clock.unix_us(), self.cx.db.selected());
        let (seconds, micros) = (micros / 1_000_000, micros % 1_000_000);
        let mut line = format!("{seconds}.{micros:06} [{db} {source}]").into_bytes();
        for word in self.loggable(argv) {
            line.push(b' ');
            words::quote(word, &mut line);
        }
        for monitor in self.diagnostics.monitors.clone() {
            self.push_to(monitor, |reply| reply.status(&line));
        }
    }
}
