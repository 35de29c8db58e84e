"""What the tables for people share."""

import numpy as np

OFF = "*"
OFF_MEANING = "the data are over 3 errors from this theory: a 1/N correction, or chance"


def mark_of(value: float, error: float, exact: float) -> str:
    return OFF if 0 < 3 * error < abs(value - exact) else ""


def few_snapshots(grid: np.ndarray, axis: str) -> list[int]:
    near = np.array([0.2, 0.5, 0.8]) if axis == "p" else grid.max() * np.array([0.1, 0.5, 1.0])
    return sorted({int(np.abs(grid - value).argmin()) for value in near})
