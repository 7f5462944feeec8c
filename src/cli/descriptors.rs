//! Makes the process's limit on open files fit `maxclients`.

use crate::platform::process::raise_open_file_limit;

/// So many descriptors are kept for listeners, logs and data files.
const RESERVED: u64 = 32;

/// Raises the limit as far as `clients` need and the system lets it. Gives how many of them fit.
pub fn make_room_for(clients: i64) -> i64 {
    let needed = clients as u64 + RESERVED;
    raise_open_file_limit(needed).min(needed).saturating_sub(RESERVED) as i64
}
