"""The three ways to say when a replica's snapshots are taken."""

from collections.abc import Container
from enum import Enum
from typing import Any


class Axis(Enum):
    """The axis along which a run's snapshots lie. In a message it reads as its dimension."""

    P = "p", "p"  # after so many merges for each oscillator
    TIME = "time", "t"
    OFFSET = "offset", "from_jump"  # at a distance in p from each replica's own largest jump

    def __init__(self, dimension: str, keyword: str) -> None:
        self.dimension = dimension  # the axis's name in a Dataset and in a store
        self.keyword = keyword  # the name of its grid, in a request and in a store's settings

    def __str__(self) -> str:
        return self.dimension

    @classmethod
    def of_settings(cls, settings: Container[Any]) -> "Axis":
        """The axis whose grid the settings of a run hold, or P if they hold none."""
        return next((axis for axis in cls if axis.keyword in settings), cls.P)

    @classmethod
    def of_dimensions(cls, *places: Container[Any]) -> "Axis":
        """The axis whose dimension is named in the first of the places that names one, or P."""
        return next((axis for names in places for axis in cls if axis.dimension in names), cls.P)
