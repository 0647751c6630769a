"""The steps and the averaging weights of `auto`, as far as they are known before play.

A stage is the time from an action to the first action that can answer it. Noise limits the step
to about 1 / sqrt(t), and delay limits the sum of the steps in one stage. The constants and the
powers in this file were fitted.
"""

import math

import numpy as np

from gamesim.learners.base import Setting
from gamesim.schedules import Schedule, grid
from gamesim.support.arrays import Floats

LARGEST_COST = 1e100  # not fitted: costs are clipped to it, so that sums of squares stay finite
NOISE_STEP = 1.6
STAGE_STEP = 2.25
_LEAST_STAGE = 130  # rounds; a shorter stage has too few samples to count as one


def arriving_share(setting: Setting) -> float:
    """The share of the feedback that is declared not to be lost, taken as at least 1%."""
    return max(1 - setting.delay.loss, 0.01)


def crowd_factor(setting: Setting) -> float:
    """c = sqrt(1 + 2 (players - 2) / 3), by which a two-player step may be too long in a crowd.

    Suppose that each of m other players sways a cost by about the same amount. Their independent
    draws give it a noise of sqrt(m) times that amount, but their moving together changes it by m
    times. So a step that is measured against the noise may be sqrt(m) times too long. The factor is
    1 for one player too.
    """
    return math.sqrt(1 + 2 / 3 * max(setting.players - 2, 0))


def stage_steps(n_arms: int) -> float:
    """C = 2.25 K^(1/3), the most that the steps of one stage should add up to.

    More arms share out the probability, so that one step moves the other players' costs less.
    """
    return STAGE_STEP * math.cbrt(n_arms)


def exp3_schedules(setting: Setting) -> tuple[Schedule, Schedule]:
    """The steps, and the weights of the rounds in the average of play.

    Let l be the length of round t's stage under the slowest player's delay, and N the count of
    stages so far, which is the sum of 1 / (130 + l) over the rounds. Then

        1 / eta = sqrt(t + 200) / 1.6  +  l ((1 + N) / 10)^0.15 / C,
        weight = (130 + l)^-0.92 N^0.65.

    With declared loss, t and l in the step count only the share that arrives. The weights leave out
    the first, aimless rounds. They depend only on the slowest delay, so all players share them.
    """
    t = grid(setting.reach)
    stage_length = _stage_lengths(t, setting.slowest.envelope(setting.reach)(t))
    stages_per_round = 1 / (_LEAST_STAGE + stage_length)
    n_stages = np.cumsum(np.diff(t, prepend=0) * stages_per_round)

    arriving = arriving_share(setting)
    noise_limit = NOISE_STEP / np.sqrt(arriving * t + 200)
    steps_per_stage = stage_steps(setting.size) * ((1 + n_stages) / 10) ** -0.15
    delay_limit = steps_per_stage / (arriving * stage_length)
    steps = 1 / (1 / noise_limit + 1 / delay_limit)

    weights = stages_per_round**0.92 * n_stages**0.65
    return Schedule.stairs(t, steps), Schedule.stairs(t, weights / weights.max())


def _stage_lengths(t: Floats, delays: Floats) -> Floats:
    """The delays, shortened where they grow. Under a delay of t, a stage's length is t log 2.

    This is exact for a delay a + b t, under which each stage is 1 + b times as long as the last.
    """
    slope = (delays - delays[0]) / t + 1e-12  # above 0, since it is divided by
    return delays * np.log1p(slope) / slope
