"""The numbers that EXP3's `auto` keeps.

Its state is the `Totals`, then K + 1 edges that cut [0, 1] into the arms' probabilities, then
an `Arm` for each arm. Costs stay in the units in which they came.
"""

from gamesim.native.compiled import Pointer, Record, after, helper, shift


class Constants(Record):
    count: int
    least_batch: float
    arriving: float  # the share of the feedback that is not lost
    stage_steps: float  # the most that the steps of one delay should add up to
    crowd: float  # the most that the other players, moving together, can multiply a step's effect


class Memo(Record):
    arm: float
    eta: float
    per_chance: float  # one over the arm's probability
    clock: float
    mean: float


class Totals(Record):
    clock: float  # the sum of the steps so far
    mean: float  # what play is expected to cost; NaN until a batch has ended
    least: float  # of the costs heard
    greatest: float
    waited: float  # the sum of the delays heard

    # Sums over the samples of the current batch.
    samples: float
    steps: float
    lags: float
    excess: float  # of each cost over the mean when it was played

    heard: float  # the count of samples in earlier batches
    lag: float  # how far the clock moves while a sample is in flight
    scale: float
    swing: float  # the square of how much the crowd's movement calls for a shorter step


class Arm(Record):
    per_chance: float
    baseline: float

    # Sums over its samples in the current batch. A surprise is a cost less the baseline.
    samples: float
    surprises: float
    squares: float
    charge: float  # of the surprises, times the step over the probability
    excess: float  # as in `Totals`, over the probability

    # The guard's.
    regret_variance: float
    regret: float

    chance: float
    score: float  # minus the log of its probability, before the forecast and the guard
    variance: float  # of its surprises
    variance_samples: float  # how many samples that rests on, as they fade
    baseline_samples: float
    recent: float  # the baseline, smoothed over about a delay
    older: float  # `recent`, smoothed again

    # Worked out afresh at the end of each batch.
    noise: float
    reach: float
    weight: float


_ARM_SIZE = Arm.size


@helper
def edges_of(totals: Totals) -> Pointer:
    return after(totals)


@helper
def arm_of(totals: Totals, count: int, arm: int) -> Arm:
    return Arm(shift(after(totals), count + 1 + _ARM_SIZE * arm))
