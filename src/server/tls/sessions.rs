//! Remembers sessions, so that a client that comes back can skip most of the handshake.

use std::sync::Arc;
use std::time::{Duration, Instant};

use rustls::server::{ServerSessionMemoryCache, StoresServerSessions};

use crate::config::Config;

/// rustls sets aside room for every session at once, so "no limit" needs one too.
const MOST_SESSIONS: usize = 1 << 20;

/// rustls's own cache, with the moment at which each session ends stored after it.
#[derive(Debug)]
pub struct SessionCache {
    sessions: Arc<ServerSessionMemoryCache>,
    created: Instant,
    lifetime: Duration,
}

impl SessionCache {
    pub fn new(config: &Config) -> Self {
        let size = match config.tls_session_cache_size as usize {
            0 => MOST_SESSIONS,
            // The cache keeps one place free.
            size => size.min(MOST_SESSIONS) + 1,
        };
        Self {
            sessions: ServerSessionMemoryCache::new(size),
            created: Instant::now(),
            lifetime: Duration::from_secs(config.tls_session_cache_timeout as u64),
        }
    }

    fn unless_ended(&self, stored: Vec<u8>) -> Option<Vec<u8>> {
        let (session, end) = stored.split_last_chunk()?;
        (self.created.elapsed().as_millis() < u128::from_le_bytes(*end)).then(|| session.to_vec())
    }
}

impl StoresServerSessions for SessionCache {
    fn put(&self, key: Vec<u8>, mut session: Vec<u8>) -> bool {
        session.extend((self.created.elapsed() + self.lifetime).as_millis().to_le_bytes());
        self.sessions.put(key, session)
    }

    fn get(&self, key: &[u8]) -> Option<Vec<u8>> {
        self.unless_ended(self.sessions.get(key)?)
    }

    fn take(&self, key: &[u8]) -> Option<Vec<u8>> {
        self.unless_ended(self.sessions.take(key)?)
    }

    fn can_cache(&self) -> bool {
        true
    }
}
