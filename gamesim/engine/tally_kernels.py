"""The compiled loops that add rounds to the sums of the tallies.

Each sum gets its terms in the order of the rounds. Everywhere, `weights` has the shape (rounds,),
and `actions` and `strategies` have a row for each round, with the copies' parts end to end.
`strategy_starts` says where each player's actions start among all of them, and then their total.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gamesim.native.compiled import Pointer, helper, jit, row_of, shift
from gamesim.support.arrays import Floats, Ints

# Two of the loops take rounds in blocks, for reasons given there. The sizes are choices.
_EDGE_BLOCK = 16
_MOMENT_BLOCK = 64


class TallyNotes(NamedTuple):
    """When `add_profiles` notes how the sums stand, and where.

    A mark is a count of rounds. Each array of marks ends with one that is never reached.
    """

    snapshot_marks: Ints
    block_marks: Ints
    weights: Floats
    """Shape (snapshots,)."""
    means: Floats
    """Shape (snapshots, size of the sums)."""
    totals: Floats
    """Shape (blocks, 1 + size of the sums). A row is the total weight, then the sums."""


class EdgeLayout(NamedTuple):
    """The graph of a polymatrix game."""

    edges: Ints
    """Shape (edges, 2). The players at each edge's ends."""
    cell_starts: Ints
    """Shape (edges + 1,). Where each edge's matrix starts among the sums, and then the total."""
    strategy_starts: Ints


@jit
def add_in_order(total: float, weights: Floats) -> float:
    """NumPy's sum adds in pairs, so its last digits would depend on the chunks."""
    for weight in weights:
        total += weight
    return total


@jit
def add_profiles(
    sums: Floats, total: float, shape: Ints, actions: Floats, weights: Floats, notes: TallyNotes
) -> float:
    """Add each round's weight to the profile played, and give the new total weight.

    `sums` has the shape (copies, profiles), `total` is the weight so far, and `shape` is each
    player's count of actions.
    """
    n_players = len(shape)
    n_actions = shift(shape, 0)
    weight_of = shift(weights, 0)
    profile = shift(actions, 0)
    flat_sums = shift(sums, 0)

    start = snapshot = block = 0
    while start < len(weights):
        stop = min(notes.snapshot_marks[snapshot], notes.block_marks[block], len(weights))
        for r in range(start, stop):
            weight = weight_of[r]
            total += weight
            for copy in range(len(sums)):
                row_of(sums, copy)[_profile_index(profile, n_actions, n_players)] += weight
                profile = shift(profile, n_players)

        if stop == notes.snapshot_marks[snapshot]:
            notes.weights[snapshot] = total
            means = row_of(notes.means, snapshot)
            for cell in range(sums.size):
                means[cell] = flat_sums[cell] / (total or 1.0)
            snapshot += 1
        if stop == notes.block_marks[block]:
            totals = row_of(notes.totals, block)
            totals[0] = total
            for cell in range(sums.size):
                totals[1 + cell] = flat_sums[cell]
            block += 1
        start = stop
    return total


@helper
def _profile_index(profile: Pointer, n_actions: Pointer, n_players: int) -> int:
    """A profile's index in row-major order."""
    index = int(profile[0])
    for i in range(1, n_players):
        index = index * n_actions[i] + int(profile[i])
    return index


@jit
def add_products(sums: Floats, strategy_starts: Ints, strategies: Floats, weights: Floats) -> None:
    """Add weight * x_1[a_1] * ... * x_n[a_n] to each profile a, where x_i is i's mixed strategy.

    `sums` has the shape (copies, profiles).
    """
    last = len(strategy_starts) - 2
    last_size = strategy_starts[last + 1] - strategy_starts[last]
    # The weight times the outer product of the strategies of the players before the last.
    product = np.empty(sums.shape[1] // last_size)

    for copy in range(len(sums)):
        for r in range(len(weights)):
            mixed = strategies[r, copy * strategy_starts[-1] :]
            product[0] = weights[r]
            length = 1
            for i in range(last):
                size = strategy_starts[i + 1] - strategy_starts[i]
                # Going backwards lets the product grow in place.
                for c in range(length - 1, -1, -1):
                    factor = product[c]
                    for a in range(size):
                        product[c * size + a] = factor * mixed[strategy_starts[i] + a]
                length *= size

            last_strategy = mixed[strategy_starts[last] :]
            for c in range(length):
                cells = shift(row_of(sums, copy), c * last_size)
                for a in range(last_size):
                    cells[a] += product[c] * last_strategy[a]


@jit
def add_edge_profiles(sums: Floats, graph: EdgeLayout, actions: Floats, weights: Floats) -> None:
    """Add each round's weight to the cell played on each edge, and to each action played.

    `sums` has the shape (copies, cells + actions).
    """
    edges, cell_starts, strategy_starts = graph
    n_players = len(strategy_starts) - 1
    weight_of = shift(weights, 0)

    for copy in range(len(sums)):
        cells = row_of(sums, copy)
        # A graph too large for the processor's caches is read once for a whole block of rounds.
        for first in range(0, len(weights), _EDGE_BLOCK):
            rounds = range(first, min(first + _EDGE_BLOCK, len(weights)))
            for e in range(len(edges)):
                i = edges[e, 0]
                j = edges[e, 1]
                matrix = shift(cells, cell_starts[e])
                n_columns = strategy_starts[j + 1] - strategy_starts[j]
                for r in rounds:
                    profile = shift(row_of(actions, r), copy * n_players)
                    matrix[int(profile[i]) * n_columns + int(profile[j])] += weight_of[r]

            for i in range(n_players):
                marginal = shift(cells, cell_starts[-1] + strategy_starts[i])
                for r in rounds:
                    marginal[int(row_of(actions, r)[copy * n_players + i])] += weight_of[r]


@jit
def add_edge_products(sums: Floats, graph: EdgeLayout, strategies: Floats, weights: Floats) -> None:
    """Add weight * x_i[a] * x_j[b] to cell (a, b) of edge (i, j), and weight * x_i[a] to action a.

    `sums` has the shape (copies, cells + actions).
    """
    edges, _, strategy_starts = graph
    for copy in range(len(sums)):
        cells = row_of(sums, copy)
        for r in range(len(weights)):
            mixed = strategies[r, copy * strategy_starts[-1] :]
            cell = 0
            for e in range(len(edges)):
                i = edges[e, 0]
                j = edges[e, 1]
                for a in range(strategy_starts[i], strategy_starts[i + 1]):
                    for b in range(strategy_starts[j], strategy_starts[j + 1]):
                        cells[cell] += weights[r] * mixed[a] * mixed[b]
                        cell += 1

            for a in range(strategy_starts[-1]):
                cells[cell + a] += weights[r] * mixed[a]


@jit
def add_marginals(sums: Floats, strategy_starts: Ints, actions: Floats, weights: Floats) -> None:
    """Add each round's weight to each action played. `sums` has the shape (actions,)."""
    for r in range(len(weights)):
        for i in range(len(strategy_starts) - 1):
            sums[strategy_starts[i] + int(actions[r, i])] += weights[r]


@jit
def add_moments(
    sums: Floats, centre: Floats, actions: Floats, payoffs: Floats, weights: Floats
) -> None:
    """Add the weighted moments of x = action - centre, and the weighted payoffs.

    Args:
        sums: The D sums of x, then the P sums of the payoffs. If it is longer, a D by D matrix
            follows, whose upper triangle gets the sums of x[j] * x[k].
        centre: Shape (D,).
        actions: Shape (rounds, D), contiguous.
        payoffs: Shape (rounds, P), contiguous.
        weights: Shape (rounds,).
    """
    dimension = len(centre)
    n_payoffs = payoffs.shape[1]
    has_products = len(sums) > dimension + n_payoffs
    products = shift(sums, dimension + n_payoffs)
    flat_actions = shift(actions, 0)
    flat_payoffs = shift(payoffs, 0)
    weight_of = shift(weights, 0)

    # The rows are too short to loop over well, so each sum goes through a cached block of rounds.
    for start in range(0, len(weights), _MOMENT_BLOCK):
        stop = min(start + _MOMENT_BLOCK, len(weights))
        for i in range(n_payoffs):
            total = sums[dimension + i]
            for r in range(start, stop):
                total += weight_of[r] * flat_payoffs[r * n_payoffs + i]
            sums[dimension + i] = total

        for j in range(dimension):
            centre_j = centre[j]
            total = sums[j]
            for r in range(start, stop):
                total += weight_of[r] * (flat_actions[r * dimension + j] - centre_j)
            sums[j] = total
            if not has_products:
                continue

            for k in range(j, dimension):
                centre_k = centre[k]
                total = products[j * dimension + k]
                for r in range(start, stop):
                    weighted = weight_of[r] * (flat_actions[r * dimension + j] - centre_j)
                    total += weighted * (flat_actions[r * dimension + k] - centre_k)
                products[j * dimension + k] = total
