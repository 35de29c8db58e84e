"""What the models of pulse-coupled oscillators share: a clock, a window and a leak."""

from dataclasses import dataclass
from typing import Any

from gpusync.errors import InputError
from gpusync.models.description import Model, Parameter, Reach

MIN_LEAK = -1e6
MAX_FIRINGS = 1e12  # of one replica. A run that may need more is refused, as it would not end
SLOW_SECONDS = 60.0  # a job that takes longer is told of a faster way, where there is one

# A window this wide absorbs everything. Capping it there keeps every product with it finite.
_WIDEST_WINDOW = 2.0


def _coupling_fault(value: float) -> str | None:
    return f"must be above 0, not {value:g}: nothing would ever merge" if value <= 0 else None


def _leak_fault(value: float) -> str | None:
    return f"must be below 1, not {value:g}: no voltage would ever reach 1" if value >= 1 else None


@dataclass(frozen=True)
class Oscillators(Model):
    """The base of the scrambler and of Peskin's model."""

    has_clock = True
    variants = ({"coupling": 2.5, "window": "fixed", "leak": 0.3}, {"coupling": 0.5, "leak": -2.0})
    constant_types = {
        "window_unit": "float64",  # the window of a single oscillator
        "window_size_cap": "int32",  # the window follows the firer's size up to this: 1 or N
        # Single precision's constants are rounded on the host, or a GPU would do it at each step.
        "single_window_unit": "float32",
        "single_leak": "float32",
        "single_final_speed": "float32",
    }

    coupling: float = Parameter(
        1.0,
        "A firing absorbs the clusters within a window that scales with this.",
        "KAPPA",
        fault=_coupling_fault,
    ).as_field()
    window: str = Parameter(
        "size", "KAPPA j/N for a firer of size j, or KAPPA/N.", choices=("size", "fixed")
    ).as_field()
    leak: float = Parameter(
        0.0, "A voltage x rises as dx/dt = 1 - GAMMA x.", "GAMMA", fault=_leak_fault
    ).as_field()

    def constants(self, n: int) -> dict[str, Any]:
        window_unit = min(self.coupling / n, _WIDEST_WINDOW)
        return {
            "window_unit": window_unit,
            "window_size_cap": 1 if self.window == "fixed" else n,
            "single_window_unit": window_unit,
            "single_leak": self.leak,
            "single_final_speed": 1.0 - self.leak,
        }

    def check_run(self, method: str | None, n: int, reach: Reach) -> None:
        if self.leak < MIN_LEAK:
            raise InputError(
                f"--leak must be at least {MIN_LEAK:g}, not {self.leak:g}: "
                "the waits would lose precision."
            )
