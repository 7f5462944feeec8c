"""Checks the loops that measure vectors, which each processor runs with its own instructions.

The numbers are small and whole, so every sum is exact in every type, and Python can say what it is.
"""

import math
import random
import struct
from collections.abc import Callable

from redloop_tools.checks import check
from redloop_tools.server import Server
from redloop_tools.systems.emulators import Runnable
from redloop_tools.wire import bulk, bulks, items

Vector = list[int]

# This is long enough for each loop's widest rounds, and leaves a remainder after them.
DIMENSIONS = 301
# The letter by which `struct` knows each type. A BFLOAT16 is the upper half of a FLOAT32.
TYPES = {"FLOAT64": "d", "FLOAT32": "f", "FLOAT16": "e", "BFLOAT16": "f", "INT8": "b", "UINT8": "B"}


def check_distances(program: Runnable) -> None:
    with Server([program.launcher, "--save", ""]) as server:
        for kind in TYPES:
            _check_indexes(server, kind)
        print("ok: search's distances, in every type of number", flush=True)
        # Eight bits a number lose a little, and one bit keeps only the sign.
        _check_vector_set(server, "NOQUANT", _cosine, 1e-6)
        _check_vector_set(server, "Q8", _cosine, 1e-2)
        _check_vector_set(server, "BIN", lambda a, b: _cosine(_signs(a), _signs(b)), 1e-6)


def _check_indexes(server: Server, kind: str) -> None:
    query, *vectors = _random_vectors(lowest=0 if kind == "UINT8" else -20)
    metrics = {
        "L2": [sum((a - b) ** 2 for a, b in zip(query, it, strict=True)) for it in vectors],
        "IP": [1 - _dot(query, it) for it in vectors],
    }
    for algorithm in ("FLAT", "HNSW"):
        for metric, expected in metrics.items():
            server.require("FLUSHALL")
            options = ("TYPE", kind, "DIM", DIMENSIONS, "DISTANCE_METRIC", metric)
            server.require("FT.CREATE", "index", "SCHEMA", "v", "VECTOR", algorithm, 6, options)
            for key, vector in enumerate(vectors):
                server.require("HSET", key, "v", _packed(vector, kind))
            nearest = f"*=>[KNN {len(vectors)} @v $q AS distance]"
            parameters = ("PARAMS", 2, "q", _packed(query, kind), "DIALECT", 2)
            rows = items(server.require("FT.AGGREGATE", "index", nearest, parameters))[1:]
            found = sorted(float(bulks(row)[1]) for row in rows)
            if found != sorted(expected):
                raise SystemExit(f"FAILED: {algorithm} {kind} {metric}: {found}, not {expected}")


def _check_vector_set(
    server: Server, storage: str, cosine: Callable[[Vector, Vector], float], tolerance: float
) -> None:
    query, *vectors = _random_vectors(lowest=-20)
    for name, vector in enumerate(vectors):
        server.require("VADD", storage, "VALUES", DIMENSIONS, vector, name, storage)
    reply = items(server.require("VSIM", storage, "VALUES", DIMENSIONS, query, "WITHSCORES"))
    errors = [
        abs(float(bulk(score)) - (1 + cosine(query, vectors[int(bulk(name))])) / 2)
        for name, score in zip(reply[::2], reply[1::2], strict=True)
    ]
    holds = len(errors) == len(vectors) and max(errors) < tolerance
    check(f"the scores of a vector set with {storage}", holds, errors)


def _random_vectors(lowest: int) -> list[Vector]:
    rng = random.Random(1)
    return [[rng.randint(lowest, 20) for _ in range(DIMENSIONS)] for _ in range(7)]


def _packed(vector: Vector, kind: str) -> bytes:
    numbers = (struct.pack(f"<{TYPES[kind]}", number) for number in vector)
    return b"".join(number[2:] if kind == "BFLOAT16" else number for number in numbers)


def _dot(left: Vector, right: Vector) -> int:
    return sum(a * b for a, b in zip(left, right, strict=True))


def _cosine(left: Vector, right: Vector) -> float:
    return _dot(left, right) / math.sqrt(_dot(left, left) * _dot(right, right))


def _signs(vector: Vector) -> Vector:
    return [1 if number > 0 else -1 for number in vector]
