"""Search: random schemas, documents and queries.

The peer's module is older than 8.8's, so errors are compared without their codes, and nothing is
drawn on which the two versions disagree: see docs/search.md. The peer also counts deleted documents
in its scores until its collector has run, so scores are compared only on an index without any.
"""

import json
import re
from collections.abc import Callable, Iterator

from redloop_tools.differential.api import Aggregate, Draw, Family, Reply, Step, Steps, Word, cmd

# 8.8 also stems the words under `-` and `~`, so only words that are their own stems stand there.
PLAIN_WORDS = ("red", "green", "blue", "fox", "dog", "cat", "x1", "b_c")
WORDS = (*PLAIN_WORDS, "run", "running", "runs", "jumped", "jumping", "cities", "city", "reddish")
FILLERS = (" ", " ", " ", ", ", ". ", "-", " the ", " And ", "\t", "/")
TAGS = ("z", "B", "ab", "abc", "Two words", "x-y", "7")
NUMBERS = ("0", "1", "2", "-1", "1.5", "1e2", "-0.25", "10", "3")
PLACES = ("13.4,52.5", "13.41,52.52", "2.35,48.85", "-74,40.7", "13.5,52.4")
TEXT_FIELDS = ("t", "u")


def without_code(line: str) -> str:
    if re.search("no such index|Unknown Index name|Index not found", line):
        return "-no index"
    return re.sub(r"^-SEARCH_[A-Z_]+ ", "-", line)


def ft(*words: Word) -> Step:
    return cmd(*words).errors_normalised(without_code).intact()


def create(g: Draw, index: str, prefix: str) -> Step:
    """Every schema has the same names and types, since 8.8 refuses a query on any other."""
    is_json = prefix == "j:"

    def field(name: str, kind: str, *options: Word) -> Word:
        path = [f"$.{name}", "AS", name] if is_json else name
        return [path, kind, g.options(*options), g.maybe("SORTABLE", p=0.4)]

    weight: Word = ["WEIGHT", g.pick("2", "0.5", "7")]
    return ft(
        *("FT.CREATE", index, "ON", "JSON" if is_json else "HASH", "PREFIX", 1, prefix),
        g.maybe("STOPWORDS", 2, "the", "and", p=0.1),
        # The peer reads stray frequencies from an index that keeps none.
        g.maybe("NOFREQS", p=0.2 * (index == "changing")),
        *("SCORE_FIELD", "$.score" if is_json else "score", "SKIPINITIALSCAN", "SCHEMA"),
        field("t", "TEXT", weight),
        field("u", "TEXT", weight),
        field("g", "TAG", "CASESENSITIVE", ["SEPARATOR", ";"]),
        field("n", "NUMERIC"),
        [["$.m", "AS", "m"] if is_json else "m", "NUMERIC", "INDEXMISSING"],
        [["$.p", "AS", "p"] if is_json else "p", "GEO"],
    )


def text(g: Draw) -> str:
    words = g.some(lambda: g.pick(*WORDS), 1, 6)
    return "".join(g.pick(word, word, word.title()) + g.pick(*FILLERS) for word in words)


def fields(g: Draw) -> dict[str, str]:
    """`t` is always there, since the versions score a document without text differently."""
    optional = {
        "u": text(g),
        "g": g.pick(",", ", ", ";").join(g.some(lambda: g.pick(*TAGS), 1, 3)),
        "n": g.pick(*NUMBERS),
        "m": g.pick(*NUMBERS),
        "p": g.pick(*PLACES),
        "other": "x",
    }
    return {"t": text(g)} | {k: v for k, v in optional.items() if g.with_probability(0.7)}


def write_hash(g: Draw, key: str) -> Step:
    values = fields(g) | ({"score": "0.5"} if g.with_probability(0.2) else {})
    return cmd("HSET", key, [list(pair) for pair in values.items()]).intact()


def write_json(g: Draw, key: str) -> Step:
    document: dict[str, object] = {**fields(g)}
    for name in {"n", "m"} & set(document):
        document[name] = float(str(document[name]))
    if g.with_probability(0.4):
        document |= {"u": [text(g), text(g)], "g": g.some(lambda: g.pick(*TAGS)), "m": [1, 5]}
    return cmd("JSON.SET", key, "$", json.dumps(document, sort_keys=True)).intact()


def words_query(g: Draw, words: tuple[str, ...], *, is_scored: bool) -> str:
    def word() -> str:
        return g.pick(*words)

    choices = [
        *(word(), word(), word(), f"{word()} {word()}", f"{word()}|{word()}"),
        f'"{word()} {word()}"',
        f"{word()}=>{{$weight:{g.pick('2', '0.5')}}}",
    ]
    if not is_scored:
        # Which of a pattern's terms gives the score is left to chance there.
        choices += [f"{word()[:2]}*", f"*{word()[-2:]}", f"*{word()[1:3]}*", f"%{word()}%"]
    return f"({g.pick(*choices)})"


def clause(g: Draw, words: tuple[str, ...], dialect: int, *, is_scored: bool) -> str:
    # 8.8 refuses a range whose ends are the wrong way round.
    ends = sorted((g.pick(*NUMBERS), g.pick(*NUMBERS)), key=float)
    low, high = (g.pick("", "", "(") + end for end in ends)
    tags = "|".join(g.some(lambda: re.sub("([- ])", r"\\\1", g.pick(*TAGS)), 1, 3))
    in_text = words_query(g, words, is_scored=is_scored)
    # Without a field, the next clause would join the group, and the peer looks for tags' positions.
    # Whether it sees the positions of every form of a word depends on the documents before.
    near = f"@t|u:({g.pick(*PLAIN_WORDS)} {g.pick(*PLAIN_WORDS)})=>{{$slop:{g.between(0, 2)}"
    choices = [
        "" if is_scored else near + g.pick("}", ";$inorder:true}"),
        *(in_text, in_text, in_text, f"@{g.pick(*TEXT_FIELDS, 't|u')}:{in_text}"),
        *(f"@g:{{{tags}}}", "" if is_scored else "@g:{ab*}"),
        *(f"@{g.pick('n', 'm')}:[{low} {g.pick(high, '+inf')}]", f"@n:[-inf {high}]"),
        f"@p:[13.4 52.5 {g.pick('1 km', '50 km', '700 mi')}]",
    ]
    if dialect > 1:
        choices += [f"@n{g.pick('==', '!=', '>', '<=')}{g.pick(*NUMBERS)}", "ismissing(@m)"]
    return f"({g.pick(*filter(None, choices))})"


def query(g: Draw, dialect: int, *, is_scored: bool, depth: int = 2) -> str:
    def part() -> str:
        return query(g, dialect, is_scored=is_scored, depth=depth - 1)

    def plain() -> str:
        """The peer's negation loses documents if it has to skip words by their field."""
        found = clause(g, PLAIN_WORDS, dialect, is_scored=is_scored)
        return plain() if re.match(r"\(@[tu]", found) else found

    if depth == 0 or g.with_probability(0.3):
        return clause(g, WORDS, dialect, is_scored=is_scored)
    shapes: tuple[Callable[[], str], ...] = (
        lambda: f"({part()} {part()})",
        lambda: f"({part()}|{part()})",
        lambda: f"({part()} (-{plain()}))",
        lambda: f"({part()} (~{plain()}))",
        lambda: f"(-{plain()})",
    )
    return g.pick(*shapes)()


def leaves(reply: Reply) -> Iterator[Reply]:
    if isinstance(reply, Aggregate):
        for item in reply.items:
            yield from leaves(item)
    else:
        yield reply


def with_fields_sorted(reply: Reply) -> Reply:
    """The peer lists a document's fields in the order in which it first met their names."""
    if not isinstance(reply, Aggregate):
        return reply
    if len(reply.items) % 2 == 0 and all(isinstance(it, bytes) for it in reply.items):
        pairs = sorted(zip(reply.items[::2], reply.items[1::2], strict=True), key=repr)
        return Aggregate(reply.kind, [item for pair in pairs for item in pair])
    return Aggregate(reply.kind, [with_fields_sorted(item) for item in reply.items])


def with_scores_rounded(reply: Reply) -> Reply:
    """A sum of floats depends on its order."""

    def rounded(leaf: Reply) -> Reply:
        text = leaf.decode() if isinstance(leaf, bytes) else str(leaf).removeprefix(",")
        return f"{float(text):.9g}" if re.fullmatch(r"[\d.]+(e-?\d+)?", text) else leaf

    return Aggregate("*", [rounded(leaf) for leaf in leaves(reply)])


def setup(g: Draw) -> Steps:
    """`changing` follows every write. `fixed` gets its documents once."""
    yield create(g, "changing", g.pick("h:", "j:"))
    yield create(g, "fixed", "f:")
    for number in range(g.between(5, 25)):
        yield write_hash(g, f"f:{number}")


family = Family(peer="modules", data=False, alone=True, setup=setup)


def key(g: Draw) -> str:
    return f"{g.pick('h', 'j')}:{g.between(0, 12)}"


@family.weighted(8)
def write(g: Draw) -> Steps:
    name = key(g)
    yield write_hash(g, name) if name[0] == "h" else write_json(g, name)


family.add(lambda g: cmd("DEL", key(g)).intact())
family.add(lambda g: cmd("HDEL", key(g), g.pick("u", "g", "n", "m", "p")).intact())
family.add(lambda g: cmd("JSON.DEL", key(g), g.pick("$.u", "$.g", "$.n", "$.m")).intact())


@family.add
def rename(g: Draw) -> Steps:
    """The peer keeps the document of a key that is renamed over."""
    name = key(g)
    target = f"{name[:2]}{g.between(13, 15)}"
    yield cmd("DEL", target)
    yield cmd("RENAME", name, target)


@family.weighted(12)
def matching(g: Draw) -> Steps:
    dialect = g.between(1, 2)
    asked = query(g, dialect, is_scored=False)
    yield ft(
        *("FT.SEARCH", g.pick("changing", "fixed"), asked),
        *("SCORER", "DOCSCORE", "NOCONTENT", "LIMIT", 0, 100, "DIALECT", dialect),
        g.maybe("VERBATIM", p=0.1),
        # As in `plain`, the peer's negation must not have to skip words by their field.
        g.maybe("INFIELDS", 1, "t", p=0 if "(-(" in asked else 0.1),
    ).normalised(lambda reply: Aggregate("*", sorted(leaves(reply), key=repr)))


@family.weighted(6)
def sorting(g: Draw) -> Steps:
    yield ft(
        *("FT.SEARCH", "fixed", g.pick("*", query(g, 2, is_scored=False)), "DIALECT", 2),
        *("SORTBY", g.pick("t", "u", "g", "n", "m"), g.maybe(g.pick("ASC", "DESC"))),
        g.maybe("LIMIT", g.between(0, 3), g.between(1, 5)),
        g.word(None, ["NOCONTENT", "WITHSORTKEYS"], ["RETURN", 5, "n", "t", "u", "AS", "x"]),
    ).normalised(with_fields_sorted)


@family.weighted(3)
def returning(g: Draw) -> Steps:
    """Dialect 3 gives all the matches of a JSON path, unless a sortable field has just one."""
    yield ft(
        *("FT.SEARCH", "changing", "@m:[-inf +inf]", "SORTBY", "t", "LIMIT", 0, 100),
        *("RETURN", 3, "t", g.pick("u", "g"), "n", "DIALECT", g.between(2, 3)),
    ).normalised(lambda reply: Aggregate("*", sorted(leaves(reply), key=repr)))


@family.weighted(6)
def scoring(g: Draw) -> Steps:
    """The peer gives 0 to what falls off the page, and sometimes passes over a word's stem."""
    scorer = g.pick("TFIDF", "TFIDF.DOCNORM", "DISMAX")
    yield ft(
        *("FT.SEARCH", "fixed", query(g, 2, is_scored=True, depth=0), "DIALECT", 2, "NOCONTENT"),
        *("WITHSCORES", "SORTBY", "n", "LIMIT", 0, 100, "VERBATIM", "SCORER", scorer),
    ).normalised(with_scores_rounded)


@family.weighted(3)
def marking(g: Draw) -> Steps:
    summary: Word = ["SUMMARIZE", "FRAGS", g.between(1, 2), "LEN", g.between(1, 6)]
    yield ft(
        *("FT.SEARCH", "fixed", "|".join(g.some(lambda: g.pick(*WORDS), 1, 2)), "SORTBY", "n"),
        *("RETURN", 2, "t", "u", g.word("HIGHLIGHT", summary, [summary, "HIGHLIGHT"])),
    )


@family.weighted(3)
def parsing(g: Draw) -> Steps:
    """A jumble of tokens, which must give the same tree or the same error."""
    tokens = ("red", "fox", "the", "5", "do*", "|", "-", "~", "(", ")", "@t:", "%cat%", '"a1 b1"')
    jumble = " ".join(g.some(lambda: g.pick(*tokens), 1, 6))
    yield ft("FT.EXPLAIN", "fixed", jumble, "VERBATIM", "DIALECT", g.between(1, 2))


family.add(lambda g: ft("FT.TAGVALS", "fixed", g.pick("g", "g", "t", "none")))
family.add(lambda g: ft("FT.SUGADD", "s", g.pick(*WORDS), g.between(1, 9), g.maybe("INCR")))
# The peer keeps a key whose last suggestion is gone, and 8.8 does not.
family.add(lambda g: [ft("FT.SUGADD", "s", "lasting", 1), ft("FT.SUGDEL", "s", g.pick(*WORDS))])
family.add(lambda _: ft("FT.SUGLEN", "s"))
