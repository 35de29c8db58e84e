"""What is known exactly about the models. docs/theory.md has the formulas."""

from gpusync.theory.clock import mean_time, time_std
from gpusync.theory.moments import moment, moment_exponent

__all__ = ["mean_time", "moment", "moment_exponent", "time_std"]
