"""JSON documents.

The peer's module is older than 8.8's. So errors are compared without the path or type that it
quotes, and nothing is drawn on which the two versions disagree: see docs/json.md.
"""

import json
import re
from collections.abc import Callable

from redloop_tools.differential.api import Aggregate, Draw, Family, Reply, Step, Steps, Word, cmd

NAMES = ("a", "b", "c", "d")
NUMBERS = (
    *("-0", "0.0", "1e2", "1e15", "1e16", "1e-7", "1.5e300", "5e-324", "0.1234567890123456789"),
    *("9007199254740993.0", "123456789012345678901234567890", "4294967296", "-129", "65536"),
)
STRINGS = ("", "a", "ab", "B", "é", 'q"\\', "\n\x01\x7f", "😀", "x" * 96)
NOT_JSON = ("", "[1,", "{a:1}", "'a'", "tru", "01", '"\\x"', "1e999", '{"a":}', b'"\xff"')
NOT_PATHS = ("$.", "$[", "$..", "$.a b", "$[1", "$[?(@.a==)]", "$[::0]", "$[01]", "$.é", "", "..")
STRICT_ARITY = ("CLEAR", "TOGGLE", "NUMINCRBY", "NUMMULTBY", "NUMPOWBY", "ARRTRIM", "ARRINSERT")
# Redis 8.8 deletes a key whose root JSON.DEL has emptied.
DROP_IF_EMPTY = """local text = redis.pcall('JSON.GET', KEYS[1])
if text == '{}' or text == '[]' then redis.call('DEL', KEYS[1]) end"""


def value(g: Draw, depth: int = 3) -> str:
    kind = g.between(0, 9 if depth else 4)
    if kind < 2:
        return str(g.between(-3, 5))
    if kind == 2:
        return g.pick(*NUMBERS, "1.0", "2.5", repr(g.rng.uniform(-9, 9)))
    if kind == 3:
        return json.dumps(g.pick(*STRINGS), ensure_ascii=g.with_probability(0.5))
    if kind == 4:
        return g.pick("true", "false", "null")
    return container(g, depth, is_object=kind > 6)


def container(g: Draw, depth: int, *, is_object: bool) -> str:
    """Now and then it is too large to be stored packed."""
    children = g.some(lambda: value(g, depth - 1), 0, 4)
    if g.with_probability(0.02):
        children.append(f'"{"y" * g.between(1900, 2100)}"')
    if not is_object:
        return f"[{', '.join(children)}]"
    members = [f'"{g.pick(*NAMES)}":{child}' for child in children]
    return "{" + ",".join(members) + "}"


def document(g: Draw) -> str:
    return "{" + ",".join(f'"{name}":{value(g)}' for name in NAMES) + "}"


def json_word(g: Draw) -> Word:
    return g.word(*NOT_JSON) if g.with_probability(0.03) else value(g, 2)


def condition(g: Draw) -> str:
    def term() -> str:
        return g.pick("@", "@", f"@.{g.pick(*NAMES)}", "@[0]", f"$.{g.pick(*NAMES)}")

    literal = g.pick("0", "1", "2.5", "-1", '"a"', "'ab'", "true", "null")
    match g.between(0, 6):
        case 0:
            return term()
        case 1:
            return f'{term()} =~ "{g.pick("^a", "(?i)b$", ".", "[", "x{90,}")}"'
        case 2:
            return f"({condition(g)}) {g.pick('&&', '||')} {condition(g)}"
        case _:
            return f"{term()}{g.pick('==', '!=', '<', '<=', ' > ', '>=')}{g.pick(literal, term())}"


def single_step(g: Draw) -> str:
    name = g.pick(*NAMES)
    return g.pick(f".{name}", f".{name}", f'["{name}"]', f"['{name}']", f"[{g.between(-3, 3)}]")


def any_step(g: Draw) -> str:
    start, end = (g.pick("", "", "0", "1", "-1", "-2", "9") for _ in range(2))
    several = (".*", "[*]", f"[{start}:{end}{g.pick('', ':', ':2')}]", "[1,0]", "['c','a']")
    return g.pick(single_step(g), g.pick(*several))


def with_start(g: Draw, steps: str) -> str:
    if g.with_probability(0.02):
        return g.pick(*NOT_PATHS)
    if g.with_probability(0.7):
        return f"${steps}"
    return steps.removeprefix(g.pick(".", "")) if steps[:2] != ".." and steps else steps or "."


def single_path(g: Draw) -> str:
    return with_start(g, "".join(g.some(lambda: single_step(g), 0, g.pick(1, 1, 2, 3))))


def flat_steps(g: Draw) -> str:
    """No match lies inside another."""
    return "".join(g.some(lambda: any_step(g), 0, g.pick(1, 2, 3)))


def flat_path(g: Draw) -> str:
    return with_start(g, flat_steps(g))


def listing_path(g: Draw) -> str:
    """For the writes in which the versions give a legacy path the results of different matches."""
    return f"${flat_steps(g)}"


def path(g: Draw) -> str:
    if g.with_probability(0.75):
        return flat_path(g)
    return with_start(g, g.pick("", single_step(g)) + ".." + any_step(g).removeprefix("."))


def reworded(error: str) -> str:
    error = re.sub(r"^-Error occurred .*", "-Error occurred", error)
    error = error.replace("numeric overflow", "result is not a number")
    return re.sub(r"(?<=Path) '.*'(?= does not)| but found .*", "", error)


def by_name(reply: Reply) -> Reply:
    """Redis gives the paths of one JSON.GET in any order, and the members of a RESP3 map too."""
    if isinstance(reply, Aggregate):
        items = [by_name(item) for item in reply.items]
        if reply.kind == "%":
            pairs = sorted(zip(items[::2], items[1::2], strict=True), key=repr)
            items = [item for pair in pairs for item in pair]
        return Aggregate(reply.kind, items)
    return reply


def sorted_members(reply: Reply) -> Reply:
    if not isinstance(reply, bytes):
        return reply
    return json.dumps(json.loads(reply), sort_keys=True).encode()


def command(name: str, *words: Word) -> Step:
    return cmd(f"JSON.{name}", *words).errors_normalised(reworded)


family = Family(
    peer="modules",
    data=False,
    setup=lambda g: [command("SET", f"json{it}", "$", document(g)) for it in (1, 2, 3)],
)


def add(name: str, words: Callable[[Draw], Word], weight: int = 1) -> None:
    """Redis 8.8 counts the arguments of some commands first, and the peer's module does not."""

    def generate(g: Draw) -> Step:
        step = command(name, g.key(), words(g))
        # A mutation can turn a value into a path, and one beyond ASCII can crash the peer. It can
        # turn a path into a value too, and the peer passes over what follows an array.
        is_plain = all(word.isascii() and word != b"FORMAT" for word in step.words)
        starts_as_array = any(word.startswith(b"[") for word in step.words[2:3])
        may_mutate = is_plain and not starts_as_array and name not in STRICT_ARITY
        return step if may_mutate else step.intact()

    family.add(generate, weight)


def number(g: Draw) -> Word:
    return g.word(1, 2, -1, 0, 0.1, "2.0", -2.5, '"x"', "x")


add("SET", lambda g: ["$", document(g)], weight=4)
add("SET", lambda g: [flat_path(g), json_word(g), g.maybe(g.pick("NX", "xx", "x"), p=0.3)], 6)
add("MERGE", lambda g: [flat_path(g), json_word(g)], weight=3)
add("CLEAR", lambda g: g.maybe(flat_path(g), p=0.95))
add("TOGGLE", path, weight=2)
add("NUMINCRBY", lambda g: [path(g), number(g)], weight=3)
add("NUMMULTBY", lambda g: [single_path(g), number(g)])
add("NUMPOWBY", lambda g: [single_path(g), g.word(0, 1, 0.5, "2.0")])
add("STRAPPEND", lambda g: [g.maybe(path(g), p=0.9), g.pick('"a"', '"é\\n"', '""', "1", "x")], 2)
add("ARRAPPEND", lambda g: [path(g), g.some(lambda: json_word(g), 1, 2)], weight=2)
add("ARRINSERT", lambda g: [single_path(g), g.integer(-4, 4), g.some(lambda: json_word(g), 1, 2)])
add("ARRINSERT", lambda g: [listing_path(g), 0, json_word(g)])
add("ARRTRIM", lambda g: [listing_path(g), g.between(-4, 4), g.between(-4, 200)])
add("ARRTRIM", lambda g: [single_path(g), g.between(-4, 4), g.between(-4, 4)])
add("ARRPOP", lambda g: [single_path(g), g.maybe(g.integer(-4, 4))])
add("ARRPOP", lambda g: [g.maybe("FORMAT", g.pick("STRINGS", "EXPAND1", "x")), "$.*"])


@family.weighted(3)
def delete(g: Draw) -> Steps:
    key = g.key()
    yield command(g.pick("DEL", "FORGET"), key, g.maybe(path(g), p=0.97))
    yield cmd("EVAL", DROP_IF_EMPTY, 1, key)


@family.weighted(6)
def filtered(g: Draw) -> Steps:
    """The peer's module also filters scalars, and cannot write through a filter on an object."""
    key, children = g.key(), g.some(lambda: value(g, 2), 1, 6)
    members = ",".join(f'"{name}":{child}' for name, child in zip(NAMES, children, strict=False))
    yield command("SET", key, "$", f'{{"a":1,"b":[{",".join(children)}],"c":{{{members}}}}}')
    steps = f"[?({condition(g)})]{g.pick('', '', any_step(g))}"
    yield command("GET", key, f"$.b{steps}")
    yield command("GET", key, f"$.c{steps}")
    name, *operands = g.pick(["DEL"], ["CLEAR"], ["NUMINCRBY", "1"], ["SET", "0"], ["ARRPOP"])
    yield command(name, key, f"$.b{steps}", operands)


@family.add
def large(g: Draw) -> Steps:
    """One match at a time: among several, the peer's module takes index 10 to lie inside 1."""
    numbers = range(g.between(100, 400))
    content = {"a": [it + 0.5 for it in numbers], "b": {f"m{it}": it for it in numbers}}
    yield command("SET", "large", "$", json.dumps(content))
    for _ in range(g.between(1, 8)):
        index, member = g.between(-300, 300), f"$.b.m{g.between(0, 400)}"
        name, *words = g.pick(
            ["ARRINSERT", "$.a", str(index), value(g)],
            ["ARRPOP", "$.a", str(index)],
            ["ARRTRIM", "$.a", str(g.between(0, 130)), str(g.between(-130, -1))],
            [g.pick("SET", "MERGE"), g.pick(member, f"$.a[{index}]"), value(g)],
            ["DEL", g.pick(member, f"$.a[{index}]")],
            ["GET", f"$.a[{index}::7]"],
        )
        yield command(name, "large", words)
    yield command("GET", "large")


@family.add
def set_several(g: Draw) -> Step:
    keys = g.rng.sample(("json1", "json2", "json3", "k1"), g.between(1, 3))
    return command("MSET", [[key, single_path(g), json_word(g)] for key in keys]).intact()


@family.weighted(10)
def get(g: Draw) -> Step:
    layout = g.options(["INDENT", "\t"], ["NEWLINE", "\n"], ["SPACE", " "], "NOESCAPE", p=0.15)
    return command("GET", g.key(), layout, g.maybe(path(g), p=0.9)).intact()


@family.add
def get_several(g: Draw) -> Step:
    step = command("GET", g.key(), g.some(lambda: path(g), 2, 3))
    return step.normalised(sorted_members).intact()


@family.add
def get_expanded(g: Draw) -> Step:
    words = [g.key(), "FORMAT", g.pick("EXPAND", "EXPAND1", "STRINGS"), g.some(lambda: path(g))]
    return command("GET", words).normalised(by_name).intact()


@family.weighted(8)
def inspect(g: Draw) -> Step:
    name = g.pick("TYPE", "STRLEN", "ARRLEN", "OBJLEN", "OBJKEYS", "RESP")
    return command(name, g.key(), g.maybe(path(g), p=0.9))


family.add(lambda g: command("MGET", g.some(g.key), path(g)))
family.add(lambda g: command("DEBUG", "MEMORY", g.key(), g.maybe(path(g))).shape())
add("ARRINDEX", lambda g: [path(g), value(g, 1), g.some(lambda: g.between(-4, 4), 0, 2)], weight=3)
