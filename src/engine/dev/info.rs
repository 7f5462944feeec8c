//! INFO's dev section: what a test has left in force.

use super::faults::{Effect, Fault, Frequency};
use super::time::Waits;
use crate::clock::{NANOS_PER_MS, Pace};
use crate::engine::{Engine, Report, wire_text};

impl Engine {
    /// Whether a control makes the server act as Redis would not.
    pub fn has_controls_in_force(&self) -> bool {
        self.clock.pace() != Pace::REAL
            || !self.dev.faults.list.is_empty()
            || self.outage_nanos_left() > 0
    }

    pub fn write_dev_info(&self, out: &mut Report) {
        let state = match self.clock.pace() {
            Pace::REAL => "real",
            Pace::Running { .. } => "moved",
            Pace::Frozen { .. } => "frozen",
        };
        out.field("dev_clock", state);
        out.field("dev_clock_offset_ms", self.clock.ahead_by_ms());
        out.field("dev_clock_waits", if self.dev.waits == Waits::Real { "real" } else { "clock" });
        out.field("dev_checkpoints", self.dev.checkpoints.len());
        out.field("dev_outage_ms_left", self.outage_nanos_left().div_ceil(NANOS_PER_MS));
        out.field("dev_fault_hits", self.dev.faults.total_hits);
        out.field("dev_faults", self.dev.faults.list.len());
        for (index, fault) in self.dev.faults.list.iter().enumerate() {
            out.field(format_args!("dev_fault{index}"), describe(fault));
        }
    }
}

fn describe(fault: &Fault) -> String {
    let mut fields = Vec::new();
    fields.extend(fault.command.map(|command| format!("command={}", command.name)));
    fields.extend(fault.key_pattern.as_ref().map(|pattern| format!("key={}", escaped(pattern))));
    fields.extend(fault.client_name.as_ref().map(|name| format!("client={}", escaped(name))));
    fields.extend(fault.category.as_ref().map(|(name, _)| format!("category={name}")));
    fields.extend(fault.skip.map(|count| format!("skip={count}")));
    match fault.frequency {
        Frequency::Always => {}
        Frequency::Times(times) => fields.push(format!("times={times}")),
        Frequency::Probability(probability) => fields.push(format!("probability={probability}")),
    }
    fields.push(match &fault.effect {
        Effect::Error(text) => format!("error={}", escaped(&wire_text(text))),
        Effect::Delay { ms } => format!("delay={ms}"),
        Effect::DropBefore => "drop=before".into(),
        Effect::DropAfter => "drop=after".into(),
    });
    fields.push(format!("hits={}", fault.hits));
    fields.join(",")
}

/// A client's text must not pass for a line or a field of the report.
fn escaped(text: &[u8]) -> String {
    text.escape_ascii().to_string().replace(',', "\\x2c").replace('=', "\\x3d")
}
