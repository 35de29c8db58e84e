"""Peskin's deterministic oscillators: a firing raises every other voltage, and scrambles none."""

import math

from gpusync.errors import InputError
from gpusync.models import cuda_kernels
from gpusync.models.description import STEP_SECONDS, Reach
from gpusync.models.methods import CpuKernel, Method
from gpusync.models.oscillators import MAX_FIRINGS, SLOW_SECONDS, Oscillators

_DEFAULT_PERIODS, _SNAPSHOTS_A_PERIOD = 4, 10
_STRAGGLERS = 10  # for estimates: the clusters that may go on firing for ever, and never merge
_MANY_FIRINGS = 30  # for each oscillator. Beyond this, an earlier --t is worth suggesting


class Peskin(Oscillators):
    """Oscillators that are random only in their first voltages, and are followed by time."""

    name, title, theory = "peskin", "Peskin", "peskin"
    methods = {
        None: Method(
            stream=7,
            cpu=CpuKernel("peskin", bytes_an_oscillator=12),
            cuda=cuda_kernels.PESKIN,
            has_voltages=True,
        )
    }
    why_not_by_p = "some of its replicas never synchronise, and so never reach a given p"

    @property
    def period(self) -> float:
        """The time between two firings of an oscillator that gets no pulse."""
        return -math.log1p(-self.leak) / self.leak if self.leak else 1.0

    def default_times(self) -> str:
        step = f"{self.period / _SNAPSHOTS_A_PERIOD:.1g}"  # so that no machine rounds otherwise
        return f"{step}:{float(step) * _SNAPSHOTS_A_PERIOD * _DEFAULT_PERIODS:.3g}:{step}"

    def merges_by(self, n: int, time: float) -> float:
        return (n - 1) * -math.expm1(-min(self.coupling, 1) * time / self.period)

    def seconds(self, method: str | None, n: int, reach: Reach) -> float:
        return (2 * n + self._firings(n, reach)) * STEP_SECONDS

    def check_run(self, method: str | None, n: int, reach: Reach) -> None:
        super().check_run(method, n, reach)
        if (firings := self._firings(n, reach)) > MAX_FIRINGS:
            raise InputError(
                f"--t {reach.time:g} is so late that the run might never end: a replica of "
                f"N = {n:,} may need {firings:.0e} firings. Use an earlier --t or a smaller --n."
            )

    def why_slow(self, method: str | None, n: int, reach: Reach, seconds: float) -> str | None:
        if seconds >= SLOW_SECONDS and self._firings(n, reach) >= _MANY_FIRINGS * n:
            return "It is less if the replicas synchronise. An earlier --t takes fewer firings."
        return None

    def _firings(self, n: int, reach: Reach) -> float:
        """Estimate a replica's firings: each cluster fires once a period, which pulses shorten."""
        periods = (reach.time or 0.0) / self.period * (1 + min(self.coupling, 1))
        if self.window == "fixed" or self.leak < 0:  # the clusters may stop merging
            return n * periods
        return n * min(periods, 1 / min(self.coupling, 1)) + min(n, _STRAGGLERS) * periods
