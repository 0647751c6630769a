"""EXP3-IX (Neu 2015) with delays. Bandit feedback.

It is the plain rule of `exp3`: a sample from round s adds eta_s cost / (p_s + gamma_s) to its arm,
and play is proportional to exp(-summed cost). Here gamma is above 0 even against an oblivious
adversary, and the tuning `auto` is that learner's `simple`. Rounds are weighted by their steps.
"""

from dataclasses import replace

from gamesim.learners.base import Algorithm, Plan, Setting
from gamesim.learners.rules import exp3


def plan(setting: Setting) -> Plan:
    tuning = "simple" if setting.tuning == "auto" else setting.tuning
    return exp3.plan(replace(setting, tuning=tuning, adaptive=True))


ALGORITHM = Algorithm(
    name="exp3-ix",
    plan=plan,
    summary="Plain EXP3 with implicit exploration",
    source="Neu 2015; with delays, Bistritz and others 2022",
    own_tunings=("auto", "paper"),
    options=("eta", "gamma", "step_factor"),
)
