//! What every system shares, such as the types in which it gives its answers.

/// The stack of a main thread on Linux and macOS. The limits on nesting assume this much.
pub const DEEP_STACK_BYTES: usize = 8 << 20;

/// Seconds spent on a CPU.
#[derive(Clone, Copy, Default)]
pub struct CpuTime {
    pub user: f64,
    pub system: f64,
}

pub struct CpuUsage {
    pub process: CpuTime,
    pub children: CpuTime,
    pub this_thread: CpuTime,
}

/// How the server was asked to shut down.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shutdown {
    /// By Ctrl-C.
    Interrupt,
    /// By `kill`, a service manager, or the closing of a Windows console.
    Terminate,
}

/// A setting that asks for something that this system lacks.
pub struct Unavailable {
    pub setting: &'static str,
    /// The values that ask for nothing.
    pub harmless: &'static [&'static str],
    pub why: &'static str,
}
