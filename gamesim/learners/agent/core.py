"""A learner in the user's own loop. It runs the same compiled code as `simulate`."""

import copy
import math
import sys
import threading
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gamesim.delays import Delay
from gamesim.delays.delay import as_delay
from gamesim.errors import GamesimError
from gamesim.games.action_sets import ActionSet, set_from_state
from gamesim.games.base import declared_ranges, rounding_slack
from gamesim.learners.agent.actions import space_and_labels
from gamesim.learners.agent.stepper import Stepper
from gamesim.learners.agent.tickets import Tickets
from gamesim.learners.base import Setting
from gamesim.learners.catalog import default_learner, find_algorithm, migrated, tune
from gamesim.native import streams
from gamesim.support import archive
from gamesim.support.arrays import Floats, as_count, as_floats

if TYPE_CHECKING:
    import gymnasium

    from gamesim.lineup.naming import DelayLike, LearnerLike

FORMAT_VERSION = 2
_NUMBERS = frozenset([float, int, bool, np.float64])


class Agent:
    """Any learner, stepped by hand: `act()` gives a ticket, and `update` redeems it later.

    Threads may share one. An error in `update` leaves the learner as it was.

    Args:
        learner: A learner's name, a preset, a .py file, or a subclass of `gs.Learner`.
        actions: A count of actions, a list of their labels, a convex set, or Gymnasium's
            `Discrete` or `Box`.
        payoff_range: The least and the greatest payoff. The default tuning of EXP3 and FKM needs
            none; a learner that needs one takes (0, 1) unless it is told otherwise.
        players: How many learners play together, this one included.
        expire_after: Gives up on a ticket after this many more actions, or after this
            `datetime.timedelta`. Without it, a ticket is kept until it is redeemed.
        default_payoff: What an expired ticket counts as, such as 0 where only successes are
            reported. Without it, nothing is learned from one.
        rounds: The length that the tuning plans for. Without it, the tuning suits any length.
        delay: The delay that the tuning plans for, in any form that `simulate` takes.
        slowest: The slowest player's delay, where that is not this one's.
        tuning: "auto", or one of the learner's other tunings.
        adaptive: False says that the payoffs do not react to the agent.
        seed: None draws a fresh one.
        player: With the same `seed`, the agent draws as this player of `simulate` does.
        replica: And as in this replica.
        **options: The learner's own, such as the step `eta`, EXP3's exploration `gamma` and
            FKM's radius `delta`: each a number or an expression in t.

    Attributes:
        actions: The actions' labels, if any were given.
        used: The number of payoffs that it learned from.
        discarded: The number that came too late for its rule.
        expired: The number of tickets that it gave up on.

    Examples:
        >>> agent = gs.Agent("ftrl", 3, seed=0)
        >>> ticket, action = agent.act()
        >>> agent.update(ticket, 0.7)
        True
    """

    def __init__(
        self,
        learner: "LearnerLike",
        actions: "int | Iterable[object] | ActionSet | gymnasium.Space[Any]",
        *,
        payoff_range: tuple[float, float] | None = None,
        players: int = 1,
        expire_after: int | timedelta | None = None,
        default_payoff: float | None = None,
        rounds: int | None = None,
        delay: "DelayLike" = 1,
        slowest: "DelayLike | None" = None,
        tuning: str = "auto",
        adaptive: bool = True,
        seed: int | None = None,
        player: int = 0,
        replica: int = 0,
        **options: Any,
    ) -> None:
        from gamesim.lineup.naming import named_delay
        from gamesim.lineup.presets import read_learner

        preset = read_learner(learner)
        space, self.actions = space_and_labels(actions)
        self.algorithm = preset.learner or find_algorithm(default_learner(space))
        is_default = type(delay) is int and delay == 1
        expected = as_delay((preset.delay or 1) if is_default else named_delay(delay))
        low, high = declared_ranges(payoff_range, 1)[0].tolist()
        self.setting = Setting(
            space,
            rounds=None if rounds is None else as_count(rounds, "rounds"),
            delay=expected,
            slowest=expected if slowest is None else as_delay(named_delay(slowest)),
            adaptive=adaptive,
            tuning=(preset.tuning or tuning) if tuning == "auto" else tuning,
            has_range=payoff_range is None or math.isfinite(low),
            players=as_count(players, "players"),
        )
        given = {name: value for name, value in options.items() if value is not None}
        self._options = {**preset.options, **given}
        self.plan = tune(self.algorithm, self.setting, self._options)
        if payoff_range is None and self.plan.needs_range:
            low, high = 0.0, 1.0
        elif payoff_range is None:
            self.setting = replace(self.setting, has_range=False)
            self.plan = tune(self.algorithm, self.setting, self._options)
        self._set_range(low, high)
        self.used = self.discarded = self.expired = 0

        entropy: Any = None if seed is None else as_count(seed, "seed", 0)
        key = as_count(replica, "replica", 0), as_count(player, "player", 0)
        stream = streams.seed_for(entropy, *key, streams.Purpose.PLAY)
        self._is_finite = isinstance(space, int)
        self._stepper = Stepper(self.plan, self.setting.size, self._is_finite, stream)
        self._feedback = self._stepper.vector.data
        self._tickets, self._lock = Tickets(expire_after), threading.RLock()
        self._expire_after, self._default_payoff = expire_after, default_payoff
        if default_payoff is not None:
            if expire_after is None:
                raise GamesimError("default_payoff is for expired tickets, so give expire_after.")
            self._costs(default_payoff, "default_payoff")

    def _set_range(self, low: float, high: float) -> None:
        """A cost is (top - payoff) * scale. Between the plain bounds, it needs no other check."""
        self.payoff_range = low, high
        self._slack = float(rounding_slack(np.array([low, high]), is_single=True))
        self._top, self._scale = high, 1 / (high - low) if high > low else 0.0
        if not self.setting.has_range:
            self._top, self._scale, low, high = 0.0, 1.0, -sys.float_info.max, sys.float_info.max
        self._least, self._greatest = low, high
        self._plain = _NUMBERS if self.algorithm.feedback == "bandit" else frozenset()

    def act(self) -> tuple[int, Any]:
        """Choose an action. Tickets whose time is up expire first.

        Returns:
            The ticket, and the action: an index, its label, or a point of the set. Tickets
            count from 1 until the learner is saved and loaded, and are always below 2^53.
        """
        stepper, tickets = self._stepper, self._tickets
        with self._lock:
            t = stepper.played[0] + 1
            if t > stepper.last_planned:
                stepper.plan_from(t)
            if tickets.life:
                self._expire(t)
            arm = stepper.act()
            if arm < 0:
                raise stepper.failure()
            ticket = tickets.offset + t
            tickets.slips[ticket] = stepper.slip.tobytes()
            if tickets.life:
                tickets.start_clock(ticket, t)
            if not self._is_finite:
                return ticket, stepper.vector.copy()
        return ticket, arm if self.actions is None else self.actions[arm]

    def update(self, ticket: int, payoff: ArrayLike) -> bool:
        """Learn from a ticket's payoff, at any later time.

        Args:
            ticket: What `act` gave.
            payoff: Higher is better. A learner with full feedback takes every action's payoff,
                or the payoff's gradient.

        Returns:
            False if it came too late to use, or the ticket has expired.

        Raises:
            TicketError: If the ticket was redeemed already, or this learner never gave it out.
        """
        stepper, slips = self._stepper, self._tickets.slips
        number: Any = payoff
        with self._lock:
            if type(ticket) is not int or ticket not in slips:
                if (awaited := self._tickets.awaited(ticket, self.round)) is None:
                    return False
                ticket = awaited
            if type(number) in self._plain and self._least <= number <= self._greatest:
                self._feedback[0] = (self._top - number) * self._scale
            else:
                stepper.vector[:] = self._costs(payoff, f"ticket {ticket}")
            stepper.slip[:] = slips[ticket]
            used = stepper.update()
            if used < 0:
                raise stepper.failure()
            del slips[ticket]
            if used:
                self.used += 1
                return True
            self.discarded += 1
            return False

    def forget(self, ticket: int) -> None:
        """Give up on a ticket whose payoff will never come, and free its memory."""
        with self._lock:
            if (awaited := self._tickets.awaited(ticket, self.round)) is not None:
                del self._tickets.slips[awaited]

    def _end_episode(self, rounds: int) -> None:
        """Count tickets from 1 again, as an environment counts origins after a reset.

        An agent that did not play that episode's `rounds` is in use elsewhere, and is left alone.
        """
        with self._lock:
            last_ticket = self._tickets.offset + self.round
            # It may have chosen an action for one more round, which was never played.
            if rounds and last_ticket in (rounds, rounds + 1):
                self._tickets.restart(self.round)

    def _expire(self, t: int) -> None:
        while (ticket := self._tickets.overdue(t)) is not None:
            if self._default_payoff is None:
                self.forget(ticket)
            else:
                self.update(ticket, self._default_payoff)
            self.expired += 1

    @property
    def round(self) -> int:
        """The number of actions so far."""
        return self._stepper.played[0]

    @property
    def outstanding(self) -> list[int]:
        """The tickets that still await a payoff, oldest first."""
        with self._lock:
            return list(self._tickets.slips)

    @property
    def strategy(self) -> Floats:
        """The current mixed strategy, or for a convex set the point that is played around."""
        with self._lock:
            return self._stepper.strategy()

    @property
    def weight(self) -> float:
        """The weight of the last round in the average of play."""
        return float(self.plan.weights(np.array([max(self.round, 1.0)], dtype=np.float64))[0])

    def _costs(self, payoff: Any, what: str) -> ArrayLike:
        if self.algorithm.feedback == "bandit":
            return self._cost(payoff, what)
        values = np.atleast_1d(as_floats(payoff, f"The feedback for {what}"))
        if values.shape != (self.setting.size,):
            raise GamesimError(
                f"{self.algorithm.name} needs full feedback: {self.setting.size} numbers, each "
                f"action's payoff or the payoff's gradient. Got shape {values.shape}."
            )
        return [self._cost(v, what) for v in values] if self._is_finite else -values * self._scale

    def _cost(self, payoff: Any, what: str) -> float:
        if isinstance(payoff, np.ndarray) and payoff.size == 1:
            payoff = payoff.item()
        try:
            number = math.nan if isinstance(payoff, str | bytes) else float(payoff)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not math.isfinite(number):
            raise GamesimError(
                f"The payoff {payoff!r:.80} for {what} is not a number, or not finite."
            )
        if not self._least - self._slack <= number <= self._greatest + self._slack:
            raise GamesimError(
                f"The payoff {payoff} for {what} is not a number in the declared range "
                f"[{self._least:g}, {self._greatest:g}]. Give the learner payoff_range=(low, high)."
            )
        cost = (self._top - number) * self._scale
        return min(max(cost, 0.0), 1.0) if self.setting.has_range else cost

    def save(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Store the learner with its outstanding tickets, for `gs.load_learner`.

        Args:
            path: The file, which is written whole or not at all.
            overwrite: Whether to replace one that exists.
        """
        archive.refuse_overwrite(Path(path), overwrite)
        content = self.to_bytes()
        with archive.atomic_file(Path(path)) as file:
            file.write(content)

    def to_bytes(self) -> bytes:
        """What `save` would write, for a database or a cache. `gs.load_learner` takes it back."""
        stored = self._stored(lambda delays: [delay.state() for delay in delays])
        try:
            archive.as_bytes("learner", FORMAT_VERSION, self.actions)
        except GamesimError:
            raise GamesimError(
                "To be saved, the actions' labels must be text, numbers or containers of them."
            ) from None
        return archive.as_bytes("learner", FORMAT_VERSION, stored)

    def __reduce__(self) -> tuple[Any, ...]:
        """Copies get buffers of their own, since kernels reach those by address."""
        return _restored, (self._stored(list), self.algorithm, type(self))

    def __deepcopy__(self, memo: Any) -> "Agent":
        """A twin within the process goes on with the same tickets."""
        return _restored(self._stored(list), self.algorithm, type(self), renumber=False)

    def _stored(self, keep: Callable[[list[Delay]], Any]) -> dict[str, Any]:
        setting, space, life = self.setting, self.setting.space, self._expire_after
        return {
            "learner": self.algorithm.name,
            "actions": space if isinstance(space, int) else space.state(),
            "labels": self.actions,
            "delays": keep([setting.delay, setting.slowest]),
            "expire_seconds": life.total_seconds() if isinstance(life, timedelta) else None,
            "arguments": {
                "payoff_range": self.payoff_range,
                "players": setting.players,
                "expire_after": None if isinstance(life, timedelta) else life,
                "default_payoff": self._default_payoff,
                "rounds": setting.rounds,
                "tuning": setting.tuning,
                "adaptive": setting.adaptive,
                **self._options,
            },
            **self._progress(),
        }

    def _progress(self) -> dict[str, Any]:
        stepper = self._stepper
        with self._lock:
            return {
                "counts": [self.round, self.used, self.discarded],
                "expired": self.expired,
                "rng": stepper.rng.copy(),
                "state": stepper.instance.state.copy(),
                "python_state": copy.deepcopy(stepper.instance.save()),
                **self._tickets.save(stepper.memo_size),
            }

    def _resume(self, progress: dict[str, Any]) -> None:
        stepper = self._stepper
        stepper.played[0], self.used, self.discarded = progress["counts"]
        self.expired, stepper.last_planned = progress.get("expired", 0), 0
        stepper.rng[:] = progress["rng"]
        state, memos = migrated(self.plan, progress["state"], progress["memos"], self.round)
        stepper.instance.state[:] = state
        stepper.instance.restore(copy.deepcopy(progress["python_state"]))
        self._tickets.restore({**progress, "memos": memos})


def _restored(
    stored: dict[str, Any], algorithm: Any, kind: type[Agent], renumber: bool = True
) -> Agent:
    actions, (delay, slowest) = stored["actions"], stored["delays"]
    space = stored.get("labels") or (
        actions if isinstance(actions, int) else set_from_state(actions)
    )
    arguments = dict(stored["arguments"])
    if seconds := stored.get("expire_seconds"):
        arguments["expire_after"] = timedelta(seconds=seconds)
    agent = kind.__new__(kind)
    Agent.__init__(agent, algorithm, space, delay=delay, slowest=slowest, **arguments)
    agent._resume(stored)
    if renumber:
        agent._tickets.renumber(agent.round)
    return agent
