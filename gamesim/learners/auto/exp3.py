"""The `auto` tuning of EXP3: its kernels and its plan.

Optimistic mirror descent proposes a strategy (`batch.py`), and a guard passes it on or overrules it
(`guard.py`). Both work once a batch, so that their exponentials and roots are shared among many
rounds. In most rounds the kernels here only draw an arm and add up a sample.

In all these files K is the count of arms, n the count of samples heard, p an arm's probability and
b its baseline. Time is measured on a clock that adds up the steps eta. A sample's lag is how far
that clock moved while the sample was in flight.
"""

import math
from functools import partial

import numpy as np

from gamesim.learners.auto import steps
from gamesim.learners.auto.batch import end_batch
from gamesim.learners.auto.state import ArmState, Constants, Exp3Totals, Memo, arm_of, edges_of
from gamesim.learners.base import ACT, STRATEGY, UPDATE, Migration, Plan, Setting
from gamesim.native.compiled import Pointer, helper, kernel, rarely
from gamesim.native.streams import uniform
from gamesim.support.arrays import Floats

# A batch ends when its steps sum to 0.3 and it has 32 + 2K samples, or 4 + n / 8 if that is fewer.
# These constants were fitted.
BATCH_STEPS = 0.3
BATCH_SAMPLES = 32


@kernel(ACT)
def act(
    constants: Pointer,
    state: Pointer,
    rng: Pointer,
    t: int,
    eta: float,
    spread: float,
    action: Pointer,
    memo: Pointer,
) -> int:
    params = Constants(constants)
    totals = Exp3Totals(state)

    # Counting the edges below the draw, rather than stopping at the first above, needs no branch.
    edges = edges_of(totals)
    drawn = uniform(rng)
    arm = 0
    for a in range(1, params.n_arms):
        if edges[a] <= drawn:
            arm += 1
    action[0] = arm

    played = Memo(memo)
    played.arm = arm
    played.eta = eta
    played.inverse_probability = arm_of(totals, params.n_arms, arm).inverse_probability
    played.clock = totals.clock
    totals.clock += eta * params.arriving_share
    # This is read after the clock is written, so that the compiler does not load the two fields as
    # one. Such a load would have to wait for the last write of the clock to reach the cache.
    played.expected_cost = totals.expected_cost
    return 0


@kernel(UPDATE)
def update(
    constants: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    """Add one sample to the sums of the batch, and end the batch if it is complete.

    The estimate of the step times the costs is eta b for every arm, and eta (cost - b) / p more for
    the played one. So its variance follows the surprise, cost - b, and not the cost. Only the
    played arm's part is added here.

    Without the `rarely` hints, a long run under a fixed delay was measured to take 11 to 17% longer
    with 10 arms, and 4 to 11% longer with 100.
    """
    params = Constants(constants)
    totals = Exp3Totals(state)
    played = Memo(memo)
    cost = feedback[0]
    if rarely(cost < totals.least_cost) or rarely(cost > totals.greatest_cost):
        cost = _widen_range(totals, params.n_arms, cost)

    # A sample whose lag is over C counts in inverse proportion to the lag, so that heavy-tailed and
    # undeclared delays do not unsettle play.
    step = played.eta
    lag = totals.clock - played.clock
    if rarely(lag > params.stage_steps):
        step = step * params.stage_steps / lag
        lag = params.stage_steps

    arm = arm_of(totals, params.n_arms, int(played.arm))
    surprise = cost - arm.baseline
    inverse_probability = played.inverse_probability
    excess = cost - played.expected_cost

    arm.batch_samples += 1
    arm.batch_surprises += surprise
    arm.batch_squares += surprise * surprise
    arm.batch_cost += step * inverse_probability * surprise

    totals.total_delay += now - origin
    totals.batch_samples += 1
    totals.batch_steps += step
    totals.batch_lags += step * lag

    # The guard's sums. No cost was expected of the rounds that were played in the first batch.
    if not math.isnan(excess):
        totals.batch_excess += excess
        arm.batch_excess += excess * inverse_probability
        arm.regret_variance += (excess * inverse_probability) ** 2

    if rarely(totals.batch_steps >= BATCH_STEPS) and _has_enough_samples(params, totals):
        end_batch(params, totals, now)
    return 1


@helper
def _has_enough_samples(params: Constants, totals: Exp3Totals) -> bool:
    """With one arm there is nothing to learn, so its batch never ends."""
    needed = min(params.full_batch, 4 + totals.n_heard / 8)
    return totals.batch_samples >= needed and params.n_arms > 1


@helper
def _widen_range(totals: Exp3Totals, n_arms: int, cost: float) -> float:
    """Note a cost outside the range heard so far, and return it clipped to `LARGEST_COST`."""
    cost = min(max(cost, -steps.LARGEST_COST), steps.LARGEST_COST)

    is_first_cost = totals.least_cost > totals.greatest_cost
    if is_first_cost:
        for a in range(n_arms):
            arm = arm_of(totals, n_arms, a)
            arm.baseline = cost
            arm.smoothed = cost
            arm.twice_smoothed = cost

    totals.least_cost = min(totals.least_cost, cost)
    totals.greatest_cost = max(totals.greatest_cost, cost)
    return cost


@kernel(STRATEGY)
def strategy(constants: Pointer, state: Pointer, out: Pointer) -> int:
    n_arms = Constants(constants).n_arms
    for a in range(n_arms):
        out[a] = arm_of(Exp3Totals(state), n_arms, a).probability
    return 0


def plan(setting: Setting) -> Plan:
    """Start from uniform play, with the step as short as the largest crowd factor makes it."""
    n_arms = setting.size
    crowd_factor = steps.crowd_factor(setting)
    eta, weights = steps.exp3_schedules(setting)
    constants = Constants.packed(
        n_arms=n_arms,
        full_batch=BATCH_SAMPLES + 2 * n_arms,
        arriving_share=steps.arriving_share(setting),
        stage_steps=steps.stage_steps(n_arms) * setting.step_factor,
        max_crowd_factor=crowd_factor,
    )
    totals = Exp3Totals.packed(
        expected_cost=math.nan,
        least_cost=math.inf,
        greatest_cost=-math.inf,
        crowd_factor_squared=crowd_factor**2,
    )
    arms = np.zeros((n_arms, ArmState.size))
    return Plan(
        act=act,
        update=update,
        strategy=strategy,
        constants=constants,
        state=_state(totals, arms, np.full(n_arms, 1 / n_arms)),
        memo_size=Memo.size,
        eta=eta,
        weights=weights,
        bound="exp3",
        departures=(
            "late samples are kept",
            "costs are estimated from baselines, with a bonus for exploring",
            "play anticipates the costs in flight",
            "the steps are rescaled by the noise",
            "play changes only once a batch",
        ),
        needs_range=False,
        migration=Migration(
            state_size=7 + 4 * n_arms,
            memo_size=4,
            state=partial(_migrated_state, n_arms, crowd_factor),
            memos=_migrated_memos,
        ),
    )


def _state(totals: Floats, arms: Floats, probabilities: Floats) -> Floats:
    """A whole state that plays `probabilities`. `arms` has shape (K, ArmState.size)."""
    columns = ArmState.columns(arms)
    columns.probability = probabilities
    columns.inverse_probability = 1 / probabilities
    columns.score = np.log(probabilities.max() / probabilities)
    columns.weight = probabilities

    edges = np.concatenate([[0], probabilities.cumsum()[:-1], [1]])
    return np.concatenate([totals, edges, arms.ravel()])


def _migrated_state(n_arms: int, crowd_factor: float, old: Floats, rounds: int) -> Floats:
    """Convert a state of release 0.1, after `rounds` rounds.

    That held six totals, the K + 1 edges, and each arm's summed cost, baseline and smoothed
    baseline. It had one variance for all arms, and no counts of samples. The counts are estimated
    here from the arms' probabilities.
    """
    _, _, clock, total_weight, squared_surprises, lags = old[:6]
    edges = old[6 : 7 + n_arms]
    _, baselines, smoothed = old[7 + n_arms :].reshape(n_arms, 3).T
    probabilities = np.maximum(np.diff(edges), 1e-12)

    arms = np.zeros((n_arms, ArmState.size))
    columns = ArmState.columns(arms)
    columns.baseline = baselines
    columns.smoothed = smoothed
    columns.twice_smoothed = smoothed
    columns.variance = squared_surprises / total_weight
    columns.variance_samples = 1 + probabilities * rounds / 3
    columns.baseline_samples = columns.variance_samples

    totals = Exp3Totals.packed(
        clock=clock,
        expected_cost=float(probabilities @ baselines),
        least_cost=baselines.min(),
        greatest_cost=baselines.max(),
        n_heard=rounds,
        lag=lags / total_weight,
        crowd_factor_squared=crowd_factor**2,
    )
    return _state(totals, arms, probabilities / probabilities.sum())


def _migrated_memos(old: Floats) -> Floats:
    """Convert memos of release 0.1, which held eta / p and no expected cost."""
    arm, eta, eta_over_probability, clock = old.T
    expected_cost = np.full(len(old), math.nan)
    return np.column_stack([arm, eta, eta_over_probability / eta, clock, expected_cost])
