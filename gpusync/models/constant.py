"""K_ij = 1: two different clusters, drawn uniformly, merge."""

from gpusync.models.description import Kernel, Model


class Constant(Model):
    name = title = "constant"
    kernels = {None: Kernel("constant", stream=6)}
