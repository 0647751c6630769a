"""Fixed play, a baseline or a known opponent. It needs no feedback.

It plays the option `action` (an index, or a point of a convex set) or draws from the option
`strategy`. With neither, it plays the first action, or the centre of the set.
"""

import numpy as np
from numpy.typing import ArrayLike

from gamesim.errors import GamesimError
from gamesim.games.base import as_action
from gamesim.learners.base import Algorithm, Plan, Setting
from gamesim.learners.stationary import stationary_plan
from gamesim.support.arrays import Floats, as_floats

_SUM_TOLERANCE = 5e-3  # lets [0.333, 0.333, 0.333] through


def plan(setting: Setting) -> Plan:
    space = setting.space
    options = setting.options
    if "strategy" in options:
        if "action" in options:
            raise GamesimError("Fixed play takes `action` or `strategy`, not both.")
        if not isinstance(space, int):
            raise GamesimError("Fixed play on a convex set takes `action`, a point of the set.")
        return stationary_plan(_checked_strategy(options["strategy"], space))

    if isinstance(space, int):
        arm = int(as_action(space, options.get("action", 0)))
        pure_strategy = np.zeros(space)
        pure_strategy[arm] = 1
        return stationary_plan(pure_strategy)

    point = as_action(space, options.get("action", space.centre))
    return stationary_plan(point, is_point=True)


def _checked_strategy(given: ArrayLike, count: int) -> Floats:
    shares = as_floats(given, "The strategy of fixed play")
    if shares.shape != (count,) or shares.min() < 0 or abs(shares.sum() - 1) > _SUM_TOLERANCE:
        raise GamesimError(
            f"The strategy of fixed play must be {count} probabilities that sum to 1; "
            f"got {given!r:.80}."
        )
    return shares / shares.sum()


ALGORITHM = Algorithm(
    name="fixed",
    plan=plan,
    summary="Always the same action, or the same mixed strategy",
    spaces="any",
    learns=False,
    options=("action", "strategy"),
)
