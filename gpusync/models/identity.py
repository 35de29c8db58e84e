"""A run's identity: the settings that all its replicas share, as a store writes them.

An identity leaves out what has the value that the released formats imply. Those values are fixed
for ever, whatever today's defaults are, so a new array or setting never changes an old store.
"""

import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from gpusync.models import arrays
from gpusync.models.axes import Axis
from gpusync.models.description import Model, flag_of

Identity = Mapping[str, Any]

FORMATS = (1, 2, 3, 4)
ROUNDING = 1e-12  # grids from NumPy miss their decimal values by less than this

_IMPLIED_RECORD = ("t", "merges", "largest", "moment", "counts")  # in the order that stores keep
_IMPLIED_SETTINGS = {"pool": None, "precision": "double"}

# All that the readers of each released format understand. Anything else is of the newest format.
_MODELS_OF_1 = {"scrambler", "additive", "erdos-renyi"}
_MODELS_OF_2 = _MODELS_OF_1 | {"constant", "product-rule", "peskin"}
_SETTINGS_OF_1 = {"p", "seed", "exact_bins", "model", "method", "record_voltages"}
_SETTINGS_OF_1 |= {"coupling", "window", "leak"}
_SETTINGS_OF_2 = _SETTINGS_OF_1 | {"record", "pool", "t"}
_SETTINGS_OF_3 = _SETTINGS_OF_2 | {"from_jump", "precision"}
_RECORD_OF_3 = {*_IMPLIED_RECORD, "jump", "second", "firings"}
_CHOICES_OF_3 = {"method": ("lazy", "voltage"), "window": ("size", "fixed")}


def format_of(identity: Identity) -> int:
    """The oldest store format whose readers understand this run."""
    if not _fits_format_3(identity):
        return FORMATS[-1]
    names = set(identity)
    if names <= _SETTINGS_OF_1 and identity["model"] in _MODELS_OF_1:
        return 1 if all(0 <= p <= 1 for p in identity.get("p", ())) else 2
    has_old_arrays = set(identity.get("record", ())) <= set(_IMPLIED_RECORD)
    return 2 if names <= _SETTINGS_OF_2 and has_old_arrays else 3


def _fits_format_3(identity: Identity) -> bool:
    precision = identity.get("precision", "double"), identity.get("method")
    return (
        identity["model"] in _MODELS_OF_2
        and set(identity) <= _SETTINGS_OF_3
        and set(identity.get("record", ())) <= _RECORD_OF_3
        and all(identity[name] in _CHOICES_OF_3[name] for name in _CHOICES_OF_3.keys() & identity)
        and (precision[0] == "double" or precision == ("single", "lazy"))
    )


def with_implied(identity: Identity) -> dict[str, Any]:
    """An identity with the settings that it leaves out, at the values that its format implies."""
    return dict(identity) | {k: one for k, one in _implied(identity).items() if k not in identity}


def without_implied(settings: Identity) -> dict[str, Any]:
    """The identity of a run with these settings."""
    implied = _implied(settings)
    return {name: value for name, value in settings.items() if value != implied.get(name)}


def _implied(identity: Identity) -> dict[str, Any]:
    kind = Model.named(identity["model"])
    record = arrays.possible(_IMPLIED_RECORD, kind(), Axis.of_settings(identity))
    return _IMPLIED_SETTINGS | {"record": record} | kind.implied_values()


def in_stored_order(words: Iterable[str]) -> tuple[str, ...]:
    """Order the words of --record for ever, since a store's arrays carry a digest of them."""
    chosen = set(words)
    released = [word for word in _IMPLIED_RECORD if word in chosen]
    return *released, *sorted(chosen.difference(released))


def merge_counts(grid: Iterable[float], n: int) -> list[int]:
    """The merge count of each snapshot: pN to the nearest, halves up, and at most N − 1."""
    decimals = (Decimal(repr(p)).as_integer_ratio() for p in grid)
    return [min(n - 1, (2 * top * n + bottom) // (2 * bottom)) for top, bottom in decimals]


def is_close(first: float, second: float) -> bool:
    """Whether two values of a grid differ only by rounding."""
    return math.isclose(first, second, rel_tol=ROUNDING, abs_tol=ROUNDING / 1000)


def differences(there: Identity, here: Identity, sizes: Iterable[int] = ()) -> list[str]:
    """A phrase for each setting that differs. A grid may differ by rounding that moves nothing."""
    names = ["model"] if there["model"] != here["model"] else list({**here, **there})
    there, here, found = with_implied(there), with_implied(here), []
    for name in names:
        stored, asked = there.get(name), here.get(name)
        if name in {axis.keyword for axis in Axis} and stored and asked:
            found += _of_grids(name, stored, asked, sizes)
        elif stored != asked:
            shown = f"{_shown(name, stored)} there and {_shown(name, asked)} here"
            found.append(f"{flag_of(name)} is {shown}")
    return found


def _of_grids(name: str, there: list[float], here: list[float], sizes: Iterable[int]) -> list[str]:
    flag = flag_of(name)
    if len(there) == len(here) and all(map(is_close, there, here)):
        counted = sorted(sizes) if name != Axis.TIME.keyword else []
        moved = [n for n in counted if merge_counts(there, n) != merge_counts(here, n)][:1]
        return [
            f"{flag} differs by rounding, but enough to move a snapshot of N = {n}" for n in moved
        ]
    theirs, ours = ({float(f"{value:.12g}") for value in grid} for grid in (there, here))
    if ours == theirs:
        theirs, ours = set(there), set(here)
    only = {"there": theirs - ours, "here": ours - theirs}
    listed = (f"{_first_of(values)} only {side}" for side, values in only.items() if values)
    return [f"{flag} is another grid, with {' and '.join(listed)}"]


def _first_of(values: set[float]) -> str:
    first = ", ".join(map(str, sorted(values)[:3]))
    return f"{first}, …" if len(values) > 3 else first


def _shown(name: str, value: Any) -> str:
    if isinstance(value, list):
        return ",".join(value) if name == "record" else "given"
    return "not given" if value is None else str(value)
