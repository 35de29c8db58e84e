"""K_ij = 1: two different clusters, drawn uniformly, merge."""

from gpusync.models.description import Kernel, Model


class Constant(Model):
    name = title = theory = "constant"
    kernels = {None: Kernel("constant", stream=6)}
    exponents = ("gamma_2", "gamma_3", "gamma_4", "sigma", "theta")
    figures = (*Model.figures, "finite_size")
