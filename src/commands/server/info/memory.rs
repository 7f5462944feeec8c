//! INFO memory.

use super::Report;

use crate::config::Named;
use crate::engine::{Engine, Rounded};
use crate::platform::system;

pub(super) fn memory(engine: &Engine, out: &mut Report) {
    let usage = engine.measure_memory();
    out.bytes("used_memory", usage.total);
    out.bytes("used_memory_peak", usage.peak);
    out.field("used_memory_peak_time", usage.peak_at / 1000);
    out.field("used_memory_peak_perc", (Rounded::<2>(usage.percent_of_peak()), "%"));
    out.field("used_memory_overhead", usage.overhead());
    out.field("used_memory_startup", usage.fixed);
    out.field("used_memory_dataset", usage.dataset);
    out.field("used_memory_dataset_perc", (Rounded::<2>(usage.dataset_percent()), "%"));
    if let Some(resident) = usage.resident {
        out.bytes("used_memory_rss", resident);
        out.field("mem_fragmentation_ratio", Rounded::<2>(resident as f64 / usage.total as f64));
        out.field("mem_fragmentation_bytes", resident as i64 - usage.total as i64);
    }
    if let Some(bytes) = system::memory_bytes() {
        out.bytes("total_system_memory", bytes);
    }
    for (name, value) in engine.measure_script_memory() {
        match name {
            "used_memory_lua" | "used_memory_vm_total" | "used_memory_scripts" => {
                out.bytes(name, value)
            }
            _ => out.field(name, value),
        }
    }
    out.bytes("maxmemory", engine.cx.config.maxmemory as usize);
    out.field("maxmemory_policy", engine.cx.config.maxmemory_policy.name());
    let (replicas, backlog) = (usage.replicas, usage.backlog);
    out.field("mem_not_counted_for_evict", replicas);
    out.field("mem_replication_backlog", backlog);
    out.field("mem_total_replication_buffers", backlog + replicas);
    out.field("mem_clients_slaves", replicas);
    out.field("mem_clients_normal", usage.clients);
    out.field("mem_clients_normal_shared", 0);
    out.field("mem_clients_normal_unshared", usage.clients);
    for buffer in ["output_buffer", "input_buffer", "input_buffer_peak"] {
        out.field(("mem_cluster_slot_migration_", buffer), 0);
    }
    out.field("mem_aof_buffer", engine.cx.propagation.aof.ready.unsent().len());
    out.flag("active_defrag_running", usage.is_defragmenting);
    out.field("lazyfree_pending_objects", engine.cx.db.reclaimer.pending_keys);
    out.field("lazyfreed_objects", engine.cx.db.reclaimer.freed_keys);
}

impl Report {
    /// The number, and then the same for people.
    fn bytes(&mut self, name: &str, bytes: usize) {
        self.field(name, bytes);
        let power = (bytes.max(1).ilog2() / 10).min(5);
        let unit = ["B", "K", "M", "G", "T", "P"][power as usize];
        let in_units = bytes as f64 / (1u64 << (10 * power)) as f64;
        match power {
            0 => self.field((name, "_human"), (bytes, unit)),
            _ => self.field((name, "_human"), (Rounded::<2>(in_units), unit)),
        }
    }
}
