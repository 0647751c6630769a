"""One player's side of an environment: its spaces, its feedback in flight, and what it sees."""

import math
import operator
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import DTypeLike, NDArray

from gamesim.delays import Delay
from gamesim.envs.episodes import Episode, Waits
from gamesim.envs.feedback import (
    DelayedPayoff,
    Info,
    Listing,
    Opening,
    Schema,
    listing,
    masked_info,
)
from gamesim.errors import GamesimError
from gamesim.games.action_sets import Box
from gamesim.games.base import Game, as_action
from gamesim.native.compiled import helper
from gamesim.native.streams import Purpose

Observation = NDArray[np.float32]
# An observation. All but the first describe the newest sample that landed in the step.
PROGRESS, HAS_SAMPLE, PAYOFF, AGE, ACTION = range(5)


@helper
def payoff_share(payoff: float, low: float, span: float) -> float:
    """A payoff's place in its range. With no range, a rising curve that is 1/2 at 0."""
    if span == math.inf:
        size = math.log1p(abs(payoff))
        return 0.5 + math.copysign(0.5 * size / (1.0 + size), payoff)
    share = (payoff - low) / span
    return 0.0 if share < 0.0 else 1.0 if share > 1.0 else share


class Player:
    """A step may be repeated, and then replaces its first try, which an interrupt cut short."""

    def __init__(
        self, game: Game, index: int, name: str, delay: Delay, is_full: bool, dtype: DTypeLike
    ) -> None:
        self.index, self.name, self.delay, self.is_full = index, name, delay, is_full
        self.slots: int | None = None
        self.space = space = game.spaces[index]
        self.action_space: spaces.Space[Any]
        if isinstance(space, int):
            self._arms, self.action_space = space, spaces.Discrete(space)
        else:
            self._arms, self.box = 0, Box(*space.bounds())
            self._ends = np.transpose(space.bounds()).tolist()
            self.per_unit = 1 / np.where(self.box.scale > 0, 2 * self.box.scale, np.inf)
            low, high = (end.astype(dtype) for end in space.bounds())
            self.action_space = spaces.Box(low, high, dtype=low.dtype.type)
        self._blank = np.zeros(ACTION + game.shape[index], np.float32)
        self.observation_space = spaces.Box(0.0, 1.0, self._blank.shape, np.float32)
        self.low, high = game.payoff_ranges[index].tolist()
        self.span = high - self.low or 1.0
        self._sample_shape = (game.shape[index],) if is_full else ()
        widths = dict.fromkeys(["feedback", "closing_feedback"], math.prod(self._sample_shape))
        self.schema = Schema(widths, ["missing"])

    def start(self, episode: Episode, rounds: int) -> Info:
        self.waits = Waits(self.delay, episode.stream(self.index, Purpose.DELAY))
        self._rounds = rounds
        self._due: dict[float, list[tuple[int, float, Any, Any]]] = {}
        # After an even round and after an odd one: the samples heard, and those without a slot.
        self._shown: list[tuple[int, list[DelayedPayoff]]] = [(0, []), (0, [])]
        if self.slots is None:
            return listing({}, self.schema, Opening)
        return masked_info([], self.slots, self._sample_shape)

    def heard(self, t: int) -> int:
        """The samples handed over in time to be acted on, when t is the last round played."""
        return self._shown[t % 2][0]

    def played(self, action: Any, t: int) -> Any:
        """The index, or the point of the set, that a member of the action space stands for."""
        try:
            if 0 <= (index := operator.index(action)) < self._arms:
                return index
        except TypeError:
            pass
        try:
            if not self._arms and self._is_in_box(action):
                action = action.astype(np.float64)
            else:
                action = as_action(self._arms or self.box, action)
        except GamesimError as error:
            raise GamesimError(f"Player {self.name!r} in round {t}: {error}") from None
        if isinstance(self.space, int | Box):
            return action
        # A point of the set is left alone, since projecting would change its last digits.
        nearest = self.space.nearest(action)
        slack = 1e-12 * (np.abs(self.box.centre) + self.box.scale)
        return action if (np.abs(nearest - action) <= slack).all() else nearest

    def _is_in_box(self, action: Any) -> bool:
        """A quick yes for the usual action, ahead of the general check."""
        if type(action) is not np.ndarray or action.dtype.kind != "f":
            return False
        return action.shape == self.box.low.shape and all(
            low <= x <= high for x, (low, high) in zip(action.tolist(), self._ends, strict=True)
        )

    def step(
        self, t: int, action: Any, payoff: float, feedback: Any
    ) -> tuple[Observation, float, Info]:
        """Send round t's sample. Gives the observation, reward and info of what lands now."""
        if (due := t + self.waits.at(t) - 1) <= self._rounds:
            landing = self._due.setdefault(due, [])
            if landing and landing[-1][0] == t:
                landing.pop()
            landing.append((t, payoff, action, feedback))
        self._due.pop(t - 2, None)
        reward, samples = 0.0, []
        for origin, payoff, _, feedback in self._due.get(t, ()):
            reward += payoff
            samples.append(DelayedPayoff(origin, feedback))
        return self.observe(t), reward, self._info(t, samples)

    def landed(self, t: int) -> list[tuple[int, float, Any, Any]]:
        """The origin, payoff, action and feedback of each sample that landed in round t."""
        return self._due.get(t, [])

    def observe(self, t: int) -> Observation:
        observation = self._blank.copy()
        observation[PROGRESS] = t / self._rounds
        if landed := self._due.get(t):
            origin, payoff, action, _ = landed[-1]
            observation[HAS_SAMPLE] = 1.0
            observation[PAYOFF] = payoff_share(payoff, self.low, self.span)
            observation[AGE] = (t - origin) / self._rounds
            if self._arms:
                observation[ACTION + action] = 1.0
            else:
                observation[ACTION:] = ((action - self.box.low) * self.per_unit).clip(0.0, 1.0)
        return observation

    def _info(self, t: int, samples: list[DelayedPayoff]) -> Info:
        heard, waiting = before = self._shown[1 - t % 2]
        if t == self._rounds:  # no action follows, so what lands now counts as missing
            self._shown[t % 2], missing = before, {"missing": t - heard}
            if self.slots is None:
                return listing({"feedback": [], "closing_feedback": samples} | missing, self.schema)
            return masked_info([], self.slots, self._sample_shape) | missing
        if self.slots is None:
            self._shown[t % 2], info = (heard + len(samples), waiting), Listing(feedback=samples)
            info.schema = self.schema
            return info
        samples = waiting + samples
        self._shown[t % 2] = heard + min(len(samples), self.slots), samples[self.slots :]
        return masked_info(samples, self.slots, self._sample_shape)
