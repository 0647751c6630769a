"""One file for each learner. `dada_exp3.py` holds the `ALGORITHM` that is named `dada-exp3`.

Each file states its rule and its source. K is the count of arms, and `base.py` says what the
kernels' arguments hold. Rounds have equal weight in the average of play unless a file says
otherwise.

The tests hold each learner to the rule that its file states, and `ucb`, `thompson` and
`epsilon-greedy` to the river library's as well. Only `exp3` and `fkm` come from the paper that
gamesim implements. The other rules have not been checked against the text of their own papers.
"""
