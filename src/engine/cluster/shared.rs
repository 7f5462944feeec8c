//! All that the threads of a cluster have in common: the layout, and a mailbox for each node.
//!
//! No lock here is held while another is taken, or while a thread waits.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::layout::{Layout, NodeIndex};
use crate::engine::{Engine, Wake};

/// Work for a node's own thread, which does it between two commands.
pub type Task = Box<dyn FnOnce(&mut Engine) + Send>;

#[derive(Default)]
struct Mailbox {
    tasks: Vec<Task>,
    wake: Option<Wake>,
    /// The node has stopped. Its tasks are dropped, which tells whoever waits for one.
    is_closed: bool,
}

pub struct Shared {
    layout: Mutex<Arc<Layout>>,
    /// Goes up with each change, so that a node can trust its copy without taking the lock.
    version: AtomicU64,
    mailboxes: Vec<Mutex<Mailbox>>,
    /// Each node's replication offset, as of its last turn.
    pub offsets: Vec<AtomicU64>,
}

impl Shared {
    pub fn new(layout: Layout) -> Self {
        Self {
            version: AtomicU64::new(0),
            mailboxes: layout.nodes.iter().map(|_| Mutex::default()).collect(),
            offsets: layout.nodes.iter().map(|_| AtomicU64::new(0)).collect(),
            layout: Mutex::new(Arc::new(layout)),
        }
    }

    pub fn layout(&self) -> Arc<Layout> {
        lock(&self.layout).clone()
    }

    pub fn version(&self) -> u64 {
        self.version.load(Ordering::Acquire)
    }

    /// Every request that begins after this sees the change, on whichever node.
    pub fn change_layout<R>(&self, change: impl FnOnce(&mut Layout) -> R) -> R {
        let mut layout = lock(&self.layout);
        let outcome = change(Arc::make_mut(&mut layout));
        self.version.fetch_add(1, Ordering::Release);
        drop(layout);
        // A node acts on a new layout ahead of any task, so an empty one is enough to tell it.
        (0..self.mailboxes.len()).for_each(|node| self.post(node, Box::new(|_| {})));
        outcome
    }

    pub fn post(&self, node: NodeIndex, task: Task) {
        let mut mailbox = lock(&self.mailboxes[node]);
        if mailbox.is_closed {
            return;
        }
        mailbox.tasks.push(task);
        if let Some(wake) = mailbox.wake.as_ref().filter(|_| mailbox.tasks.len() == 1) {
            wake();
        }
    }

    pub fn has_tasks(&self, node: NodeIndex) -> bool {
        !lock(&self.mailboxes[node]).tasks.is_empty()
    }

    pub fn take_tasks(&self, node: NodeIndex) -> Vec<Task> {
        std::mem::take(&mut lock(&self.mailboxes[node]).tasks)
    }

    pub fn open_mailbox(&self, node: NodeIndex, wake: Option<Wake>) {
        lock(&self.mailboxes[node]).wake = wake;
    }

    pub fn close_mailbox(&self, node: NodeIndex) {
        *lock(&self.mailboxes[node]) = Mailbox { is_closed: true, ..Mailbox::default() };
    }
}

/// A panic on one thread stops the cluster, and the others must still get to their end.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
