"""The steps and the averaging weights of `auto`, as far as they are known before play.

A stage is the time from an action to the first action that can answer it. Noise limits the step
to about 1 / sqrt(t), and delay limits the sum of the steps in one stage.
"""

import math

import numpy as np

from gamesim.learners.base import Setting
from gamesim.schedules import Schedule, grid
from gamesim.support.arrays import Floats

LARGEST_COST = 1e100  # beyond it costs are cut, so that sums of squares stay finite
NOISE_STEP, STAGE_STEP = 1.6, 2.25
_LEAST_STAGE = 130  # rounds; a shorter stage has too few samples to count as one


def arriving_share(setting: Setting) -> float:
    return max(1 - setting.delay.loss, 0.01)


def crowd_factor(setting: Setting) -> float:
    """n players who move together change a cost by up to sqrt(n) times its noise."""
    return math.sqrt(1 + 2 / 3 * max(setting.players - 2, 0))


def stage_steps(count: int) -> float:
    """More arms share out the probability, so that one step moves the others' costs less."""
    return STAGE_STEP * math.cbrt(count)


def exp3_schedules(setting: Setting) -> tuple[Schedule, Schedule]:
    """The steps, and the weights, which depend only on the slowest delay."""
    t = grid(setting.reach)
    length = _stage_lengths(t, setting.slowest.envelope(setting.reach)(t))
    pace = 1 / (_LEAST_STAGE + length)
    stages = np.cumsum(np.diff(t, prepend=0) * pace)

    arriving = arriving_share(setting)
    by_noise = NOISE_STEP / np.sqrt(arriving * t + 200)
    by_delay = stage_steps(setting.size) * ((1 + stages) / 10) ** -0.15 / (arriving * length)
    steps = 1 / (1 / by_noise + 1 / by_delay)

    # The ramp leaves out the burn-in.
    weights = pace**0.92 * stages**0.65
    return Schedule.stairs(t, steps), Schedule.stairs(t, weights / weights.max())


def _stage_lengths(t: Floats, delays: Floats) -> Floats:
    """Exact for a delay a + b t, under which each stage is 1 + b times as long as the last."""
    slope = (delays - delays[0]) / t + 1e-12
    return delays * np.log1p(slope) / slope
