"""Scripts and functions: other families' commands through Lua, conversions, and the cache."""

import hashlib

from redloop_tools.differential.api import Draw, Family, Step, Steps, cmd

family = Family(data=False)

CALL = "return redis.{}(unpack(ARGV))"
SCALARS = (
    *("1", "-7.9", "2^53", "1e30", "0/0", "true", "false", "nil", "''", "'text'", "type"),
    *("{ok='fine'}", "{ok=1}", "{err='MY fault'}", "{err='bare'}", "{double=2.5}", "{double='1'}"),
    *("{big_number='123'}", "{verbatim_string={format='md',string='x'}}", "{verbatim_string={}}"),
    *("KEYS", "ARGV", "#KEYS", "redis.status_reply('S')", "redis.error_reply('-no')"),
    *("redis.sha1hex(ARGV[1])", "redis.pcall('nope')", "missing", "error('stop')", "error{}"),
)
HEADERS = (
    *("", "", "", "#!lua\n", "#!lua flags=no-writes\n", "#!lua flags=allow-oom,allow-stale\n"),
    *("#!lua flags=\n", "#!lua flags=,\n", "#!lua x\n", "#!js\n", "#!lua"),
)


def value(g: Draw, depth: int = 0) -> str:
    if depth > 2 or g.with_probability(0.6):
        return g.pick(*SCALARS)
    inner = g.some(lambda: value(g, depth + 1))
    return g.pick(
        "{" + ",".join(inner) + "}", f"{{map={{k={inner[0]}}}}}", "{set={member=true}}", "{}"
    )


def data_command(g: Draw) -> list[str]:
    key = (
        f"lua:{g.between(0, 3)}"  # Its own keys, so that no set or hash is large enough to shuffle.
    )
    return g.pick(
        *(["GET", key], ["SET", key, "5"], ["INCR", key], ["DEL", key], ["TYPE", key]),
        *(["RPUSH", key, "a", "b"], ["LRANGE", key, "0", "-1"], ["BLPOP", key, "0"]),
        *(["ZADD", key, "1.5", "m"], ["ZSCORE", key, "m"], ["ZPOPMIN", key], ["MGET", key, "none"]),
        *(["HSET", key, "f", "v"], ["HGETALL", key], ["SADD", key, "m"], ["SMEMBERS", key]),
        *(["SELECT", "1"], ["PUBLISH", "c", "m"], ["MULTI"], ["GET"], ["NOPE"], ["PING"], []),
    )


def mutated_with_ascii(g: Draw, step: Step) -> Step:
    """Sometimes mutates a step, but only with ASCII: errors quote other bytes as U+FFFD."""
    mutated = g.mutate(step) if g.with_probability(0.07) and step.may_mutate else step
    return (mutated if b"".join(mutated.words).isascii() else step).intact()


def protocol(g: Draw) -> str:
    return g.pick("", "redis.setresp(3) ")


@family.weighted(6)
def convert(g: Draw) -> Steps:
    source = f"{g.pick(*HEADERS)}{protocol(g)}return {value(g)}"
    step = cmd(g.pick("EVAL", "EVAL_RO"), source, g.between(-1, 3), g.key(), "argument")
    return mutated_with_ascii(g, step)


@family.weighted(6)
def call(g: Draw) -> Steps:
    source = g.pick(*HEADERS[:6]) + protocol(g) + CALL.format(g.pick("call", "pcall"))
    return cmd(g.pick("EVAL", "EVAL", "EVAL_RO"), source, 0, list(data_command(g))).intact()


@family.weighted(3)
def cache(g: Draw) -> Steps:
    source = f"return {g.between(0, 4)}"
    digest = hashlib.sha1(source.encode()).hexdigest()
    digest = g.pick(digest, digest, digest.upper(), digest[1:])
    step = g.pick(
        cmd("SCRIPT", "LOAD", source),
        cmd("SCRIPT", "EXISTS", digest, "0" * 40),
        cmd(g.pick("EVALSHA", "EVALSHA_RO"), digest, 0),
        cmd("SCRIPT", "FLUSH", g.maybe(g.pick("SYNC", "ASYNC"))),
        cmd(g.pick("SCRIPT", "FUNCTION"), "KILL"),
    )
    return mutated_with_ascii(g, step)


@family.weighted(5)
def functions(g: Draw) -> Steps:
    library, name = g.pick("one", "two", "no-good"), g.pick("f", "g", "H")
    flags = g.pick("", "'no-writes'", "'allow-oom','no-cluster'", "'nope'")
    source = (
        f"#!lua name={library}\nredis.register_function{{function_name='{name}',flags={{{flags}}},"
        f"callback=function(KEYS,ARGV) {protocol(g)}{CALL.format('call')} end}}"
    )
    step = g.pick(
        *[cmd("FUNCTION", "LOAD", g.maybe("REPLACE"), source)] * 3,
        *[cmd(g.pick("FCALL", "FCALL_RO"), name.lower(), 0, list(data_command(g))).intact()] * 4,
        cmd("FUNCTION", "LIST", g.options("WITHCODE", ["LIBRARYNAME", "O*"])).unordered(),
        cmd("FUNCTION", "DELETE", library),
        cmd("FUNCTION", "STATS"),
    )
    return mutated_with_ascii(g, step)
