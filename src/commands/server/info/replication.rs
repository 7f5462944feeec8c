//! INFO replication.

use super::Report;
use crate::engine::Engine;

pub(super) fn replication(_: &Engine, out: &mut Report) {
    out.field("role", "master");
    out.field("connected_slaves", 0);
}
