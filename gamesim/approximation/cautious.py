"""The distribution whose deviations gain least, when each gain is padded by its uncertainty.

With exact payoffs this is the linear program for the CCE with the most room to spare. A general-sum
game usually has a CCE with so much room that noise does not matter.

With uncertain payoffs each gain m becomes m + caution * s, where s is its standard deviation. That
is still convex, and it prefers answers that rest on well-measured cells and on many of them. The
largest padded gain is smoothed and minimised by accelerated projected gradient steps.
"""

import math

import numpy as np

from gamesim.estimation.table import Belief
from gamesim.native.compiled import helper, jit
from gamesim.solvers.highs import NO_ENTRIES, LinearProgram, entries_of, to_simplex
from gamesim.support.arrays import Floats, Ints

_CAUTION = 1.5
_SOFTNESS = 0.5
"""Of the smoothing, in standard deviations of the gains that matter."""
_PASSES = 5
_MOST_WORK = 2e7
"""Steps times payoffs, for one solve. The next goes on from its answer."""

_Table = tuple[Floats, Floats, Ints, Ints]
"""By player and profile: the means, their variances, the number of the deviation to the player's
action there, and a number for what the others play there."""


def roomiest(gains: Floats) -> Floats:
    """The weights on the columns of `gains` that make its largest row least."""
    program, scaled = LinearProgram(), gains / (np.abs(gains).max() or 1.0)
    count = gains.shape[1]
    program.add_columns(
        np.eye(1, count + 1, count)[0], np.r_[np.zeros(count), -2], np.inf, NO_ENTRIES
    )
    program.add_rows(-np.inf, np.zeros(len(gains)), entries_of(np.c_[scaled, -np.ones(len(gains))]))
    program.add_rows(1.0, np.ones(1), entries_of(np.r_[np.ones(count), 0][None]))
    return to_simplex(program.solve("dual")[0][:-1])


def cautious_answer(belief: Belief, actions: Ints, start: Floats) -> tuple[Floats, Floats]:
    """The distribution, and how much each deviation matters to it, adding up to 1."""
    shape = actions.max(axis=1) + 1
    strides = np.cumprod([1, *shape[:0:-1]])[::-1]
    moves = actions + (np.cumsum(shape) - shape)[:, None]
    others = np.arange(actions.shape[1]) - actions * strides[:, None]
    means = belief.means - belief.means.mean(axis=1, keepdims=True)
    unit = max(np.abs(means).max(), math.sqrt(belief.mean_variances.max())) or 1.0
    answer, shares = start.copy(), np.zeros(shape.sum())
    steps = int(np.clip(_MOST_WORK / means.size, 200, 1500))
    table = means / unit, belief.mean_variances / unit**2, moves, others
    by_move, by_profile = np.zeros((3, len(shares))), np.zeros((4 + len(means), len(answer)))
    _descend(table, answer, shares, by_move, by_profile, steps)
    return answer, shares


# Plain loops over arrays made outside compile several times faster than array expressions.
@jit
def _descend(
    table: _Table, x: Floats, shares: Floats, by_move: Floats, by_profile: Floats, steps: int
) -> None:
    slope, ahead, new, deviations = by_profile[0], by_profile[1], by_profile[2], by_move[0]
    softness, step = 0.1, 1.0
    for _ in range(_PASSES):
        _padded(table, x, softness, shares, by_move, by_profile)
        typical = 0.0
        for move in range(len(shares)):
            typical += shares[move] * deviations[move]
        softness = max(_SOFTNESS * typical, 0.1 * softness, 1e-5)
        for c in range(len(x)):
            ahead[c] = x[c]
        momentum, last, reached = 1.0, math.inf, 0.0
        for _ in range(steps // _PASSES):
            value = _padded(table, ahead, softness, shares, by_move, by_profile)
            _find_slope(table, ahead, shares, by_move, by_profile)
            step = min(1.2 * step, 1e3)
            for _ in range(60):
                promised = value + _step_on_simplex(ahead, slope, step, new)
                reached = _padded(table, new, softness, shares, by_move, by_profile)
                if reached <= promised:
                    break
                step /= 2
            momentum = 1.0 if reached > last else momentum + 1
            for c in range(len(x)):
                ahead[c] = new[c] + (momentum - 1) / (momentum + 2) * (new[c] - x[c])
                x[c] = new[c]
            if momentum > 10 and last - reached < 2e-5 * softness:
                break
            last = reached


@helper
def _padded(
    table: _Table, x: Floats, softness: float, shares: Floats, by_move: Floats, by_profile: Floats
) -> float:
    """The soft maximum of the padded gains at x. It fills in each one's share of that."""
    means, doubts, moves, others = table
    deviations, gains, size, top = by_move[0], by_move[1], len(x), -math.inf
    for move in range(len(shares)):
        deviations[move] = gains[move] = 0.0
    for i in range(len(means)):
        rest, paid, doubt = by_profile[4 + i], 0.0, 0.0
        for c in range(size):
            rest[c] = 0.0
        for c in range(size):
            rest[others[i, c]] += x[c]
            paid += x[c] * means[i, c]
            doubt += x[c] * x[c] * doubts[i, c]
        for c in range(size):
            met = rest[others[i, c]]
            gains[moves[i, c]] += met * means[i, c]
            deviations[moves[i, c]] += met * (met - 2 * x[c]) * doubts[i, c]
        for move in range(moves[i, 0], moves[i, size - 1] + 1):
            deviations[move] = math.sqrt(max(deviations[move] + doubt, 0.0) + 0.01 * softness**2)
            gains[move] += _CAUTION * deviations[move] - paid
            top = max(top, gains[move])
    total = 0.0
    for move in range(len(shares)):
        shares[move] = math.exp((gains[move] - top) / softness)
        total += shares[move]
    for move in range(len(shares)):
        shares[move] /= total
    return top + softness * math.log(total)


@helper
def _find_slope(
    table: _Table, x: Floats, shares: Floats, by_move: Floats, by_profile: Floats
) -> None:
    """Of `_padded`, which has just been taken at x."""
    means, doubts, moves, others = table
    slope, by_rest, pulls, size = by_profile[0], by_profile[3], by_move[2], len(x)
    for c in range(size):
        slope[c] = 0.0
    for i in range(len(means)):
        share = pull = 0.0
        for move in range(moves[i, 0], moves[i, size - 1] + 1):
            pulls[move] = _CAUTION * shares[move] / by_move[0, move]
            share += shares[move]
            pull += pulls[move]
        for c in range(size):
            by_rest[c] = 0.0
        for c in range(size):
            move, met, doubt = moves[i, c], by_profile[4 + i, others[i, c]], doubts[i, c]
            by_rest[others[i, c]] += shares[move] * means[i, c] + pulls[move] * (met - x[c]) * doubt
            slope[c] += (pull * x[c] - pulls[move] * met) * doubt - share * means[i, c]
        for c in range(size):
            slope[c] += by_rest[others[i, c]]


@helper
def _step_on_simplex(x: Floats, slope: Floats, step: float, new: Floats) -> float:
    """Step down the slope to the nearest probabilities. Gives a short step's least change."""
    threshold, kept = -math.inf, len(x) + 1
    while True:
        total, count = 0.0, 0
        for c in range(len(x)):
            if x[c] - step * slope[c] > threshold:
                total += x[c] - step * slope[c]
                count += 1
        if count == 0 or count >= kept:
            break
        threshold, kept = (total - 1) / count, count
    change = 0.0
    for c in range(len(x)):
        new[c] = max(x[c] - step * slope[c] - threshold, 0.0)
        change += (new[c] - x[c]) * (slope[c] + (new[c] - x[c]) / (2 * step))
    return change
