"""Compare two folders in which .ci/run made the main job's store, analysis and figures."""

import sys
from pathlib import Path

import gpusync

first, second = map(Path, sys.argv[1:])

ours, theirs = (gpusync.open_ensemble(folder / "ensemble.zarr") for folder in (first, second))
assert (ours.settings, ours.sizes) == (theirs.settings, theirs.sizes)
for n, replicas in ours.items():
    assert set(replicas) == set(theirs[n])
    for name in replicas:
        assert replicas[name].values.tobytes() == theirs[n][name].values.tobytes(), (n, name)

for figures in "figures", "reproduction":
    names = [{file.name for file in (folder / figures).iterdir()} for folder in (first, second)]
    assert names[0] and names[0] == names[1], names

print("The stores have the same bits, and the same figures were drawn.")
