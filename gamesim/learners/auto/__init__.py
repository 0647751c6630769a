"""The `auto` tunings of EXP3 and FKM, which find the scale of the costs as they play.

docs/theory/auto.md has the reasons, and the arguments that they have no regret.
"""
