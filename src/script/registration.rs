//! `redis.register_function`, and the little else that a library sees while it loads.

use super::ScriptFlags;
use super::api::{self, refusal};
use super::read_only::{freeze, refuse_unknown_names};
use super::vm::{Handle, Kind, Result, Stack};
use crate::c_string::before_nul;

pub const NAME_RULE: &str = "Library names can only contain letters, numbers, or underscores(_) \
    and must be at least one character long";

pub struct Function {
    pub name: Vec<u8>,
    pub description: Option<Vec<u8>>,
    pub flags: ScriptFlags,
    pub callback: Handle,
}

pub fn is_valid_name(name: &[u8]) -> bool {
    !name.is_empty() && name.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_')
}

/// Pushes the globals of a library that is loading.
pub fn push_globals(lua: &mut Stack) {
    lua.push_table(0);
    refuse_unknown_names(lua);
    api::push_basics(lua);
    lua.set_functions(&[("register_function", register_function)]);
    refuse_unknown_names(lua);
    freeze(lua);
    api::install(lua);
}

fn register_function(lua: &mut Stack) -> Result<i32> {
    let mut registered = lua.context().registered.borrow_mut();
    let registered = registered.as_mut().ok_or_else(|| {
        refusal("redis.register_function can only be called on FUNCTION LOAD command")
    })?;
    let function = match lua.top() {
        1 => from_named_arguments(lua)?,
        2 => from_positional_arguments(lua)?,
        _ => return Err(refusal("wrong number of arguments to redis.register_function")),
    };
    if !is_valid_name(&function.name) {
        return Err(refusal(NAME_RULE));
    }
    if registered.iter().any(|other| other.name.eq_ignore_ascii_case(&function.name)) {
        return Err(refusal("Function already exists in the library"));
    }
    let texts = |function: &Function| {
        function.name.len() + function.description.as_ref().map_or(0, Vec::len)
    };
    lua.check_size(registered.iter().chain([&function]).map(texts).sum())?;
    registered.push(function);
    Ok(0)
}

fn from_positional_arguments(lua: &mut Stack) -> Result<Function> {
    let name = lua.bytes(1).map(<[u8]>::to_vec);
    let name =
        name.ok_or_else(|| refusal("first argument to redis.register_function must be a string"))?;
    if lua.kind(2) != Kind::Function {
        return Err(refusal("second argument to redis.register_function must be a function"));
    }
    Ok(Function { name, description: None, flags: ScriptFlags::empty(), callback: lua.keep() })
}

fn from_named_arguments(lua: &mut Stack) -> Result<Function> {
    if lua.kind(1) != Kind::Table {
        return Err(refusal(
            "calling redis.register_function with a single argument is only applicable to Lua \
             table (representing named arguments).",
        ));
    }
    let (mut name, mut description, mut callback) = (None, None, None);
    let mut flags = ScriptFlags::empty();
    let must_be = |argument: &str, kind: &str| {
        refusal(&format!("{argument} argument given to redis.register_function must be a {kind}"))
    };
    lua.for_each(1, |lua| {
        let key = lua.bytes(-2).ok_or_else(|| {
            refusal("named argument key given to redis.register_function is not a string")
        })?;
        let string =
            |argument| lua.bytes(-1).map(<[u8]>::to_vec).ok_or_else(|| must_be(argument, "string"));
        match &*before_nul(key).to_ascii_lowercase() {
            b"function_name" => name = Some(string("function_name")?),
            b"description" => description = Some(string("description")?),
            b"callback" if lua.kind(-1) == Kind::Function => callback = Some(lua.keep()),
            b"callback" => return Err(must_be("callback", "function")),
            b"flags" => flags = read_flags(lua)?,
            _ => return Err(refusal("unknown argument given to redis.register_function")),
        }
        Ok(())
    })?;
    let missing = |what| refusal(&format!("redis.register_function must get a {what} argument"));
    let name = name.ok_or_else(|| missing("function name"))?;
    Ok(Function {
        name,
        description,
        flags,
        callback: callback.ok_or_else(|| missing("callback"))?,
    })
}

fn read_flags(lua: &mut Stack) -> Result<ScriptFlags> {
    if lua.kind(-1) != Kind::Table {
        return Err(refusal(
            "flags argument to redis.register_function must be a table representing function flags",
        ));
    }
    let mut flags = ScriptFlags::empty();
    for index in 1.. {
        if lua.get_index(-1, index) == Kind::Nil {
            break;
        }
        let flag = lua.bytes(-1).and_then(|name| ScriptFlags::named(&name.to_ascii_lowercase()));
        flags |= flag.ok_or_else(|| refusal("unknown flag given"))?;
        lua.pop(1);
    }
    Ok(flags)
}
