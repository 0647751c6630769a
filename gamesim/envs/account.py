"""One agent's rewards in one episode of a wrapped environment, from earning to delivery."""

import math
from dataclasses import dataclass
from typing import Any

from gamesim.delays import DelayStream
from gamesim.envs.feedback import DelayedPayoff, Info, masked_info
from gamesim.errors import GamesimError


@dataclass(frozen=True)
class Balance:
    """Sums of reward so far in an episode: `earned` is `delivered` plus `outstanding`.

    Attributes:
        earned: What the wrapped environment has paid.
        delivered: What has been passed on to the agent.
        in_flight: What is due in a later step.
        lost: Earned in steps whose delay is infinite.
        dropped: In flight when the agent's episode ended.

    Examples:
        >>> from gamesim.envs.account import Balance
        >>> Balance(earned=5.0, delivered=2.0, in_flight=2.0, lost=1.0).outstanding
        3.0
    """

    earned: float = 0.0
    delivered: float = 0.0
    in_flight: float = 0.0
    lost: float = 0.0
    dropped: float = 0.0

    @property
    def outstanding(self) -> float:
        """What was earned and not delivered."""
        return self.in_flight + self.lost + self.dropped


class Account:
    """A step is `act` and any number of `earn`s.

    Each returns the reward to hand over at once. A step's sample stays open until the next `act`,
    since in a turn-based game it grows with the others' moves.
    """

    def __init__(self, delays: DelayStream, flush: bool, slots: int | None) -> None:
        self._delays, self._flush, self._slots = delays, flush, slots
        self._sums = dict.fromkeys(("earned", "delivered", "lost", "dropped"), 0.0)
        self._due: dict[float, list[list[Any]]] = {}
        self._shown: list[list[Any]] = []
        self._open: list[Any] = [0, 0.0]
        self._fate = "delivered"
        self._missing = self._step = 0
        self._wait: float | None = None
        self.is_closed = False

    def prepare(self) -> None:
        """Draw the next delay, which may fail, before the environment moves."""
        if self._wait is None:
            self._wait = next(self._delays)

    def act(self) -> float:
        assert self._wait is not None
        self._step += 1
        wait, self._wait, self._open = self._wait, None, [self._step, 0.0]
        self._fate = "delivered" if wait == 1 else "lost" if wait == math.inf else "in_flight"
        if wait == math.inf:
            self._missing += 1
        else:
            self._due.setdefault(self._step + wait - 1, []).append(self._open)
        self._shown = self._shown[self._slots :] if self._slots else []
        return self._deliver(self._due.pop(self._step, []))

    def earn(self, reward: Any, is_last: bool) -> float:
        try:
            amount = float(reward)
        except (TypeError, ValueError):
            raise GamesimError(
                f"The reward of step {self._step} is {reward!r:.80}; it must be one number."
            ) from None
        if amount and not self._step and not self._shown:
            self._shown.append(self._open)  # no action earned it, so nothing delays it
        self._open[1] += amount
        self._sums["earned"] += amount
        if self._fate != "in_flight":
            self._sums[self._fate] += amount
        return (amount if self._fate == "delivered" else 0.0) + (self._close() if is_last else 0.0)

    def _close(self) -> float:
        late = sorted(sample for samples in self._due.values() for sample in samples)
        self._due, self.is_closed = {}, True
        if self._fate == "in_flight":
            self._fate = "delivered" if self._flush else "dropped"
        if self._flush:
            return self._deliver(late)
        self._sums["dropped"] += math.fsum(amount for _, amount in late)
        self._missing += len(late)
        return 0.0

    def _deliver(self, samples: list[list[Any]]) -> float:
        total = sum([amount for _, amount in samples], 0.0)
        self._shown += samples
        self._sums["delivered"] += total
        return total

    def info(self, inner: Info) -> Info:
        """The environment's own info, with the samples that landed in this step."""
        samples = [DelayedPayoff(*sample) for sample in self._shown]
        if self._slots:
            info = {**inner, **masked_info(samples, self._slots)}
        else:
            info = {**inner, "feedback": samples} if self._step or samples else {**inner}
        if self.is_closed:
            info["missing"] = self._missing
        return info

    @property
    def balance(self) -> Balance:
        amounts = (amount for samples in self._due.values() for _, amount in samples)
        return Balance(in_flight=math.fsum(amounts), **self._sums)
