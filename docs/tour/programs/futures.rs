//! Chapter 10: the same loop, with the compiler keeping each client's place.

mod network;
mod parser;
mod store;

use std::cell::RefCell;
use std::collections::HashMap;
use std::future::poll_fn;
use std::io;
use std::net::TcpListener;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use network::Network;
use store::Store;

/// A client's conversation, stopped at one of its `.await`s.
type Task<'a> = Pin<Box<dyn Future<Output = io::Result<()>> + 'a>>;

fn main() -> io::Result<()> {
    serve(network::listen(6410)?)
}

pub fn serve(listener: TcpListener) -> io::Result<()> {
    let network = RefCell::new(Network::new(listener)?);
    let store = RefCell::new(Store::default());
    let mut tasks: HashMap<usize, Task> = HashMap::new();
    // A token already says which task an event is for, so nothing needs a real waker.
    let mut context = Context::from_waker(Waker::noop());
    loop {
        let timeout = store.borrow().time_to_next_deadline();
        let ready = network.borrow_mut().wait(timeout)?;
        for key in ready {
            if !network.borrow().clients.contains(key) {
                continue;
            }
            let task = tasks.entry(key).or_insert_with(|| Box::pin(talk(key, &network, &store)));
            if task.as_mut().poll(&mut context).is_ready() {
                tasks.remove(&key);
                network.borrow_mut().clients.remove(key);
            }
        }
        while store.borrow_mut().expire_one() {}
    }
}

/// This reads like chapter 1, and runs like chapter 5.
async fn talk(key: usize, network: &RefCell<Network>, store: &RefCell<Store>) -> io::Result<()> {
    loop {
        let request = read_request(key, network).await?;
        let reply = store.borrow_mut().run(&request);
        write_reply(key, network, &reply).await?;
    }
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
