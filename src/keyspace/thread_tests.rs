//! An entry may hold an `Rc` and a `Cell`, so it must stay on its thread. The compiler checks that.

use super::entry::Entry;

/// A type that is `Send` or `Sync` gets this trait more than once, and then `_` below is ambiguous.
trait StaysOnItsThread<Reason> {
    const CHECK: () = ();
}

struct IsSend;
struct IsSync;

impl<T> StaysOnItsThread<()> for T {}
impl<T: Send> StaysOnItsThread<IsSend> for T {}
impl<T: Sync> StaysOnItsThread<IsSync> for T {}

const _: () = <Entry as StaysOnItsThread<_>>::CHECK;
