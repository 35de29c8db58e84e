"""Peskin's oscillators in Brian2, from our initial voltages. Install Brian2 yourself to run this.

python -m benchmarks.brian
"""

import tempfile

import brian2
import numpy as np

import gpusync
from benchmarks.measure import seconds_of

N, TIMES, REPLICAS = 1000, np.arange(0, 10.5, 0.5), 4096


def in_brian(start: np.ndarray, step: float) -> tuple[float, np.ndarray]:
    """The seconds without compiling, and c at each time. One hub spares it N² synapses."""
    with tempfile.TemporaryDirectory() as folder:
        brian2.set_device("cpp_standalone", directory=folder)
        brian2.defaultclock.dt = step * brian2.second
        equations = "dv/dt = 1 / second : 1\npulse : 1 (linked)"
        group = brian2.NeuronGroup(N, equations, "euler", threshold="v >= 1", reset="v = 0")
        hub = brian2.NeuronGroup(1, "pulse : 1")
        links = brian2.Synapses(group, hub, on_pre=f"pulse_post += {1 / N!r}")
        links.connect()
        group.pulse, group.v = brian2.linked_var(hub, "pulse"), start
        group.run_regularly("v = (v + pulse) * int(v + pulse < 1)", when="after_synapses")
        hub.run_regularly("pulse = 0", when="end")
        monitor = brian2.StateMonitor(group, "v", record=True, dt=0.5 * brian2.second)
        brian2.Network(group, hub, links, monitor).run((TIMES[-1] + step) * brian2.second)
        clusters = np.array([np.unique(voltages).size for voltages in monitor.v.T])
        seconds = brian2.device._last_run_time
        brian2.device.reinit()
    return seconds, clusters / N


def main() -> None:
    job = {"model": "peskin", "t": TIMES, "seed": 1, "backend": "cpu", "threads": 1}
    exact = gpusync.simulate(N, replicas=1, record_voltages=True, **job).isel(replica=0)
    ours = seconds_of(lambda: gpusync.simulate(N, replicas=REPLICAS, **job)) / REPLICAS
    print(f"Brian2 {brian2.__version__}, N = {N}, to t = 10. Ours: {ours * 1e6:.0f} µs a replica.")
    for step in 1e-4, 1e-5:
        seconds, c = in_brian(exact.voltage.values[0], step)
        error = np.abs(c - (1 - exact.merges.values / N)).max()
        print(f"Step {step:g}: {seconds:.2f} s, or {seconds / ours:,.0f} times ours.")
        print(f"  Its largest error in c is {error:.3f}.")


if __name__ == "__main__":
    main()
