"""How a run is carried out, for `simulate` and `compare` alike.

1. `Settings` checks the arguments, and `make_job` turns them into a `Job`.
2. An `Execution` hands the jobs' replicas to threads, processes or a Dask cluster.
3. Each `Replica` plays in chunks, which a `Recording` adds up. Between chunks come progress,
   Ctrl-C and checkpoints. At its end the replica gives a `Summary`.
4. A `ReplicaPool` adds the summaries in the order of the replicas, and builds the `Result`.

`running.run_jobs` drives these steps, and `storage.RunStorage` keeps the run's folder.
"""
