"""Exact equilibria of finite and polymatrix games."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from gamesim.analysis.assessment import Assessment
from gamesim.analysis.programs import correlated, gini, graphs, nash
from gamesim.analysis.programs.attempts import equilibrium, finest
from gamesim.analysis.programs.incentives import Incentives
from gamesim.analysis.programs.objectives import Objective, read_objective
from gamesim.analysis.programs.tables import (
    Tabular,
    as_table,
    is_expandable,
    require_tabular,
    restored,
)
from gamesim.analysis.programs.verification import verified
from gamesim.errors import GamesimError, unknown_name
from gamesim.games.base import Game
from gamesim.games.polymatrix import PolymatrixGame
from gamesim.support.arrays import Floats, as_floats

CONCEPTS = ("cce", "ce", "nash")


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution(Assessment):
    """An equilibrium. Its gaps are recomputed from the distribution, apart from the solver."""

    concept: str
    objective: str
    """What was optimised: a name, "linear" for an array, or "any" if nothing was."""
    objective_value: float | None
    epsilon: float
    gap: float
    """The gap of the concept that was asked for."""
    method: str
    """How it was found, in words."""

    def __repr__(self) -> str:
        aim = "" if self.concept == "nash" else ", not optimised"
        if self.objective_value is not None:
            aim = f", {self.objective} {self.objective_value:.6g}"
        value = "" if self.value is None else f", value {self.value:.6g}"
        return f"<Solution: {self.concept}{aim}{value}, gap {self.gap:.2g}>"


def solve(
    game: Game, concept: str = "cce", objective: Any = None, *, epsilon: float = 0.0
) -> Solution:
    """A coarse correlated ("cce"), correlated ("ce") or Nash ("nash") equilibrium.

    `objective` is "welfare", "min-welfare", "maximin" (the worst-off player's payoff), "gini"
    (least norm), "player:LABEL_OR_INDEX", "any", or an array with one number a profile whose
    mean is maximised. Left out, it is "welfare", or "any" for a Nash equilibrium and for a
    polymatrix game too large to expand. `epsilon` is the gap allowed, in payoff units.
    """
    game = require_tabular(game)
    if not isinstance(concept, str) or concept.lower() not in CONCEPTS:
        raise unknown_name("concept", concept, CONCEPTS)
    concept, epsilon = concept.lower(), _read_epsilon(epsilon)
    if objective is None:
        objective = "welfare" if concept != "nash" and is_expandable(game) else "any"
    aim = read_objective(game, objective)

    if concept == "nash":
        _require_nash_program(game, aim, epsilon)
    found, method = _find(game, concept, aim, epsilon)
    gaps = {"cce": found.cce_gap, "ce": found.ce_gap, "nash": found.ne_gap}
    return Solution(
        **vars(found),
        concept=concept,
        objective=aim.name,
        objective_value=aim.value(found),
        epsilon=epsilon,
        gap=gaps[concept] or 0.0,
        method=method + (", not optimised" if aim.kind == "any" and concept != "nash" else ""),
    )


def _find(game: Tabular, concept: str, aim: Objective, epsilon: float) -> tuple[Assessment, str]:
    check = partial(verified, game, concept, epsilon)
    if concept == "nash":
        return _by_nash_program(game, check)
    if _nash_is_optimal(game, aim, epsilon):
        # This fails if what seemed rounding in the payoffs' sum matters to a poorer player.
        with suppress(GamesimError):
            return _by_nash_program(game, check)
    if isinstance(game, PolymatrixGame) and aim.kind == "any":
        sparse = graphs.some_equilibrium(game, concept, epsilon)
        return check(sparse), "column generation on the graph"

    cure = 'The objective "any" finds some equilibrium without it.'
    table = as_table(game, f"Optimising {aim.name!r}", cure)
    found = equilibrium(table, concept, epsilon, partial(_optimum, aim))
    if table is not game:
        found = check(restored(game, found.distribution))
    return found, "interior-point method" if aim.kind == "gini" else "row and column generation"


def _by_nash_program(game: Tabular, check: Callable[..., Assessment]) -> tuple[Assessment, str]:
    if isinstance(game, PolymatrixGame):
        return check(strategies=nash.graph_nash(game)), "constant-sum polymatrix program"
    minimax = partial(nash.table_nash, game)
    return finest(lambda precision: check(strategies=minimax(precision))), "minimax program"


def _optimum(aim: Objective, incentives: Incentives) -> Floats:
    if aim.kind == "gini":
        return gini.least_norm(incentives)
    if aim.kind == "maximin":
        return correlated.maximise_least_payoff(incentives)
    return correlated.maximise(incentives, aim.by_profile(incentives.game))


def _has_nash_program(game: Game) -> bool:
    if isinstance(game, PolymatrixGame):
        return game.is_constant_sum
    return game.n_players == 1 or (game.n_players == 2 and game.is_constant_sum)


def _nash_is_optimal(game: Game, aim: Objective, epsilon: float) -> bool:
    """Whether a Nash program applies, and no CCE does better than its answer."""
    if not _has_nash_program(game):
        return False
    if aim.kind == "any" or (game.is_constant_sum and aim.kind in ("welfare", "min-welfare")):
        return True
    return game.n_players <= 2 and epsilon == 0 and aim.depends_on_payoffs_only


def _require_nash_program(game: Game, aim: Objective, epsilon: float) -> None:
    if not _has_nash_program(game):
        why = f"a table of {game.n_players} players" if game.is_constant_sum else "general-sum"
        raise GamesimError(
            f"No linear program gives a Nash equilibrium of this game, which is {why}; one does "
            "for two-player constant-sum games and zero-sum polymatrix games. Use the concept "
            '"cce" or "ce", or find a Nash equilibrium with Gambit or Nashpy and check it with '
            "gs.ne_gap."
        )
    if epsilon:
        raise GamesimError('A Nash equilibrium is found exactly; epsilon is for "cce" and "ce".')
    if not _nash_is_optimal(game, aim, epsilon):
        raise GamesimError(
            f'The objective {aim.name!r} is for "cce" and "ce". Leave it out for "nash".'
        )


def _read_epsilon(epsilon: Any) -> float:
    value = as_floats(epsilon, "epsilon")
    if value.ndim or value < 0:
        raise GamesimError(f"epsilon must be one number of at least 0, got {epsilon!r}.")
    return float(value)
