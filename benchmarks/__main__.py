"""``python -m benchmarks [SECTION...]``, from the root of a checkout, on Linux."""

import sys

from benchmarks.measure import draw
from benchmarks.sections import SECTIONS
from gpusync.engines.cpu.engine import CpuEngine
from gpusync.engines.machine import allowed_cpus


def main(names: list[str]) -> None:
    if set(names) - set(SECTIONS):
        sys.exit(f"The sections are {', '.join(SECTIONS)}.")
    print(f"{CpuEngine().device}, {allowed_cpus()} CPUs. One draw is {draw() * 1e9:.1f} ns.")
    print("Ratios are medians, with their range over the rounds. Targets stand on the right.")
    for name in names or SECTIONS:
        print(f"\n{name}: {SECTIONS[name].__doc__}")
        for what, measured, target in SECTIONS[name]():
            print(f"  {what:<46} {measured:<44} {target}".rstrip(), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
