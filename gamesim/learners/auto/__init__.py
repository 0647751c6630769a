"""The `auto` tunings of EXP3 and FKM, which find the scale of the costs as they play.

They are gamesim's own rules. They use the count of actions, the count of players, the declared
delays and the player's own feedback, and never the horizon or the payoff range. Multiplying the
payoffs by a positive number, or shifting them, changes their play only by rounding.

    exp3.py     EXP3's kernels and plan. Start here for an outline of the rule.
    state.py    The numbers that EXP3 keeps.
    batch.py    The strategy that EXP3 proposes at the end of each batch.
    guard.py    The guard, which passes that proposal on or overrules it.
    steps.py    EXP3's steps and averaging weights, and the allowance for a crowd.
    fkm.py      The whole rule for FKM.

docs/theory/auto.md argues that both have no regret, and those arguments do not rest on the values
of the constants. EXP3's were fitted on random tables of two and three players, on noise, outliers
and routing, and on small crowds; `gamesim/testing/stress.py` lists the kinds. FKM's were fitted on
random quadratic games and on Cournot's.
"""
