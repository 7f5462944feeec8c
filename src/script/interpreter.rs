//! One sandboxed Lua state: compiles scripts, loads libraries, and runs either to a reply.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use super::from_reply::COUNTED;
use super::sandbox::{self, Globals};
use super::vm::{Handle, Kind, Result, Stack, Vm};
use super::{Debugger, Function, Host, lossy, registration, to_reply};
use crate::c_string::before_nul;
use crate::resp::{Argv, Protocol, Reply, Request};

/// Left alone, Lua lets the garbage of compiling grow as large as all the code that it keeps.
const COLLECTED_KB_PER_LOAD: i32 = 2;

/// Scripts and functions live in separate states, so that flushing one leaves the other alone.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Scripts,
    Functions,
}

/// What the native functions of one state share.
#[derive(Default)]
pub struct Context {
    /// The protocol of the replies that the script gets.
    pub protocol: Cell<Protocol>,
    /// Buffers for `redis.call`, kept so that it allocates nothing.
    pub request: RefCell<Request>,
    pub reply: RefCell<Reply>,
    /// The functions so far, while a library is loading.
    pub registered: RefCell<Option<Vec<Function>>>,
    /// Whether the script has called `collectgarbage`, and so may have stopped the collector.
    pub collector_used: Cell<bool>,
    pub debugger: RefCell<Option<Rc<Debugger>>>,
    /// The source and line of the error that is ending the script.
    failed_at: Cell<Option<String>>,
}

pub struct Invocation<'a> {
    pub code: &'a Handle,
    /// A digest or a function's name, for errors.
    pub name: &'a [u8],
    pub keys: Argv<'a>,
    pub arguments: Argv<'a>,
    pub debugger: Option<Rc<Debugger>>,
}

pub struct Interpreter {
    vm: Vm,
    purpose: Purpose,
    globals: Globals,
    loading_globals: Handle,
    error_handler: Handle,
}

impl Interpreter {
    pub fn new(host: &mut (dyn Host + 'static), purpose: Purpose) -> Self {
        let vm = Vm::new();
        let (globals, loading_globals, error_handler) = vm.enter(host, |lua| {
            let globals = sandbox::build(lua, purpose);
            registration::push_globals(lua);
            let loading_globals = lua.keep();
            lua.push_native(note_location);
            (globals, loading_globals, lua.keep())
        });
        Self { vm, purpose, globals, loading_globals, error_handler }
    }

    pub fn purpose(&self) -> Purpose {
        self.purpose
    }

    pub fn used_bytes(&self) -> usize {
        self.vm.used_bytes()
    }

    /// About how much [`compact`](Self::compact) could give back to the system.
    pub fn surplus_bytes(&self) -> usize {
        self.vm.surplus_bytes()
    }

    /// Frees all that the scripts so far have left behind.
    pub fn compact(&self, host: &mut (dyn Host + 'static)) {
        self.vm.enter(host, |lua| {
            if self.purpose == Purpose::Scripts {
                lua.push_kept(&self.globals.real);
                for name in ["KEYS", "ARGV"] {
                    lua.push_table(0);
                    lua.set_field(-2, name);
                }
            }
            lua.compact();
        });
    }

    /// An error is a whole reply's text.
    pub fn compile(
        &self,
        host: &mut (dyn Host + 'static),
        code: &[u8],
    ) -> std::result::Result<Handle, String> {
        self.vm.enter(host, |lua| {
            lua.step_collector(COLLECTED_KB_PER_LOAD);
            match lua.compile(code, b"@user_script") {
                Ok(()) => Ok(lua.keep()),
                Err(_) => {
                    Err(format!("ERR Error compiling script (new function): {}", message(lua)))
                }
            }
        })
    }

    /// Runs a library's code, and returns what it registered. An error is a whole reply's text.
    pub fn load_library(
        &self,
        host: &mut (dyn Host + 'static),
        code: &[u8],
    ) -> std::result::Result<Vec<Function>, String> {
        self.vm.enter(host, |lua| {
            lua.step_collector(COLLECTED_KB_PER_LOAD);
            if lua.compile(code, b"@user_function").is_err() {
                return Err(format!("ERR Error compiling function: {}", message(lua)));
            }
            lua.context().registered.replace(Some(Vec::new()));
            self.show_globals(lua, &self.loading_globals);
            let outcome = lua.call(0, Some(0), None);
            self.show_globals(lua, &self.globals.real);
            let functions = lua.context().registered.take().unwrap_or_default();
            match outcome {
                Err(_) => {
                    Err(format!("ERR Error registering functions: {}", lossy(&failure(lua).0)))
                }
                Ok(()) if functions.is_empty() => Err("ERR No functions registered".into()),
                Ok(()) => Ok(functions),
            }
        })
    }

    /// Runs a script or a function, and writes its result or its error to the host's reply.
    pub fn run(&self, host: &mut (dyn Host + 'static), invocation: &Invocation) {
        self.vm.enter(host, |lua| {
            let context = lua.context();
            context.protocol.set(Protocol::Resp2);
            lua.pace_collector();
            if invocation.debugger.is_some() {
                lua.follow_lines();
            }
            context.debugger.replace(invocation.debugger.clone());
            let outcome = self.call(lua, invocation).and_then(|()| lua.check_stopped());
            context.debugger.take();
            let outcome = outcome
                .and_then(|()| lua.with_stack_and_host(|lua, host| to_reply::write(lua, host)));
            if let Err(raise) = outcome {
                lua.push_raised(raise, 0);
                write_failure(lua, invocation.name);
            }
            lua.set_top(0);
            if context.collector_used.take() {
                lua.restore_collector();
            }
            if lua.is_crowded() {
                lua.collect_garbage();
            }
        });
    }

    /// Leaves the result, or the error, on top of the stack.
    fn call(&self, lua: &mut Stack, invocation: &Invocation) -> Result {
        lua.push_kept(&self.error_handler);
        lua.push_kept(invocation.code);
        push_list(lua, invocation.keys);
        push_list(lua, invocation.arguments);
        if self.purpose == Purpose::Functions {
            return lua.call(2, Some(1), Some(1));
        }
        // A script finds the two lists among its globals.
        lua.push_kept(&self.globals.real);
        lua.insert(-3);
        lua.set_field(-3, "ARGV");
        lua.set_field(-2, "KEYS");
        lua.pop(1);
        lua.call(0, Some(1), Some(1))
    }

    /// Chooses the table in which Lua code finds its global names.
    fn show_globals(&self, lua: &mut Stack, globals: &Handle) {
        lua.push_kept(&self.globals.metatable);
        lua.push_kept(globals);
        lua.set_field(-2, "__index");
        lua.pop(1);
    }
}

fn push_list(lua: &mut Stack, items: Argv) {
    lua.push_table(items.len());
    for (index, item) in (1..).zip(items.iter()) {
        lua.push_bytes(item);
        lua.set_index(-2, index);
    }
}

/// Sees an uncaught error while the frames that raised it are still there.
fn note_location(lua: &mut Stack) -> Result<i32> {
    let frame =
        lua.frame(1).and_then(|frame| if frame.is_native { lua.frame(2) } else { Some(frame) });
    lua.context().failed_at.set(frame.map(|frame| format!("{}:{}", frame.source, frame.line)));
    Ok(1)
}

fn write_failure(lua: &mut Stack, name: &[u8]) {
    let (mut text, counted) = failure(lua);
    if let Some(location) = lua.context().failed_at.take() {
        text.extend(format!(" script: {}, on {location}.", lossy(name)).bytes());
    }
    lua.with_host(|host| {
        host.note_error(&text, counted);
        host.reply().error(&text);
    });
}

/// The reply for the error value on top, and whether statistics have already counted it.
pub(super) fn failure(lua: &mut Stack) -> (Vec<u8>, bool) {
    if let Some(why) = lua.stopped() {
        return (why.into(), false);
    }
    let text = match lua.kind(-1) {
        Kind::Table => {
            lua.get_field(-1, COUNTED);
            lua.get_field(-2, "err");
            let text = lua.bytes(-1).map_or(b"ERR unknown error".as_slice(), before_nul);
            return (text.to_vec(), lua.is_true(-2));
        }
        Kind::Boolean if lua.is_true(-1) => b"true".as_slice(),
        Kind::Boolean => b"false",
        other => lua.bytes(-1).map_or(other.name().as_bytes(), before_nul),
    };
    ([b"ERR ", text].concat(), false)
}

fn message(lua: &Stack) -> String {
    lossy(lua.bytes(-1).unwrap_or_default()).into_owned()
}
