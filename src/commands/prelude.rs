//! What nearly every family of commands needs.

pub use super::help::help_command;
pub use crate::config::EventClass;
pub use crate::engine::command::flags::*;
pub use crate::engine::command::{Command, Family};
pub(crate) use crate::engine::err;
pub use crate::engine::{Args, Context, Engine, Error, Result, shown};
pub(crate) use crate::number;
pub use crate::resp::{Argv, Reply};
pub use crate::types::Collection;

// The tips that many rows give to cluster clients and proxies.
pub const ON_EVERY_NODE: &[&str] = &["request_policy:all_nodes", "response_policy:all_succeeded"];
pub const VARIES: &[&str] = &["nondeterministic_output"];
pub const UNORDERED: &[&str] = &["nondeterministic_output_order"];
