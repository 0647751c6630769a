"""The gaps of a distribution or of strategies, in the game's own payoff units."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from gamesim.analysis.analyzer import Run, analyzer_for
from gamesim.analysis.assessment import Assessment, DistributionLike, Strategies
from gamesim.calls.executors import CallPolicy
from gamesim.errors import GamesimError
from gamesim.games.lookup import GameLike, as_game

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from distributed import Client


def assess(
    game: GameLike,
    distribution: DistributionLike | None = None,
    *,
    strategies: Strategies | None = None,
    seed: int = 0,
    log: str | os.PathLike[str] | None = None,
    in_flight: int | None = None,
    executor: Executor | Client | str | None = None,
    timeout: float | None = None,
    retries: int | None = None,
    **options: float | Sequence[Strategies] | None,
) -> Assessment:
    """Every gap, the payoffs and each player's best deviation.

    Args:
        game: A game, its file, or the name of a bundled one.
        distribution: A joint distribution: an array with an axis for each player, a
            `SparseDistribution`, an `EdgeDistribution` or an `ActionSample`. It may miss a sum
            of 1 by 0.01, so that one printed to a few decimals passes.
        strategies: In place of a distribution, what each player plays independently: a mixed
            strategy, or a point of its action set. With roles, a mapping gives one for each role.
        seed: Fixes the draws of an estimate.
        log: For a simulated game, a file that keeps each call as it lands. What it holds from an
            earlier try with the same play and seed is not called again.
        in_flight: Simulator calls to keep going at once.
        executor: Where they run: "threads", "processes", a Dask client, or a
            `concurrent.futures` executor.
        timeout: Seconds until a call counts as failed.
        retries: Further tries for a call that raised or timed out.
        **options: For gaps that are estimates. `confidence` is the interval's level (0.95). A
            simulated game also takes `budget`, the most calls to make (200,000), and on convex
            sets `candidates`, a count of deviations to try or a list of them for each player.
            A symmetric game with samples takes `held_out=True`, which says that the play was
            chosen without them, and narrows the intervals.

    Returns:
        The figures, in the game's units.

    Examples:
        >>> chicken = gs.FiniteGame([[[6, 2], [7, 0]], [[6, 7], [2, 0]]])
        >>> found = gs.assess(chicken, [[0.4, 0.1], [0.2, 0.3]])
        >>> [round(deviation.gain, 6) for deviation in found.deviations]
        [0.4, 0.5]
    """
    game = as_game(game)
    policy = None
    if any(setting is not None for setting in (executor, in_flight, timeout, retries)):
        policy = CallPolicy.of(executor, in_flight, timeout, retries)
    if game.kind != "simulated" and (policy or log):
        raise GamesimError("log, in_flight, executor, timeout and retries are for a SimulatedGame.")

    run = Run(policy=policy, log=None if log is None else Path(log))
    analyzer = analyzer_for(game, seed=seed, run=run, **options)
    if distribution is not None and strategies is None:
        return analyzer.assess(distribution)
    if strategies is not None and distribution is None:
        return analyzer.assess_strategies(strategies)
    raise GamesimError("Give either a joint distribution or strategies, one a player.")


def cce_gap(game: GameLike, distribution: DistributionLike) -> float:
    """The most that any player gains by always playing one fixed action.

    Args:
        game: A game, its file, or the name of a bundled one.
        distribution: A joint distribution, in any form that `assess` takes.

    Returns:
        The gap, at least 0. For a simulated game it is an estimate, and for a game of averaged
        runs it is the gap of the averages; `assess` gives an interval for the true gap.

    Examples:
        >>> chicken = gs.FiniteGame([[[6, 2], [7, 0]], [[6, 7], [2, 0]]])
        >>> round(gs.cce_gap(chicken, [[0.4, 0.1], [0.2, 0.3]]), 6)
        0.5
    """
    return _require_gap(analyzer_for(as_game(game)).cce_gap(distribution), "CCE", game)


def ce_gap(game: GameLike, distribution: DistributionLike) -> float:
    """The most that any player gains by replacing each of its actions with another.

    Args:
        game: A game, its file, or the name of a bundled one.
        distribution: A joint distribution, in any form that `assess` takes.

    Returns:
        The largest swap regret of any player. For a game of averaged runs it is that of the
        averages; `assess` gives an interval for the true gap.

    Examples:
        >>> chicken = gs.FiniteGame([[[6, 2], [7, 0]], [[6, 7], [2, 0]]])
        >>> round(gs.ce_gap(chicken, [[0.4, 0.1], [0.2, 0.3]]), 6)
        0.6
    """
    return _require_gap(assess(game, distribution).ce_gap, "CE", game)


def ne_gap(game: GameLike, strategies: Strategies) -> float:
    """The most that any player gains by a best response to the others' strategies.

    Args:
        game: A game, its file, or the name of a bundled one.
        strategies: For each player, a mixed strategy or a point of its action set.

    Returns:
        The gap, which is 0 at a Nash equilibrium. For a game of averaged runs it is that of the
        averages; `assess` gives an interval for the true gap.

    Examples:
        >>> chicken = gs.FiniteGame([[[6, 2], [7, 0]], [[6, 7], [2, 0]]])
        >>> round(gs.ne_gap(chicken, [[0.5, 0.5], [0.6, 0.4]]), 6)
        0.2
    """
    return float(analyzer_for(as_game(game)).nash_gain_by_player(strategies).max())


def nash_conv(game: GameLike, strategies: Strategies) -> float:
    """The players' best-response gains, added up.

    Args:
        game: A game, its file, or the name of a bundled one.
        strategies: For each player, a mixed strategy or a point of its action set.

    Returns:
        The sum, which is 0 at a Nash equilibrium.

    Examples:
        >>> chicken = gs.FiniteGame([[[6, 2], [7, 0]], [[6, 7], [2, 0]]])
        >>> round(gs.nash_conv(chicken, [[0.5, 0.5], [0.6, 0.4]]), 6)
        0.3
    """
    return float(analyzer_for(as_game(game)).nash_gain_by_player(strategies).sum())


def _require_gap(gap: float | None, concept: str, game: GameLike) -> float:
    if gap is None:
        raise GamesimError(f"A {as_game(game).kind} game has no {concept} gap.")
    return gap
