"""A policy game on MPE's simple_push: a runner makes for its goal while a rival tries to take it.

Only the runner knows which of two landmarks is the goal. It pays its distance from the goal at
each step, and the rival gains by being nearer to it than the runner is. It needs the package mpe2.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import gamesim as gs
from gamesim.games.base import Game
from gamesim.support.arrays import as_count

_STAY, _LEFT, _RIGHT, _DOWN, _UP = range(5)
_BRAKING = 0.3  # This is how far a body drifts for each unit of its speed.


def game(steps: int = 12) -> Game:
    try:
        from mpe2 import simple_push_v3
    except ImportError as error:
        raise gs.GamesimError("This game needs the package mpe2: pip install mpe2") from error
    steps = as_count(steps, "steps")
    runner: dict[str, Callable[..., Any]] = {"direct": direct, "feint": Feint, "dodge": dodge}
    return gs.policy_game(
        partial(simple_push_v3.parallel_env, max_cycles=steps),
        {
            "adversary_0": {"chase": chase, "camp": camp, "guess": guess},
            "agent_0": runner,
        },
        # Everything starts in a square of side 2, so no distance is much above 2.83.
        payoff_range=[(-3.0 * steps, 3.0 * steps), (-3.0 * steps, 0.0)],
        clip=True,
        name="Runner and rival in simple_push",
    )


# Logs and checkpoints know this game by the code of the functions and the class below, so any edit
# within them keeps those from resuming. `seen` is an observation, and a policy returns a move.
def steer(seen: Any, target: Any) -> int:
    """An observation starts with the velocity, and its positions are relative."""
    x, y = (target - _BRAKING * seen[:2]).tolist()
    if max(abs(x), abs(y)) < 0.05:
        return _STAY
    if abs(x) > abs(y):
        return _RIGHT if x > 0 else _LEFT
    return _UP if y > 0 else _DOWN


def nearest(points: Any, place: Any) -> Any:
    return points[np.linalg.norm(points - place, axis=1).argmin()]


# The rival's policies. It sees its velocity in [0:2], both landmarks in [2:6], and the runner in
# [6:8].
def chase(seen: Any) -> int:
    return steer(seen, seen[6:8])


def camp(seen: Any) -> int:
    """At the landmark nearest to itself."""
    return steer(seen, nearest(seen[2:6].reshape(2, 2), 0.0))


def guess(seen: Any) -> int:
    """To the landmark nearest to the runner."""
    return steer(seen, nearest(seen[2:6].reshape(2, 2), seen[6:8]))


# The runner's policies. It sees its velocity in [0:2], the goal in [2:4], a colour in [4:7], both
# landmarks in [7:11], their colours in [11:17], and the rival in [17:19].
def direct(seen: Any) -> int:
    return steer(seen, seen[2:4])


def dodge(seen: Any) -> int:
    """To the goal, but away from a rival who is close."""
    rival = seen[17:19]
    return steer(seen, seen[2:4] - 2 * rival * (np.linalg.norm(rival) < 0.25))


class Feint:
    """Two steps towards the wrong landmark first."""

    def __init__(self) -> None:
        self.steps = 0

    def __call__(self, seen: Any) -> int:
        self.steps += 1
        decoy = seen[7:9] + seen[9:11] - seen[2:4]
        return steer(seen, decoy) if self.steps <= 2 else direct(seen)
