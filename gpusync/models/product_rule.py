"""Explosive percolation: of two random edges, that with the smaller product of sizes is kept."""

from gpusync.models.description import STEP_SECONDS, Kernel, Model, Reach


class ProductRule(Model):
    name, title = "product-rule", "product rule"
    kernels = {None: Kernel("product_rule", stream=8)}
    threshold, grows_continuously = 0.88845, True  # Grassberger et al., arXiv:1103.3728
    usual_p = (0.7, 0.8, 0.85, 0.888)

    def seconds(self, method: str | None, n: int, reach: Reach) -> float:
        return 7 * reach.merges * STEP_SECONDS
