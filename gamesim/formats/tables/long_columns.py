"""Which columns of a table with one line a profile hold the actions, and which the payoffs.

Actions are columns whose labels cross: each meets all the others'. Payoffs are told from errors,
counts and ids by their titles, which name the players, and by their numbers.
"""

import math
import re
from collections.abc import Sequence
from functools import cache, cached_property
from itertools import combinations, islice

import numpy as np

from gamesim.formats.tables import titles
from gamesim.formats.tables.cells import PAIR, label_key
from gamesim.formats.tables.grid import Column
from gamesim.formats.tables.layout import Block
from gamesim.formats.tables.margins import constant_sum
from gamesim.formats.tables.readings import LIKELY, SURE
from gamesim.support.arrays import Floats, Ints

Chosen = tuple[Column, ...]

_MOST = 0.75
"""The share of profiles that must have a line, for numbers to be taken for actions."""
_TOLD_BITS = 12
_WIDEST = 100
_SEED = 10_000
"""Whole numbers that are all above this are more likely seeds or moments than payoffs."""
# The evidence lost by taking a column for payoffs, and by leaving it out.
_NAMED, _PLAIN, _DOUBTFUL, _EXTRA, _RUN, _ID = (0, 4), (0, 2), (1, 1), (2, 0), (4, 1), (4, 0)


def action_count(columns: Sequence[Column]) -> int:
    """How many of these columns are actions if the rest are payoffs; 0 if that cannot be."""
    if len(columns) < 3 or columns[-1].kind == PAIR:
        return len(columns) - 1 if len(columns) > 2 and columns[-2].kind != PAIR else 0
    return 2 if len(columns) == 3 else 0 if len(columns) % 2 else len(columns) // 2


def profiles(chosen: Sequence[Column]) -> Ints:
    """A number for each line's labels, in their order of first appearance."""
    found = chosen[0].codes
    for column in chosen[1:]:
        found = found * len(column.labels) + column.codes
        if found.max() > 4 * len(found):
            found = np.unique(found, return_inverse=True)[1]
    return found


def owners(actions: Chosen, rest: Sequence[Column]) -> dict[Column, tuple[int, str]]:
    """For each title that names a player: the player, and what else it says."""
    players = tuple(column.words for column in actions)
    return {column: owner for column in rest if (owner := titles.owner(players, column.words))}


def is_told(actions: Chosen, rest: Sequence[Column]) -> int:
    """How plainly the header sets the actions apart from the rest: 0, 1 or 2."""
    payoffs, moves = (
        [c.says(words) for c in (*actions, *rest)] for words in (titles.PAYOFF, titles.ACTION)
    )
    if _families(actions, rest) or (any(payoffs) and not any(payoffs[: len(actions)])):
        return 2
    is_named = all(moves[: len(actions)]) and not any(moves[len(actions) :])
    shared = _shared_words(actions).difference(*(column.words for column in rest))
    return int(is_named or (bool(shared) and actions[0].title != actions[1].title))


class Roles:
    """The evidence on the part that each column of a block plays."""

    def __init__(self, block: Block) -> None:
        self.block, self.used, self.count = block, block.columns(), block.end - block.start
        self.numeric = [column for column in self.used if not column.is_wordy]
        self.listed = cache(lambda chosen: int(np.count_nonzero(np.bincount(profiles(chosen)))))

    def coverage(self, chosen: Chosen) -> float:
        """The share of all profiles that have a line. Two players need not meet themselves."""
        size, first = math.prod(len(column.labels) for column in chosen), chosen[0].labels
        listed = self.listed(chosen) if size <= 4 * self.count else 0
        is_crossed = len(chosen) == 2 and first.keys() == chosen[1].labels.keys()
        return 1 if is_crossed and listed == size - len(first) > 2 else listed / size

    @cached_property
    def usual(self) -> Chosen:
        """The actions, if the table has them and then the payoffs, and no more but notes."""
        used = self.used[: self.used.index(self.numeric[-1]) + 1] if self.numeric else []
        used = used[bool(used and self.block.top and not used[0].title and used[0].is_index) :]
        count = action_count(used) if len(used) < _WIDEST or used[1].is_wordy else 0
        return () if any(column.is_wordy for column in used[count:]) else tuple(used[:count])

    @cached_property
    def action_sets(self) -> list[Chosen]:
        usable = self.used if len(self.used) < _WIDEST else []
        usable = [column for column in usable if column.is_full and not column.is_measured]
        factors = [c for c in usable if 1 < len(c.labels) <= (self.count + 1) // 2]

        def crossing(order: Chosen) -> list[Chosen]:
            found = [order[:1]]
            for column in order[1:]:
                more = (*found[-1], column)
                adds_profiles = column.is_wordy and self.listed(more) > self.listed(found[-1])
                found += [more] * bool(adds_profiles or self.coverage(more) >= _MOST)
            return [tuple(sorted(chosen, key=self.used.index)) for chosen in found[1:]]

        # Runs and payoffs of few values cross with actions too, so other orders are tried.
        first = sorted(factors, key=lambda column: not column.is_wordy)
        orders = [first, sorted(factors, key=lambda column: len(column.labels))]
        named = [c for c in factors if any(set(c.words) < set(x.words) for x in self.numeric)]
        orders += [named, [c for c in first if not c.says(titles.PAYOFF)]]
        orders += [first[:n] + first[n + 1 :] for n in range(min(len(first), 4))]
        orders += [factors[n:] for n in range(2, min(len(first), 12))]
        found = [
            self.usual,
            *(chosen for order in dict.fromkeys(map(tuple, orders)) for chosen in crossing(order)),
        ]
        return [chosen for chosen in dict.fromkeys(found) if chosen and self.rest(chosen)]

    def rest(self, actions: Chosen) -> list[Column]:
        return [column for column in self.numeric if column not in actions]

    def layout_evidence(self, actions: Chosen) -> float:
        """That the table lists these actions' profiles, and is no matrix."""
        first, top, wordy = self.used[0], self.block.top, [c for c in actions if c.is_wordy]
        is_distinct = len(first.labels) == self.count
        has_row_labels = first.is_wordy and is_distinct
        if actions == self.usual and actions[1].is_wordy and (self.count > 1 or len(wordy) > 1):
            if self.count > 1 and (first.filled == 1 or (is_distinct and len(wordy) == 1)):
                return -SURE  # A player's name or an id stands before a matrix's labels.
            across = set(map(label_key, top.cells[1:] if top and has_row_labels else ()))
            is_crossed = across and len(across & set(map(label_key, first.labels))) > 1
            return -SURE if is_crossed else LIKELY if has_row_labels else SURE
        if len(wordy) > 1 and not (has_row_labels and first.cells[0].isalpha()):
            return SURE
        if self.coverage(actions) < _MOST or not all(
            1 < len(c.labels) < self.count for c in actions
        ):
            return -SURE
        if has_row_labels and top and not first.title:
            return -SURE  # Labels under an empty corner.
        told = is_told(actions, self.rest(actions))
        told = told or bool(
            wordy and wordy[0].place < self.numeric[-1].place and not has_row_labels
        )
        spare = 0 if told or actions == self.usual else max(1, len(self.used) - 2 * len(actions))
        is_titled = len({re.sub(r"\d+", "", column.title) for column in self.used}) > 1
        bits = self._luck(actions) + _TOLD_BITS * (bool(told) - has_row_labels) - 2 * spare
        if spare and (self.coverage(actions) < 1 or not first.is_full):
            return -SURE
        if self.coverage(actions) < 1 and not told:
            bits -= 2.5 if is_titled else _TOLD_BITS
        if bits >= (8 if told or (is_titled and not spare) else 30 + 4 * spare):
            return SURE if told > 1 else LIKELY
        is_listing = is_titled and not spare and self._is_even(actions)
        return 0.5 if is_listing or bits >= (3 if top or not spare else _TOLD_BITS) else -SURE

    def _luck(self, actions: Chosen) -> float:
        """How many bits of luck it would take for payoffs to fall in these columns' pattern."""
        choices = len(
            {cell for column in self.numeric for cell in column.body[:200].down(column.place)}
        )
        bits = sum(self.count - len(c.labels) for c in actions) * math.log2(max(choices, 2))
        size = math.prod(len(column.labels) for column in actions)
        for order in (profiles(actions), profiles(actions[::-1])):
            if (np.diff(order) >= 0).all() or (order == np.arange(self.count) % size).all():
                return bits
        if self.listed(actions) == self.count:
            return bits - math.lgamma(self.count + 1) / math.log(2)
        return bits - self.count * math.log2(size)

    def proposals(self) -> dict[tuple[Chosen, Chosen], float]:
        """The evidence for each choice of actions, and of payoffs in the players' order."""
        found = {}
        for actions in self.action_sets:
            rest, n = self.rest(actions), len(actions)
            costs: dict[Column, tuple[int, int]] = {}
            for column in rest:
                earlier = [c for c, cost in costs.items() if cost not in (_EXTRA, _RUN, _ID)]
                costs[column] = self._costs(actions, column, rest, earlier)
            base = self._actions_evidence(actions, _RUN in costs.values())
            base -= sum(left_out for _, left_out in costs.values())
            named, singles = _families(actions, rest), [c for c in rest if c.kind != PAIR]
            named += [(column,) for column in rest if column.kind == PAIR]
            choices = [*named, *islice(combinations(singles, n), 100), *zip(singles * (n == 2))]
            for payoffs in dict.fromkeys(_in_players_order(actions, c) for c in choices):
                weight = base + sum(costs[c][1] - costs[c][0] for c in payoffs)
                is_usual = actions == self.usual and len(payoffs) == len(rest)
                weight += 2 * n + (payoffs == named[0]) if payoffs in named else is_usual
                places = [column.place for column in payoffs]
                if min(places) < actions[0].place < actions[-1].place < rest[-1].place:
                    is_split = max(places) > actions[-1].place
                    weight -= 0 if payoffs in named else 4 if is_split else 1
                if len(rest) > 1:
                    weight += _payoffs_evidence(actions, payoffs, any(costs[c][0] for c in payoffs))
                found[actions, payoffs] = weight
        return found

    def _is_even(self, chosen: Chosen) -> bool:
        """Whether every profile has the same number of lines, as in an experiment by design."""
        most = np.bincount(profiles(chosen)).max() if self.listed(chosen) < self.count else 1
        return bool(self.coverage(chosen) == 1 and self.listed(chosen) * most == self.count)

    def _actions_evidence(self, actions: Chosen, has_runs: bool) -> float:
        coverage, listed = self.coverage(actions), self.listed(actions)
        wordy = [column for column in actions if column.is_wordy]
        # Payoffs of few values cross by chance, but seldom evenly.
        rivals = (chosen for chosen in self.action_sets if not set(chosen) <= set(actions))
        is_outdone = not wordy and any(map(self._is_even, rivals))
        ignored = {c for chosen in self.action_sets for c in chosen if c.is_wordy} - set(actions)
        return sum(
            weight * bool(holds)
            for weight, holds in (
                (-2, coverage < 1),
                (-6, listed == 1 < self.count),
                (-2, coverage < _MOST),
                (-1, listed < self.count and not has_runs),
                *((-2, self.listed((*actions, column)) > listed) for column in ignored),
                (-4, any(c.says(titles.PAYOFF) and not c.is_wordy for c in actions)),
                (-1, 0 < len(wordy) < len(actions)),
                (-3, any(len(column.labels) == self.count > 2 for column in actions)),
                (-3, any(c.says(titles.COUNT) and not c.says(titles.ACTION) for c in actions)),
                (2, len(wordy) > 1 and len({frozenset(c.labels) for c in actions}) == 1),
                (-6, is_outdone and not self._is_even(actions)),
                (2, _shared_words(actions) and len({len(c.words) for c in actions}) == 1),
                (1, actions[-1].place - actions[0].place < len(actions)),
                (2, all(column.says(titles.ACTION) for column in actions)),
            )
        )

    def _costs(
        self, actions: Chosen, column: Column, rest: list[Column], earlier: list[Column]
    ) -> tuple[int, int]:
        if len(rest) == 1:
            return _PLAIN
        numbers, is_first = column.numbers, column.place < actions[0].place < rest[-1].place
        if column.is_index and (is_first or self.count > 9):
            return _ID
        repeats = np.bincount(profiles(actions)).max() if self.listed(actions) < self.count else 0
        if (
            repeats
            and len(column.labels) == repeats
            and self.listed((*actions, column)) == self.count
        ):
            return _RUN
        if self.block.top is None:
            return _PLAIN
        is_counted = (
            column.is_whole and column.says(titles.COUNT) and not column.says(titles.PAYOFF)
        )
        if not (numbers < 0).any() and (
            is_counted or column.says(titles.SPREAD) or column.says(titles.TIME)
        ):
            return _EXTRA
        if column.says(titles.PAYOFF):
            return _NAMED
        # An error follows a larger number, and a total follows its parts.
        sizes = [abs(c.numbers).max() for c in earlier if c.numbers.min() < _SEED or not c.is_whole]
        is_error = numbers.min() >= 0 and 2 * numbers.max() < max(sizes, default=0)
        total = sum(c.numbers for c in earlier)
        is_total = len(earlier) > 1 and any(
            np.allclose(total / n, numbers, 0.01) for n in (1, len(earlier))
        )
        is_count = column.is_whole and numbers.min() > 0
        is_count &= not all(c.is_whole for c in rest) or _mirrors(actions, column, column)
        return (
            _DOUBTFUL
            if is_count or is_error or is_total or 0 < numbers.min() == numbers.max()
            else _PLAIN
        )


def _shared_words(columns: Chosen) -> set[str]:
    return set(columns[0].words).intersection(*(column.words for column in columns))


def _families(actions: Chosen, rest: Sequence[Column]) -> list[Chosen]:
    """Sets of a column for each player, whose titles differ only in the player's name."""
    groups: dict[str, dict[int, Column]] = {}
    for column, (player, said) in owners(actions, rest).items():
        groups.setdefault(said, {}).setdefault(player, column)
    complete = (group for group in groups.values() if len(group) == len(actions))
    return [tuple(group[player] for player in sorted(group)) for group in complete]


def _in_players_order(actions: Chosen, payoffs: Chosen) -> Chosen:
    named = owners(actions, payoffs)
    places = {player: column for column, (player, _) in named.items()}
    if len(payoffs) == 1 or len(places) < len(named):
        return payoffs
    others = (column for column in payoffs if column not in named)
    return tuple(places.get(player) or next(others) for player in range(len(actions)))


def _payoffs_evidence(actions: Chosen, payoffs: Chosen, is_doubtful: bool) -> float:
    """Titles of one form; and sums that are constant, in a line or across opposite lines."""
    first = payoffs[0].numbers
    if len(payoffs) == 1:
        numbers, opposites = _opposites(actions, payoffs[0], payoffs[0])
        return 3 * (len(set(numbers)) > 2 and constant_sum(numbers, opposites) is not None)
    shared = _shared_words(payoffs)
    is_terse = all(len("".join(set(c.words) - shared)) < 2 + bool(shared) for c in payoffs)
    is_alike = len({len(c.words) for c in payoffs}) == 1 and (
        is_terse or (shared and not is_doubtful)
    )
    is_constant = np.ptp(sum(column.numbers for column in payoffs)) < 1e-9 * np.ptp(first)
    is_mixed = is_doubtful and len({column.says(titles.PAYOFF) for column in payoffs}) > 1
    return 2 * (bool(is_alike) - is_mixed) + 3 * bool(
        is_constant or _mirrors(actions, *payoffs[:2])
    )


def _opposites(actions: Chosen, first: Column, second: Column) -> tuple[Floats, Floats]:
    """One column's numbers, and the other's in the lines where two players' actions are swapped."""
    is_crossed = len(actions) == 2 and not actions[0].labels.keys().isdisjoint(actions[1].labels)
    keys = islice(
        zip(actions[0].cells, actions[1].cells, strict=True), len(first.numbers) * is_crossed
    )
    lines = {key: r for r, key in enumerate(keys)}
    found = {r: lines[key[::-1]] for key, r in lines.items() if key[::-1] in lines}
    return first.numbers[list(found)], second.numbers[list(found.values())]


def _mirrors(actions: Chosen, first: Column, second: Column) -> bool:
    numbers, opposites = _opposites(actions, first, second)
    return len(numbers) > 3 and bool((numbers == opposites).all())
