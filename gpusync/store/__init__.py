"""The zarr store, format 1. docs/store.md describes it and why a kill cannot damage it."""
