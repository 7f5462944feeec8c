//! Holds the extension interface to its word, with a type and an index that exist only here.

mod changes;
mod large_snapshots;
mod panics;
mod registration;
mod stalls;
mod tally;
mod toy_index;
mod under_load;
mod value_type;

use std::sync::LazyLock;

use super::testing::TestServer;
use crate::commands;
use crate::engine::module::{Catalog, Module};

static MODULES: &[&Module] = &[&tally::MODULE, &toy_index::MODULE];
static CATALOG: LazyLock<Catalog> = LazyLock::new(|| Catalog::new(commands::families(), MODULES));

fn server(settings: &[(&str, &str)]) -> TestServer {
    TestServer::with_catalog(&CATALOG, settings)
}
