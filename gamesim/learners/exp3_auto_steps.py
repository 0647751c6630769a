"""The steps and the averaging weights of EXP3's `auto` tuning. Every constant here was fitted.

A stage is the time from an action to the first action that can answer it. Noise limits the step
to about 1 / sqrt(t), and delay limits the sum of the steps in one stage.
"""

import numpy as np

from gamesim.learners.base import Setting
from gamesim.schedules import Schedule, grid
from gamesim.support.arrays import Floats

_LEAST_STAGE = 130  # rounds; a shorter stage has too few samples to count as one


def arriving_share(setting: Setting) -> float:
    return max(1 - setting.delay.loss, 0.01)


def steps_per_stage(count: int) -> float:
    """More arms share out the probability, so that one step moves the others' costs less."""
    return float(5.3 * (count / 10) ** 0.45)


def forecast_scales(setting: Setting) -> tuple[float, float]:
    """Factors on a forecast's level and trend. With few stages the level alone would overshoot."""
    first, last = setting.slowest.envelope(setting.reach)(np.array([1.0, setting.reach]))
    growth = 1 + min(float(last - first) / setting.reach, 15)
    return growth**-0.1, growth**0.25


def auto_schedules(setting: Setting) -> tuple[Schedule, Schedule]:
    """The steps, and the weights, which depend only on the horizon and the slowest delay."""
    t = grid(setting.reach)
    length = _stage_lengths(t, setting.slowest.envelope(setting.reach)(t))
    pace = 1 / (_LEAST_STAGE + length)
    stages = np.cumsum(np.diff(t, prepend=0) * pace)

    def ahead(so_far: Floats) -> Floats:
        """A known horizon pulls the count so far a third of the way towards the final one."""
        return so_far ** (2 / 3) * so_far[-1] ** (1 / 3) if setting.rounds else so_far

    arriving = arriving_share(setting)
    by_noise = 1.4 * (setting.size / 10) ** -0.1 / np.sqrt(arriving * ahead(t) + 500)
    by_delay = steps_per_stage(setting.size) * (ahead(1 + stages) / 10) ** -0.15 / length / arriving
    steps = 1 / (1 / by_noise + 1 / by_delay)

    # The ramp leaves out the burn-in, and the taper softens the last unfinished swing of play.
    weights = pace**0.92 * stages**0.65
    if setting.rounds:
        weights *= 1 - 0.6 * stages / stages[-1]
    return Schedule.stairs(t, steps), Schedule.stairs(t, weights / weights.max())


def _stage_lengths(t: Floats, delays: Floats) -> Floats:
    """Exact for a delay a + b t, under which each stage is 1 + b times as long as the last."""
    slope = (delays - delays[0]) / t + 1e-12
    return delays * np.log1p(slope) / slope
