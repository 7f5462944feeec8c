//! INFO. Each section is a function that writes its fields.

mod keyspace;
mod memory;

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use crate::clock::{NANOS_PER_MS, NANOS_PER_SECOND};
use crate::commands::prelude::*;
use crate::config::Named;
use crate::engine::diagnostics::activity;
use crate::engine::{Report, Rounded, durability, replication, wire_text};
use crate::platform::process::{self, CpuTime};
use crate::platform::{sockets, system};

static SYSTEM: LazyLock<String> = LazyLock::new(system::description);
static EXECUTABLE: LazyLock<PathBuf> =
    LazyLock::new(|| std::env::current_exe().unwrap_or_default());

/// When a section appears without being named.
enum Shown {
    ByDefault,
    InAll,
    WhileTiming,
    /// By default while this holds, and otherwise only in all.
    While(fn(&Engine) -> bool),
    Never,
}

/// A title, when it appears, and its writer.
type Section = (&'static str, Shown, fn(&Engine, &mut Report));

const SECTIONS: &[Section] = &[
    ("Server", Shown::ByDefault, server),
    ("Clients", Shown::ByDefault, Engine::write_clients_info),
    ("Memory", Shown::ByDefault, memory::memory),
    ("Persistence", Shown::ByDefault, durability::write_info),
    ("Threads", Shown::ByDefault, activity::threads),
    ("Stats", Shown::ByDefault, activity::stats),
    ("Replication", Shown::ByDefault, replication::write_info),
    ("CPU", Shown::ByDefault, cpu),
    ("Hotkeys", Shown::ByDefault, Engine::write_hot_keys_info),
    ("Modules", Shown::ByDefault, modules),
    ("Commandstats", Shown::InAll, activity::commandstats),
    ("Errorstats", Shown::ByDefault, activity::errorstats),
    ("Latencystats", Shown::InAll, activity::latencystats),
    ("Timing", Shown::WhileTiming, Engine::write_timing_info),
    ("Cluster", Shown::ByDefault, |engine, out| {
        out.flag("cluster_enabled", engine.cx.config.cluster_enabled)
    }),
    ("Keyspace", Shown::ByDefault, keyspace::keyspace),
    ("Keysizes", Shown::ByDefault, keyspace::keysizes),
    ("Dev", Shown::While(Engine::has_controls_in_force), Engine::write_dev_info),
    ("Debug", Shown::Never, activity::debug),
];

pub fn command() -> Command {
    Command::on_engine("info", -1, info)
        .flags(LOADING | STALE)
        .acl(Category::DANGEROUS)
        .tips(&["nondeterministic_output", "request_policy:all_shards", "response_policy:special"])
        .doc("1.0.0", "[section [section ...]]", "Reports the server's state and statistics.")
}

fn info(engine: &mut Engine, args: &mut Args) -> Result {
    let asked = args.rest();
    let names = |word: &str| asked.iter().any(|name| name.eq_ignore_ascii_case(word.as_bytes()));
    let (all, defaults) =
        (names("all") || names("everything"), asked.is_empty() || names("default"));
    engine.note_peak_memory();
    let mut report = Report::default();
    for (title, shown, write) in SECTIONS {
        let is_implied = match shown {
            Shown::ByDefault => all || defaults,
            Shown::InAll => all,
            Shown::WhileTiming => (all || defaults) && engine.cx.config.request_timing,
            Shown::While(holds) => all || defaults && holds(engine),
            Shown::Never => false,
        };
        if is_implied || names(title) {
            report.begin_section(title);
            write(engine, &mut report);
        }
    }
    for module in engine.catalog().shown_modules() {
        let is_named = module.listing.is_some_and(|(name, _)| names(name));
        let is_implied = is_named || names("modules") || names("everything");
        for section in module.info.iter().filter(|section| is_implied || names(section.title)) {
            report.begin_section(section.title);
            (section.write)(engine, &mut report);
        }
    }
    engine.cx.reply.text(wire_text(report.text()));
    Ok(())
}

fn server(engine: &Engine, out: &mut Report) {
    let uptime = engine.clock.ticks() / NANOS_PER_SECOND;
    out.field("redis_version", engine.redis_version());
    out.field("redloop_version", env!("CARGO_PKG_VERSION"));
    // What Redis itself reports when it was not built from a checkout.
    out.field("redis_git_sha1", "00000000");
    out.field("redis_git_dirty", 0);
    out.field("redis_build_id", concat!("redloop-", env!("CARGO_PKG_VERSION")));
    out.field(
        "redis_mode",
        if engine.cx.config.cluster_enabled { "cluster" } else { "standalone" },
    );
    out.field("os", &*SYSTEM);
    out.field("arch_bits", usize::BITS);
    out.field("multiplexing_api", sockets::POLL_API);
    out.field("process_id", std::process::id());
    out.field("process_supervised", engine.cx.config.supervised.name());
    out.field("run_id", engine.run_id());
    let (port, tls_port) = (engine.cx.config.port, engine.cx.config.tls_port);
    out.field("tcp_port", if port == 0 { tls_port } else { port });
    out.field("server_time_usec", engine.clock.unix_us());
    out.field("uptime_in_seconds", uptime);
    out.field("uptime_in_days", uptime / 86_400);
    out.field("lru_clock", engine.cx.db.lru_clock());
    out.field("executable", EXECUTABLE.to_string_lossy());
    out.field(
        "config_file",
        engine.cx.config.file.as_deref().unwrap_or(Path::new("")).to_string_lossy(),
    );
    out.field("io_threads_active", 0);
    if let Some(deadline) = engine.shutdown_deadline() {
        out.field(
            "shutdown_in_milliseconds",
            deadline.saturating_sub(engine.clock.ticks()) / NANOS_PER_MS,
        );
    }
    let binds: String = engine.cx.config.bind.iter().map(|host| format!("bind={host},")).collect();
    if port != 0 {
        out.field("listener0", format_args!("name=tcp,{binds}port={port}"));
    }
    if !engine.cx.config.unixsocket.is_empty() {
        out.field("listener1", format_args!("name=unix,bind={}", engine.cx.config.unixsocket));
    }
    if tls_port != 0 {
        out.field("listener2", format_args!("name=tls,{binds}port={tls_port}"));
    }
}

fn modules(engine: &Engine, out: &mut Report) {
    for (name, version) in engine.catalog().listings() {
        let unused = "filters=0,usedby=[],using=[],options=[]";
        out.field("module", format_args!("name={name},ver={version},api=1,{unused}"));
    }
}

fn cpu(_: &Engine, out: &mut Report) {
    let Some(usage) = process::cpu_usage() else { return };
    for (suffix, CpuTime { user, system }) in
        [("", usage.process), ("_children", usage.children), ("_main_thread", usage.this_thread)]
    {
        out.field(("used_cpu_sys", suffix), Rounded::<6>(system));
        out.field(("used_cpu_user", suffix), Rounded::<6>(user));
    }
}
