"""Getting pending replicas done: feasibility, batches, threads or Dask, progress and repair."""
