"""Gaps of a congestion game, at a cost that grows with the resources in use.

A player who switches to a fixed choice pays, on each of its resources, the cost with its weight
added; less the part of that which it had caused already, in the rounds when it was on that
resource. So the moments are: the marginals; each player's payoff; each resource's load; its cost
with each weight added that may come to it; and for each player, that relief on each resource.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gamesim.analysis.assessment import Assessment, Deviation
from gamesim.analysis.families.crowd import CrowdAnalyzer, swap_deviation, with_responses
from gamesim.errors import GamesimError
from gamesim.games.congestion import CongestionGame, choices
from gamesim.games.congestion.costs import costs_beyond
from gamesim.games.distributions import SparseDistribution, as_sparse, as_strategies
from gamesim.native.compiled import jit, shift
from gamesim.support.arrays import Floats, Ints, offsets, split

_UNIFORM_DRAWS = 512


class _Places(NamedTuple):
    """Where things are in the moments. A step is a resource with a weight that may join it."""

    marginals: Ints
    payoffs: int
    loads: int
    steps: int
    reliefs: Ints
    """For each player."""
    relief_of_use: Ints
    step_of_use: Ints
    step_starts: Ints
    """For each resource. Its weights ascend."""
    step_weights: Floats


class CongestionAnalyzer(CrowdAnalyzer):
    game: CongestionGame
    metrics = ("cce_gap", "relative_gap")

    @cached_property
    def _places(self) -> _Places:
        game, flat, count = self.game, self.game._choices, len(self.game.resources)
        weights, kinds = np.unique(flat.weights, return_inverse=True)
        keys = flat.uses * len(weights) + kinds[flat.group_of_use]
        steps, step_of = np.unique(keys, return_inverse=True)
        touched, relief_of = np.unique(flat.group_of_use * count + flat.uses, return_inverse=True)
        widths = np.bincount(touched // count, minlength=len(flat.sizes))
        starts = offsets([game.strategy_starts[-1], game.n_players, count, len(steps)]).tolist()
        return _Places(
            game.strategy_starts,
            payoffs=starts[1],
            loads=starts[2],
            steps=starts[3],
            reliefs=starts[4] + offsets(widths[flat.group_of_player]),
            relief_of_use=relief_of - offsets(widths)[flat.group_of_use],
            step_of_use=step_of,
            step_starts=offsets(np.bincount(steps // len(weights), minlength=count)),
            step_weights=weights[steps % len(weights)],
        )

    @property
    def size(self) -> int:
        return int(self._places.reliefs[-1])

    def add(self, moments: Floats, actions: Floats, weights: Floats) -> None:
        work = self._work(len(self._places.step_weights))
        _add(moments, tuple(self._places), *self.game._packed, actions, weights, work)

    def gains_of(self, moments: Floats) -> Floats:
        return _gains(moments, tuple(self._places), self.game._packed[0])

    def figures(self, moments: Floats, distribution: SparseDistribution) -> Assessment:
        return self._figures(moments, distribution, is_exact=self.is_small)

    def assess(self, distribution: Any) -> Assessment:
        listed = as_sparse(self.game, distribution)
        return self._figures(self.moments_of(listed), listed, is_exact=True)

    def assess_strategies(self, strategies: Any) -> Assessment:
        listed = self.product(as_strategies(self.game, strategies))
        if listed is None:
            raise GamesimError(
                "A congestion game of this size has no exact gap for mixed strategies. Give "
                "draws from them as a gs.SparseDistribution, or their loads to game.measure_flows."
            )
        return self.assess(listed)

    def cce_gap(self, distribution: Any) -> float:
        moments = self.moments_of(as_sparse(self.game, distribution))
        return self.gap_from_statistics(self.gains_of(moments))

    def ne_gap_from_averages(self, averages: Floats) -> float:
        listed = self.product(split(averages, self.game.strategy_starts))
        return self.cce_gap(listed) if self.is_small else np.nan

    def uniform_gap(self) -> float:
        """Exact for a small game. Otherwise from draws in which each player takes every turn."""
        shape, rng = np.array(self.game.shape), np.random.default_rng(0)
        if self.is_small:
            return self.ne_gap_from_averages(np.repeat(1 / shape, shape))
        moments, count = np.zeros(self.size), int(np.clip(2**26 // self.size, 16, _UNIFORM_DRAWS))
        turns = rng.permuted(np.tile(np.arange(count), (len(shape), 1)), axis=1).T
        actions = np.ascontiguousarray((turns + rng.integers(shape)) % shape, np.float64)
        self.add(moments, actions, np.full(count, 1 / count))
        return self.gap_from_statistics(self.gains_of(moments))

    def _figures(self, moments: Floats, listed: SparseDistribution, is_exact: bool) -> Assessment:
        game, places = self.game, self._places
        marginals = split(moments[: places.payoffs].copy(), game.strategy_starts)
        payoffs, gains = moments[places.payoffs : places.loads], self.gains_of(moments)
        if is_exact:
            deviations = list(map(swap_deviation, game.players, game.actions, self._told(listed)))
        else:
            each = zip(game.players, game.actions, split(gains, game.strategy_starts), strict=True)
            deviations = [
                Deviation(who, names[g.argmax()], float(g.max())) for who, names, g in each
            ]
        details = game.measure_flows(moments[places.loads : places.steps])
        details["mean_total_cost"] = -float(game.weights @ payoffs)
        details["uniform_relative_gap"] = self._uniform_relative_gap
        found = Assessment(
            distribution=listed,
            payoffs=payoffs.tolist(),
            cce_gap=self.gap_from_statistics(gains),
            ce_gap=max(deviation.swap_gain for deviation in deviations) if is_exact else None,
            marginals=marginals,
            deviations=deviations,
            details=details,
        )
        if (independent := self.product(marginals)) is None:
            return found
        responses = split(self.gains_of(self.moments_of(independent)), game.strategy_starts)
        return with_responses(game, found, responses)

    def _told(self, listed: SparseDistribution) -> list[Floats]:
        starts = offsets(np.square(self.game.shape))
        told, profiles = np.zeros(starts[-1]), np.ascontiguousarray(listed.profiles, np.float64)
        weights, work = np.ascontiguousarray(listed.weights), self._work(max(self.game.shape))
        _add_told(told, starts, *self.game._packed, profiles, weights, work)
        return [m.reshape(k, k) for m, k in zip(split(told, starts), self.game.shape, strict=True)]

    def _work(self, more: int) -> Floats:
        """Room for an outcome and `more`. Compiled code would free its own under its pointers."""
        return np.zeros(choices.outcome_size(self.game._packed[0]) + more)

    @cached_property
    def _uniform_relative_gap(self) -> float:
        flat = self.game._choices
        shares = flat.sizes * flat.weights / np.diff(flat.choice_starts)
        loads = np.bincount(flat.uses, shares[flat.group_of_use], len(self.game.resources))
        return float(self.game.measure_flows(loads)["relative_gap"])


@jit
def _add(
    moments: Floats,
    places: Any,
    layout: Ints,
    values: Floats,
    actions: Floats,
    weights: Floats,
    work: Floats,
) -> None:
    marginals, payoffs, loads, steps, reliefs, relief_of, step_of, step_starts, joining = places
    table, sums, n_players = shift(layout, 0), shift(moments, 0), layout[choices.PLAYERS]
    firsts, _, starts, _ = choices.parts(table)
    relief_of_use, step_of_use = shift(relief_of, 0), shift(step_of, 0)
    outcome, rises = shift(work, 0), shift(work, choices.outcome_size(table))
    load, cost = shift(outcome, n_players), shift(outcome, n_players + layout[choices.RESOURCES])
    for r in range(len(weights)):
        played, weight = shift(actions, r * n_players), weights[r]
        choices.pay(table, shift(values, 0), played, outcome)
        for resource in range(layout[choices.RESOURCES]):
            sums[loads + resource] += weight * load[resource]
            first, count = step_starts[resource], step_starts[resource + 1] - step_starts[resource]
            rise, total, now = shift(rises, first), shift(sums, steps + first), cost[resource]
            curves, added = shift(values, n_players), shift(joining, first)
            costs_beyond(curves, resource, load[resource], added, count, rise)
            for k in range(count):
                total[k] += weight * rise[k]
                rise[k] = weight * (rise[k] - now)
        for i in range(n_players):
            action, relief = int(played[i]), shift(sums, reliefs[i])
            sums[marginals[i] + action] += weight
            sums[payoffs + i] += weight * outcome[i]
            for k in range(starts[firsts[i] + action], starts[firsts[i] + action + 1]):
                relief[relief_of_use[k]] += rises[step_of_use[k]]


@jit
def _gains(moments: Floats, places: Any, layout: Ints) -> Floats:
    marginals, payoffs, _, steps, reliefs, relief_of_use, step_of_use, _, _ = places
    firsts, ends, starts, _ = choices.parts(shift(layout, 0))
    gains = np.empty(payoffs)
    for i in range(layout[choices.PLAYERS]):
        for choice in range(firsts[i], ends[i]):
            cost = 0.0
            for k in range(starts[choice], starts[choice + 1]):
                cost += moments[steps + step_of_use[k]] - moments[reliefs[i] + relief_of_use[k]]
            gains[marginals[i] + choice - firsts[i]] = -cost - moments[payoffs + i]
    return gains


@jit
def _add_told(
    told: Floats,
    starts: Ints,
    layout: Ints,
    values: Floats,
    actions: Floats,
    weights: Floats,
    work: Floats,
) -> None:
    table, n_players = shift(layout, 0), layout[choices.PLAYERS]
    firsts, ends, _, _ = choices.parts(table)
    outcome, paid = shift(work, 0), shift(work, choices.outcome_size(table))
    for r in range(len(weights)):
        choices.pay(table, shift(values, 0), shift(actions, r * n_players), outcome)
        for i in range(n_players):
            action, width = int(actions[r, i]), ends[i] - firsts[i]
            choices.alternatives(
                table, shift(values, 0), shift(outcome, n_players), i, action, paid
            )
            for b in range(width):
                told[starts[i] + action * width + b] += weights[r] * paid[b]


ANALYZER = CongestionAnalyzer
