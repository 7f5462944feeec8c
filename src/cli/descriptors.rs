//! Makes the process's limit on open files fit `maxclients`.

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// For listeners, logs and data files.
const RESERVED: u64 = 32;

/// Raises the limit as far as `clients` need and the system lets it. Gives how many of them fit.
pub fn make_room_for(clients: i64) -> i64 {
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let (needed, current) = (clients as u64 + RESERVED, current.unwrap_or(u64::MAX));
    let is_granted = |&limit: &u64| {
        limit <= current
            || setrlimit(Resource::Nofile, Rlimit { current: Some(limit), maximum }).is_ok()
    };
    // The kernel may have a ceiling below the hard limit.
    let first = needed.min(maximum.unwrap_or(u64::MAX));
    let limit = std::iter::successors(Some(first), |limit| Some(limit / 2)).find(is_granted);
    limit.unwrap_or(0).max(current).min(needed).saturating_sub(RESERVED) as i64
}
