"""Peskin's oscillators as written: every voltage moves at every firing."""

from itertools import pairwise, takewhile

import numpy as np

from support.plain_rules import time_to_fire


def charged(voltages, time, leak):
    return voltages + (1 - leak * voltages) * (-np.expm1(-leak * time) / leak if leak else time)


def firings(voltages, coupling=1.0, window="size", leak=0.0):
    """Yields the time, the voltages and their clusters' sizes: at the start, and after each."""
    n, sizes, t = len(voltages), np.ones(len(voltages), int), 0 * voltages[0]
    while True:
        yield t, voltages, sizes
        firer = voltages.argmax()
        wait = time_to_fire(voltages[firer], leak)
        t, pulse = t + wait, coupling * (sizes[firer] if window == "size" else 1) / n
        voltages = charged(voltages, wait, leak) + pulse
        joins = voltages >= 1
        joins[firer] = True
        voltages = np.append(voltages[~joins], 0)
        sizes = np.append(sizes[~joins], sizes[joins].sum())


def firing_times(voltages, until, **variant):
    return list(takewhile(lambda t: t <= until, (t for t, _, _ in firings(voltages, **variant))))[
        1:
    ]


def snapshots(voltages, times, leak=0.0, **variant):
    """Yields the ascending voltages and their clusters' sizes at each time, in their own type."""
    states = pairwise(firings(voltages, leak=leak, **variant))
    (t, voltages, sizes), (next_firing, _, _) = next(states)
    for time in times:
        while next_firing <= time:
            (t, voltages, sizes), (next_firing, _, _) = next(states)
        order = np.argsort(voltages)
        yield charged(voltages, time - t, leak)[order], sizes[order]
