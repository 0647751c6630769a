"""GOLD: FKM that queues its feedback and uses only the oldest sample each round.

The rule is due to Héliou, Mertikopoulos and Zhou 2020. It plays x + delta u for a uniform unit
vector u, and queues the estimate (n / delta) cost u of the gradient, where n is the set's
dimension. Each round moves x by -eta times the oldest estimate in the queue. For delays that grow
as t^a, the step is t^-max(3/4, (2 + a)/3) and the radius t^-min(1/4, (1 - a)/3). Rounds are
weighted by their steps. Bandit feedback.

The state is that of `perturbed.py`, then the `GradientQueue`. The queue is sized from the declared
delay, up to 65,536 samples. A sample that finds it full is discarded, and one that enters it
counts as used.
"""

import numpy as np

from gamesim.games.action_sets import DIMENSION, SIZE
from gamesim.learners import perturbed
from gamesim.learners.base import ACT, UPDATE, Algorithm, Plan, Setting
from gamesim.native.compiled import Pointer, Record, after, helper, kernel, shift
from gamesim.schedules import PAPER_DELAYS, Schedule

_LONGEST_QUEUE = 2**16


class GradientQueue(Record):
    """A binary heap of `capacity` `QueuedGradient`s follows, with the least origin at its root."""

    length: float
    capacity: float


class QueuedGradient(Record):
    """The estimate of the gradient follows, with one number for each coordinate."""

    origin: float


class Memo(Record):
    """The direction u follows, with one number for each coordinate."""

    gradient_scale: float  # n / delta


@helper
def _entry(queue: GradientQueue, size: int, index: int) -> QueuedGradient:
    """One entry of the heap, for a set of `size` coordinates."""
    return QueuedGradient(shift(after(queue), index * (1 + size)))


@helper
def _move_entry(queue: GradientQueue, size: int, source: int, target: int) -> None:
    heap = after(queue)
    width = 1 + size
    for i in range(width):
        heap[target * width + i] = heap[source * width + i]


@helper
def _remove_oldest(queue: GradientQueue, size: int) -> None:
    """Remove the root, and sift the hole down to where the last entry belongs."""
    queue.length -= 1
    last = int(queue.length)
    hole = 0
    child = 1
    while child < last:
        sibling = child + 1
        if (
            sibling < last
            and _entry(queue, size, sibling).origin < _entry(queue, size, child).origin
        ):
            child = sibling
        if _entry(queue, size, child).origin > _entry(queue, size, last).origin:
            break
        _move_entry(queue, size, child, hole)
        hole = child
        child = 2 * hole + 1
    _move_entry(queue, size, last, hole)


@helper
def _insert(queue: GradientQueue, size: int, origin: int) -> QueuedGradient:
    """Add an entry for a round, and return it for its gradient to be written."""
    hole = int(queue.length)
    queue.length += 1
    while hole > 0:
        parent = (hole - 1) // 2
        if _entry(queue, size, parent).origin <= origin:
            break
        _move_entry(queue, size, parent, hole)
        hole = parent

    entry = _entry(queue, size, hole)
    entry.origin = origin
    return entry


@kernel(ACT)
def act(
    geometry: Pointer,
    state: Pointer,
    rng: Pointer,
    t: int,
    eta: float,
    delta: float,
    action: Pointer,
    memo: Pointer,
) -> int:
    size = int(geometry[SIZE])
    queue = GradientQueue(perturbed.after_point(geometry, state))
    if queue.length > 0:
        oldest_gradient = after(_entry(queue, size, 0))
        perturbed.descend(geometry, state, eta, oldest_gradient)
        _remove_oldest(queue, size)

    played = Memo(memo)
    perturbed.play_perturbed(geometry, state, rng, delta, after(played), action)
    played.gradient_scale = geometry[DIMENSION] / delta
    return 0


@kernel(UPDATE)
def update(
    geometry: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    size = int(geometry[SIZE])
    queue = GradientQueue(perturbed.after_point(geometry, state))
    if queue.length == queue.capacity:
        return 0

    played = Memo(memo)
    direction = after(played)
    gradient = after(_insert(queue, size, origin))
    for i in range(size):
        gradient[i] = played.gradient_scale * feedback[0] * direction[i]
    return 1


def plan(setting: Setting) -> Plan:
    space = perturbed.action_set(setting)
    power = _delay_power(setting)
    eta = setting.eta or Schedule.of(f"t^-{max(0.75, (2 + power) / 3)!r}")
    radius = f"min(t^-{min(0.25, (1 - power) / 3)!r}, {perturbed.LARGEST_RADIUS})"

    last_round = np.array([float(setting.reach)])
    longest_delay = float(setting.delay.envelope(setting.reach)(last_round)[0])
    capacity = int(min(1024 + 2 * longest_delay, _LONGEST_QUEUE, setting.reach))
    queue = GradientQueue.packed(capacity=capacity)
    heap = np.zeros(capacity * (QueuedGradient.size + space.size))
    return Plan(
        act=act,
        update=update,
        strategy=perturbed.strategy,
        constants=space.geometry,
        state=np.concatenate([perturbed.state_at_centre(space), queue, heap]),
        memo_size=Memo.size + space.size,
        eta=eta,
        spread=perturbed.checked_radius(setting.spread or Schedule.of(radius), setting),
        weights=eta,
    )


def _delay_power(setting: Setting) -> float:
    """The a in [0, 1] for which the slowest delay grows as t^a.

    If the delay's form does not show its growth, this is the most that its column of the paper's
    table allows.
    """
    column = setting.slowest.paper_column(setting.reach)
    power_of_t, *_ = setting.slowest.growth or PAPER_DELAYS[column]
    return min(max(power_of_t, 0), 1)


ALGORITHM = Algorithm(
    name="gold",
    plan=plan,
    summary="FKM that queues feedback and uses the oldest sample each round",
    source="Héliou, Mertikopoulos and Zhou 2020",
    spaces="convex",
    options=("eta", "delta", "step_factor"),
)
