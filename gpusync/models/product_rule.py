"""Explosive percolation: of two random edges, that with the smaller product of sizes is kept."""

from gpusync.models.description import STEP_SECONDS, Model, Reach
from gpusync.models.methods import on_an_urn


class ProductRule(Model):
    """Achlioptas's product rule, which delays the giant. It has no theory in closed form."""

    name, title = "product-rule", "product rule"
    methods = {None: on_an_urn("product_rule", stream=8)}
    threshold, grows_continuously = 0.88845, True  # Grassberger et al., arXiv:1103.3728
    usual_p = (0.7, 0.8, 0.85, 0.888)

    def seconds(self, method: str | None, n: int, reach: Reach) -> float:
        return 7 * reach.merges * STEP_SECONDS
