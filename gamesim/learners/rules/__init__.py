"""One file a learner. `dada_exp3.py` holds the `ALGORITHM` that is named `dada-exp3`."""
