//! Exercise 10: chapter 10's server, with tasks that yield. Comments mark what is new.

#[path = "../network.rs"]
mod network;
#[path = "../parser.rs"]
mod parser;
#[path = "../store.rs"]
mod store;

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap};
use std::future::poll_fn;
use std::io;
use std::net::TcpListener;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use network::Network;
use store::Store;

/// New: how many requests a task runs before it lets the others have a turn.
const BUDGET: usize = 100;

type Ready = RefCell<BTreeSet<usize>>;
type Task<'a> = Pin<Box<dyn Future<Output = io::Result<()>> + 'a>>;

fn main() -> io::Result<()> {
    serve(network::listen(6410)?)
}

pub fn serve(listener: TcpListener) -> io::Result<()> {
    let network = RefCell::new(Network::new(listener)?);
    let store = RefCell::new(Store::default());
    // New: the ready set of chapter 6. The poll does not sleep while it holds a task.
    let ready = Ready::default();
    let mut tasks: HashMap<usize, Task> = HashMap::new();
    let mut context = Context::from_waker(Waker::noop());
    loop {
        let timeout = if ready.borrow().is_empty() {
            store.borrow().time_to_next_deadline()
        } else {
            Some(Duration::ZERO)
        };
        ready.borrow_mut().extend(network.borrow_mut().wait(timeout)?);
        for key in ready.take() {
            if !network.borrow().clients.contains(key) {
                continue;
            }
            let task =
                tasks.entry(key).or_insert_with(|| Box::pin(talk(key, &network, &store, &ready)));
            if task.as_mut().poll(&mut context).is_ready() {
                tasks.remove(&key);
                network.borrow_mut().clients.remove(key);
            }
        }
        while store.borrow_mut().expire_one() {}
    }
}

async fn talk(
    key: usize,
    network: &RefCell<Network>,
    store: &RefCell<Store>,
    ready: &Ready,
) -> io::Result<()> {
    loop {
        for _ in 0..BUDGET {
            let request = read_request(key, network).await?;
            let reply = store.borrow_mut().run(&request);
            write_reply(key, network, &reply).await?;
        }
        yield_now(key, ready).await;
    }
}

/// New: no event will come for a task that stops of its own accord, so it puts itself back in line.
async fn yield_now(key: usize, ready: &Ready) {
    let mut has_yielded = false;
    poll_fn(|_| {
        if has_yielded {
            return Poll::Ready(());
        }
        has_yielded = true;
        ready.borrow_mut().insert(key);
        Poll::Pending
    })
    .await
}

async fn read_request(key: usize, network: &RefCell<Network>) -> io::Result<Vec<String>> {
    poll_fn(|_| match network.borrow_mut().clients[key].next_request() {
        Ok(Some(request)) => Poll::Ready(Ok(request)),
        Ok(None) => Poll::Pending,
        Err(error) => Poll::Ready(Err(error)),
    })
    .await
}

async fn write_reply(key: usize, network: &RefCell<Network>, reply: &str) -> io::Result<()> {
    network.borrow_mut().clients[key].output.extend(reply.as_bytes());
    poll_fn(|_| {
        let client = &mut network.borrow_mut().clients[key];
        client.flush()?;
        if client.output.is_empty() {
            return Poll::Ready(Ok(()));
        }
        Poll::Pending
    })
    .await
}

#[test]
fn two_busy_tasks_take_turns() {
    let (ready, order) = (&Ready::new(BTreeSet::from([0, 1])), &RefCell::new(Vec::new()));
    let mut tasks = [0, 1].map(|key| {
        Box::pin(async move {
            for _ in 0..3 {
                order.borrow_mut().push(key);
                yield_now(key, ready).await;
            }
        })
    });
    while !ready.borrow().is_empty() {
        for key in ready.take() {
            let _ = tasks[key].as_mut().poll(&mut Context::from_waker(Waker::noop()));
        }
    }
    assert_eq!(*order.borrow(), [0, 1, 0, 1, 0, 1]);
}
