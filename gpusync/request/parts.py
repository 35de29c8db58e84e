"""One part of a run that is split, as for a job array."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

from gpusync.errors import InputError
from gpusync.request.parsing import parse_integer

MAX_PARTS = 10**6


@dataclass(frozen=True)
class Part:
    """Part K of M."""

    index: int  # from 1
    count: int

    def __str__(self) -> str:
        return f"{self.index}/{self.count}"


def parse_part(value: object, *, has_seed: bool) -> Part | None:
    """Read --part, which is "K/M" or (K, M)."""
    if value is None:
        return None
    halves = value.split("/") if isinstance(value, str) else value
    if not isinstance(halves, list | tuple) or len(halves) != 2:
        raise InputError(f"--part must read K/M, such as 3/16, not {value!r}.")
    count = parse_integer(halves[1], "The M of --part K/M", 1, MAX_PARTS)
    index = parse_integer(halves[0], "The K of --part K/M", 1, count)
    if not has_seed:
        raise InputError(
            "--part needs --seed, the same for every part, or they could not be merged."
        )
    return Part(index, count)


def edges(
    sizes: Sequence[int], replicas: int, pool: int | None, count: int
) -> dict[int, list[int]]:
    """The edges between the shares of each N: part K takes the replicas from edge K − 1 to K.

    Blocks are never split. Those left over go to the parts with the fewest oscillators so far.
    """
    unit = pool or 1
    each, left_over = divmod(-(-replicas // unit), count)
    extra, found = [0] * count, {}
    for n in sorted(sizes, reverse=True):
        units = [each] * count
        for index in sorted(range(count), key=extra.__getitem__)[:left_over]:
            units[index] += 1
            extra[index] += n
        found[n] = [min(replicas, unit * edge) for edge in accumulate(units, initial=0)]
    return found
