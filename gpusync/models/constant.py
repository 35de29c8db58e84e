"""K_ij = 1: two different clusters, drawn uniformly, merge."""

from gpusync.models.description import USUAL_FIGURES, Model
from gpusync.models.methods import on_an_urn


class Constant(Model):
    """Aggregation that is blind to size, and so makes no giant before the very end."""

    name = title = theory = "constant"
    methods = {None: on_an_urn("constant", stream=6)}
    exponents = ("gamma_2", "gamma_3", "gamma_4", "sigma", "theta")
    figures = (*USUAL_FIGURES, "finite_size")
