"""Scrambler oscillators: every firing gives all other clusters new voltages."""

import math

from gpusync.errors import InputError
from gpusync.models import cuda_kernels
from gpusync.models.description import STEP_SECONDS, USUAL_FIGURES, Reach
from gpusync.models.methods import LIST_SHARE, CpuKernel, Method
from gpusync.models.oscillators import MAX_FIRINGS, SLOW_SECONDS, Oscillators

FINE_STREAM = 3  # the stream of random numbers for the low bits of the voltage method's voltages
MAX_VOLTAGE_N = 10**8  # keeps the voltage method's N²/8 draws well inside a stream
MIN_COUPLING = 1e-6

_SCRAMBLE_SECONDS = 8e-10  # what the voltage method takes for one cluster at one firing
_LARGE_VOLTAGE_N = 30_000  # from this N on, a user of that method is told of the faster one


class Scrambler(Oscillators):
    """The default model. Its two methods have the same law, and different random numbers.

    The lazy method draws only the voltages that decide something, and the voltage method all.
    """

    name = title = theory = "scrambler"
    methods = {
        "lazy": Method(
            stream=1,
            cpu=CpuKernel(
                "lazy", bytes_an_oscillator=4 * LIST_SHARE, has_lanes=True, plain="plain_lazy"
            ),
            cuda=cuda_kernels.LAZY,
            has_single=True,
        ),
        "voltage": Method(
            stream=2,
            cpu=CpuKernel("voltage", bytes_an_oscillator=16),
            cuda=cuda_kernels.VOLTAGE,
            has_voltages=True,
        ),
    }
    exponents = ("sigma_t", "gamma_2", "gamma_3", "gamma_4", "tau", "sigma", "theta")
    figures = (*USUAL_FIGURES, "sigma_t_vs_n", "finite_size", "scaling")

    def merges_by(self, n: int, time: float) -> float:
        elapsed = time * (1 - self.leak)
        if self.window == "fixed":
            return (n - 1) * min(-math.expm1(-elapsed), 1 - 1 / (1 + self.coupling * elapsed))
        return (n - 1) * -math.expm1(-elapsed / (1 + 1 / self.coupling))

    def seconds(self, method: str | None, n: int, reach: Reach) -> float:
        firings = self.firings_by(n, reach.merges)
        if method == "voltage":
            return (firings + 1) * (n - reach.merges / 2 + 500) * _SCRAMBLE_SECONDS
        return (firings + reach.merges) * STEP_SECONDS

    def check_run(self, method: str | None, n: int, reach: Reach) -> None:
        super().check_run(method, n, reach)
        if method == "voltage" and n > MAX_VOLTAGE_N:
            raise InputError(
                f"--method voltage takes N up to {MAX_VOLTAGE_N:,}, not {n:,}: its work grows as "
                "N². Use --method lazy, which has the same law."
            )
        firings = self.firings_by(n, reach.merges)
        if self.coupling < MIN_COUPLING or firings > MAX_FIRINGS:
            least = max(MIN_COUPLING, self.coupling * min(firings, 1e300) / MAX_FIRINGS)
            raise InputError(
                f"--coupling {self.coupling:g} is so small that the run would never end: a replica "
                f"of N = {n:,} needs about {firings:.0e} firings. "
                f"Use a coupling of at least {least:.2g}."
            )

    def why_slow(self, method: str | None, n: int, reach: Reach, seconds: float) -> str | None:
        if method == "voltage" and (n >= _LARGE_VOLTAGE_N or seconds >= SLOW_SECONDS):
            return "The voltage method's work grows as N², and --method lazy has the same law."
        return None

    def firings_by(self, n: int, merges: float) -> float:
        at_unit_coupling = -n * math.log1p(-merges / n) if self.window == "fixed" else merges
        return at_unit_coupling / self.coupling
