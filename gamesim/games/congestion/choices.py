"""Who may choose what, as flat arrays, and the payoffs in compiled code.

The layout is three counts; where each player's choices start and where they end; where each
choice's resources start; and those resources. The values are the players' weights, then the
costs. An outcome is the payoffs, then each resource's load and cost, then room to work in.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gamesim.games.base import PLAY, REVEAL
from gamesim.games.congestion.costs import cost_at
from gamesim.native.compiled import Pointer, helper, jit, kernel, shift
from gamesim.support.arrays import Floats, Ints, offsets

PLAYERS, RESOURCES, CHOICES, FIRSTS = range(4)


@dataclass(frozen=True, eq=False)
class Choices:
    """Groups of players who have one weight and the same choices."""

    sizes: Ints
    weights: Floats
    choice_starts: Ints
    """Where each group's choices start."""
    use_starts: Ints
    """Where each choice's resources start in `uses`."""
    uses: Ints

    @cached_property
    def group_of_player(self) -> Ints:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def choice_of_use(self) -> Ints:
        return owners(self.use_starts)

    @cached_property
    def group_of_use(self) -> Ints:
        return owners(self.choice_starts)[self.choice_of_use]

    def totals(self, by_resource: Floats) -> Floats:
        """For each choice, the sum over its resources."""
        return np.bincount(self.choice_of_use, by_resource[self.uses], len(self.use_starts) - 1)  # type: ignore[return-value]

    def most_loads(self, n_resources: int) -> Floats:
        """Each resource's load if everyone who can use it does."""
        groups, resources = np.divmod(
            np.unique(self.group_of_use * n_resources + self.uses), n_resources
        )
        return np.bincount(resources, (self.sizes * self.weights)[groups], n_resources).astype(
            float
        )

    def layout(self, n_resources: int) -> Ints:
        groups, starts = self.group_of_player, self.choice_starts
        counts = [len(groups), n_resources, starts[-1]]
        return np.concatenate(
            [counts, starts[groups], starts[groups + 1], self.use_starts, self.uses]
        )


def owners(starts: Ints) -> Ints:
    """For parts laid end to end, which part each item is in."""
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def gathered(starts: Ints, items: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """The starts and items of the chosen parts."""
    lengths = np.diff(starts)[chosen]
    kept = offsets(lengths)
    return kept, items[np.repeat(starts[chosen] - kept[:-1], lengths) + np.arange(kept[-1])]


@helper
def parts(layout: Pointer) -> tuple[Pointer, Pointer, Pointer, Pointer]:
    firsts = shift(layout, FIRSTS)
    starts = shift(firsts, 2 * layout[PLAYERS])
    return firsts, shift(firsts, layout[PLAYERS]), starts, shift(starts, layout[CHOICES] + 1)


@helper
def outcome_size(layout: Pointer) -> int:
    return layout[PLAYERS] + 2 * layout[RESOURCES] + layout[CHOICES]


@helper
def pay(layout: Pointer, values: Pointer, actions: Pointer, outcome: Pointer) -> None:
    """Works choice by choice, so that a thousand players on one route cost hardly more than one."""
    n_players, n_resources = layout[PLAYERS], layout[RESOURCES]
    firsts, _, starts, uses = parts(layout)
    loads = shift(outcome, n_players)
    costs, by_choice = shift(loads, n_resources), shift(loads, 2 * n_resources)
    for k in range(2 * n_resources + layout[CHOICES]):
        loads[k] = 0.0
    for i in range(n_players):
        by_choice[firsts[i] + int(actions[i])] += values[i]
    for choice in range(layout[CHOICES]):
        weight = by_choice[choice]
        if weight > 0:
            for k in range(starts[choice], starts[choice + 1]):
                loads[uses[k]] += weight
    for resource in range(n_resources):
        costs[resource] = cost_at(shift(values, n_players), resource, loads[resource])
    for choice in range(layout[CHOICES]):
        if by_choice[choice] > 0:
            payoff = 0.0
            for k in range(starts[choice], starts[choice + 1]):
                payoff -= costs[uses[k]]
            by_choice[choice] = payoff
    for i in range(n_players):
        outcome[i] = by_choice[firsts[i] + int(actions[i])]


@helper
def alternatives(
    layout: Pointer, values: Pointer, loads: Pointer, player: int, action: int, out: Pointer
) -> None:
    """The payoff of each of a player's choices, when `loads` count it at `action`."""
    firsts, ends, starts, uses = parts(layout)
    taken = firsts[player] + action
    for choice in range(firsts[player], ends[player]):
        payoff = 0.0
        for k in range(starts[choice], starts[choice + 1]):
            is_new = True
            for j in range(starts[taken], starts[taken + 1]):
                is_new &= uses[j] != uses[k]
            load = loads[uses[k]] + values[player] * is_new
            payoff -= cost_at(shift(values, layout[PLAYERS]), uses[k], load)
        out[choice - firsts[player]] = payoff


@kernel(PLAY)
def play(layout: Pointer, values: Pointer, t: int, actions: Pointer, outcome: Pointer) -> int:
    pay(layout, values, actions, outcome)
    return 0


@kernel(REVEAL)
def reveal(
    layout: Pointer,
    values: Pointer,
    t: int,
    actions: Pointer,
    outcome: Pointer,
    player: int,
    out: Pointer,
) -> int:
    alternatives(layout, values, shift(outcome, layout[PLAYERS]), player, int(actions[player]), out)
    return 0


@jit
def fill_table(layout: Ints, values: Floats, shape: Ints, table: Floats) -> None:
    """`table` has a row for each player and a column for each profile."""
    actions, outcome = np.zeros(len(shape)), np.zeros(outcome_size(shift(layout, 0)))
    for cell in range(table.shape[1]):
        rest = cell
        for i in range(len(shape) - 1, -1, -1):
            rest, actions[i] = divmod(rest, shape[i])
        pay(shift(layout, 0), shift(values, 0), shift(actions, 0), shift(outcome, 0))
        for i in range(len(shape)):
            table[i, cell] = outcome[i]
