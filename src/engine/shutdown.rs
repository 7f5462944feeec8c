//! Stopping the server.

use super::Engine;

impl Engine {
    /// A signal has asked the server to stop.
    pub fn request_shutdown(&mut self, is_sigint: bool) {
        log::warn!(
            "Received {} scheduling shutdown...",
            if is_sigint { "SIGINT" } else { "SIGTERM" }
        );
        self.shut_down();
    }

    pub fn shut_down(&mut self) {
        log::warn!("User requested shutdown...");
        self.stopping = true;
    }
}
