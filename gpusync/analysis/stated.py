"""The model that some data name, and which of its parameters they no longer name."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr

from gpusync import models
from gpusync.errors import InputError
from gpusync.models.description import Model
from gpusync.theory import solution
from gpusync.theory.checks import Array

# Every Dataset that gpusync makes has this attribute, and names its model's parameters beside it.
_OUR_ATTRIBUTE = "exact_bins"


@dataclass(frozen=True)
class Stated:
    """A model with the parameters that are known. One that the data have lost has no default."""

    kind: type[Model]
    values: dict[str, Any]  # of the parameters that are known
    assumed: tuple[str, ...] = ()  # those of them that the data never named, and that are defaults

    @classmethod
    def of_attributes(cls, attributes: Mapping[Any, Any], lost: Collection[str] = ()) -> "Stated":
        """Read the attributes. A parameter that is newer than they are has its implied value.

        `lost` names the parameters that the data are known to have had, which are never implied.
        """
        kind = Model.named(attributes["model"])
        implied = {name: one for name, one in kind.implied_values().items() if name not in lost}
        named = implied | dict(attributes)
        values = {name: named[name] for name in kind.parameters() if name in named}
        return cls(kind, {}).at(**values)

    @classmethod
    def of_replicas(cls, attributes: Mapping[Any, Any], *, is_traced: bool) -> "Stated":
        """Read the attributes of a Dataset of replicas. `is_traced` if its origin confirms them.

        A Dataset that a user has put together may leave out defaults, as a call of `simulate` may.
        """
        stated = cls.of_attributes(attributes)
        if not stated.unknown or (not is_traced and _OUR_ATTRIBUTE in attributes):
            return stated
        assumed = () if is_traced else stated.unknown
        return cls(stated.kind, stated.kind(**stated.values).values, assumed)

    def at(self, **values: Any) -> "Stated":
        """Set those parameters. Once all are known, the model checks their values."""
        known = self.values | values
        if known.keys() >= self.kind.parameters().keys():
            known = self.kind(**known).values
        return Stated(self.kind, known)

    @property
    def unknown(self) -> tuple[str, ...]:
        """The names of the parameters that the data have lost."""
        return tuple(name for name in self.kind.parameters() if name not in self.values)

    @property
    def keywords(self) -> dict[str, Any]:
        """The model's name, and the parameters that are known."""
        return {"model": self.kind.name, **self.values}

    @property
    def model(self) -> Model:
        """The model. With a parameter unknown it is a stand-in, whose values mean nothing."""
        return self.kind() if self.unknown else self.kind(**self.values)

    @property
    def threshold(self) -> float:
        """The model's p_c, or NaN if that may depend on a parameter that is unknown."""
        declared = self.kind.threshold
        may_vary = isinstance(declared, property) and declared is not Model.threshold
        return math.nan if self.unknown and may_vary else self.model.threshold

    @property
    def theory(self) -> solution.Solution[Any]:
        """The model's theory, which knows nothing if a parameter is unknown."""
        return _NoTheory(self.model) if self.unknown else solution.of(self.model)


class _NoTheory(solution.Solution[Model]):
    """The theory of a model that has lost a parameter. Not even its threshold is known."""

    def giant(self, p: Array) -> Array:
        return solution.unknown(p)

    def exponents(self) -> dict[str, float]:
        return dict.fromkeys(super().exponents(), math.nan)


def comparable_names() -> list[str]:
    """The words that `by` takes. Each may be a dimension of a result."""
    return ["model", *models.parameter_names()]


def stated_by(result: xr.Dataset) -> Stated:
    """The model that a result of the analysis names, in its attributes or its coordinates.

    What was picked from a comparison with `.sel` is a coordinate, unless it was dropped.
    """
    attributes = dict(result.attrs)
    lost = {attributes.get("by", "")}
    for name in comparable_names():
        if name in result.coords and result[name].size == 1:
            attributes[name] = result[name].item()
        elif name in result.coords or name in result.dims:
            attributes.pop(name, None)
            lost.add(name)
    if "model" not in attributes:
        raise InputError(
            "This result names no single model. Pick one with .sel(model=...), without drop=True."
        )
    # In a comparison of models, a label may go on with the parameters: "power(skew=0.5)".
    return Stated.of_attributes(attributes | {"model": attributes["model"].split("(")[0]}, lost)
