"""Ctrl-C at random moments of `env.step` and of a run: is any lost, or any reward wrong?

It needs an interval timer, so it does not run on Windows. An argument gives the count.
"""

import random
import signal
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable
from itertools import count
from typing import Any

import numpy as np

import gamesim as gs
from benchmarks.measure import print_table

ACTIONS = 7


def pay(profile: tuple[Any, ...], rng: np.random.Generator) -> list[float]:
    return [action / ACTIONS for action in profile]


class Last(gs.Learner):
    def act(self) -> int:
        return ACTIONS - 1

    def update(self, sample: Any) -> None:
        pass


GAME = gs.SimulatedGame([ACTIONS, ACTIONS], pay, payoff_range=(0, 1))
TABLE = gs.random_game((3, 4))


class Stepping:
    """Each step has another action than the last, so a stale reward shows."""

    def __init__(self, **options: Any) -> None:
        self._env = gs.seat_env(GAME, delay=1, max_cycles=10**9, **options)
        self._turns = count()
        self._env.reset(seed=0)

    def __call__(self) -> bool:
        action = next(self._turns) % ACTIONS
        return bool(self._env.step(action)[1] == action / ACTIONS)

    def recover(self) -> None:
        self._env.reset(seed=0)


def is_right(result: gs.Result | None) -> bool:
    """Whatever was played, the payoffs must be those of the distribution."""
    if result is None:
        return True
    expected = (TABLE.payoffs * result.distribution).sum(axis=(1, 2))
    return bool(np.allclose(result.payoffs, expected))


def outcome(work: Callable[[], bool], seconds: float) -> str:
    """Repeat `work` until an interrupt that is due within `seconds` has surely come."""
    try:
        signal.setitimer(signal.ITIMER_REAL, random.uniform(1e-5, seconds))
        while signal.getitimer(signal.ITIMER_REAL)[0]:
            if not work():
                signal.setitimer(signal.ITIMER_REAL, 0)
                return "wrong"
        time.sleep(0.05)
    except gs.Interrupted as stop:
        return "raised" if is_right(stop.result) else "wrong"
    except KeyboardInterrupt:
        return "raised"
    except Exception as error:
        print(repr(error), file=sys.stderr)
        return "another error"
    return "lost"


def main(trials: int = 10_000) -> None:
    cases: dict[str, Any] = {
        "`step`, Python simulator": Stepping(),
        "`step`, Python opponent too": Stepping(learner=Last),
        "`simulate`": lambda: is_right(gs.simulate(TABLE, rounds=20, replicas=2, workers=1)),
    }
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    kinds, rows = ("raised", "lost", "wrong", "another error"), []
    for name, work in cases.items():
        work()
        start = time.perf_counter()
        work()
        seconds, seen = max(time.perf_counter() - start, 2e-4), Counter[str]()
        for _ in range(trials):
            seen[outcome(work, seconds)] += 1
            getattr(work, "recover", lambda: None)()
        rows.append((name, *(seen[kind] for kind in kinds)))
    print_table(["Interrupted", *(kind.capitalize() for kind in kinds)], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", gs.GamesimWarning)
    main(*map(int, sys.argv[1:]))
