"""Gaps of a game given as a table. Play is the joint distribution, flattened."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np

from gamesim.analysis import averages
from gamesim.analysis.analyzer import as_confidence
from gamesim.analysis.assessment import Assessment
from gamesim.analysis.families.tabular import TabularAnalyzer, best_of
from gamesim.engine.tally import JointTally, Play, Tally
from gamesim.games.distributions import as_joint
from gamesim.games.finite import FiniteGame
from gamesim.native.compiled import jit, row_of, shift
from gamesim.support.arrays import Floats, Ints, split

_NUMBERS_AT_ONCE = 2**18


class FiniteAnalyzer(TabularAnalyzer):
    game: FiniteGame

    def new_tally(self, seed: np.random.SeedSequence, mixed: bool) -> Tally:
        return JointTally(self.game.shape, mixed)

    def stacked_tally(self, copies: int, mixed: bool) -> Tally | None:
        is_plain = type(self.game).payoff_source is FiniteGame.payoff_source
        return JointTally(self.game.shape, mixed, copies) if is_plain else None

    def flatten(self, distribution: Any) -> Floats:
        return as_joint(self.game, distribution).ravel()

    def unflatten(self, play: Floats) -> Floats:
        return play.reshape(self.game.shape)

    def product(self, strategies: list[Floats]) -> Floats:
        return reduce(np.multiply.outer, strategies).ravel()

    def singles(self, play: Floats) -> Floats:
        players = range(self.game.n_players)
        return np.concatenate([np.einsum("pas->a", self._around(play, i)) for i in players])

    def payoffs(self, play: Floats) -> Floats:
        return np.einsum("ic,c->i", self._shifted, play) + self.game.payoff_ranges[:, 0]

    def gains(self, play: Floats) -> Floats:
        parts = []
        for i, table in enumerate(self._shifted):
            others = np.einsum("pas->ps", self._around(play, i))
            fixed = np.einsum("pas,ps->a", self._around(table, i), others)
            parts.append(fixed - np.einsum("c,c->", table, play))
        return np.concatenate(parts)

    def best_swaps(self, play: Floats) -> tuple[Ints, Floats]:
        parts = []
        for i, table in enumerate(self._shifted):
            joint, paid = (self._by_action(flat, i) for flat in (play, table))
            # Some actions at a time, since all pairs of them can be far more than the profiles.
            count, step = len(paid), max(_NUMBERS_AT_ONCE // len(paid), 1)
            for first in range(0, count, step):
                actions = np.arange(first, min(first + step, count))
                parts.append(best_of(joint[first : first + step] @ paid.T, actions))
        targets, gains = map(np.concatenate, zip(*parts, strict=True))
        return targets, gains

    def assess_sums(self, play: Floats) -> Assessment:
        """A table of averages also gets intervals for its true gaps."""
        found = super().assess_sums(play)
        # A family of the user's may borrow this analyzer without extending `FiniteGame`.
        runs = getattr(self.game, "run_statistics", None)
        if runs is None:
            return found
        players = range(self.game.n_players)
        joint = averages.gap_intervals(self._swaps(play, i) for i in players)
        nash = averages.gap_intervals(self._independent_swaps(found.marginals, i) for i in players)
        by_player = [runs[i] for i in players]
        return averages.with_intervals(found, joint, nash.fixed, by_player, self._confidence)

    def _swaps(self, play: Floats, player: int) -> Iterator[averages.Swaps]:
        unit, squares = self._margins[player]
        payoffs = self._by_action(self._shifted[player], player)
        for action, others in enumerate(self._by_action(play, player)):
            if probability := others.sum():
                yield averages.swaps_from(
                    action, probability, payoffs @ others, squares @ others, unit
                )

    def _independent_swaps(self, strategies: list[Floats], player: int) -> Iterator[averages.Swaps]:
        unit, squares = self._margins[player]
        payoffs = self._by_action(self._shifted[player], player)
        others = self.product([np.ones(1), *strategies[:player], *strategies[player + 1 :]])
        return averages.independent_swaps(
            strategies[player], payoffs @ others, squares @ others, unit
        )

    @cached_property
    def _margins(self) -> list[averages.Margins]:
        """Each player's, laid out as by `_by_action`."""
        game = self.game
        assert game.run_statistics is not None
        comparisons = math.prod(game.shape) * sum(count - 1 for count in game.shape) / 2
        miss_chance = (1 - self._confidence) / max(comparisons, 1)
        margins = []
        for i in range(game.n_players):
            unit, squares = averages.cell_margins(game.run_statistics[i], miss_chance)
            margins.append(averages.Margins(unit, self._by_action(squares.ravel(), i)))
        return margins

    @property
    def _confidence(self) -> float:
        return as_confidence(self.options["confidence"])

    def snapshots(self, weights: Floats, sums: Floats) -> tuple[Floats, Floats]:
        starts = self.game.strategy_starts
        gains, singles = np.zeros((2, len(sums), starts[-1]))
        _snapshots(self._shifted, starts, sums, np.empty(sums.shape[1]), gains, singles)
        return gains, singles

    def ne_gaps_from_averages(self, averages: Floats) -> Floats:
        """An NE gap is the CCE gap of independent play. Small tables go many rows at a time."""
        step = max(_NUMBERS_AT_ONCE // self._shifted.shape[1], 1)
        parts = np.split(averages, range(step, len(averages), step))
        gains = [self.gains_of_rows(self._products(rows)) for rows in parts]
        return self.gaps_from_statistics(np.concatenate(gains))

    def scores(self, plays: Sequence[Play]) -> list[Assessment]:
        """Those of a small table are found for all the plays at once."""
        game, cells = self.game, self._shifted.shape[1]
        if cells * max(game.shape) > _NUMBERS_AT_ONCE:
            return super().scores(plays)
        sums = np.array([play.sums for play in plays])
        gains, singles = self.snapshots(np.ones(len(sums)), sums)
        products, starts = self._products(singles), game.strategy_starts[:-1]
        nash = np.maximum(np.maximum.reduceat(self.gains_of_rows(products), starts, axis=1), 0.0)
        has_value = game.n_players == 2 and game.is_constant_sum
        figures = {
            "payoffs": self._payoffs_of_rows(sums),
            "cce_gap": self.gaps_from_statistics(gains),
            "ce_gap": np.max([self._swap_regrets(sums, i) for i in range(game.n_players)], axis=0),
            "ne_gap": nash.max(axis=1),
            "nash_conv": nash.sum(axis=1),
        } | ({"value": self._payoffs_of_rows(products)[:, 0]} if has_value else {})
        rows = zip(*(column.tolist() for column in figures.values()), strict=True)
        return [Assessment(**dict(zip(figures, row, strict=True))) for row in rows]

    def _payoffs_of_rows(self, plays: Floats) -> Floats:
        paid = [(plays * table).sum(axis=1) for table in self._shifted]
        return np.column_stack(paid) + self.game.payoff_ranges[:, 0]

    def _swap_regrets(self, plays: Floats, player: int) -> Floats:
        told = self._by_action(plays, player) @ self._by_action(self._shifted[player], player).T
        return (told.max(axis=2) - told.diagonal(axis1=1, axis2=2)).sum(axis=1)

    def _products(self, singles: Floats) -> Floats:
        """`product` of each row."""
        plays = np.ones((len(singles), 1))
        for strategies in np.hsplit(singles, self.game.strategy_starts[1:-1]):
            plays = (plays[:, :, None] * strategies[:, None, :]).reshape(len(singles), -1)
        return plays

    def responses(self, singles: Floats) -> Floats:
        strategies = split(singles, self.game.strategy_starts)
        parts = []
        for i, table in enumerate(self._shifted):
            before = self.product([np.ones(1), *strategies[:i]])
            after = self.product([np.ones(1), *strategies[i + 1 :]])
            rows = np.einsum("pas,s->pa", self._around(table, i), after)
            parts.append(np.einsum("pa,p->a", rows, before))
        return np.concatenate(parts)

    @cached_property
    def _shifted(self) -> Floats:
        """Payoffs above each player's least, so that a large offset costs no digits."""
        flat = self.game.payoffs.reshape(self.game.n_players, -1)
        return flat - self.game.payoff_ranges[:, :1]

    def _around(self, flat: Floats, player: int) -> Floats:
        """The last axis becomes three: the players before, this player, the players after."""
        shape = self.game.shape
        return flat.reshape(*flat.shape[:-1], math.prod(shape[:player]), shape[player], -1)

    def _by_action(self, flat: Floats, player: int) -> Floats:
        """A row for each of this player's actions, and a column for each profile of the rest."""
        turned = self._around(flat, player).swapaxes(-3, -2)
        return turned.reshape(*turned.shape[:-2], -1)


@jit
def _snapshots(
    tables: Floats, starts: Ints, plays: Floats, scratch: Floats, gains: Floats, singles: Floats
) -> None:
    """`gains` and `singles` of each row. NumPy's rounding might depend on the number of rows."""
    others = shift(scratch, 0)
    for row in range(len(plays)):
        after = plays.shape[1]
        for i in range(len(tables)):
            count, earned = starts[i + 1] - starts[i], 0.0
            after //= count
            gain, single = (
                shift(row_of(gains, row), starts[i]),
                shift(row_of(singles, row), starts[i]),
            )
            for first in range(0, plays.shape[1], count * after):
                play, table = shift(row_of(plays, row), first), shift(row_of(tables, i), first)
                for s in range(after):
                    total = paid = 0.0
                    for a in range(count):
                        total += play[a * after + s]
                        paid += play[a * after + s] * table[a * after + s]
                    others[s], earned = total, earned + paid
                if after == 1:  # the last player, for whom setting up loops is most of the work
                    for a in range(count):
                        single[a] += play[a]
                        gain[a] += others[0] * table[a]
                    continue
                for a in range(count):
                    total = paid = 0.0
                    for s in range(after):
                        total += play[a * after + s]
                        paid += others[s] * table[a * after + s]
                    single[a] += total
                    gain[a] += paid
            for a in range(count):
                gain[a] -= earned


ANALYZER = FiniteAnalyzer
