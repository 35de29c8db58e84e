"""K_ij = i: a cluster drawn by size merges with one drawn uniformly from the others."""

from gpusync.models.description import USUAL_FIGURES, Model
from gpusync.models.methods import on_an_urn


class Additive(Model):
    """The aggregation model that the paper likens the scrambler to."""

    name = title = theory = "additive"
    methods = {None: on_an_urn("additive", stream=4)}
    exponents = ("gamma_2", "gamma_3", "gamma_4", "tau", "sigma", "theta")
    figures = (*USUAL_FIGURES, "finite_size")
    usual_p = (0.7, 0.8, 0.9, 0.995)
