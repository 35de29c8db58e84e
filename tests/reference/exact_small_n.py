"""Exact expectations at small N, from the Markov chain on the partitions of N, in fractions.

A partition is a sorted tuple of cluster sizes. A weight holds three numbers: the chance of an
event, and the means of t and of t² over that event, each times the chance.
"""

import json
from collections import defaultdict
from fractions import Fraction
from itertools import combinations
from math import comb

import numpy as np

ABOUT = (
    "Exact expectations after each merge, made by tests/reference/exact_small_n.py. "
    "mean_counts[s-1] is the expected number of clusters of size s."
)
TITLES = [
    *(f"scrambler N={n}" for n in (2, 3, 6, 10)),
    "scrambler N=6 coupling=0.5",
    "scrambler N=6 coupling=2 window=fixed",
    *(f"{model} N={n}" for n in (6, 10) for model in ("additive", "erdos-renyi")),
    *(f"{model} N={n}" for model in ("constant", "product-rule", "power") for n in (6, 10)),
    "power N=10 homogeneity=0.5 skew=0.5",
    "power N=10 homogeneity=1 skew=0.4",
    "power N=10 homogeneity=1.5",
    "power N=10 homogeneity=1.5 skew=0.3",
]


def weight(chance=0, t=0, t_squared=0):
    return np.array([Fraction(chance), Fraction(t), Fraction(t_squared)])


def then(first, wait):
    """The weight of one event and then an independent one, whose times add."""
    return weight(
        first[0] * wait[0],
        first[1] * wait[0] + first[0] * wait[1],
        first[2] * wait[0] + 2 * first[1] * wait[1] + first[0] * wait[2],
    )


def wait_for_highest(count, window):
    """The time until the highest of so many uniform voltages below 1 − window reaches 1."""
    gap = weight(1, (1 - window) / (count + 1), 2 * (1 - window) ** 2 / (count + 1) / (count + 2))
    return then(weight(1, window, window**2), gap)


def without(sizes, *places):
    return tuple(size for place, size in enumerate(sizes) if place not in places)


def with_one(sizes, size):
    return tuple(sorted((*sizes, size)))


def all_firings(first, idle):
    """The weight of all firings by each cluster of a partition, until one of them absorbs.

    `first` is that of each cluster's being the first to fire, and `idle` that of its absorbing
    nothing, with the wait after it. Any other cluster then fires with equal chance. So
    total[i] = first[i] + Σ_(k≠i) then(total[k], idle[k]) / others, which is solved for the
    chances, then for t, and then for t².
    """
    others, total = len(first) - 1, np.array([weight() for _ in first])
    stays = np.array([one[0] for one in idle]) / others
    for order in range(3):
        lower = np.array([then(*pair)[order] for pair in zip(total, idle, strict=True)]) / others
        known = np.array([one[order] for one in first]) + lower.sum() - lower
        passed_on = (stays * known / (1 + stays)).sum() / (1 - (stays / (1 + stays)).sum())
        total[:, order] = (known + passed_on) / (1 + stays)
    return total


def scrambler(n, coupling="1", window="size"):
    """The weight of each partition at the merge that makes it."""
    made = defaultdict(weight)
    # By partition, and then by size: the weight of the first firing there, for one such cluster.
    starts = defaultdict(lambda: defaultdict(weight))
    starts[(1,) * n][1] = wait_for_highest(n, Fraction(0)) / n
    for count in range(n, 1, -1):
        for sizes in [sizes for sizes in starts if len(sizes) == count]:
            widths = [
                min(Fraction(1), Fraction(coupling) * (size if window == "size" else 1) / n)
                for size in sizes
            ]
            idle = [(1 - w) ** (count - 1) * wait_for_highest(count - 1, w) for w in widths]
            firings = all_firings([starts[sizes][size] for size in sizes], idle)
            for place, firing in enumerate(firings):
                fire(sizes[place], without(sizes, place), widths[place], firing, made, starts)
    return made


def fire(firer, others, width, firing, made, starts):
    """Add the merges of one firing to `made`, and the firings that follow them to `starts`."""
    count = len(others)
    absorbs = [comb(count, k) * width**k * (1 - width) ** (count - k) for k in range(count + 1)]
    stages = {(firer, others): Fraction(1)}
    for absorbed in range(1, count + 1):
        earlier, stages = stages, defaultdict(Fraction)
        for (size, rest), chance in earlier.items():
            for place, taken in enumerate(rest):
                stages[size + taken, without(rest, place)] += chance / len(rest)
        for (size, rest), chance in stages.items():
            sizes = with_one(rest, size)
            made[sizes] += firing * chance * sum(absorbs[absorbed:])
            ended = then(firing * chance * absorbs[absorbed], wait_for_highest(len(rest), width))
            # Any survivor may fire next. Clusters of one size are alike, and so share the weight.
            for survivor in rest:
                starts[sizes][survivor] += ended / len(rest) / sizes.count(survivor)


def aggregation(n, rate):
    """The weight of each partition, where `rate(i, j, sizes)` weighs a pair of clusters."""
    made = defaultdict(weight, {(1,) * n: weight(1)})
    for count in range(n, 1, -1):
        for sizes in [sizes for sizes in made if len(sizes) == count]:
            pairs = combinations(range(count), 2)
            rates = {(i, j): Fraction(rate(sizes[i], sizes[j], sizes)) for i, j in pairs}
            for (i, j), own in rates.items():
                merged = with_one(without(sizes, i, j), sizes[i] + sizes[j])
                made[merged] += made[sizes] * own / sum(rates.values())
    return made


def product_rule(i, j, sizes):
    """An edge is kept if its rival has a larger product, and on a tie if it was drawn first."""
    between = [(a * b, a * b) for a, b in combinations(sizes, 2)]
    inside = [(size**2, comb(size, 2)) for size in sizes]
    rivals = between + inside  # each product, and the number of edges that have it
    return i * j * sum(edges * ((own >= i * j) + (own > i * j)) for own, edges in rivals)


def power(homogeneity="0.5", skew="0"):
    a, b = (float(homogeneity) + float(skew)) / 2, (float(homogeneity) - float(skew)) / 2
    return lambda i, j, sizes: i**a * j**b + j**a * i**b


RATES = {
    "additive": lambda i, j, sizes: i + j,
    "constant": lambda i, j, sizes: 1,
    "erdos-renyi": lambda i, j, sizes: i * j,
    "product-rule": product_rule,
}


def table(title):
    """A row for each merge of a model that is named as in `TITLES`."""
    model, *words = title.split()
    options = dict(word.split("=") for word in words)
    n = int(options.pop("N"))
    if model == "scrambler":
        made = scrambler(n, **options)
    else:
        made = aggregation(n, power(**options) if model == "power" else RATES[model])
    rows = []
    for merges in range(1, n):
        here = {sizes: one for sizes, one in made.items() if len(sizes) == n - merges}
        row = {"merges": merges}
        if model == "scrambler":
            _, t, t_squared = sum(here.values())
            row |= {"mean_t": float(t), "var_t": float(t_squared - t**2)}
        row["mean_largest"] = float(sum(one[0] * max(sizes) for sizes, one in here.items()))
        row["mean_counts"] = [
            float(sum(one[0] * sizes.count(s) for sizes, one in here.items()))
            for s in range(1, n + 1)
        ]
        rows.append(row)
    return rows


def text():
    entries = [f' "about": {json.dumps(ABOUT)}']
    for title in TITLES:
        rows = ",\n".join(f"  {json.dumps(row)}" for row in table(title))
        entries.append(f' "{title}": [\n{rows}\n ]')
    return "{\n" + ",\n".join(entries) + "\n}"


if __name__ == "__main__":
    print(text())
