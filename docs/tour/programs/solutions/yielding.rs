//! Exercise 10: a task gives up the rest of its turn.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::future::poll_fn;
use std::task::{Context, Poll, Waker};

/// No event will come for a task that stops of its own accord, so it puts itself back in line.
async fn yield_now(key: usize, ready: &RefCell<VecDeque<usize>>) {
    let mut has_yielded = false;
    poll_fn(|_| {
        if has_yielded {
            return Poll::Ready(());
        }
        has_yielded = true;
        ready.borrow_mut().push_back(key);
        Poll::Pending
    })
    .await
}

#[test]
fn two_busy_tasks_take_turns() {
    let (ready, order) = (&RefCell::new(VecDeque::from([0, 1])), &RefCell::new(Vec::new()));
    let mut tasks = [0, 1].map(|key| {
        Box::pin(async move {
            for _ in 0..3 {
                order.borrow_mut().push(key);
                yield_now(key, ready).await;
            }
        })
    });
    let next_ready = || ready.borrow_mut().pop_front();
    while let Some(key) = next_ready() {
        let _ = tasks[key].as_mut().poll(&mut Context::from_waker(Waker::noop()));
    }
    assert_eq!(*order.borrow(), [0, 1, 0, 1, 0, 1]);
}
