"""K_ij = ij: two different clusters merge with a chance set by the product of their sizes."""

from gpusync.models.description import Model
from gpusync.models.methods import on_an_urn


class ErdosRenyi(Model):
    """The components of a random graph, whose giant grows continuously from p = 1/2."""

    name, title, theory = "erdos-renyi", "Erdős–Rényi", "erdos_renyi"
    methods = {None: on_an_urn("erdos_renyi", stream=5)}
    threshold, grows_continuously = 0.5, True
    exponents = ("gamma_2", "gamma_3", "gamma_4", "tau", "sigma")
    usual_p = (0.35, 0.4, 0.45, 0.5)
