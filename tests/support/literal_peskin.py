"""Peskin's oscillators as written: every voltage moves at every firing."""

import numpy as np

from support.plain_rules import time_to_fire


def charged(voltages, time, leak):
    return voltages + (1 - leak * voltages) * (-np.expm1(-leak * time) / leak if leak else time)


def snapshots(voltages, times, coupling=1.0, window="size", leak=0.0):
    """Yields the ascending voltages and their clusters' sizes at each time, in their own type."""
    n, sizes, t = len(voltages), np.ones(len(voltages), int), 0 * voltages[0]
    for time in times:
        while len(sizes) > 1:
            firer = voltages.argmax()
            if t + (wait := time_to_fire(voltages[firer], leak)) > time:
                break
            t, pulse = t + wait, coupling * (sizes[firer] if window == "size" else 1) / n
            voltages = charged(voltages, wait, leak) + pulse
            joins = voltages >= 1
            joins[firer] = True
            voltages = np.append(voltages[~joins], 0)
            sizes = np.append(sizes[~joins], sizes[joins].sum())
        order = np.argsort(voltages)
        yield charged(voltages, time - t, leak)[order], sizes[order]
