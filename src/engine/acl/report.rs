//! What ACL GETUSER, ACL LOG and INFO show of users and refusals.

use super::selector::Selector;
use super::{Acl, User};
use crate::engine::{Engine, Report};
use crate::resp::Reply;

impl User {
    /// The reply to ACL GETUSER.
    pub fn write_fields(&self, reply: &mut Reply) {
        let flags = self.flags();
        reply.map(6 + usize::from(!self.root.databases.allows_all()));
        reply.field("flags").set(flags.len());
        flags.iter().for_each(|flag| reply.bulk(flag));
        reply.field("passwords").bulks(self.password_hashes.iter());
        write_selector_fields(reply, &self.root);
        reply.field("selectors").array(self.extra.len());
        for selector in &self.extra {
            reply.map(3 + usize::from(!selector.databases.allows_all()));
            write_selector_fields(reply, selector);
        }
    }
}

fn write_selector_fields(reply: &mut Reply, selector: &Selector) {
    reply.field("commands").bulk(selector.commands.describe());
    reply.field("keys").bulk(selector.describe_keys());
    reply.field("channels").bulk(selector.describe_channels());
    if !selector.databases.allows_all() {
        reply.field("databases").bulk(selector.databases.describe());
    }
}

impl Engine {
    /// The reply to ACL LOG: the newest entries, up to `most` of them.
    pub fn write_acl_log(&mut self, most: usize) {
        let (entries, reply, now) = (&self.acl.log.entries, &mut self.cx.reply, self.cx.db.now);
        let count = entries.len().min(most);
        reply.array(count);
        for entry in entries.iter().take(count) {
            reply.map(10);
            reply.field("count").integer(entry.count);
            reply.field("reason").bulk(entry.incident.reason.name());
            reply.field("context").bulk(entry.incident.context);
            reply.field("object").bulk(&entry.incident.object);
            reply.field("username").bulk(&entry.incident.user_name);
            reply.field("age-seconds").double((now - entry.updated_at) as f64 / 1000.0);
            reply.field("client-info").bulk(&entry.client_info);
            reply.field("entry-id").integer(entry.id);
            reply.field("timestamp-created").integer(entry.created_at);
            reply.field("timestamp-last-updated").integer(entry.updated_at);
        }
    }

    /// Empties ACL LOG. The totals stay.
    pub fn clear_acl_log(&mut self) {
        self.acl.log.entries.clear();
    }
}

impl Acl {
    /// Its part of INFO stats.
    pub fn write_info(&self, out: &mut Report) {
        let denials = self.log.denials;
        out.field("acl_access_denied_auth", denials.auth);
        out.field("acl_access_denied_cmd", denials.command);
        out.field("acl_access_denied_key", denials.key);
        out.field("acl_access_denied_channel", denials.channel);
        out.field("acl_access_denied_tls_cert", denials.certificate);
        out.field("acl_access_denied_db", denials.database);
    }
}
