"""Learning in games under delayed bandit feedback.

Names load on first use, so that `import gamesim` costs nothing.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_EXPORTS = {
    "errors": ["GamesimError", "GamesimWarning", "Interrupted", "RunFailed"],
    "games.finite": ["FiniteGame"],
    "games.polymatrix": ["PolymatrixGame"],
    "games.action_sets": ["Ball", "Box", "Simplex"],
    "games.convex": ["ConvexGame"],
    "games.quadratic": ["QuadraticGame"],
    "games.simulated": ["SimulatedGame"],
    "games.adversary": ["Adversary"],
    "games.distributions": ["ActionSample", "EdgeDistribution", "SparseDistribution"],
    "games.generators": ["random_game", "random_polymatrix"],
    "delays": ["Delay", "lower_bound_delay"],
    "learners.agent": ["Agent", "EXP3", "FKM", "load_learner"],
    "learners.python": ["Learner"],
    "analysis.gaps": ["assess", "cce_gap", "ce_gap", "nash_conv", "ne_gap"],
    "analysis.conditions": ["check_conditions"],
    "analysis.programs.solve": ["solve"],
    "analysis.programs.standing": ["standing"],
    "envs.parallel": ["aec_env", "parallel_env"],
    "envs.wrappers": ["delay_rewards"],
    "envs.seat": ["seat_env"],
    "envs.policy_game": ["policy_game"],
    "formats.loading": ["load_game"],
    "formats.nfg": ["write_nfg"],
    "formats.traces": ["load_trace"],
    "formats.distributions": ["load_distribution"],
    "formats.graphs": ["load_graph"],
    "experiments.simulate": ["simulate"],
    "experiments.compare": ["compare"],
    "results.comparison": ["Comparison"],
    "testing.conformance": ["check_learner"],
    "envs.recorder": ["Recorder"],
    "scenario.scenarios": ["load_scenario"],
    "results.result": ["Result"],
    "results.store": ["load_result"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("gamesim.plots")
    if name not in _HOMES:
        raise AttributeError(f"module 'gamesim' has no attribute {name!r}")
    value = getattr(import_module(f"gamesim.{_HOMES[name]}"), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
