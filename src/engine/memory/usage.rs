//! Where the memory goes, as INFO and MEMORY report it.

use crate::clock::UnixMs;
use crate::engine::Engine;
use crate::keyspace::Database;
use crate::platform::process;

/// The figures of one moment. Sizes are in bytes.
pub struct MemoryUsage {
    pub total: usize,
    pub peak: usize,
    pub peak_at: UnixMs,
    /// What the engine takes when empty.
    pub fixed: usize,
    pub dataset: usize,
    pub backlog: usize,
    /// The buffers of replicas, and those of all other clients.
    pub replicas: usize,
    pub clients: usize,
    pub client_count: usize,
    /// The whole process's, if the system tells it.
    pub resident: Option<usize>,
    pub is_defragmenting: bool,
}

impl Engine {
    pub fn measure_memory(&self) -> MemoryUsage {
        let (total, replicas) = (self.used_memory(), self.replica_memory());
        MemoryUsage {
            total,
            peak: self.memory.peak.max(total),
            peak_at: self.memory.peak_at,
            fixed: self.fixed_memory(),
            dataset: self.cx.db.databases().iter().map(Database::entry_bytes).sum(),
            backlog: self.backlog_memory(),
            replicas,
            clients: self.memory.client_bytes - replicas,
            client_count: self.clients.len(),
            resident: process::resident_bytes(),
            is_defragmenting: self.defragmenter.is_running(),
        }
    }
}

impl MemoryUsage {
    pub fn overhead(&self) -> usize {
        self.total - self.dataset
    }

    pub fn percent_of_peak(&self) -> f64 {
        self.total as f64 * 100.0 / self.peak as f64
    }

    pub fn dataset_percent(&self) -> f64 {
        self.dataset as f64 * 100.0 / (self.total - self.fixed).max(1) as f64
    }
}
