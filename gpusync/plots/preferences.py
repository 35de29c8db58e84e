"""Find out what the user has set in matplotlib, which wins over our own look."""

from functools import cache
from typing import Any, Final

import matplotlib

_COLOURS: Final = "axes.prop_cycle"


def is_set(key: str) -> bool:
    """Whether the user has changed this rcParam, or names it in a matplotlibrc."""
    current: Any = matplotlib.rcParams
    shipped: Any = matplotlib.rcParamsDefault
    if key not in shipped:
        return False
    return key in _named_in(matplotlib.matplotlib_fname()) or current[key] != shipped[key]


def setting(key: str, ours: Any) -> Any:
    """The user's value of this rcParam, or else ours."""
    current: Any = matplotlib.rcParams
    return current[key] if is_set(key) else ours


def has_own_style(*groups: str) -> bool:
    """Whether the user has set the colour cycle, or any rcParam in groups such as "legend.".

    Ticks that point outwards and a framed legend are what matplotlib ships, so a style that asks
    for them leaves no trace. Its other settings give it away.
    """
    return any(is_set(key) for key in matplotlib.rcParams if key.startswith((_COLOURS, *groups)))


def cycle(of: str) -> list[Any]:
    """The values of "color" or "marker" in the user's property cycle. Empty if it has none."""
    return matplotlib.rcParams[_COLOURS].by_key().get(of, []) if is_set(_COLOURS) else []


@cache
def _named_in(matplotlibrc: str) -> set[str]:
    """The rcParams that a matplotlibrc sets. The one that matplotlib ships sets none."""
    return set(matplotlib.rc_params_from_file(matplotlibrc, use_default_template=False))
