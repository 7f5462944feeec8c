//! The `redis` table, also known as `server`.

use super::vm::{Kind, Raise, Result, Stack};
use super::{Purpose, debugger, digest, from_reply, lossy, recycle, truncate};
use crate::c_string::before_nul;
use crate::number::DoubleText;
use crate::resp::{Argv, Protocol, Reply, Request};

const LOG_LEVELS: [(&str, log::Level); 4] = [
    ("LOG_DEBUG", log::Level::Trace),
    ("LOG_VERBOSE", log::Level::Debug),
    ("LOG_NOTICE", log::Level::Info),
    ("LOG_WARNING", log::Level::Warn),
];
const TO_AOF: i64 = 1;
const TO_REPLICAS: i64 = 2;

/// Pushes the table that running code gets.
pub fn push(lua: &mut Stack, purpose: Purpose) {
    push_basics(lua);
    lua.set_functions(&[
        ("call", call),
        ("pcall", pcall),
        ("error_reply", error_reply),
        ("status_reply", status_reply),
        ("sha1hex", sha1hex),
        ("setresp", setresp),
        ("set_repl", set_repl),
        ("acl_check_cmd", acl_check_cmd),
    ]);
    if purpose == Purpose::Scripts {
        // Effects are always what is replicated.
        lua.set_functions(&[
            ("replicate_commands", |lua| return_boolean(lua, true)),
            ("breakpoint", debugger::breakpoint),
            ("debug", debugger::debug),
        ]);
    }
    for (name, targets) in [
        ("REPL_NONE", 0),
        ("REPL_AOF", TO_AOF),
        ("REPL_SLAVE", TO_REPLICAS),
        ("REPL_REPLICA", TO_REPLICAS),
        ("REPL_ALL", TO_AOF | TO_REPLICAS),
    ] {
        lua.push_number(targets as f64);
        lua.set_field(-2, name);
    }
}

/// Pushes a table with the part that a library may use even while it loads.
pub fn push_basics(lua: &mut Stack) {
    lua.push_table(0);
    lua.set_functions(&[("log", log)]);
    for (number, (name, _)) in (0..).zip(LOG_LEVELS) {
        lua.push_number(number);
        lua.set_field(-2, name);
    }
    let version = lua.with_host(|host| host.version());
    lua.set_strings(&[("REDIS_VERSION", version)]);
    let parts = version.split('.').filter_map(|part| part.parse::<u32>().ok());
    lua.push_number(parts.fold(0, |number, part| number << 8 | part));
    lua.set_field(-2, "REDIS_VERSION_NUM");
}

/// Pops the API into the table under it, by both its names.
pub fn install(lua: &mut Stack) {
    lua.push_copy(-1);
    lua.set_field(-3, "server");
    lua.set_field(-2, "redis");
}

/// An error of the API itself, in the form that a failed command's has.
pub fn refusal(text: &str) -> Raise {
    Raise::Reply(format!("ERR {text}"))
}

fn return_boolean(lua: &mut Stack, value: bool) -> Result<i32> {
    lua.push_boolean(value);
    Ok(1)
}

fn call(lua: &mut Stack) -> Result<i32> {
    lua.check_stopped()?;
    let context = lua.context();
    let (mut request, mut reply) = (context.request.borrow_mut(), context.reply.borrow_mut());
    read_request(lua, &mut request)?;
    execute(lua, request.argv(), &mut reply);
    recycle(&mut request);
    lua.set_top(0);
    let failed = reply.unsent().starts_with(b"-");
    let pushed = from_reply::push(lua, &mut reply.unsent());
    reply.clear();
    pushed.and(if failed { Err(Raise::Top) } else { Ok(1) })
}

/// Runs a command for the script, and leaves only its reply in `reply`.
#[inline]
pub fn execute(lua: &Stack, request: Argv, reply: &mut Reply) {
    reply.clear();
    reply.set_protocol(lua.context().protocol.get());
    lua.with_host(|host| host.call(request, reply));
    if let Some(debugger) = lua.debugger() {
        debugger.note_call(request, reply.unsent());
    }
}

fn pcall(lua: &mut Stack) -> Result<i32> {
    lua.check_stopped()?;
    call(lua).or_else(|raise| match raise {
        Raise::Top | Raise::Reply(_) => return_error(lua, raise),
        other => Err(other),
    })
}

fn return_error(lua: &mut Stack, raise: Raise) -> Result<i32> {
    lua.push_error(raise);
    Ok(1)
}

fn read_request(lua: &Stack, request: &mut Request) -> Result {
    request.clear();
    if lua.top() == 0 {
        return Err(refusal("Please specify at least one argument for this redis lib call"));
    }
    // One string may be given thousands of times.
    let mut size = 0;
    for index in 1..=lua.top() {
        match lua.kind(index) {
            Kind::Number => push_number(request, lua.check_number(index)?),
            Kind::String => {
                let argument = lua.check_bytes(index)?;
                size += argument.len();
                lua.check_size(size)?;
                request.push(argument);
            }
            _ => {
                return Err(refusal("Lua redis lib command arguments must be strings or integers"));
            }
        }
    }
    Ok(())
}

/// Lua's own conversion keeps 14 digits, and would write a large round number with an exponent.
fn push_number(request: &mut Request, number: f64) {
    if number as i64 as f64 == number && number.abs() <= (1u64 << 62) as f64 {
        request.push_integer(number as i64);
    } else if number.is_nan() {
        request.push(if number.is_sign_negative() { b"-nan" } else { b"nan" });
    } else {
        request.push(DoubleText::new(number).as_bytes());
    }
}

fn has_only_a_string(lua: &Stack) -> bool {
    lua.top() == 1 && lua.kind(1) == Kind::String
}

fn error_reply(lua: &mut Stack) -> Result<i32> {
    if !has_only_a_string(lua) {
        return return_error(lua, refusal("wrong number or type of arguments"));
    }
    let text = before_nul(lua.check_bytes(1)?);
    let text = text.strip_prefix(b"-").unwrap_or(text);
    let (code, mut message) = match memchr::memchr(b' ', text) {
        Some(space) => text.split_at(space + 1),
        None => (b"ERR ".as_slice(), text),
    };
    while let [b'\r' | b'\n', rest @ ..] | [rest @ .., b'\r' | b'\n'] = message {
        message = rest;
    }
    lua.push_built(&[code, message].concat())?;
    lua.wrap_in_table("err");
    Ok(1)
}

fn status_reply(lua: &mut Stack) -> Result<i32> {
    if !has_only_a_string(lua) {
        return return_error(lua, refusal("wrong number or type of arguments"));
    }
    lua.wrap_in_table("ok");
    Ok(1)
}

fn sha1hex(lua: &mut Stack) -> Result<i32> {
    if lua.top() != 1 {
        return Err(refusal("wrong number of arguments"));
    }
    lua.push_bytes(digest(lua.bytes(1).unwrap_or_default()));
    Ok(1)
}

fn only_integer(lua: &Stack, function: &str) -> Result<i64> {
    if lua.top() != 1 {
        return Err(refusal(&format!("redis.{function}() requires one argument.")));
    }
    Ok(lua.number(1).map_or(0, truncate))
}

fn setresp(lua: &mut Stack) -> Result<i32> {
    lua.context().protocol.set(match only_integer(lua, "setresp")? {
        2 => Protocol::Resp2,
        3 => Protocol::Resp3,
        _ => return Err(refusal("RESP version must be 2 or 3.")),
    });
    Ok(0)
}

fn set_repl(lua: &mut Stack) -> Result<i32> {
    let targets = only_integer(lua, "set_repl")?;
    if targets & !(TO_AOF | TO_REPLICAS) != 0 {
        return Err(refusal(
            "Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.",
        ));
    }
    lua.with_host(|host| {
        host.set_propagation_targets(targets & TO_AOF != 0, targets & TO_REPLICAS != 0)
    });
    Ok(0)
}

fn acl_check_cmd(lua: &mut Stack) -> Result<i32> {
    let mut request = Request::default();
    read_request(lua, &mut request)?;
    let allowed = lua.with_host(|host| host.may_call(request.argv()));
    let unknown = || refusal("Invalid command passed to redis.acl_check_cmd()");
    return_boolean(lua, allowed.ok_or_else(unknown)?)
}

fn log(lua: &mut Stack) -> Result<i32> {
    if lua.top() < 2 {
        return Err(refusal("redis.log() requires two arguments or more."));
    }
    let level = lua.number(1).map(truncate);
    let level = level.ok_or_else(|| refusal("First argument must be a number (log level)."))?;
    let level = usize::try_from(level).ok().and_then(|level| LOG_LEVELS.get(level));
    let &(_, level) = level.ok_or_else(|| refusal("Invalid log level."))?;
    if log::log_enabled!(level) {
        let words = (2..=lua.top()).filter_map(|index| lua.bytes(index));
        lua.check_size(words.clone().map(<[u8]>::len).sum())?;
        let line = words.map(lossy).collect::<Vec<_>>().join(" ");
        // A script must not be able to forge a line of the log.
        log::log!(level, "{}", line.replace(['\r', '\n'], " "));
    }
    Ok(0)
}
