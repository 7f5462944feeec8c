//! An entry keeps what it is given, and stays on its thread.

use super::*;
use crate::types::Kind;

#[test]
fn agrees_with_a_tuple_through_every_change_of_shape() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut bytes = |lengths: [usize; 4]| vec![rng.u8(..); lengths[rng.usize(..4)]];
    for round in 0..500 {
        let (key, name) = (bytes([0, 5, 65535, 65536]), bytes([0, 5, 65535, 65536]));
        let value = bytes([0, 7, 1024, 1025]);
        let (first, second) = ((round % 2 == 0).then_some(7), (round % 3 == 0).then_some(-9));

        let entry = Entry::new_string(&key, &value, first);
        entry.set_access(0xff_fffe);
        let copy = entry.clone();
        let moved = entry.rebuilt(&name, second);
        assert_eq!((copy.key(), copy.string(), copy.deadline()), (&*key, Some(&*value), first));
        assert_eq!((moved.key(), moved.string()), (&*name, Some(&*value)));
        assert_eq!((moved.deadline(), moved.access()), (second, 0xff_fffe));
    }
}

#[test]
fn a_payload_comes_back_only_as_its_own_type() {
    let entry = Entry::new(b"k", List::default(), None).rebuilt(b"name", Some(1));
    assert_eq!(entry.kind(), Kind::List);
    assert!(entry.payload::<List>().is_some());
    assert!(entry.payload::<Set>().is_none() && entry.string().is_none());
}

/// A type that is `Send` or `Sync` gets this trait more than once, and then `_` below is ambiguous.
trait StaysOnItsThread<Reason> {
    const CHECK: () = ();
}

struct IsSend;
struct IsSync;

impl<T> StaysOnItsThread<()> for T {}
impl<T: Send> StaysOnItsThread<IsSend> for T {}
impl<T: Sync> StaysOnItsThread<IsSync> for T {}

// An entry may hold an `Rc` and a `Cell`, so it must be neither.
const _: () = <Entry as StaysOnItsThread<_>>::CHECK;
