"""What each model is. Everything else asks a model what it has, and never compares its name."""

from collections.abc import Iterable, Mapping
from typing import Any

# One line a model: importing its description registers it.
from gpusync.models.additive import Additive
from gpusync.models.constant import Constant
from gpusync.models.description import MODELS, Model
from gpusync.models.erdos_renyi import ErdosRenyi
from gpusync.models.peskin import Peskin
from gpusync.models.power import Power
from gpusync.models.product_rule import ProductRule
from gpusync.models.scrambler import Scrambler

DEFAULT = Scrambler.name

# Keyed by (model, method).
METHODS = {
    (name, method_name): method
    for name, model in MODELS.items()
    for method_name, method in model.methods.items()
}


def parameter_names() -> list[str]:
    """The names that any model has a parameter of. Only a model can say what one means."""
    return list(dict.fromkeys(name for model in MODELS.values() for name in model.parameters()))


def refuse_unknown_keywords(function: str, keywords: Iterable[str]) -> None:
    """Raise Python's own error for a keyword of `function` that is no model's parameter."""
    if unknown := [name for name in keywords if name not in parameter_names()]:
        raise TypeError(f"{function}() got an unexpected keyword argument {unknown[0]!r}")


def from_attributes(attributes: Mapping[Any, Any]) -> Model:
    """The model that the `attrs` of a Dataset or a summary name, with its parameters."""
    model = Model.named(attributes["model"])
    named = {name: attributes[name] for name in model.parameters() if name in attributes}
    return model(**model.implied_values() | named)
