"""The run that a replica comes from, as one number that a Dataset can carry through a join.

Text would stop xarray and pandas from doing arithmetic on the Dataset. So an origin is a whole
float64: a marker, a digest of the run's law and N, and a digest of its random numbers.
"""

import json
import zlib
from collections.abc import Mapping
from typing import Any

from gpusync import models
from gpusync.models import identity

Attributes = Mapping[Any, Any]

STREAMS, LAWS = 2**30, 2**20
# Scaling, summing or taking a function of an origin leaves this range, and so is noticed.
LOWEST = 2**52
BEYOND = LOWEST + LAWS * STREAMS

_PRIME = STREAMS - 35

# A join keeps only the first run's attributes. This process still knows those of the others.
_seen: dict[int, Attributes] = {}


def law_of(attributes: Attributes) -> dict[str, Any]:
    """The settings that runs must share to be combined. The others leave a replica's law alone."""
    implied = identity.with_implied({"model": attributes["model"]})
    shared = {name: attributes.get(name, value) for name, value in implied.items()}
    del shared["record"], shared["pool"]
    return shared | models.from_attributes(attributes).keywords


def origin_of(attributes: Attributes) -> int:
    law = [int(attributes["n"]), identity.without_implied(law_of(attributes))]
    stream = (int(attributes.get("seed", 0)) + _digest(attributes.get("method"))) % _PRIME
    return LOWEST + _digest(law) % LAWS * STREAMS + stream


def remember(attributes: Attributes) -> int:
    """Their origin, which `recall` then knows."""
    _seen[origin := origin_of(attributes)] = dict(attributes)
    return origin


def recall(origin: int) -> Attributes | None:
    return _seen.get(origin)


def _digest(value: Any) -> int:
    return zlib.crc32(json.dumps(value, sort_keys=True).encode())
