"""The calls of a simulator in flight, with time-outs, retries and a log."""

import contextlib
import math
import queue
import time
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gamesim.calls.executors import Caller, CallPolicy, has_drawn
from gamesim.calls.log import CURE, CallLog
from gamesim.calls.programs import Program
from gamesim.calls.records import Call
from gamesim.calls.repeats import Recheck
from gamesim.calls.scopes import RunScope
from gamesim.calls.timeouts import timed_out
from gamesim.errors import GamesimError, Notice
from gamesim.games.evaluation import caused_failure, payoff_failure
from gamesim.games.simulated import RETRY_CURE, Noise, NotFinite, SimulatedGame
from gamesim.support.arrays import Floats, Ints

FAILURE_WINDOW, FAILURES_THAT_STOP = 40, 20
"""The run stops once this many of the latest calls have failed for good."""
_CAUSES_KEPT = 8
_TICK_SECONDS = 0.1


class Landed(NamedTuple):
    tag: Any
    payoffs: list[float] | None
    """None if the call failed for good."""


@dataclass
class _Call:
    tag: Any
    actions: list[float]
    number: int
    t: int | None = None
    attempt: int = 0
    deadline: float = math.inf


class CallPool:
    """Call `number` gets the same noise as round `number` of a plain run.

    With no policy, calls are made in this thread and any exception ends the run. With a log, a few
    of its calls are first made again, and a simulator that has changed is refused.
    """

    def __init__(
        self,
        game: SimulatedGame,
        policy: CallPolicy | None,
        noise: np.random.SeedSequence,
        log: CallLog | None = None,
    ) -> None:
        if policy is None and isinstance(game.simulator, Program):
            policy = CallPolicy.of(None, 1, None, 0)
        self.counts = {"clipped": 0} | ({"failed_calls": 0, "retried_calls": 0} if policy else {})
        self.causes: Counter[str] = Counter()
        """Why calls failed for good."""
        self.replayed = 0
        """The calls that were answered from the log."""
        self._game, self._noise = game, Noise(noise)
        self._policy = policy or CallPolicy.of(None, 1, None, 0)
        self._caller = Caller(game.simulator, policy, noise) if policy else None
        self._scope = RunScope()  # for programs that a simulator calls in this thread
        self._stream = None if log is None else log.stream(noise)
        self._open: dict[Any, _Call] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._recent: deque[bool] = deque(maxlen=FAILURE_WINDOW)
        self._last_error: BaseException | None = None
        self._any_landed = False
        self.drew = bool(self._stream and self._stream.drew)
        """Whether any call has taken a number from its `rng`."""
        self.on_success: Callable[[Call], None] | None = None
        self._recheck: Recheck | None = None
        try:
            self._require_same_simulator()
        except BaseException:
            self.close()
            raise

    def _require_same_simulator(self) -> None:
        stream = self._stream
        if stream is None or not (calls := stream.earlier_calls()):
            return
        self._recheck = Recheck(self._game, stream.inventory, calls, f"the log {stream.path}")
        self._recheck.run(self.repeat)
        self.counts["repeated_calls"] = self._recheck.repeated
        proof = self._recheck.proof_of_change(
            stream.suspects, may_have_retried=self._policy.retries > 0
        )
        if proof:
            raise GamesimError(
                f"{stream.path} holds the calls of another simulator: {proof}. {CURE}"
            )

    def repeat(self, call: Call) -> tuple[list[float], bool]:
        """Make a call again with the noise that it had, and neither log nor count it."""
        profile = self._game.profile(call.actions)
        attempt = call.attempt or 0
        if self._caller is None:
            rng = self._noise.for_call(call.number, attempt)
            with self._scope.entered():
                returned = self._game.simulator(profile, rng)
            drew = has_drawn(rng)
        else:
            future = self._caller.start(profile, call.number, attempt)
            ends_itself = self._caller.stops_hung_calls or math.isinf(self._policy.timeout)
            try:
                returned, drew = future.result(None if ends_itself else self._policy.timeout)
            finally:
                future.cancel()
        return self._game.checked(returned, call.actions, None)[0], drew

    def notices(self) -> list[Notice]:
        """What is in doubt about the log's calls, once the new ones have been made."""
        if self._stream is None:
            return []
        tested = self._recheck.notices(self._stream.new_calls(), CURE) if self._recheck else []
        return [*self._stream.notices, *tested]

    def __len__(self) -> int:
        return len(self._open)

    @property
    def last_error(self) -> str:
        return "" if self._last_error is None else repr(self._last_error)

    @property
    def is_full(self) -> bool:
        return len(self._open) >= self._policy.in_flight

    @property
    def failure_causes(self) -> str:
        return "; ".join(f"{count:,} x {why}" for why, count in self.causes.most_common())

    def logged(self) -> list[tuple[int, bytes]]:
        """The number and the actions, as little-endian float64, of each call in the log."""
        return self._stream.listed() if self._stream else []

    def map(
        self, rows: Floats, numbers: Ints, tick: Callable[[int], object] | None = None
    ) -> Floats:
        """The payoffs at each row of actions, or NaN where the call failed.

        What the log holds is not called again. `tick` is told now and then how many are done.
        """
        found: list[Any] = [[math.nan] * self._game.n_players] * len(rows)
        due = time.monotonic() + _TICK_SECONDS

        def keep(landed: list[Landed], begun: int) -> None:
            nonlocal due
            for place, payoffs in landed:
                found[place] = payoffs or found[place]
            if tick is not None and time.monotonic() > due:
                tick(begun - len(self._open))
                due = time.monotonic() + _TICK_SECONDS

        requests = zip(np.asarray(rows, np.float64).tolist(), map(int, numbers), strict=True)
        for place, (actions, number) in enumerate(requests):
            if self._stream and (paid := self._stream.take(number, actions)):
                keep([Landed(place, self._replay(*paid))], place + 1)
            elif self._caller is None:
                keep([Landed(place, self._call_here(actions, number))], place + 1)
            else:
                while self.is_full:
                    keep(self.collect(_TICK_SECONDS), place)
                self.submit(place, actions, number)
        while self._open:
            keep(self.collect(_TICK_SECONDS), len(rows))
        return np.array(found, np.float64).reshape(len(rows), self._game.n_players)

    def submit(self, tag: Any, actions: list[float], number: int, t: int | None = None) -> None:
        if self._stream:
            self._stream.require_writable()
        self._start(_Call(tag, actions, number, t))

    def collect(self, wait: float) -> list[Landed]:
        """Whatever has landed, waiting up to `wait` seconds if nothing has."""
        first_deadline = next((call.deadline for call in self._open.values()), math.inf)
        finished = []
        with contextlib.suppress(queue.Empty):
            finished.append(
                self._done.get(timeout=max(min(wait, first_deadline - time.monotonic()), 0))
            )
            while True:
                finished.append(self._done.get_nowait())
        # Calls are in order of their deadlines.
        now = time.monotonic()
        if first_deadline <= now:
            finished += [future for future, call in self._open.items() if call.deadline <= now]
        settled = [self._settle(future) for future in finished if future in self._open]
        return [landed for landed in settled if landed is not None]

    def require_any_success(self) -> None:
        """A short run must not end quietly when its simulator never worked."""
        while self._open and not self._any_landed:
            self.collect(_TICK_SECONDS)
        if self._last_error is not None and not self._any_landed:
            raise caused_failure("Every simulator call failed. The last error", self._last_error)

    def close(self) -> None:
        """Calls that have landed unseen still reach the log. The others are given up."""
        for future, call in self._open.items():
            if self._stream and future.done():
                with contextlib.suppress(Exception, SystemExit):
                    self._accept(future.result(), call)
            future.cancel()
        self._open.clear()
        self._scope.close()
        if self._caller is not None:
            self._caller.close()

    def _call_here(self, actions: list[float], number: int) -> list[float]:
        game = self._game
        if self._stream:
            self._stream.require_writable()
        rng = self._noise.for_call(number)
        try:
            with self._scope.entered():
                returned = game.simulator(game.profile(actions), rng)
        except (Exception, SystemExit) as error:
            failure = payoff_failure(game, None, actions, error)
            failure.add_note(RETRY_CURE)
            raise failure from error
        return self._accept((returned, self.drew or has_drawn(rng)), _Call(None, actions, number))

    def _accept(self, answer: tuple[Any, bool], call: _Call) -> list[float]:
        """Bad payoffs raise."""
        returned, drew = answer
        payoffs, clipped = self._game.checked(returned, call.actions, call.t)
        if drew and not self.drew and self._stream:
            self._stream.note_draw()
        self.drew |= drew
        if self._stream:
            self._stream.add(call.number, call.attempt, call.actions, payoffs, clipped)
        if self.on_success is not None:
            self.on_success(Call(call.number, call.attempt, tuple(call.actions), payoffs))
        self.counts["clipped"] += clipped
        self._any_landed = True
        return payoffs

    def _replay(self, payoffs: list[float] | None, clipped: int, cause: str) -> list[float] | None:
        self.replayed += 1
        self.counts["clipped"] += clipped
        if payoffs is None:
            self._count_failure(cause)
        self._any_landed |= payoffs is not None
        return payoffs

    def _start(self, call: _Call) -> None:
        assert self._caller is not None
        try:
            future = self._caller.start(self._game.profile(call.actions), call.number, call.attempt)
        except (BrokenExecutor, RuntimeError) as error:
            raise caused_failure("The executor takes no more calls", error) from error
        if not self._caller.stops_hung_calls:
            call.deadline = time.monotonic() + self._policy.timeout
        self._open[future] = call
        future.add_done_callback(self._done.put)

    def _settle(self, future: Any) -> Landed | None:
        """None if the call is tried again."""
        call = self._open.pop(future)
        try:
            if not future.done():
                # Only these pools' futures know whether their call has begun.
                knows = isinstance(self._policy.executor, ThreadPoolExecutor | ProcessPoolExecutor)
                was_queued = bool(future.cancel()) and knows
                why = "; it never began, as every worker was busy or hung" if was_queued else ""
                raise TimeoutError(timed_out(self._policy.timeout) + why)
            answer = future.result()
        except (Exception, SystemExit) as error:
            return self._failed(call, error)
        try:
            payoffs = self._accept(answer, call)
        except NotFinite:
            if not self._policy.retries:
                raise
            return self._failed(call, FloatingPointError("a payoff was NaN or infinite"))
        self._recent.append(False)
        return Landed(call.tag, payoffs)

    def _failed(self, call: _Call, error: BaseException) -> Landed | None:
        if call.attempt < self._policy.retries:
            call.attempt += 1
            self.counts["retried_calls"] += 1
            self._start(call)
            return None
        cause = f"{type(error).__name__}: {error}"[:600]
        self._count_failure(cause)
        self._recent.append(True)
        self._last_error = error
        if self._stream:
            self._stream.add(call.number, call.attempt, call.actions, None, error=cause)
        if sum(self._recent) >= FAILURES_THAT_STOP:
            if self._stream:  # an outage, so these calls deserve another try
                self._stream.forget_failures(sum(self._recent))
            where = self._game.describe_profile(np.array(call.actions))
            raise caused_failure(
                f"{sum(self._recent)} of the last {len(self._recent)} simulator calls failed. "
                f"The last, at {where}",
                error,
            )
        return Landed(call.tag, None)

    def _count_failure(self, cause: str) -> None:
        self.counts["failed_calls"] = self.counts.get("failed_calls", 0) + 1
        is_kept = cause in self.causes or len(self.causes) < _CAUSES_KEPT
        self.causes[cause if is_kept else "other causes"] += 1
