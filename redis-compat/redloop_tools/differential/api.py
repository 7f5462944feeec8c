"""What a family's file builds its commands from. redis-compat/README.md shows how."""

import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias, TypeVar

from redloop_tools.differential import replies
from redloop_tools.differential.replies import Normaliser
from redloop_tools.wire import Aggregate, Reply, Word, flatten

__all__ = ["Draw", "Family", "Aggregate", "Reply", "Step", "Steps", "Word", "cmd", "disconnect"]

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Step:
    """One command, the client that sends it, and how to compare its reply."""

    words: tuple[bytes, ...]
    client: str = "a"
    normaliser: Normaliser | None = None
    arrow: str = "=>"
    may_mutate: bool = True
    error_normaliser: Callable[[str], str] | None = None

    @property
    def name(self) -> bytes:
        return self.words[0].upper() if self.words else b""

    def __iter__(self) -> Iterator["Step"]:
        """A lone step is a series of one."""
        yield self

    def on(self, client: str) -> "Step":
        return replace(self, client=client)

    def unordered(self) -> "Step":
        return replace(self, normaliser=replies.sort, arrow="=sorted=>")

    def pairs(self) -> "Step":
        return replace(self, normaliser=lambda reply: replies.sort(reply, 2), arrow="=pairs=>")

    def shape(self) -> "Step":
        return replace(self, normaliser=replies.blank, arrow="=shape=>")

    def near(self, tolerance: int) -> "Step":
        return self.normalised(lambda reply: replies.near(reply, tolerance))

    def normalised(self, normaliser: Normaliser) -> "Step":
        return replace(self, normaliser=normaliser, arrow="=shape=>")

    def errors_normalised(self, normaliser: Callable[[str], str]) -> "Step":
        return replace(self, error_normaliser=normaliser)

    def intact(self) -> "Step":
        return replace(self, may_mutate=False)


Steps: TypeAlias = Iterable[Step]
Generator: TypeAlias = Callable[["Draw"], Steps]


def cmd(*words: Word) -> Step:
    return Step(tuple(flatten(words)))


def disconnect(client: str) -> Step:
    return Step((), client, may_mutate=False)


@dataclass
class Family:
    peer: Literal["redis", "valkey", "modules"] = "redis"
    # Whether its commands only read and write keys, so that `Draw.data_steps` may use them.
    data: bool = True
    # Whether its episodes leave out the other families.
    alone: bool = False
    # Opens each episode.
    setup: Generator | None = None
    # Undoes, after each episode, whatever outlives connections, keys, settings and scripts.
    cleanup: Sequence[Step] = ()
    name: str = field(default="", init=False)
    generators: list[Generator] = field(default_factory=list, init=False)

    def add(self, generator: Generator, weight: int = 1) -> Generator:
        self.generators += [generator] * weight
        return generator

    def weighted(self, weight: int) -> Callable[[Generator], Generator]:
        return lambda generator: self.add(generator, weight)


SHARED_KEYS = ("k1", "k2", "k3")
MEMBERS = ("a", "b", "c", "d", "e", "f", "g", "h", "1", "2", "3", "-5", "100")
ODD_MEMBERS = (
    *("", " ", "a b", "A", "aa", "ab", b"\x00", b"a\x00b", b"\xff\xfe", "a\r\nb", "é"),
    *("0", "-0", "007", "+1", "1.5", "70000", "5000000000", str(2**63 - 1), str(2**63)),
    *(str(-(2**63)), "x" * 44, "x" * 45, "y" * 64, "y" * 65, "z" * 300),
)
EDGE_INTEGERS = (
    *(sign * 2**bits + step for sign in (1, -1) for bits in (31, 32, 63) for step in (-1, 0, 1)),
    *(127, 128, 255, 256, 32767, 32768, 65536, 2**53, 2**62, -(2**62), 2**64 - 1, 2**64),
)
NOT_INTEGERS = ("", "x", "1.0", "1e2", " 1", "1 ", "+1", "01", "-0", "-", "0x10")
EDGE_FLOATS = (
    *("inf", "-inf", "+inf", "Infinity", "nan", "-0", "0.0", ".5", "5.", "+2", "1e3", "1E-3"),
    *("1e17", "1e21", "1e-7", "1e308", "-1e308", "1e309", "5e-324", "1e-400", "0x10", "0x1p-2"),
    *("9007199254740993", "3.0000000000000004", "", "x", " 1", "1 ", "1e", "1,5", "--1"),
)
# Nothing here is a short time or a huge count that is valid: those would race, or never end.
JUNK = (b"", b"x", b"0", b"-1", b"nan", b"(", b"NX", b"COUNT", b"\xff", b"99999999999999999999")


class Draw:
    """Seeded randomness, and the pools that families share."""

    def __init__(self, rng: random.Random, family: Family, data_families: Sequence[Family]) -> None:
        self.rng = rng
        self._family = family
        self._data_families = data_families

    def steps(self) -> list[Step]:
        """What one of the family's generators gives. A lone command is sometimes mutated."""
        made = self.rng.choice(self._family.generators)(self)
        if isinstance(made, Step) and made.may_mutate and self.with_probability(0.07):
            return [self.mutate(made)]
        return list(made)

    def data_steps(self, client: str = "a") -> list[Step]:
        """Commands of any data family, chosen for this run or not, all sent by one client."""
        steps = Draw(self.rng, self.rng.choice(self._data_families), self._data_families).steps()
        return [step.on(client) for step in steps]

    def mutate(self, step: Step) -> Step:
        """Drops, adds, repeats or replaces an argument, cuts the tail, or lowers the case."""
        words = list(step.words)
        at = self.between(1, max(1, len(words) - 1))
        match self.between(0, 5):
            case 0:
                del words[at : at + 1]
            case 1:
                words.insert(self.between(1, len(words)), self.pick(*JUNK))
            case 2:
                words += words[1:][-self.between(1, 2) :]
            case 3:
                words[at : at + 1] = [self.pick(*JUNK)]
            case 4:
                del words[at:]
            case _:
                words = [word.lower() for word in words]
        return replace(step, words=tuple(words))

    def with_probability(self, probability: float) -> bool:
        return self.rng.random() < probability

    def between(self, low: int, high: int) -> int:
        return low + int(self.rng.random() * (high - low + 1))

    def pick(self, *choices: T) -> T:
        return choices[int(self.rng.random() * len(choices))]

    def word(self, *choices: Word) -> Word:
        """`pick`, for choices of mixed types."""
        return self.pick(*choices)

    def maybe(self, *words: Word, p: float = 0.5) -> Word:
        """All of the words, or nothing."""
        return words if self.with_probability(p) else None

    def options(self, *options: Word, p: float = 0.3) -> list[Word]:
        """Some of the options, in any order."""
        chosen = [option for option in options if self.with_probability(p)]
        self.rng.shuffle(chosen)
        return chosen

    def some(self, make: Callable[[], T], low: int = 1, high: int = 4) -> list[T]:
        return [make() for _ in range(self.between(low, high))]

    def client(self) -> str:
        """A client other than the default one."""
        return self.pick("b", "c", "d")

    def key(self, family: str = "") -> str:
        """Mostly one of a family's three keys, otherwise a shared key of any type."""
        if self.with_probability(0.15):
            return self.pick(*SHARED_KEYS)
        return f"{family or self._family.name}{self.between(1, 3)}"

    def member(self) -> Word:
        return self.pick(*MEMBERS) if self.with_probability(0.85) else self.word(*ODD_MEMBERS)

    def integer(self, low: int = -6, high: int = 6) -> Word:
        """Mostly in the range, otherwise at the edge of some width, or no integer at all."""
        if self.with_probability(0.88):
            return self.between(low, high)
        return self.pick(*EDGE_INTEGERS) if self.with_probability(0.7) else self.pick(*NOT_INTEGERS)

    def double(self) -> Word:
        """Mostly small and round, so that ties occur, otherwise long, extreme or malformed."""
        if self.with_probability(0.75):
            return self.between(-5, 5) if self.with_probability(0.6) else self.between(-50, 50) / 10
        if self.with_probability(0.5):
            return self.rng.uniform(-1, 1) * 10.0 ** self.between(-20, 20)
        return self.pick(*EDGE_FLOATS)

    def pattern(self) -> str:
        return self.pick("*", "?", "a*", "*1", "[a-c]", "[^a]*", "k?", "\\a", "", "[", "*[12]")
