"""Regret against an adversary: the agent's cost above that of the best fixed action in hindsight.

Each replica is measured against its own best action, and the replicas' regrets are averaged. For
arms and for linear costs that takes running sums only. For a convex cost function, the best
action is found afterwards by minimising over every round, so there is no curve.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from gamesim.analysis.analyzer import Analyzer
from gamesim.analysis.assessment import Assessment, Deviation
from gamesim.analysis.concave import best_apart, climb, maximise, scattered
from gamesim.engine.tally import Play, Rounds, Tally
from gamesim.games.action_sets import ActionSet
from gamesim.games.adversary import Adversary, History
from gamesim.games.evaluation import caused_failure
from gamesim.native.compiled import jit
from gamesim.support.arrays import Floats

_WARM_START_ROUNDS = 512


class RegretTally(Tally):
    """Weighted sums of the action, the cost and the row of costs, then plain sums of the last two.

    `means` leaves the plain sums undivided. A cost function also needs each round's weight kept.
    """

    def __init__(self, game: Adversary, mixed: bool) -> None:
        size = game.shape[0]
        super().__init__(3 * size + 2, mixed)
        self._game = game
        self._history = History(game) if _is_implicit(game) and game.is_adaptive else None
        self._rounds = 0

    def accumulate(self, rounds: Rounds) -> None:
        played = rounds.strategies if self.mixed else rounds.actions
        is_arm = self._game.is_finite and not self.mixed
        _add_costs(self.sums, played, is_arm, self.mixed, rounds.outcomes, rounds.weights)
        self._rounds += len(rounds.weights)
        if self._history:
            self._history.extend(rounds.actions)

    def means(self) -> Floats:
        weighted = 2 * self._game.shape[0] + 1
        return np.concatenate([super().means()[:weighted], self.sums[weighted:]])

    def play(self) -> Play:
        rows = {"sums": self.means()[None], "rounds": np.array([self._rounds])}
        history = self._history.save() if self._history else {}
        return Play(self.weight, self.means(), rows | history)

    def save(self) -> dict[str, Any]:
        history = self._history.save() if self._history else {}
        return {**super().save(), **history, "rounds": self._rounds}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._rounds = state["rounds"]
        if self._history:
            self._history.restore(state)


class AdversaryAnalyzer(Analyzer):
    game: Adversary
    metrics = ("regret", "weighted_regret", "cce_gap")

    def new_tally(self, seed: np.random.SeedSequence, mixed: bool) -> Tally:
        return RegretTally(self.game, mixed)

    def averages(self, play: Play) -> Floats:
        return play.sums[: self.game.shape[0]]

    def statistics(self, play: Play) -> Floats:
        """The weighted regret and the plain one."""
        if _is_implicit(self.game):
            return np.full(2, np.nan)
        return np.array([part[0] - self._least(part[1:])[1] for part in self._parts(play.sums)])

    def gap_from_statistics(self, statistics: Floats) -> float:
        return float(np.maximum(statistics[0], 0.0))

    def regret_from_statistics(self, statistics: Floats) -> float:
        return float(statistics[1])

    def assess_stopped(self, play: Play) -> Assessment:
        if _is_implicit(self.game):
            return Assessment(**self._described(play))
        return self.assess_play(play)

    def assess_play(self, play: Play) -> Assessment:
        details: dict[str, Any] = {}
        if _is_implicit(self.game):
            action, regrets = self._hindsight(play)
            details = {"lower_bound": True} if self.game.spot_check() else {}
        else:
            action = self._least(self._parts(play.sums)[0][1:])[0]
            regrets = [self.statistics(Play(1.0, sums)) for sums in play.rows["sums"]]
            details["uniform_gap"] = float(np.mean([*map(self._uniform, play.rows["sums"])]))
        weighted, plain = map(float, np.mean(regrets, axis=0))
        return Assessment(
            **self._described(play),
            cce_gap=max(weighted, 0.0),
            regret=plain,
            weighted_regret=weighted,
            deviations=[Deviation(self.game.players[0], action, weighted)],
            details=details or None,
        )

    def _uniform(self, sums: Floats) -> float:
        """Uniform play's weighted regret on the same costs."""
        row, space = self._parts(sums)[0][1:], self.game.spaces[0]
        mean = row.mean() if isinstance(space, int) else row @ space.centre
        return float(mean - self._least(row)[1])

    def _described(self, play: Play) -> dict[str, Any]:
        average, payoffs = self.averages(play), [-float(self._parts(play.sums)[0][0])]
        if self.game.is_finite:
            return {"distribution": average, "marginals": [average], "payoffs": payoffs}
        return {"mean_actions": [average], "payoffs": payoffs}

    def _parts(self, sums: Floats) -> list[Floats]:
        """Weighted, then plain: the agent's cost followed by the summed rows of costs."""
        return np.split(sums[self.game.shape[0] :], 2)

    def _least(self, row: Floats) -> tuple[Any, float]:
        space = self.game.spaces[0]
        if self.game.actions is not None:
            return self.game.actions[0][row.argmin()], float(row.min())
        assert isinstance(space, ActionSet)
        return space.furthest(-row), float(row @ space.furthest(-row))

    def _hindsight(self, play: Play) -> tuple[Floats, list[Floats]]:
        """The first replica's best action, and each replica's two regrets."""
        counts = play.rows["rounds"].tolist()
        histories: Any = [None] * len(counts)
        if self.game.is_adaptive:
            histories = np.split(play.rows["history"], np.cumsum(counts)[:-1])
        found: dict[int, Any] = {}
        regrets = []
        for sums, count, history in zip(play.rows["sums"], counts, histories, strict=True):
            if history is not None or count not in found:
                weights = self.weights(np.arange(1.0, count + 1))
                plain = self._minimised(np.full(count, 1 / count), history)
                is_uniform = np.ptp(weights) == 0
                found[count] = (
                    plain if is_uniform else self._minimised(weights / weights.sum(), history),
                    plain,
                )
            (action, least), (_, plain_least) = found[count]
            incurred = [part[0] for part in self._parts(sums)]
            regrets.append(np.array([incurred[0] - least, incurred[1] - count * plain_least]))
        return action, regrets

    def _minimised(self, weights: Floats, history: Any) -> tuple[Floats, float]:
        """A few rounds give a start, so that the passes over all of them are few."""
        space = self.game.spaces[0]
        assert isinstance(space, ActionSet)
        rng, point = np.random.default_rng(0), space.centre
        few = 1 + rng.choice(len(weights), _WARM_START_ROUNDS, p=weights)
        every = np.arange(1, len(weights) + 1)

        def rough(x: Floats) -> float:
            return -self._mean_cost(x, few, np.full(len(few), 1 / len(few)), history)

        def exact(x: Floats) -> float:
            return -self._mean_cost(x, every, weights, history)

        if self.game.spot_check():
            actions = scattered(space)
            starts = best_apart(space, actions, np.array([*map(rough, actions)]), 3)
            point, value, _ = climb(exact, space, climb(rough, space, starts).point[None])
        else:
            for function in rough, exact:
                point, value, _ = maximise(function, space, point, precision=1e-6, steps=30)
        return point, -value

    def _mean_cost(self, x: Floats, rounds: Any, shares: Floats, history: Any) -> float:
        game = self.game
        try:
            if game.is_compiled:
                return float(self._compiled_sum(x, rounds, shares))
            costs = (
                game.cost(t, x, None if history is None else history[: t - 1])
                for t in rounds.tolist()
            )
            return float(np.fromiter(costs, np.float64, len(rounds)) @ shares)
        except Exception as error:
            raise caused_failure(f"The agent's costs failed at {x.tolist()}", error) from error

    @cached_property
    def _compiled_sum(self) -> Callable[..., float]:
        function = self.game.function

        def total(x: Floats, rounds: Any, shares: Floats) -> float:
            found = 0.0
            for place in range(len(rounds)):
                found += shares[place] * function(rounds[place], x.copy())
            return found

        return jit(total)


def _is_implicit(game: Adversary) -> bool:
    """Whether the costs of other actions can be had only by calling the function again."""
    return not game.is_finite and game.table is None


@jit
def _add_costs(
    sums: Floats, played: Floats, is_arm: bool, mixed: bool, outcomes: Floats, weights: Floats
) -> None:
    size = (len(sums) - 2) // 3
    weighted, plain = sums[size : 2 * size + 1], sums[2 * size + 1 :]
    for r in range(len(weights)):
        cost = 0.0 if mixed else -outcomes[r, 0]
        for i in range(size):
            share = 1.0 * (i == played[r, 0]) if is_arm else played[r, i]
            sums[i] += weights[r] * share
            if mixed:
                cost += share * outcomes[r, 1 + i]
        weighted[0] += weights[r] * cost
        plain[0] += cost
        for i in range(1, outcomes.shape[1]):
            weighted[i] += weights[r] * outcomes[r, i]
            plain[i] += outcomes[r, i]


ANALYZER = AdversaryAnalyzer
