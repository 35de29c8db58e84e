"""Kinds of store, and stores as a kill, an editor or an archiver leaves them."""

import json
import shutil
import zipfile

import zarr

FORMAT_3 = {
    "single": {"precision": "single", "pool": 4},
    "new arrays by time": {"t": "0.4,9", "record": "+jump,second,firings"},
    "only the jump": {"model": "erdos-renyi", "record": "jump"},
    "by offset": {"p": None, "from_jump": "-0.2,0,0.025,1", "record": "+second", "pool": 8},
}
FORMAT_4 = {
    "power": {"model": "power", "homogeneity": 1.5, "skew": 0.25, "record": "+jump", "pool": 4},
    "synchrony": {"t": "0.4,3.6", "record": "+synchrony"},
    "only Peskin's synchrony": {"model": "peskin", "t": "1,9", "leak": 0.5, "record": "synchrony"},
}


def zipped(store, base=None):
    """Zip a store as `zip -r` does from the folder `base`: deflated, with entries for folders."""
    base = base or store.parent
    return shutil.make_archive(store.with_suffix(""), "zip", base, store.relative_to(base))


def repacked(store, method=zipfile.ZIP_DEFLATED):
    """Zip the files of a store with that method of compression."""
    with zipfile.ZipFile(store.with_suffix(".zip"), "w", method) as archive:
        for file in filter(lambda path: path.is_file(), store.rglob("*")):
            archive.write(file, file.relative_to(store))
    return store.with_suffix(".zip")


DROP = object()


def edit_root(store, place, value):
    """Set an attribute of the root, such as "sizes.50.chunk", or `DROP` it. "#0" is an index."""
    document = json.loads((store / "zarr.json").read_text())
    *way, last = (int(key[1:]) if key[0] == "#" else key for key in place.split("."))
    holder = document["attributes"]
    for key in way:
        holder = holder[key]
    if value is DROP:
        del holder[last]
    else:
        holder[last] = value
    (store / "zarr.json").write_text(json.dumps(document))


def unfinish(store, n, first):
    """Clear the flags of that replica and all later ones."""
    with zarr.config.set({"array.write_empty_chunks": True}):
        zarr.open_array(store / f"N{n}/done", mode="r+")[first:] = False
