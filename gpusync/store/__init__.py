"""The zarr store. docs/store.md describes it and why a kill cannot damage it."""

from gpusync.engines.cuda.discovery import import_cupy_before_zarr

import_cupy_before_zarr()
