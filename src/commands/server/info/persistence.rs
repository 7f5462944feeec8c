//! INFO persistence.

use super::Report;
use crate::engine::Engine;

pub(super) fn persistence(cx: &Engine, out: &mut Report) {
    out.flag("loading", false);
    out.flag("async_loading", false);
    out.field("rdb_changes_since_last_save", cx.db.changes);
    out.flag("rdb_bgsave_in_progress", false);
    out.flag("aof_enabled", false);
    out.flag("aof_rewrite_in_progress", false);
}
