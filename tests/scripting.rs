//! Scripts where no transcript can follow: the sandbox's guards, and scripts that run long.

#[path = "scripting/debugger.rs"]
mod debugger;
mod support;

use std::net::TcpListener;

use redloop::Server;
use support::{Client, eventually};

const SPIN: &str = "while true do end";
const KILLED: &str = "-ERR Script killed by user with SCRIPT KILL...";

fn eval_command(script: &str) -> String {
    format!("EVAL {script:?} 0")
}

/// Runs each script on one server, whose scripts may take 64 MB, and looks for a part of its reply.
fn check(cases: &[(&str, &str)]) {
    let server = Server::start_with(&[("proto-max-bulk-len", "1mb")]).unwrap();
    let mut client = Client::of(&server);
    for (script, expected) in cases {
        let reply = client.run(&eval_command(script));
        assert!(reply.contains(expected), "{script} gave {reply:.300}");
        let healthy = eval_command("return #string.rep('x', 2^24) + redis.call('DBSIZE')");
        assert_eq!(client.run(&healthy), ":16777216", "after {script}");
    }
}

/// A server, a client whose `command` is running past the time limit, and another client.
fn busy_with(setup: &[&str], command: &str) -> (Server, Client, Client) {
    let server = Server::start_with(&[("busy-reply-threshold", "1")]).unwrap();
    let (mut runner, mut other) = (Client::of(&server), Client::of(&server));
    for command in setup {
        assert!(!other.run(command).starts_with('-'), "{command}");
    }
    runner.send(command);
    eventually("BUSY", || other.run("PING").starts_with("-BUSY"));
    (server, runner, other)
}

#[test]
fn nothing_reaches_files_processes_or_bytecode() {
    let absent = "nonexistent global variable";
    for name in "io dofile loadfile require package debug getfenv setfenv newproxy".split(' ') {
        check(&[(&format!("return {name}"), absent)]);
    }
    check(&[
        ("local all = '' for name in pairs(os) do all = all .. name end return all", "\"clock\""),
        ("return select(2, loadstring(string.dump(function() end)))", "unexpected symbol"),
        (
            "local code = string.dump(function() end) \
             return select(2, load(function() local piece = code code = nil return piece end))",
            "unexpected symbol",
        ),
    ]);
    let server = Server::start().unwrap();
    assert!(Client::of(&server).run(r#"EVAL "\x1bLua" 0"#).contains("unexpected symbol"));
}

#[test]
fn globals_libraries_and_their_metatables_are_read_only() {
    let tables = "_G redis server string table math os coroutine cjson cmsgpack struct bit \
                  getmetatable(_G) getmetatable('') getmetatable('').__index";
    let writes = ["T.x = 1", "rawset(T, 'x', 1)", "setmetatable(T, nil)", "table.insert(T, 1)"];
    let scripts: Vec<_> = tables
        .split(' ')
        .flat_map(|table| writes.map(|write| format!("local T = {table} {write}")))
        .collect();
    let refused = "Attempt to modify a readonly table";
    check(&scripts.iter().map(|script| (script.as_str(), refused)).collect::<Vec<_>>());
    check(&[
        ("local _, seen = pairs(redis) seen.call = nil return type(redis.call)", "function"),
        ("rawget(_G, 'redis').call = nil", refused),
        ("for _, value in next, _G do if value == string then value.len = nil end end", refused),
        ("coroutine.wrap(function() loadstring('x = 1')() end)()", refused),
    ]);
}

#[test]
fn depth_is_an_error() {
    let nested = "local t = {} for i = 1, 1e5 do t = {t} end";
    check(&[
        ("local function f() return 1 + f() end return f()", "stack overflow"),
        ("local function f() string.gsub('a', 'a', f) end f()", "C stack overflow"),
        ("local function f() assert(pcall(f)) end f()", "C stack overflow"),
        ("local function f() coroutine.wrap(f)() end f()", "C stack overflow"),
        ("local function f() f() end return select(2, xpcall(f, f))", "error in error handling"),
        ("return select(2, loadstring('return ' .. ('('):rep(1e5)))", "too many syntax levels"),
        ("cjson.decode_max_depth(1e9) cjson.decode(('['):rep(1e5))", "too many nested"),
        (&format!("cjson.encode_max_depth(1e9) {nested} cjson.encode(t)"), "excessive nesting"),
        ("cmsgpack.unpack(('\\145'):rep(1e5))", "stack overflow"),
        ("cmsgpack.unpack(('\\129\\1'):rep(1e5))", "stack overflow"),
        ("struct.unpack(('b'):rep(1e4), ('x'):rep(1e4))", "too many results"),
    ]);
}

#[test]
fn a_reply_that_holds_itself_ends_in_an_error() {
    let server = Server::start().unwrap();
    for script in ["local t = {} t[1] = t return t", "local t = {map = {}} t.map.k = t return t"] {
        let mut client = Client::of(&server);
        client.send(&eval_command(script));
        let lines = std::io::BufRead::lines(std::io::BufReader::new(client.0.socket()));
        let error = lines.map(Result::unwrap).find(|line| line.starts_with('-'));
        assert_eq!(error.unwrap(), "-ERR reached lua stack limit");
    }
}

#[test]
fn a_pattern_cannot_overflow_the_native_stack() {
    for function in ["find", "match", "gmatch", "gfind", "gsub"] {
        let script = format!("string.{function}(('a'):rep(3e5), ('a?'):rep(3e5), nil)");
        check(&[(&script, "pattern too complex")]);
    }
    check(&[
        ("return #('a'):rep(5000):match(('a-'):rep(4999) .. 'a*')", ":5000"),
        ("local text = ('-'):rep(1e4) return {text:find(text, 1, true)}", "[:1, :10000]"),
    ]);
}

#[test]
fn runaway_allocation_is_an_error() {
    let large = "local s = ('x'):rep(2^20)";
    let doubled = format!("{large} local t = {{s}} for i = 1, 15 do t = {{t, t}} end");
    let many = format!("{large} local t = {{}} for i = 1, 1000 do t[i] = s end");
    let scripts = [
        "local s = 'x' while true do s = s .. s end",
        "local t = {} for i = 1, 1e9 do t[i] = i end",
        "return ('x'):rep(2^31 - 1)",
        "local t, s = {}, ('x'):rep(1e6) for i = 1, 100 do t[i] = s .. i end",
        "coroutine.wrap(function() local s = 'x' while true do s = s .. s end end)()",
        &format!("{many} return table.concat(t)"),
        &format!("{doubled} return t"),
        &format!("{doubled} return cjson.encode(t)"),
        &format!("{doubled} return cmsgpack.pack(t)"),
        &format!("{many} return redis.call('RPUSH', unpack(t))"),
        &format!("{many} return struct.pack(('s'):rep(1000), unpack(t))"),
        &format!("{large} error(select(2, load(function() return s end)))"),
        "cjson.decode('[' .. ('[],'):rep(2^21) .. '0]')",
    ];
    check(&scripts.map(|script| (script, "not enough memory")));
}

/// CVE-2025-46817.
#[test]
fn the_limits_on_calls_and_unpack_are_those_of_redis() {
    check(&[
        ("local n = 0 local function f() n = n + 1 f() return 1 end pcall(f) return n", ":16381"),
        ("local t = {} for i = 1, 7999 do t[i] = i end return #{unpack(t)}", ":7999"),
        ("return select('#', unpack({}, 1, 7997))", ":7997"),
        ("return unpack({}, 1, 7998)", "too many results to unpack"),
    ]);
}

#[test]
fn unpack_survives_any_range() {
    let refused = "too many results to unpack";
    check(&[
        ("return {unpack({}, 0, 2^31 - 1)}", refused),
        ("return {unpack({}, -2^31, 2^31 - 1)}", refused),
        ("return {unpack({}, -2, 2^31 - 1)}", refused),
        ("return {unpack({[2^31 - 1] = 7}, 2^31 - 1, 2^31 - 1)}", "[:7]"),
        ("local t = {} for i = 1, 7999 do t[i] = i end return redis.call('DEL', unpack(t))", ":0"),
    ]);
}

/// CVE-2025-49844: the chunk's name was freed by a collection in the middle of parsing.
#[test]
fn a_collection_while_loading_spares_the_chunk_name() {
    let script = "local pieces = {'error', '(\"x\")'} \
        local f = load(function() \
            collectgarbage() \
            for i = 1, 100 do local reuse = 'junk' .. i end \
            return table.remove(pieces, 1) \
        end) \
        local empty = load(function() collectgarbage() end) \
        collectgarbage() \
        return {select(2, pcall(f)), type(empty)}";
    check(&[(script, r#"["(load):1: x", "function"]"#)]);
}

/// CVE-2025-46819 takes a bracket of 2^31 characters, which neither limit lets a source hold.
#[test]
fn a_long_bracket_is_read_or_refused() {
    check(&[
        (
            "local s = ('='):rep(1e6) return loadstring(('return [%s[x]%s]'):format(s, s))()",
            "\"x\"",
        ),
        (
            "local source = 'return [' .. ('='):rep(2^24 + 1) .. '[' \
             local kept = ('k'):rep(20 * 2^20) return select(2, loadstring(source))",
            "not enough memory",
        ),
    ]);
}

#[test]
fn a_script_cannot_forge_a_reply_line() {
    check(&[("error('one\\r\\n+two')", "one  +two script:")]);
}

#[test]
fn no_script_can_catch_its_killing() {
    for script in [
        SPIN,
        "while true do pcall(function() while true do end end) end",
        "local function f() while true do end end while true do xpcall(f, f) end",
        "local function f() while true do end end xpcall(error, f)",
        "while true do coroutine.resume(coroutine.create(function() while true do end end)) end",
        "coroutine.resume(coroutine.create(function() while true do end end)) \
         return redis.pcall('SET', 'k', 'v')",
        "local function f(n) if n > 0 then \
         for i = 1, 50 do coroutine.resume(coroutine.create(f), n - 1) end end end f(30)",
        "while true do load(function() while true do end end) end",
    ] {
        let (_server, mut runner, mut other) = busy_with(&[], &eval_command(script));
        assert!(other.run("FUNCTION KILL").contains("only call SCRIPT KILL"));
        assert_eq!(other.run("SCRIPT KILL"), "+OK");
        assert!(runner.read().starts_with(KILLED), "{script}");
        assert_eq!(other.run(&eval_command("return redis.call('DBSIZE')")), ":0");
    }
}

#[test]
fn a_running_function_is_shown_and_killed() {
    let library = format!("#!lua name=l\nredis.register_function('spin', function() {SPIN} end)");
    let (_server, mut runner, mut other) =
        busy_with(&[&format!("FUNCTION LOAD {library:?}")], "FCALL SPIN 1 k");
    let stats = other.run("FUNCTION STATS");
    assert!(stats.contains(r#""name", "spin", "command", ["FCALL", "SPIN", "1", "k"]"#), "{stats}");
    assert!(other.run("SCRIPT KILL").contains("only call FUNCTION KILL"));
    assert_eq!(other.run("FUNCTION KILL"), "+OK");
    assert!(runner.read().starts_with(KILLED));
}

#[test]
fn only_shutdown_ends_a_script_that_has_written() {
    let script = format!("redis.call('SET', 'k', 'v') {SPIN}");
    let (_server, _runner, mut other) = busy_with(&[], &eval_command(&script));
    assert!(other.run("SCRIPT KILL").starts_with("-UNKILLABLE"));
    assert!(other.run("SHUTDOWN").starts_with("-BUSY"));
    assert_eq!(other.run("SHUTDOWN NOSAVE"), "(closed)");
}

#[test]
fn eval_keeps_its_most_recent_scripts_and_script_load_keeps_all() {
    let server = Server::start().unwrap();
    let mut client = Client::of(&server);
    let loaded = client.text("SCRIPT LOAD 'return -1'");
    for number in (0..500).chain([0, 500]) {
        assert_eq!(client.integer(&format!("EVAL 'return {number}' 0")), number);
    }
    let [used, unused] = [0, 1].map(|n| sha1_smol::Sha1::from(format!("return {n}")).digest());
    assert_eq!(client.run(&format!("SCRIPT EXISTS {loaded} {used} {unused}")), "[:1, :1, :0]");
    assert_eq!(client.info("number_of_cached_scripts"), "501");
}

#[test]
fn server_is_another_name_for_redis() {
    check(&[("return server.call('ECHO', tostring(server == redis))", "\"true\"")]);
}

#[test]
fn an_error_is_counted_once() {
    let server = Server::start().unwrap();
    let mut client = Client::of(&server);
    client.run(&eval_command("redis.call('SET', 'k', 'v') redis.pcall('LPOP', 'k')"));
    client.run(&eval_command("redis.call('LPOP', 'k')"));
    client.run(&eval_command("redis.pcall('GET') return {err = 'MINE too'}"));
    assert_eq!(client.info("errorstat_WRONGTYPE"), "count=2");
    assert_eq!(client.info("errorstat_MINE"), "count=1");
    assert!(client.info("cmdstat_get").contains("rejected_calls=1"));
    assert!(client.info("cmdstat_eval").contains("failed_calls=2"));
}

#[test]
fn a_stale_replica_runs_only_what_allows_stale_data() {
    let silent_primary = TcpListener::bind("127.0.0.1:0").unwrap();
    let server = Server::start_with(&[("replica-serve-stale-data", "no")]).unwrap();
    let mut client = Client::of(&server);
    let port = silent_primary.local_addr().unwrap().port();

    // Inside the transaction that cuts the link, no earlier check can catch the script.
    client.run("MULTI");
    client.run(&format!("REPLICAOF 127.0.0.1 {port}"));
    client.run(&eval_command("#!lua flags=no-writes\nreturn 1"));
    let replies = client.run("EXEC");
    assert!(replies.contains("'allow-stale' flag is not set on the script."), "{replies}");

    let link_down =
        "-MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'.";
    let stale = "-ERR Can not execute the command on a stale replica";
    let allowing = |call| format!("#!lua flags=allow-stale,no-writes\nreturn redis.call({call})");
    for (script, expected) in [
        ("return 1".to_owned(), link_down),
        ("#!lua flags=no-writes\nreturn 1".to_owned(), link_down),
        (allowing("'ECHO', 'a'"), "\"a\""),
        (allowing("'GET', 'a'"), stale),
        (allowing("'SET', 'a', 1"), stale),
        (allowing("'GET'"), "-ERR Wrong number of args"),
    ] {
        let reply = client.run(&eval_command(&script));
        assert!(reply.starts_with(expected), "{script} gave {reply}");
    }
}

#[test]
fn loading_many_libraries_leaves_little_garbage() {
    let server = Server::start().unwrap();
    let mut client = Client::of(&server);
    let used =
        |client: &mut Client| client.info("used_memory_vm_functions").parse::<f64>().unwrap();
    for n in 0..5000 {
        let register = format!("redis.register_function('f{n}', function() collectgarbage() end)");
        client.text(&format!("FUNCTION LOAD {:?}", format!("#!lua name=l{n}\n{register}")));
    }
    let before = used(&mut client);
    client.run("FCALL f0 0");
    let after = used(&mut client);
    assert!(after < before && before < after * 1.3, "{before} bytes, and {after} once collected");
}

#[test]
fn an_error_that_a_script_passes_on_is_counted_once() {
    let server = redloop::Server::start().unwrap();
    let mut client = support::Client::of(&server);
    assert!(client.run("EVAL \"return redis.pcall('SELECT', 99)\" 0").starts_with("-ERR DB index"));
    assert_eq!(client.info("errorstat_ERR"), "count=1");
}

#[test]
fn garbage_does_not_count_against_the_limit() {
    // Most of the 64 MB stays alive, and three times the limit becomes garbage.
    let kept = "local kept, s = ('k'):rep(40 * 2^20), ('x'):rep(2^22)";
    let churn = "for i = 1, 48 do local garbage = s .. i end return #kept";
    let scripts = [
        format!("{kept} {churn}"),
        format!("{kept} collectgarbage('stop') {churn}"),
        format!("{kept} return coroutine.wrap(function() {churn} end)()"),
        format!("{kept} for i = 1, 48 do ('y'):rep(2^22 + i) end return #kept"),
    ];
    check(&scripts.each_ref().map(|script| (script.as_str(), ":41943040")));
}

#[test]
fn small_scripts_keep_the_heap_small() {
    let server = Server::start().unwrap();
    let mut client = Client::of(&server);
    for _ in 0..100 {
        for _ in 0..20 {
            client.run(&eval_command("return {}"));
        }
        assert!(client.info("used_memory_lua").parse::<u32>().unwrap() < 150_000);
    }
}

#[test]
fn an_idle_server_frees_what_a_large_script_has_left() {
    let server = Server::start().unwrap();
    let mut client = Client::of(&server);
    client.run(&eval_command("local t = {} for i = 1, 1e5 do t[i] = {i .. ''} end"));
    eventually("the heap shrinks", || {
        client.info("used_memory_lua").parse::<u32>().unwrap() < 300_000
    });
}

/// Each expected value is what Redis 8.8 gives.
#[test]
fn strings_hash_print_and_join_as_in_redis() {
    let long_keys = "local t, order = {}, {} \
        for i = 1, 8 do t[('k'):rep(40) .. i .. ('z'):rep(i * 9)] = i end \
        for _, i in pairs(t) do order[#order + 1] = i end return table.concat(order, ',')";
    check(&[
        (long_keys, "2,8,4,1,5,7,3,6"),
        ("return tostring(-7) .. tostring(1e14) .. tostring(1.5)", "-71e+141.5"),
        ("return ('%d-%s-%%-%s'):format(1, 'a', 2) .. ('%3d'):format(4.5)", "1-a-%-2  4"),
        ("return string.format('%d')", "bad argument #2 to 'format' (no value)"),
        ("return table.concat({1, 2.5, 'x', 1e15}, ', ', 2)", "2.5, x, 1e+15"),
        ("return table.concat({1, {}})", "invalid value (table) at index 2 in table for 'concat'"),
        ("return cjson.encode({0.1, 1/3, 1e-5, 1e14})", "[0.1,0.33333333333333,1e-05,1e+14]"),
    ]);
}

#[test]
fn cjson_can_keep_empty_arrays_apart_from_empty_objects() {
    let marking = "local json = cjson.new() json.decode_array_with_array_mt(true)";
    check(&[
        ("return cjson.encode(cjson.decode('[[],{}]'))", "[{},{}]"),
        (&format!("{marking} return json.encode(json.decode('[[],{{}}]'))"), "[[],{}]"),
        (&format!("{marking} getmetatable(json.decode('[]')).x = 1"), "readonly table"),
        ("return cjson.encode(setmetatable({5, a = 1}, {__is_cjson_array = true}))", "[5]"),
    ]);
}
