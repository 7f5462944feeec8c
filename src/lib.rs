//! A drop-in Redis replacement on one mio event loop.
//!
//! [`Server`] runs one inside your own process, which suits tests. It is the whole public API.
//!
//! ```
//! let server = redloop::Server::start()?;
//! println!("Point any Redis client at {}", server.url());
//! # Ok::<(), std::io::Error>(())
//! ```
//!
//! The rest of this page is a map for readers of the source. `docs/tour/` builds the same design
//! up from small programs, and `cargo doc --document-private-items` shows every module.
//!
//! # One turn of the loop
//!
//! One thread owns every socket and every key. It sleeps until a socket is ready or a deadline comes,
//! reads and runs each ready client within a budget, runs the background jobs, writes the
//! append-only file, and sends the replies. Commands run one after another, so each is atomic
//! without a lock.
//!
//! A request travels one way:
//!
//! ```text
//! socket -> read buffer -> borrowed arguments -> dispatch -> handler -> reply buffer -> socket
//! ```
//!
//! # The layers
//!
//! A module imports only from the layers below it, and `tests/layers.rs` holds it to that.
//!
//! | Layer | What it does | Start reading at |
//! |---|---|---|
//! | `cli` | Flags, subcommands, signals and the log: all that belongs to the process. | `cli/mod.rs` |
//! | `server` | The loop, the listeners and the connections. No lower layer knows a socket. | `server/event_loop.rs` |
//! | `modules` | The types and indexes beyond the core, each in a folder of its own. | `modules/mod.rs` |
//! | `commands` | A table row and a handler for each command, by family. | `commands/hash/counters.rs` |
//! | `engine` | Clients, dispatch, transactions, blocking, pub/sub, ACL, saving and replication. | `engine/dispatch.rs` |
//! | `formats`, `script` | The RDB and AOF formats. The Lua sandbox and its libraries. | `formats/mod.rs`, `script/mod.rs` |
//! | `keyspace` | Databases, entries, expiry, eviction and snapshots. | `keyspace/slot/mod.rs` |
//! | `types` | The dictionary and the collections. They know nothing of clients or the wire. | `types/dict/mod.rs` |
//! | `resp`, `config` | The wire protocol. The table of settings. | `resp/reader.rs` |
//! | `number`, `clock`, `glob` | Numbers as Redis reads and prints them, time and patterns. | `number/mod.rs` |
//! | `words`, `c_string` | Quoting, and text that ends at a NUL. | `words.rs` |
//! | `platform` | All that is particular to an operating system or a processor. | `platform/mod.rs` |
//!
//! # Four ideas that recur
//!
//! - **The engine has no sockets.** Bytes and the time go in, and bytes and the next deadline come
//!   out. So a test can move the clock, and many servers can share a process.
//! - **There is one way to write a key.** A handler edits through a guard, which sees to WATCH,
//!   notifications, blocked clients, memory accounting and a running snapshot.
//! - **A command is one table row.** Dispatch, COMMAND, ACL, HELP and the docs derive from it. The
//!   server hands the table to the engine, so EXEC and EVAL call commands without importing them.
//! - **Long work runs in slices.** Expiry, eviction, freeing and snapshots take a little of each turn, so
//!   there is no fork and no lock.

// Parts of the core serve only modules, and a build may leave those out.
#![cfg_attr(
    not(all(feature = "bloom", feature = "search", feature = "timeseries", feature = "tools")),
    allow(dead_code, unused_imports)
)]

mod c_string;
#[doc(hidden)]
pub mod cli;
mod clock;
mod commands;
mod config;
mod engine;
mod formats;
mod glob;
mod keyspace;
mod modules;
mod number;
mod platform;
mod resp;
mod script;
mod server;
mod types;
mod words;

pub use server::Server;
