//! The requests propagated in place of a group's reads and claims, which depend on time.

use crate::engine::Context;
use crate::resp::Request;
use crate::types::stream::{Group, Id, Pending};

/// The names by which a command addresses one consumer.
#[derive(Clone, Copy)]
pub struct ConsumerPath<'a> {
    pub key: &'a [u8],
    pub group: &'a [u8],
    pub consumer: &'a [u8],
}

/// What one consumer's command did, gathered while its stream is open.
pub struct Effects<'a> {
    path: ConsumerPath<'a>,
    /// `None` while nothing is propagated.
    requests: Option<Vec<Request>>,
}

impl<'a> Effects<'a> {
    pub fn new(cx: &Context, path: ConsumerPath<'a>) -> Self {
        Self { path, requests: cx.propagation.is_on().then(Vec::new) }
    }

    pub fn consumer_created(&mut self) {
        self.add(|request, path| {
            request.extend(["XGROUP", "CREATECONSUMER"]);
            request.extend([path.key, path.group, path.consumer]);
        });
    }

    pub fn assigned(&mut self, id: Id, group: &Group) {
        self.add(|request, path| push_claim(request, path, id, &group.pending()[&id], group));
    }

    /// A pending entry had left the stream, so its record has gone too.
    pub fn dropped(&mut self, id: Id) {
        self.add(|request, path| {
            request.extend([b"XACK", path.key, path.group, id.text().as_ref()])
        });
    }

    pub fn group_moved(&mut self, group: &Group) {
        self.add(|request, path| {
            request.extend(["XGROUP", "SETID"]);
            request.extend([path.key, path.group, group.last_id.text().as_ref(), b"ENTRIESREAD"]);
            request.push_integer(
                group.entries_read.map_or(-1, |read| read.min(i64::MAX as u64) as i64),
            );
        });
    }

    pub fn send(self, cx: &mut Context) {
        for effect in self.requests.into_iter().flatten() {
            cx.propagation.send_instead(|request| *request = effect);
        }
    }

    fn add(&mut self, build: impl FnOnce(&mut Request, ConsumerPath)) {
        if let Some(requests) = &mut self.requests {
            let mut request = Request::default();
            build(&mut request, self.path);
            requests.push(request);
        }
    }
}

fn push_claim(request: &mut Request, path: ConsumerPath, id: Id, pending: &Pending, group: &Group) {
    request.extend([b"XCLAIM", path.key, path.group, pending.consumer_name(), b"0"]);
    request.extend([id.text().as_ref(), b"TIME"]);
    request.push_integer(pending.delivered_at);
    request.push(b"RETRYCOUNT");
    request.push_integer(pending.deliveries as i64);
    request.extend(["FORCE", "JUSTID", "LASTID"]);
    request.push(group.last_id.text().as_ref());
}
