//! INFO persistence.

use super::Report;
use crate::engine::Engine;

pub(super) fn persistence(cx: &Engine, out: &mut Report) {
    out.flag("loading", cx.persistence.loading);
    out.flag("async_loading", false);
    out.field("rdb_changes_since_last_save", cx.db.changes);
    out.flag("rdb_bgsave_in_progress", false);
    cx.aof.info(cx).into_iter().for_each(|(name, value)| out.field(name, value));
}
