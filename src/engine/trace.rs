//! A recording of what the loop does.

use super::Engine;
use super::client::ClientKey;

#[derive(Default)]
pub struct Trace {
    on: bool,
}

impl Engine {
    /// The tick at which a span begins, if a recording is running.
    #[inline]
    pub fn begin_span(&mut self) -> Option<u64> {
        self.trace.on.then(|| self.clock.lap())
    }

    /// Records a span that ends now: `poll`, `read`, `write`, `timers`, or a command's name.
    #[inline]
    pub fn end_span(
        &mut self,
        _began: Option<u64>,
        _name: &'static str,
        _client: Option<ClientKey>,
        _bytes_in: usize,
        _bytes_out: usize,
    ) {
    }
}
