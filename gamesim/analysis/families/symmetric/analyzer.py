"""Gaps of a symmetric game. Its moments are the marginals, then each player's `told` matrix."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from gamesim.analysis import averages
from gamesim.analysis.analyzer import as_confidence
from gamesim.analysis.assessment import Assessment
from gamesim.analysis.drawing import Products
from gamesim.analysis.families import crowd
from gamesim.analysis.families.symmetric import departures
from gamesim.analysis.families.symmetric.departures import (
    Departures,
    LackingProfiles,
    require_swaps,
)
from gamesim.analysis.families.symmetric.intervals import SampleIntervals
from gamesim.errors import GamesimError, GamesimWarning
from gamesim.games.distributions import (
    SparseDistribution,
    as_probabilities,
    as_sparse,
    as_strategies,
)
from gamesim.games.symmetric import CountDistribution, SymmetricGame, kernels
from gamesim.games.symmetric.counts import as_mixtures
from gamesim.games.symmetric.game import checked_profiles, require_complete
from gamesim.native.compiled import jit, shift
from gamesim.support.arrays import Floats, Ints, offsets, split

Play = CountDistribution | SparseDistribution

_RESPONSE_NUMBERS = 30_000_000
_CURVE_NUMBERS = 100_000


class SymmetricAnalyzer(crowd.CrowdAnalyzer):
    game: SymmetricGame
    metrics = ("cce_gap", "ce_gap", "ne_gap")
    defaults: ClassVar[dict[str, Any]] = {**crowd.CrowdAnalyzer.defaults, "held_out": False}

    @cached_property
    def _told_starts(self) -> Ints:
        starts = offsets(np.square(self.game.shape))
        require_swaps(int(starts[-1]))
        return self.game.strategy_starts[-1] + starts

    @cached_property
    def _response_sums(self) -> departures.Responses:
        return departures.Responses(self.game)

    @property
    def size(self) -> int:
        return int(self._told_starts[-1])

    def add(self, moments: Floats, actions: Floats, weights: Floats) -> None:
        game, starts = self.game, (self.game.strategy_starts, self._told_starts)
        lows = game.payoff_ranges[:, 0].copy()
        _add(moments, starts, game.layout, game._table.payoffs, lows, actions, weights)

    def gains_of(self, moments: Floats) -> Floats:
        return np.concatenate([told.sum(axis=0) - told.trace() for told in self._told(moments)])

    def figures(self, moments: Floats, distribution: SparseDistribution) -> Assessment:
        marginals = split(moments, self.game.strategy_starts)
        found = self._figures(self._told(moments), marginals, distribution)
        return self._with_intervals(found, self._told(moments))

    def assess(self, distribution: Any) -> Assessment:
        return _warned(self.assess_quietly(distribution))

    def assess_quietly(self, distribution: Any) -> Assessment:
        """Figures that need missing profiles are None, and `details["missing"]` names those."""
        play = self._checked(distribution)
        return self._assessed(play, play.marginals, is_product=False)

    def assess_strategies(self, strategies: Any) -> Assessment:
        return _warned(self.assess_strategies_quietly(strategies))

    def assess_strategies_quietly(self, strategies: Any) -> Assessment:
        each = self._strategies(strategies)
        if (play := self._product(each)) is not None:
            return self._assessed(play, each, is_product=True)
        require_swaps(int(np.square(self.game.shape).sum()))
        paid = self._responses(each)
        flat, players = np.concatenate(each)[None], np.arange(self.game.n_players)
        independent = Products(np.ones(1), flat, players, self.game.shape)
        told = list(map(np.outer, each, paid))
        return self._with_intervals(self._figures(told, each, independent, paid), told, paid)

    def cce_gap(self, distribution: Any) -> float:
        return _known(self.assess_quietly(distribution)).cce_gap

    def nash_gain_by_player(self, strategies: Any) -> Floats:
        each = self._strategies(strategies)
        return crowd.nash_gains(self._responses(each), each)

    def ne_gap_from_averages(self, averages: Floats) -> float:
        if departures.response_work(self.game) > _CURVE_NUMBERS:
            return np.nan
        each = split(averages, self.game.strategy_starts)
        return float(crowd.nash_gains(self._response_sums.against(each), each).max())

    def uniform_gap(self) -> float | None:
        if not self.game.is_complete:
            return None
        return float(self.nash_gain_by_player([np.full(k, 1 / k) for k in self.game.shape]).max())

    def _told(self, moments: Floats) -> list[Floats]:
        parts = zip(split(moments, self._told_starts), self.game.shape, strict=True)
        return [part.reshape(k, k) for part, k in parts]

    def _checked(self, distribution: Any) -> Play:
        if isinstance(distribution, Mapping):
            return departures.independent_counts(
                self.game, as_mixtures(self.game.strategies, distribution)
            )
        if not isinstance(distribution, CountDistribution):
            return as_sparse(self.game, distribution)
        counts = checked_profiles(self.game, distribution.counts, "counts")
        weights = as_probabilities(distribution.weights, (len(counts),), "The distribution")
        return CountDistribution(counts, weights, self.game.widths)

    def _strategies(self, given: Any) -> list[Floats]:
        """One a player, from one a role or one a player."""
        game = self.game
        if not isinstance(given, Mapping):
            if not hasattr(given, "__len__") or len(given) != len(game.roles):
                return as_strategies(game, given)
            given = dict(zip(game.roles, given, strict=True))
        by_role = dict(zip(game.roles, as_mixtures(game.strategies, given), strict=True))
        return [by_role[role] for role in game.player_roles]

    def _product(self, each: list[Floats]) -> Play | None:
        by_role = [np.array(part) for part in split(each, offsets(self.game.sizes))]  # type: ignore[arg-type]
        if all((part == part[0]).all() for part in by_role):
            return departures.independent_counts(self.game, [part[0] for part in by_role])
        return self.product(each)

    def _responses(self, each: list[Floats]) -> list[Floats]:
        """Each action's payoff against independent play, or an error that says what is lacking."""
        game = self.game
        is_affordable = departures.response_work(game) <= _RESPONSE_NUMBERS
        if game.is_complete and self.is_small:
            return self._response_sums.against(each)
        if (play := self._product(each)) is not None:
            looked_up = Departures(game, play)
            paid = [told.sum(axis=0) for told in looked_up.by_player()]
            if np.isnan(looked_up.told).any():
                gains = np.concatenate([p - p @ x for p, x in zip(paid, each, strict=True)])
                raise LackingProfiles("The gap", looked_up.missing(), _at_least(_largest(gains)))
            return paid
        require_complete(game, "Play that differs within a role")
        if not is_affordable:
            raise GamesimError("This game is too large for that; give one mixture a role.")
        return self._response_sums.against(each)

    def _assessed(self, play: Play, marginals: list[Floats], is_product: bool) -> Assessment:
        looked_up = Departures(self.game, play)
        told = looked_up.by_player()
        paid = [matrix.sum(axis=0) for matrix in told] if is_product else None
        found = self._figures(told, marginals, play, paid)
        if found.cce_gap is None:
            found.details["missing"] = looked_up.missing()
            return found
        return self._with_intervals(found, told, paid)

    def _figures(
        self,
        told: list[Floats],
        marginals: list[Floats],
        play: Play | Products,
        responses: list[Floats] | None = None,
    ) -> Assessment:
        game = self.game
        if responses is None:
            with suppress(GamesimError):
                responses = self._responses(marginals)
        by_role = split(marginals, offsets(game.sizes))  # type: ignore[arg-type]
        mixtures = {r: np.mean(part, axis=0) for r, part in zip(game.roles, by_role, strict=True)}
        payoffs = game.payoff_ranges[:, 0] + [matrix.trace() for matrix in told]
        gains = np.concatenate([matrix.sum(axis=0) - matrix.trace() for matrix in told])
        found = Assessment(
            distribution=play,
            payoffs=None if np.isnan(payoffs).any() else payoffs.tolist(),
            marginals=marginals,
            details={"mixtures": mixtures},
        )
        if np.isnan(gains).any():
            found.details["cce_gap_at_least"] = _largest(gains)
            return found
        deviations = list(map(crowd.swap_deviation, game.players, game.actions, told))
        ce_gap = max(deviation.swap_gain for deviation in deviations)
        found = replace(found, cce_gap=_largest(gains), ce_gap=ce_gap, deviations=deviations)
        if responses is None:
            return found
        found = crowd.with_responses(game, found, responses)
        if game.n_players == 2 and game.is_constant_sum:
            return replace(
                found, value=float(game.payoff_ranges[0, 0] + responses[0] @ marginals[0])
            )
        return found

    @cached_property
    def _intervals(self) -> SampleIntervals:
        return SampleIntervals(self.game, as_confidence(self.options["confidence"]))

    def _with_intervals(
        self, found: Assessment, told: list[Floats], responses: list[Floats] | None = None
    ) -> Assessment:
        """Add intervals if the payoffs are averages. Only independent play gives `responses`."""
        if not self.game._table.has_repeats:
            return found
        intervals = self._intervals
        play: Any = found.distribution
        # A run learns from the samples, and `Products` cannot be looked up profile by profile.
        held_out = self.options["held_out"] and not self.rounds and not isinstance(play, Products)
        if held_out:
            joint = intervals.of_held_out_play(Departures(self.game, play), told)
        elif isinstance(play, Products):
            joint = self._independent_intervals(found.marginals)
        else:
            joint = intervals.of_play(play, told)

        if responses is not None:
            nash = joint.fixed
        elif found.ne_gap is not None:
            nash = self._independent_intervals(found.marginals).fixed
        else:
            nash = None
        return averages.with_intervals(
            found, joint, nash, intervals.runs, intervals.confidence, held_out
        )

    def _independent_intervals(self, strategies: list[Floats]) -> averages.GapIntervals:
        squares = SymmetricAnalyzer(self._intervals.squared_margins)._responses(strategies)
        return self._intervals.of_strategies(strategies, self._responses(strategies), squares)


def _largest(gains: Floats) -> float:
    return float(np.nanmax(np.append(gains, 0.0)))


def _at_least(gap: float) -> str:
    return f"From those that it has, the gap is at least {gap:.6g}." if gap > 0 else ""


def _known(found: Assessment) -> Assessment:
    if found.cce_gap is None:
        known = _at_least(found.details["cce_gap_at_least"])
        raise LackingProfiles("The gap", found.details["missing"], known)
    return found


def _warned(found: Assessment) -> Assessment:
    try:
        return _known(found)
    except LackingProfiles as lacking:
        warnings.warn(f'{lacking} See details["missing"].', GamesimWarning, stacklevel=4)
        return found


@jit
def _add(
    moments: Floats,
    starts: tuple[Ints, Ints],
    layout: Ints,
    payoffs: Floats,
    lows: Floats,
    actions: Floats,
    weights: Floats,
) -> None:
    table, n_players, n_strategies = shift(layout, 0), len(lows), layout[kernels.STRATEGIES]
    firsts, ends, codes = kernels.parts(table)
    # Players of one strategy share their departures, which are looked up once a round.
    widest = 0
    for i in range(n_players):
        widest = max(widest, ends[i] - firsts[i])
    paid = np.empty((n_strategies, widest))
    looked_up = np.full(n_strategies, -1)
    for r in range(len(weights)):
        played = shift(actions, r * n_players)
        key = kernels.key_of(table, played)
        for i in range(n_players):
            a, width = int(played[i]), ends[i] - firsts[i]
            s = firsts[i] + a
            if looked_up[s] != r:
                looked_up[s] = r
                for b in range(width):
                    place = kernels.place_of(table, key - codes[s] + codes[firsts[i] + b])
                    entry = kernels.entry_of(table, place, firsts[i] + b)
                    paid[s, b] = weights[r] * (payoffs[entry] - lows[i])
            moments[starts[0][i] + a] += weights[r]
            told = shift(moments, starts[1][i] + a * width)
            for b in range(width):
                told[b] += paid[s, b]
