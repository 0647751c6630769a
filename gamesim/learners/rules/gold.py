"""GOLD: FKM that queues its feedback and uses only the oldest sample each round.

Héliou, Mertikopoulos and Zhou 2020. For delays that grow as t^a, the step is
t^-max(3/4, (2 + a)/3) and the radius t^-min(1/4, (1 - a)/3). Bandit feedback.

The queue is a heap by origin, sized from the declared delay. A sample that finds it full is
discarded, and one that enters it counts as used.
"""

import numpy as np

from gamesim.games.action_sets import DIMENSION, SIZE
from gamesim.learners.base import ACT, UPDATE, Algorithm, Plan, Setting
from gamesim.learners.perturbed import (
    LARGEST_RADIUS,
    POINT,
    action_set,
    at_centre,
    checked_radius,
    descend,
    probe,
    strategy,
)
from gamesim.native.compiled import Pointer, Record, after, helper, kernel, shift
from gamesim.schedules import PAPER_DELAYS, Schedule

_LONGEST_QUEUE = 2**16


class Queue(Record):
    """It follows the point, and the heap follows it. An entry is an origin, then a gradient."""

    length: float
    capacity: float


class Memo(Record):
    """What turns a cost into the gradient's length. The direction played follows."""

    scale: float


@helper
def _copy(source: Pointer, target: Pointer, width: int) -> None:
    for i in range(width):
        target[i] = source[i]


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
    width = 1 + int(geometry[SIZE])
    queue = Queue(shift(state, POINT + width - 1))
    heap = after(queue)
    if queue.length > 0:
        descend(geometry, state, eta, shift(heap, 1))
        queue.length -= 1
        length, hole, child = int(queue.length), 0, 1
        while child < length:
            child += child + 1 < length and heap[(child + 1) * width] < heap[child * width]
            if heap[child * width] > heap[length * width]:
                break
            _copy(shift(heap, child * width), shift(heap, hole * width), width)
            hole, child = child, 2 * child + 1
        _copy(shift(heap, length * width), shift(heap, hole * width), width)
    probe(geometry, state, rng, delta, after(Memo(memo)), action)
    Memo(memo).scale = geometry[DIMENSION] / delta
    return 0


@kernel(UPDATE)
def update(
    geometry: Pointer, state: Pointer, memo: Pointer, feedback: Pointer, origin: int, now: int
) -> int:
    width = 1 + int(geometry[SIZE])
    queue = Queue(shift(state, POINT + width - 1))
    if queue.length == queue.capacity:
        return 0
    heap, hole = after(queue), int(queue.length)
    queue.length += 1
    while hole > 0 and heap[(hole - 1) // 2 * width] > origin:
        _copy(shift(heap, (hole - 1) // 2 * width), shift(heap, hole * width), width)
        hole = (hole - 1) // 2
    heap[hole * width] = origin
    for i in range(1, width):
        heap[hole * width + i] = Memo(memo).scale * feedback[0] * after(Memo(memo))[i - 1]
    return 1


def plan(setting: Setting) -> Plan:
    space, slowest = action_set(setting), setting.slowest
    column = slowest.paper_column(setting.reach)
    growth = min(max((slowest.growth or PAPER_DELAYS[column])[0], 0), 1)
    eta = setting.eta or Schedule.of(f"t^-{max(0.75, (2 + growth) / 3)!r}")
    radius = f"min(t^-{min(0.25, (1 - growth) / 3)!r}, {LARGEST_RADIUS})"

    longest = float(setting.delay.envelope(setting.reach)(np.array([float(setting.reach)]))[0])
    capacity = int(min(1024 + 2 * longest, _LONGEST_QUEUE, setting.reach))
    heap = np.zeros(capacity * (1 + space.size))
    return Plan(
        act=act,
        update=update,
        strategy=strategy,
        constants=space.geometry,
        state=np.concatenate([at_centre(space), Queue.packed(capacity=capacity), heap]),
        memo_size=1 + space.size,
        eta=eta,
        spread=checked_radius(setting.spread or Schedule.of(radius), setting),
        weights=eta,
    )


ALGORITHM = Algorithm(
    name="gold",
    plan=plan,
    summary="FKM that queues feedback and uses the oldest sample each round",
    source="Héliou, Mertikopoulos and Zhou 2020",
    spaces="convex",
    options=("eta", "delta", "step_factor"),
)
