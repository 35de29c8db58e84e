"""The one frozen, validated description of what to simulate."""

import math
import secrets
from dataclasses import asdict, dataclass
from decimal import Decimal
from typing import Any

from gpusync import defaults, models
from gpusync.errors import InputError
from gpusync.parsing import parse_choice, parse_float, parse_grid, parse_integer, parse_integers

MAX_COUNT = 2**31 - 1  # of oscillators, replicas and exact bins
MAX_SEED = 2**63 - 1
MAX_VOLTAGE_N = 10**8  # keeps the method's N²/8 draws well inside a stream
MIN_COUPLING = 1e-6
MAX_FIRINGS = 1e12
MIN_LEAK = -1e6


@dataclass(frozen=True)
class Settings:
    """Build one with `make_settings`. The scrambler's own fields are None for other models."""

    sizes: tuple[int, ...]
    replicas: int
    p: tuple[float, ...]
    seed: int
    exact_bins: int
    model: str
    method: str | None = None
    coupling: float | None = None
    window: str | None = None
    leak: float | None = None
    record_voltages: bool = False

    @property
    def kernel(self) -> models.Kernel:
        return models.KERNELS[self.model, self.method]

    @property
    def has_clock(self) -> bool:
        return self.model == models.SCRAMBLER

    def merges(self, n: int) -> list[int]:
        """The merge count of each snapshot: pN to the nearest, halves up, and at most N − 1."""
        decimals = (Decimal(repr(p)).as_integer_ratio() for p in self.p)
        return [min(n - 1, (2 * top * n + bottom) // (2 * bottom)) for top, bottom in decimals]

    def identity(self) -> dict[str, Any]:
        """What all replicas of one store share, as JSON values that `make_settings` takes back."""
        fields = asdict(self) | {"p": list(self.p)}
        del fields["sizes"], fields["replicas"]
        return {name: value for name, value in fields.items() if value is not None}

    def dataset_attributes(self, n: int) -> dict[str, Any]:
        """The identity without its list and its flag, which NetCDF attributes could not hold."""
        shared = self.identity()
        del shared["p"], shared["record_voltages"]
        return {"n": n, **shared}


def flag_of(field: str) -> str:
    return "--" + field.replace("_", "-")


def make_settings(
    *,
    n: object,
    replicas: object,
    p: object = defaults.GRID,
    seed: object = None,
    exact_bins: object = defaults.EXACT_BINS,
    model: object = models.SCRAMBLER,
    method: object = None,
    coupling: object = None,
    window: object = None,
    leak: object = None,
    record_voltages: bool = False,
) -> Settings:
    """Check a request, given as text or as numbers. With no seed, draw one."""
    model = parse_choice(model, "--model", models.MODELS)
    given = {
        "method": method,
        "coupling": coupling,
        "window": window,
        "leak": leak,
        "record_voltages": record_voltages or None,
    }
    given = {name: value for name, value in given.items() if value is not None}
    if given and model != models.SCRAMBLER:
        flags = ", ".join(map(flag_of, given))
        raise InputError(f"Only the scrambler takes {flags}. Drop that for --model {model}.")
    settings = Settings(
        sizes=parse_integers(n, "--n", 2, MAX_COUNT),
        replicas=parse_integer(replicas, "--replicas", 1, MAX_COUNT),
        p=parse_grid(p),
        seed=secrets.randbits(63) if seed is None else parse_integer(seed, "--seed", 0, MAX_SEED),
        exact_bins=parse_integer(exact_bins, "--exact-bins", 1, MAX_COUNT),
        model=model,
        **(_scrambler_fields(given) if model == models.SCRAMBLER else {}),
    )
    _check_run_ends(settings)
    return settings


def _scrambler_fields(given: dict[str, Any]) -> dict[str, Any]:
    method = parse_choice(given.get("method", "lazy"), "--method", models.METHODS)
    window = parse_choice(given.get("window", "size"), "--window", models.WINDOWS)
    coupling = parse_float(given.get("coupling", 1), "--coupling")
    leak = parse_float(given.get("leak", 0), "--leak")
    record_voltages = "record_voltages" in given
    if coupling <= 0:
        raise InputError(f"--coupling must be above 0, not {coupling:g}: nothing would ever merge.")
    if leak >= 1:
        raise InputError(f"--leak must be below 1, not {leak:g}: no voltage would ever reach 1.")
    if leak < MIN_LEAK:
        raise InputError(
            f"--leak must be at least {MIN_LEAK:g}, not {leak:g}: the waits would lose precision."
        )
    if record_voltages and method != "voltage":
        raise InputError(
            "--record-voltages needs --method voltage: the lazy method never draws them all."
        )
    return {
        "method": method,
        "coupling": coupling,
        "window": window,
        "leak": leak,
        "record_voltages": record_voltages,
    }


def expected_firings(settings: Settings, n: int) -> float:
    """Roughly how many times clusters fire in one replica of the scrambler."""
    merges = settings.merges(n)[-1]
    at_unit_coupling = -n * math.log1p(-merges / n) if settings.window == "fixed" else merges
    return at_unit_coupling / (settings.coupling or 1.0)


def _check_run_ends(settings: Settings) -> None:
    n = settings.sizes[-1]
    if settings.method == "voltage" and n > MAX_VOLTAGE_N:
        raise InputError(
            f"--method voltage takes N up to {MAX_VOLTAGE_N:,}, not {n:,}: its work grows as N². "
            "Use --method lazy, which has the same law."
        )
    if settings.coupling is None:
        return
    firings = expected_firings(settings, n)
    if settings.coupling < MIN_COUPLING or firings > MAX_FIRINGS:
        raise InputError(
            f"--coupling {settings.coupling:g} is so small that the run would never end: a replica "
            f"of N = {n:,} needs about {firings:.0e} firings. Use a coupling of at least "
            f"{max(MIN_COUPLING, settings.coupling * min(firings, 1e300) / MAX_FIRINGS):.2g}."
        )
