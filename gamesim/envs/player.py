"""One player's side of an environment: its spaces, its feedback in flight, and what it sees."""

import operator
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from gamesim.delays import Delay, DelayStream
from gamesim.envs.feedback import DelayedPayoff, Episode, Info, masked_info
from gamesim.errors import GamesimError
from gamesim.games.action_sets import Box
from gamesim.games.base import Game, as_action
from gamesim.support.streams import Purpose

Observation = NDArray[np.float32]

# An observation. All but the first describe the newest sample that landed in the step.
PROGRESS, HAS_SAMPLE, PAYOFF, AGE, ACTION = range(5)


class Player:
    def __init__(
        self, game: Game, index: int, name: str, delay: Delay, is_full: bool, slots: int | None
    ) -> None:
        self.index, self.name, self.delay = index, name, delay
        self.is_full, self.slots = is_full, slots
        self.space = space = game.spaces[index]
        self.action_space: spaces.Space[Any]
        if isinstance(space, int):
            self._arms, self.action_space = space, spaces.Discrete(space)
        else:
            self._arms, self._box = 0, Box(*space.bounds())
            self._ends = np.transpose(space.bounds()).tolist()
            self._per_unit = 1 / np.where(self._box.scale > 0, 2 * self._box.scale, np.inf)
            self.action_space = spaces.Box(*space.bounds(), dtype=np.float64)
        self._blank = np.zeros(ACTION + game.shape[index], np.float32)
        self.observation_space = spaces.Box(0.0, 1.0, self._blank.shape, np.float32)
        low, high = game.payoff_ranges[index].tolist()
        self._low, self._span = low, high - low or 1.0
        self._sample_shape = (game.shape[index],) if is_full else ()
        self.heard = 0
        """Samples handed over in time to be acted on, over all episodes."""
        self.is_unheard = False
        """Whether the last round's sample will never land."""

    def start(self, episode: Episode, rounds: int) -> tuple[Observation, Info]:
        self.delays = DelayStream(self.delay, episode.stream(self.index, Purpose.DELAY))
        self._rounds = rounds
        self._due: dict[float, list[tuple[int, float, Any, Any]]] = {}
        self._waiting: list[DelayedPayoff] = []
        self._heard_before = self.heard
        return self._blank.copy(), {} if self.slots is None else self._info([])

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
                action = as_action(self._arms or self._box, action)
        except GamesimError as error:
            raise GamesimError(f"Player {self.name!r} in round {t}: {error}") from None
        if isinstance(self.space, int | Box):
            return action
        # A point of the set is left alone, since projecting would change its last digits.
        nearest = self.space.nearest(action)
        slack = 1e-12 * (np.abs(self._box.centre) + self._box.scale)
        return action if (np.abs(nearest - action) <= slack).all() else nearest

    def _is_in_box(self, action: Any) -> bool:
        """A quick yes for the usual action, ahead of the general check."""
        if type(action) is not np.ndarray or action.dtype.kind != "f":
            return False
        return action.shape == self._box.low.shape and all(
            low <= x <= high for x, (low, high) in zip(action.tolist(), self._ends, strict=True)
        )

    def step(
        self, t: int, wait: float, action: Any, payoff: float, feedback: Any
    ) -> tuple[Observation, float, Info]:
        """Send round t's sample. Gives the observation, reward and info of what lands now."""
        due, rounds = t + wait - 1, self._rounds
        self.is_unheard = due > rounds
        if not self.is_unheard:
            self._due.setdefault(due, []).append((t, payoff, action, feedback))
        observation, reward, samples = self._blank.copy(), 0.0, []
        observation[PROGRESS] = t / rounds
        if t in self._due:
            for origin, payoff, _, feedback in (landed := self._due.pop(t)):
                reward += payoff
                samples.append(DelayedPayoff(origin, feedback))
            origin, payoff, action, _ = landed[-1]
            observation[HAS_SAMPLE] = 1.0
            share = (payoff - self._low) / self._span
            observation[PAYOFF] = share if 0.0 <= share <= 1.0 else share > 1.0
            observation[AGE] = (t - origin) / rounds
            if self._arms:
                observation[ACTION + action] = 1.0
            else:
                observation[ACTION:] = ((action - self._box.low) * self._per_unit).clip(0.0, 1.0)
        return observation, reward, self._info(samples) if t < rounds else self._last_info(samples)

    def _info(self, samples: list[DelayedPayoff]) -> Info:
        if self.slots is None:
            self.heard += len(samples)
            return {"feedback": samples}
        samples = self._waiting + samples
        self._waiting = samples[self.slots :]
        self.heard += len(samples) - len(self._waiting)
        return masked_info(samples, self.slots, self._sample_shape)

    def _last_info(self, samples: list[DelayedPayoff]) -> Info:
        """No action follows the last step, so what lands in it counts as missing."""
        missing = self._rounds - (self.heard - self._heard_before)
        if self.slots is None:
            return {"feedback": [], "closing_feedback": samples, "missing": missing}
        return masked_info([], self.slots, self._sample_shape) | {"missing": missing}
