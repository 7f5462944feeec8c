"""Float increments: everyday numbers, and those where 80-bit arithmetic is easy to get wrong."""

from collections.abc import Callable, Iterator

from redloop_tools.differential.api import Draw, Family, Step, cmd

# Alone, since an overflow here leaves `errno` set in Redis, and its next SORT fails on that.
family = Family(data=False, alone=True)

LIMITS: tuple[str, ...] = (
    *("1.18973149535723176502e4932", "1.18973149535723176509e4932", "0x1p16383", "0x1p16384"),
    *("0xf.fffffffffffffff7p16380", "0xf.fffffffffffffff8p16380", "3.3621031431120935063e-4932"),
    *("1.8225997659412373012e-4951", "1.8225997659412373013e-4951", "0x1p-16445", "0x1p-16446"),
    *("0e99999999999999999999", "1e99999999999999999999", "1e-99999999999999999999", "0x0p99999"),
    *("inf", "INFINITY", "nan", "0", "0.0", "5e-18", "0.999999999999999995", str(2**64 - 1)),
    *("1." + "0" * 5116, "1." + "0" * 5117, "0." + "0" * 5000 + "1e5001", "9" * 38, "9" * 39),
)


def digits(g: Draw, low: int, high: int, alphabet: str = "0123456789") -> str:
    """Some are mostly the lowest or highest digit, to make long carries."""
    pool = g.pick(alphabet, alphabet, "0" * 30 + alphabet, alphabet[-1] * 30 + alphabet)
    return "".join(g.rng.choices(pool, k=g.between(low, high)))


def exact_decimal(numerator: int, twos: int) -> str:
    """Every digit of numerator / 2^twos."""
    if twos <= 0:
        return f"{numerator << -twos}.0"
    text = str(numerator * 5**twos).rjust(twos + 1, "0")
    return f"{text[:-twos]}.{text[-twos:]}"


def everyday(g: Draw) -> str:
    return str(g.between(0, 10 ** g.between(1, 7))) + g.pick("", "." + digits(g, 1, 4))


def long_digits(g: Draw) -> str:
    most = g.pick(17, 21, 21, 60, 400)
    return f"{digits(g, 0, g.pick(2, 21, most))}.{digits(g, 0, most)}"


def halfway_between_floats(g: Draw) -> str:
    text = exact_decimal(g.rng.getrandbits(64) | 2**64 | 1, g.between(-10, 90))
    return g.pick(text, text, text + "0" * g.between(0, 30) + "1", text[:-1] + "4999")


def halfway_between_texts(g: Draw) -> str:
    """An odd multiple of 2^-18 ends in a 5 at the 18th decimal."""
    return exact_decimal(g.rng.getrandbits(g.between(1, 40)) | 1, 18)


def scientific(g: Draw) -> str:
    exponent = g.pick("", "+", "-") + str(g.between(0, g.pick(5, 30, 45)))
    return f"{digits(g, 1, 3)}.{digits(g, 0, 20)}{g.pick('e', 'E')}{exponent}"


def hexadecimal(g: Draw) -> str:
    whole, fraction = (digits(g, 0, most, "0123456789aBcDef") for most in (17, 30))
    return f"0{g.pick('x', 'X')}{whole}.{fraction}{g.pick('', f'p{g.between(-130, 70)}')}"


def extreme(g: Draw) -> str:
    exponent = g.pick(g.between(-4960, 4940), g.between(4925, 4935), g.between(-4955, -4925))
    return g.pick(g.pick(*LIMITS), f"{digits(g, 1, 2)}.{digits(g, 0, 25)}e{exponent}")


def malformed(g: Draw) -> str:
    text = g.pick(everyday, scientific, hexadecimal)(g)
    at = g.between(0, len(text))
    return text[:at] + g.rng.choice(" \t\0.,+-epx_") + g.pick(text[at:], "")


KINDS: tuple[Callable[[Draw], str], ...] = (
    *(everyday, everyday, everyday, everyday, long_digits, long_digits, scientific, scientific),
    *(halfway_between_floats, halfway_between_texts, hexadecimal, malformed),
)


def number(g: Draw) -> str:
    # An extreme sum has thousands of digits, and takes far longer than any other.
    kind = extreme if g.with_probability(0.02) else g.pick(*KINDS)
    return g.pick("", "", "-", "-", "+") + kind(g)


def increment(key: str, step: str) -> Step:
    return cmd("HINCRBYFLOAT", key, "f", step) if key == "fh" else cmd("INCRBYFLOAT", key, step)


@family.add
def run_of_increments(g: Draw) -> Iterator[Step]:
    """Runs are short, since one huge step would swallow all that came after it."""
    key, start = g.pick("fs", "fh"), g.pick("0", number(g))
    yield cmd("HSET", key, "f", start) if key == "fh" else cmd("SET", key, start)
    steps = g.some(lambda: number(g), 2, 8)
    # Taking a step back leaves only the rounding error.
    undone = [f"-{step}".removeprefix("--") for step in reversed(steps) if g.with_probability(0.3)]
    for step in steps + undone:
        yield increment(key, step)
