"""The scrambler's rules as written, in plain NumPy: the statement that the kernels are held to."""

import numpy as np


def merges_of_one_replica(n, rng, coupling=1.0, window="size", leak=0.0):
    """Yields the time and the cluster sizes after each merge, where a size of 0 is no cluster."""
    sizes, voltages, t = np.ones(n, int), rng.random(n), 0.0
    while len(sizes) > 1:
        firer = voltages.argmax()
        t += time_to_fire(voltages[firer], leak)
        width = coupling * (sizes[firer] if window == "size" else 1) / n
        voltages = rng.random(len(sizes))
        voltages[firer] = -np.inf
        absorbed = np.flatnonzero(voltages >= 1 - width)
        for cluster in absorbed[np.argsort(-voltages[absorbed])]:
            sizes[firer] += sizes[cluster]
            sizes[cluster] = 0
            yield t, sizes
        voltages[firer] = 0.0
        if len(absorbed):
            sizes, voltages = sizes[sizes > 0], voltages[sizes > 0]


def time_to_fire(voltage, leak):
    return np.log((1 - leak * voltage) / (1 - leak)) / leak if leak else 1 - voltage


def ensemble(n, replicas, seed, **variant):
    """t, largest and counts by size, for each replica and each merge."""
    rng = np.random.default_rng(seed)
    t, counts = np.zeros((replicas, n - 1)), np.zeros((replicas, n - 1, n), int)
    for replica in range(replicas):
        for merge, (time, sizes) in enumerate(merges_of_one_replica(n, rng, **variant)):
            t[replica, merge] = time
            counts[replica, merge] = np.bincount(sizes, minlength=n + 1)[1:]
    return {"t": t, "counts": counts, "largest": n - np.argmax(counts[..., ::-1] > 0, axis=-1)}
