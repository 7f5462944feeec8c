//! A panic in one module leaves the indexes of the others right.

use std::sync::LazyLock;

use super::{tally, toy_index};
use crate::commands::{self, prelude::*};
use crate::engine::module::{Catalog, Module, ModuleState};
use crate::keyspace::{Entry, Observer};
use crate::modules::testing::TestServer;

static FAULTY: Module =
    Module { families, new_state: Some(|| Box::new(FaultyIndex)), ..Module::EMPTY };

/// The faulty module is first, so it hears of each change before the toy index does.
static MODULES: &[&Module] = &[&FAULTY, &tally::MODULE, &toy_index::MODULE];
static CATALOG: LazyLock<Catalog> = LazyLock::new(|| Catalog::new(commands::families(), MODULES));

struct FaultyIndex;

impl Observer for FaultyIndex {
    fn changed(&mut self, _: usize, key: &[u8], _: Option<&Entry>) {
        assert!(key != b"bad", "a bug on purpose");
    }
}

impl ModuleState for FaultyIndex {
    fn heap_bytes(&self) -> usize {
        0
    }
}

fn families() -> Vec<Family> {
    let fill =
        Command::new("faulty.fill", 1, |cx, _| cx.db.fill(1, |_| panic!("a bug on purpose")));
    vec![Family { group: "faulty", category: Category::empty(), commands: vec![fill.flags(WRITE)] }]
}

#[test]
fn every_change_reaches_the_other_observers() {
    let mut server = TestServer::with_catalog(&CATALOG, &[]);
    assert_eq!(server.run("MSET before 1 bad 2 after 3"), "+OK");
    assert_eq!(server.run("TOY.CHECK"), "+RIGHT");
    assert!(server.run("INFO stats").contains("total_panics:1"));
}

#[test]
fn a_panic_in_a_load_leaves_the_observers_and_the_selected_database_as_they_were() {
    let mut server = TestServer::with_catalog(&CATALOG, &[]);
    for line in ["MULTI", "FAULTY.FILL", "SET k 1"] {
        server.run(line);
    }
    assert!(server.run("EXEC").contains("internal error in 'faulty.fill'"));
    server.connect("127.0.0.1:5001");
    assert_eq!(server.run("GET k"), "$1 1");
    assert_eq!(server.run("TOY.CHECK"), "+RIGHT");
}
