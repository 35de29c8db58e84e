"""Stores as a kill leaves them."""

import zarr


def unfinish(store, n, first):
    """Clear the flags of that replica and all later ones."""
    with zarr.config.set({"array.write_empty_chunks": True}):
        zarr.open_array(store / f"N{n}/done", mode="r+")[first:] = False
