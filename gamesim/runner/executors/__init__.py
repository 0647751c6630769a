"""Where replicas are played: threads, processes or Dask."""
