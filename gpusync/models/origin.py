"""A replica's origin: the run that it comes from, as one number that survives a join of Datasets.

Text would stop xarray and pandas from doing arithmetic on the Dataset. So an origin is a whole
float64, made of two numbers. The *law* is a digest of N, the model and its parameters. The *stream*
stands for the seed and the method, which fix the run's random numbers.

A seed has 63 bits, and a stream only 32. Ordinary seeds get a stream of their own, from which they
can be read back. The others share a range by a digest, where one pair in 10⁹ collides.
"""

import hashlib
import json
import zlib
from collections.abc import Mapping
from typing import Any

from gpusync import models
from gpusync.models import identity

Attributes = Mapping[Any, Any]

# Doubling, halving or taking a function of an origin leaves this range, and so is noticed.
LOWEST, BEYOND = 2**52, 2**53

# The streams lie in four pages. The first has the small seeds of every method. The next two have
# the medium seeds of the usual method, and the last has the digests of all others.
_LAWS, _PAGE = 2**20, 2**30
_SMALL_SEEDS, _MEDIUM_SEEDS = 2**20, 2 * _PAGE
_USUAL_METHODS = (None, "lazy")
_PRIME = _PAGE - 35

# A join keeps only the first run's attributes. This process still knows those of the others, unless
# two unlike runs had the same origin.
_seen: dict[int, Attributes | None] = {}


def law_of(attributes: Attributes) -> dict[str, Any]:
    """The settings that runs must share to be combined. The others leave a replica's law alone."""
    implied = identity.with_implied({"model": attributes["model"]})
    shared = {name: attributes.get(name, value) for name, value in implied.items()}
    del shared["record"], shared["pool"]
    return shared | models.from_attributes(attributes).keywords


def origin_of(attributes: Attributes) -> int:
    """The origin of the run that has these attributes."""
    return _joined(attributes, stream_of(attributes))


def stream_of(attributes: Attributes) -> int:
    """The stream of the run that has these attributes."""
    seed, method = int(attributes.get("seed", 0)), attributes.get("method")
    if seed < _SMALL_SEEDS:
        return _small_stream(seed, method)
    if seed < _MEDIUM_SEEDS and method in _USUAL_METHODS:
        return _PAGE + seed
    digest = hashlib.sha256(json.dumps([seed, method]).encode()).digest()
    return _PAGE + _MEDIUM_SEEDS + int.from_bytes(digest) % _PAGE


def former_origin_of(attributes: Attributes) -> int:
    """The origin that gpusync 0.1 gave that run, and that a Dataset saved then still holds."""
    seed, method = int(attributes.get("seed", 0)), attributes.get("method")
    return _joined(attributes, _small_stream(seed, method))


def description_of(attributes: Attributes) -> dict[str, Any]:
    """The attributes of the variable `origin` in a Dataset of that run."""
    described: dict[str, Any] = {"settings": json.dumps(attributes)}
    if origin_of(attributes) != former_origin_of(attributes):
        described["numbering"] = 2  # tells this Dataset from one that holds former origins
    return described


def law_in(origin: int) -> int:
    """The part of an origin that runs share if they have the same N, model and parameters."""
    return origin // _PAGE % _LAWS


def stream_in(origin: int) -> int:
    """The part of an origin that runs share if they have the same seed and method."""
    return (origin - LOWEST) // (_LAWS * _PAGE) * _PAGE + origin % _PAGE


def seed_of(stream: int, methods: list[str]) -> int | None:
    """The seed of a run by one of those methods, or None if the stream is only its digest."""
    if stream >= _PAGE:
        return stream - _PAGE if stream - _PAGE < _MEDIUM_SEEDS else None
    digests = list(map(_digest, methods)) or [_digest(None)]
    seeds = ((stream - digest) % _PRIME for digest in digests)
    return next((seed for seed in seeds if seed < _SMALL_SEEDS), None)


def remember(attributes: Attributes) -> int:
    """Let `recall` know the run that has these attributes, and return its origin."""
    origin = origin_of(attributes)
    earlier = _seen.get(origin, attributes)
    is_alike = earlier and earlier["n"] == attributes["n"] and law_of(earlier) == law_of(attributes)
    _seen[origin] = dict(attributes) if is_alike else None
    return origin


def recall(origin: int) -> Attributes | None:
    """The attributes of the run with that origin, if this process has simulated or opened it."""
    return _seen.get(origin)


def _joined(attributes: Attributes, stream: int) -> int:
    law = _digest([int(attributes["n"]), identity.without_implied(law_of(attributes))]) % _LAWS
    page, place = divmod(stream, _PAGE)
    return LOWEST + (page * _LAWS + law) * _PAGE + place


def _small_stream(seed: int, method: str | None) -> int:
    return (seed + _digest(method)) % _PRIME


def _digest(value: Any) -> int:
    return zlib.crc32(json.dumps(value, sort_keys=True).encode())
