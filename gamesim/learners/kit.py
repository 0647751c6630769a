"""All that the author of a learner needs. `agents/` has examples to copy."""

from gamesim.learners.base import ACT, STRATEGY, UPDATE, Algorithm, KnownHorizon, Plan, Setting
from gamesim.learners.python import Sample
from gamesim.learners.wrappers import bold, skip
from gamesim.native.compiled import Pointer, Record, after, helper, kernel, shift, view
from gamesim.native.streams import draw, normal, uniform
from gamesim.schedules import Schedule

__all__ = [
    "ACT",
    "STRATEGY",
    "UPDATE",
    "Algorithm",
    "KnownHorizon",
    "Plan",
    "Pointer",
    "Record",
    "Sample",
    "Schedule",
    "Setting",
    "after",
    "bold",
    "draw",
    "helper",
    "kernel",
    "normal",
    "shift",
    "skip",
    "uniform",
    "view",
]
