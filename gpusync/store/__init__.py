"""The zarr store. docs/store.md describes it and why a kill cannot damage it."""
