"""Runs batches on Dask distributed. Workers write their own chunks, and the client marks them."""
