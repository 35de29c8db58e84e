"""Kinds of store, and stores as a kill leaves them."""

import zarr

FORMAT_3 = {
    "single": {"precision": "single", "pool": 4},
    "new arrays by time": {"t": "0.4,9", "record": "+jump,second,firings"},
    "only the jump": {"model": "erdos-renyi", "record": "jump"},
    "by offset": {"p": None, "from_jump": "-0.2,0,0.025,1", "record": "+second", "pool": 8},
}


def unfinish(store, n, first):
    """Clear the flags of that replica and all later ones."""
    with zarr.config.set({"array.write_empty_chunks": True}):
        zarr.open_array(store / f"N{n}/done", mode="r+")[first:] = False
