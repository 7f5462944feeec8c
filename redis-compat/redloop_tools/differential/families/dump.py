"""DUMP and RESTORE, with payloads in the encodings of old versions of Redis."""

import struct
from collections.abc import Sequence

from redloop_tools.differential.api import Draw, Family, Steps, cmd

family = Family()

WORDS = (b"a", b"b", b"", b"0", b"12", b"13", b"-128", b"300", b"-70000", b"007", b"x" * 300)
NUMBERS = (0, 1, -1, 127, -32768, 32768, 2**31, -(2**63))


def seal(kind: int, body: bytes, version: int = 9) -> bytes:
    payload = bytes([kind]) + body + struct.pack("<H", version)
    crc = 0
    for byte in payload:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x95AC9329AC4BC9B5 if crc & 1 else 0)
    return payload + struct.pack("<Q", crc)


def length(number: int) -> bytes:
    return bytes([number]) if number < 64 else struct.pack(">H", 0x4000 | number)


def string(text: bytes) -> bytes:
    return length(len(text)) + text


def counted(parts: Sequence[bytes]) -> bytes:
    return length(len(parts)) + b"".join(parts)


def short_or_long(number: int) -> bytes:
    return bytes([number]) if number < 254 else struct.pack("<BI", 254, number)


def ziplist_element(word: bytes) -> bytes:
    if not word.lstrip(b"-").isdigit() or b"%d" % int(word) != word:
        return string(word)
    if 0 <= (number := int(word)) <= 12:
        return bytes([0xF1 + number])
    widths = ((0xFE, 1), (0xC0, 2), (0xF0, 3), (0xD0, 4), (0xE0, 8))
    tag, width = next(it for it in widths if number >> (8 * it[1] - 1) in (0, -1))
    return bytes([tag]) + number.to_bytes(width, "little", signed=True)


def ziplist(words: Sequence[bytes]) -> bytes:
    body, last = b"", b""
    for word in words:
        last = short_or_long(len(last)) + ziplist_element(word)
        body += last
    header = struct.pack("<IIH", len(body) + 11, 10 + len(body) - len(last), len(words))
    return string(header + body + b"\xff")


def zipmap(pairs: Sequence[tuple[bytes, bytes]]) -> bytes:
    rows = (short_or_long(len(a)) + a + short_or_long(len(b)) + b"\1" + b + b"?" for a, b in pairs)
    return string(bytes([len(pairs)]) + b"".join(rows) + b"\xff")


def payloads(words: Sequence[bytes], numbers: Sequence[int]) -> list[bytes]:
    """One in each encoding. The words are distinct, and the numbers ascend."""
    pairs = list(zip(words, reversed(words), strict=True))
    scored = [(word, b"%d.5" % rank) for rank, word in enumerate(words)]
    digits = [b"%d" % number for number in numbers]
    return [
        seal(0, string(words[0])),
        seal(1, counted([string(word) for word in words])),
        seal(2, counted([string(word) for word in words])),
        seal(3, counted([string(word) + string(score) for word, score in scored])),
        seal(4, counted([string(name) + string(value) for name, value in pairs])),
        seal(5, counted([string(word) + struct.pack("<d", len(word) / 4) for word in words])),
        seal(9, zipmap(pairs)),
        seal(10, ziplist([*words, *digits])),
        seal(11, string(struct.pack(f"<II{len(numbers)}q", 8, len(numbers), *numbers))),
        seal(12, ziplist([word for pair in scored for word in pair])),
        seal(13, ziplist([word for pair in pairs for word in pair])),
        seal(14, counted([ziplist(words), ziplist(digits)])),
    ]


def payload(g: Draw) -> bytes:
    words = g.rng.sample(WORDS[:-1] if g.with_probability(0.9) else WORDS, g.between(1, 4))
    good = g.pick(*payloads(words, sorted(g.rng.sample(NUMBERS, g.between(1, 4)))))
    # None is cut short, since Redis would read on into the footer and might accept it.
    return (
        good
        if g.with_probability(0.9)
        else g.pick(good[:-1] + bytes([good[-1] ^ 1]), seal(1, b"\0"), seal(8, b"\0"))
    )


@family.weighted(4)
def restore(g: Draw) -> Steps:
    ttl = g.pick(0, 0, 0, 1, -1, 4102444800000)
    usage = g.options(["IDLETIME", g.integer()], ["FREQ", g.integer(-1, 257)], p=0.15)
    name, replace = g.pick("RESTORE", "RESTORE-ASKING"), g.maybe("REPLACE", p=0.8)
    # Not a shared key: OBJECT ENCODING would show that Redis never packs an old ziplist list.
    return cmd(name, f"dump{g.between(1, 3)}", ttl, payload(g), replace, "ABSTTL", usage).intact()


family.add(lambda g: cmd("RESTORE", g.key(), 0, b"damaged", g.options("REPLACE", ["FREQ", 1])))
family.add(lambda g: cmd("DUMP", g.key()).normalised(lambda reply: str(isinstance(reply, bytes))))
family.add(lambda g: cmd("TYPE", g.key()))
