"""Named arrays as bytes: a line of JSON with their names and shapes, then little-endian doubles."""

from __future__ import annotations

import json
import math
from functools import lru_cache

import numpy as np

from femrel.model import Outputs, Values

_Layout = tuple[tuple[str, tuple[int, ...]], ...]


def pack(arrays: Values) -> bytes:
    """The arrays, in their order."""
    doubles = {name: np.asarray(value, "<f8") for name, value in arrays.items()}
    header = _header(tuple((name, value.shape) for name, value in doubles.items()))
    return b"".join([header, *(value.tobytes() for value in doubles.values())])


def unpack(data: bytes) -> Outputs:
    """What ``pack`` was given. Anything else is a ``ValueError``."""
    header, _, body = data.partition(b"\n")
    numbers, arrays, first = np.frombuffer(body, "<f8").astype(float), {}, 0
    for name, shape in _layout(header):
        arrays[name] = numbers[first : first + math.prod(shape)].reshape(shape)
        first += math.prod(shape)
    return arrays


@lru_cache(maxsize=64)
def _header(layout: _Layout) -> bytes:
    return json.dumps(dict(layout), separators=(",", ":")).encode() + b"\n"


@lru_cache(maxsize=64)
def _layout(header: bytes) -> _Layout:
    try:
        return tuple((name, tuple(map(int, shape))) for name, shape in json.loads(header).items())
    except (AttributeError, TypeError) as error:
        raise ValueError("not a table of shapes") from error
