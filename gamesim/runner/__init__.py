"""The course of a run: settings, jobs, replicas, pooling and checkpoints."""
