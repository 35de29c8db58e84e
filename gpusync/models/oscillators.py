"""What the models of pulse-coupled oscillators share: a clock, a window and a leak."""

from dataclasses import dataclass

from gpusync.errors import InputError
from gpusync.models.description import Model, Parameter, Reach

MIN_LEAK = -1e6
MAX_FIRINGS = 1e12
SLOW_SECONDS = 60.0


def _coupling_fault(value: float) -> str | None:
    return f"must be above 0, not {value:g}: nothing would ever merge" if value <= 0 else None


def _leak_fault(value: float) -> str | None:
    return f"must be below 1, not {value:g}: no voltage would ever reach 1" if value >= 1 else None


@dataclass(frozen=True)
class Oscillators(Model):
    has_clock = True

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

    def check_run(self, method: str | None, n: int, reach: Reach) -> None:
        if self.leak < MIN_LEAK:
            raise InputError(
                f"--leak must be at least {MIN_LEAK:g}, not {self.leak:g}: "
                "the waits would lose precision."
            )
