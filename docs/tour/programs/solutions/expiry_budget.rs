//! Exercise 5: at most 100 keys expire in a turn.

use std::time::Duration;

use super::store::Store;

fn expire_some(store: &mut Store) {
    for _ in 0..100 {
        if !store.expire_one() {
            return;
        }
    }
}

#[test]
fn the_loop_does_not_sleep_while_keys_are_due() {
    let mut store = Store::default();
    for key in 0..250 {
        store.run(&super::request(&format!("SET {key} value PX 0")));
    }
    for left in [":150\r\n", ":50\r\n", ":0\r\n"] {
        // A deadline in the past gives a timeout of zero, so the next turn comes at once.
        let timeout = store.time_to_next_deadline();
        assert_eq!(timeout, Some(Duration::ZERO));
        expire_some(&mut store);
        assert_eq!(store.run(&super::request("DBSIZE")), left);
    }
    assert_eq!(store.time_to_next_deadline(), None);
}
