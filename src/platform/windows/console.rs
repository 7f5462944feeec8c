//! Hears of Ctrl-C, Ctrl-Break and the closing of the console, which stand in for signals.
//!
//! Windows calls the handler on a new thread, so it may take locks as any other code does.

use std::sync::{Mutex, PoisonError};
use std::{io, thread};

use windows_sys::Win32::System::Console::{CTRL_BREAK_EVENT, CTRL_C_EVENT, SetConsoleCtrlHandler};

use super::succeeded;
use crate::platform::common::Shutdown;

/// It returns false to let the request end the process.
type Listener = Box<dyn Fn(Shutdown) -> bool + Send>;

static LISTENER: Mutex<Option<Listener>> = Mutex::new(None);

/// The new listener replaces any earlier one.
pub fn listen(listener: impl Fn(Shutdown) -> bool + Send + 'static) -> io::Result<()> {
    let mut current = LISTENER.lock().unwrap_or_else(PoisonError::into_inner);
    if current.replace(Box::new(listener)).is_some() {
        return Ok(());
    }
    // SAFETY: the handler has the signature that Windows expects, and lives as long as the process.
    succeeded(unsafe { SetConsoleCtrlHandler(Some(handle), 1) })
}

extern "system" fn handle(event: u32) -> i32 {
    let request = if event == CTRL_C_EVENT { Shutdown::Interrupt } else { Shutdown::Terminate };
    let is_handled = LISTENER.lock().is_ok_and(|it| it.as_ref().is_some_and(|hear| hear(request)));
    if is_handled && !matches!(event, CTRL_C_EVENT | CTRL_BREAK_EVENT) {
        // The console is closing, and Windows ends the process as soon as this returns. Waiting
        // gives the main thread the few seconds that are allowed, in which to save and exit.
        loop {
            thread::park();
        }
    }
    is_handled.into()
}
