"""What each model is. Everything else asks a model what it has, and never compares its name."""

from collections.abc import Mapping
from typing import Any

# One line a model: importing its description registers it.
from gpusync.models.additive import Additive
from gpusync.models.constant import Constant
from gpusync.models.description import MODELS, Model
from gpusync.models.erdos_renyi import ErdosRenyi
from gpusync.models.peskin import Peskin
from gpusync.models.product_rule import ProductRule
from gpusync.models.scrambler import Scrambler

DEFAULT = Scrambler.name

# Keyed by (model, method).
KERNELS = {
    (name, method): kernel
    for name, model in MODELS.items()
    for method, kernel in model.kernels.items()
}
PARAMETERS = {
    name: parameter for model in MODELS.values() for name, parameter in model.parameters().items()
}


def from_attributes(attributes: Mapping[Any, Any]) -> Model:
    """The model that the `attrs` of a Dataset or a summary name, with its parameters."""
    model = Model.named(attributes["model"])
    named = {name: attributes[name] for name in model.parameters() if name in attributes}
    return model(**model.implied_values() | named)
