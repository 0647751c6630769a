"""One agent's rewards in one episode of a wrapped environment, from earning to delivery."""

import math
from dataclasses import dataclass
from typing import Any

from gamesim.envs.episodes import Waits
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
        >>> env = gs.delay_rewards(gs.seat_env(gs.FiniteGame([[5.0]])), 2)
        >>> observation, info = env.reset()
        >>> env.step(0)[1], env.balance.outstanding
        (0.0, 5.0)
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

    def __init__(self, waits: Waits, flush: bool, slots: int | None, schema: Schema) -> None:
        self._waits, self._flush, self._slots, self._schema = waits, flush, slots, schema
        self._sums = dict.fromkeys(("earned", "delivered", "lost", "dropped"), 0.0)
        self._due: dict[float, list[list[Any]]] = {}
        self._shown: list[list[Any]] = []
        self._open: list[Any] = [0, 0.0]
        self._fate = "delivered"
        self._missing = self._in_flight = self._step = 0
        self.is_closed = False

    def prepare(self) -> None:
        """Draw the next delay, which may fail, before the environment moves."""
        self._waits.at(self._step + 1)

    def act(self) -> float:
        self._step += 1
        wait, self._open = self._waits.at(self._step), [self._step, 0.0]
        self._fate = "delivered" if wait == 1 else "lost" if wait == math.inf else "in_flight"
        if wait == math.inf:
            self._missing += 1
        else:
            self._in_flight += 1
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
        self._missing, self._in_flight = self._missing + len(late), 0
        return 0.0

    def _deliver(self, samples: list[list[Any]]) -> float:
        total = sum([amount for _, amount in samples], 0.0)
        self._shown += samples
        self._in_flight -= len(samples)
        self._sums["delivered"] += total
        return total

    def info(self, inner: Info, announces: bool = True) -> Info:
        """The environment's own info, with the samples that landed in this step."""
        samples, schema = [DelayedPayoff(*sample) for sample in self._shown], self._schema
        if isinstance(inner, Listing):  # one of our environments, or another such wrapper
            schema.widths = inner.schema.widths | schema.widths
            schema.counts |= inner.schema.counts
        info = {**inner}
        if self._slots:
            info |= masked_info(samples, self._slots) | {"in_flight": self._in_flight}
        elif self._step or samples:
            info |= {"feedback": samples, "in_flight": self._in_flight}
        if self.is_closed:
            info["missing"] = self._missing
        return listing(info, schema, Opening if announces and not self._step else Listing)

    @property
    def balance(self) -> Balance:
        amounts = (amount for samples in self._due.values() for _, amount in samples)
        return Balance(in_flight=math.fsum(amounts), **self._sums)
