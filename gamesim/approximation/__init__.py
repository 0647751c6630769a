"""What is behind `approximate`: where to send calls, what to answer, and how to check it.

`procedure.py` alternates a search with checks. The search is done by one of the methods that
`methods.py` lists, and the checks by the estimators of `gamesim.estimation`.
"""
