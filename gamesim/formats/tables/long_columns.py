"""Which columns of a table with one line a profile hold the actions, and which the payoffs.

Actions are columns whose labels cross: each meets all the others'. Payoffs are told from errors,
counts and ids by their titles, which name the players, and by their numbers.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations, islice

import numpy as np

from gamesim.formats.tables import cells, margins, titles
from gamesim.formats.tables.layout import Block, Column
from gamesim.formats.tables.readings import LIKELY, SURE
from gamesim.formats.tables.titles import ACTION, ASIDE, COUNT, NAME, PAYOFF, SPREAD, match_labels
from gamesim.support.arrays import Floats

Chosen = tuple[Column, ...]

_MOST, _WIDEST = 0.75, 100
"""The share of profiles that must have a line, for numbers to be taken for actions."""
_NAMED, _PLAIN, _SUSPECT, _EXTRA, _ID = 4, 2, -1, -3, -4
"""The evidence that a column holds payoffs."""


class Crossing:
    """How the labels of some columns meet."""

    def __init__(self, *columns: Column) -> None:
        found, self.size = columns[0].codes, math.prod(len(column.labels) for column in columns)
        for column in columns[1:]:
            found = found * len(column.labels) + column.codes
            found = found if found.max() < 4 * len(found) else np.unique_inverse(found)[1]
        repeats = (counts := np.bincount(found))[counts > 0]
        self.listed, self.runs = len(repeats), int(repeats.max())
        self.is_one_field = len({frozenset(column.labels) for column in columns}) == 1
        # Two players of one field need not meet themselves.
        is_whole = self.is_one_field and self.listed == math.perm(len(columns[0].labels), 2) > 2
        self.coverage = 1 if is_whole and len(columns) == 2 else self.listed / self.size
        self.is_even = self.coverage == 1 and repeats.min() == self.runs


def action_count(columns: Sequence[Column]) -> int:
    """How many of these columns are actions if the rest are payoffs; 0 if that cannot be."""
    if len(columns) < 3 or columns[-1].kind == cells.PAIR:
        return len(columns) - 1 if len(columns) > 2 and columns[-2].kind != cells.PAIR else 0
    return 2 if len(columns) == 3 else 0 if len(columns) % 2 else len(columns) // 2


def families(actions: Chosen, names: Sequence[str]) -> list[list[int]]:
    """The places of names, one for each player, that differ only in whom they name."""
    groups = dict[str, dict[int, int]]()
    for place, name in enumerate(names):
        if (named := titles.owner(tuple(c.title for c in actions), name)) and named[1]:
            groups.setdefault(named[1], {}).setdefault(named[0], place)
    return [[x[i] for i in sorted(x)] for x in groups.values() if len(x) == len(actions)]


def is_told(actions: Chosen, rest: Sequence[Column]) -> bool:
    """Whether the header sets the actions apart from the rest."""
    has_payoff = any(c.says(PAYOFF) for c in rest) and not any(c.says(PAYOFF) for c in actions)
    moves = {column.title: column for column in (*actions, *rest) if column.says(ACTION)}
    is_named = families(actions, [column.title for column in rest])
    return bool(has_payoff or is_named or tuple(moves.values()) == actions)


class Roles:
    """The evidence on the part that each column of a block plays."""

    def __init__(self, block: Block) -> None:
        self.block, self.top, self.count = block, block.top.cells, len(block.body)
        self.used, self.cross = (used := block.columns()), cache(Crossing)
        self.numeric = [column for column in used if not column.is_wordy]
        used = used[: used.index(self.numeric[-1]) + 1] if self.numeric else []
        has_index = self.top and len(used) > 3 and used[0].is_index
        used = used[bool(has_index and (self.count > 3 or not used[0].title)) :]
        count = action_count(used) if len(used) < _WIDEST or used[1].is_wordy else 0
        self.usual = () if any(c.is_wordy for c in used[count:]) else tuple(used[:count])
        """The actions, if the table has them and then the payoffs, and no more but notes."""
        rests = {x: [c for c in self.numeric if c not in x] for x in (self.usual, *self._crossed())}
        self.rests = {actions: rest for actions, rest in rests.items() if actions and rest}
        """For each choice of actions, the other columns of numbers."""

    def _crossed(self) -> Iterator[Chosen]:
        """Runs and payoffs of few values cross with actions too, so several orders are tried."""
        usable = [c for c in self.used if c.filled == self.count and len(self.used) < _WIDEST]
        usable = [c for c in usable if c.is_wordy or c.is_whole or len(set(c.head)) < 1000]
        factors = [c for c in usable if 1 < len(c.labels) <= (self.count + 1) // 2]
        first = sorted(factors, key=lambda column: not column.is_wordy)
        orders = [first[:n] + first[n + 1 :] for n in (len(first), 0, 1, 2, 3)]
        orders += [[c for c in factors if any(c.words < x.words for x in self.numeric)]]
        orders += [[c for c in first if not c.says(PAYOFF)], *(factors[n:] for n in range(12))]
        for order in dict.fromkeys(map(tuple, orders)):
            chosen = order[:1]
            for column in order[1:]:
                more = tuple(sorted((*chosen, column), key=self.used.index))
                adds = column.is_wordy and self.cross(*more).listed > self.cross(*chosen).listed
                if adds or self.cross(*more).coverage >= _MOST:
                    yield (chosen := more)

    def layout_evidence(self, actions: Chosen) -> float:
        """That the table lists these actions' profiles, and is no matrix."""
        first, count, wordy = self.used[0], self.count, sum(c.is_wordy for c in actions)
        is_usual, is_distinct = actions == self.usual, len(set(first.head)) == len(first.head)
        has_labels, crossing = first.is_wordy and is_distinct, self.cross(*actions)
        if is_usual and actions[1].is_wordy and (count > 1 or wordy > 1):
            # A player's name or an id may stand before a matrix's labels.
            is_prefix = count > 1 and (first.filled == 1 or (is_distinct and wordy == 1))
            is_crossed = has_labels and titles.in_common(self.top[1:], first.head) > 1
            return -SURE if is_prefix or is_crossed else LIKELY if has_labels else SURE
        is_full = crossing.is_even or (crossing.coverage >= _MOST and not has_labels)
        is_fair = first.filled == count and all(1 < len(c.labels) < count for c in actions)
        is_named = is_fair and (is_full or is_usual) and bool(first.title or not has_labels)
        is_worded = wordy > 1 and not (has_labels and first.head[0].isalpha())
        if is_worded or (is_named and is_told(actions, self.rests[actions])):
            return SURE
        is_long = is_usual and count >= 3 * len(self.used)
        if not (is_fair and is_full and (crossing.is_even or crossing.runs == 1 or is_long)):
            return -SURE
        is_titled = len({column.title.rstrip("0123456789") for column in self.used}) > 1
        is_titled |= any(c.is_wordy and c.place < self.numeric[-1].place for c in actions)
        if is_usual and crossing.size * (crossing.runs if is_titled else 1) == count:
            return LIKELY if is_titled and (crossing.runs == 1 or self._luck(actions) > 8) else 0.5
        bits = self._luck(actions) - 12 * has_labels - 8 * (not is_titled) - 4 * (not is_usual)
        return LIKELY if is_titled and bits > 20 else 0.5 if bits > 8 else -SURE

    def _luck(self, actions: Chosen) -> float:
        """How many bits of luck it would take for payoffs to fall in these columns' pattern."""
        choices = len({cell for column in self.numeric for cell in column.head[:200]})
        repeats = len(actions) * self.count - len({x for c in actions for x in c.labels})
        orders = min(math.lgamma(self.count + 1), self.count * math.log(self.cross(*actions).size))
        stand_out = all(c.is_whole for c in actions) > all(c.is_whole for c in self.numeric)
        return repeats * math.log2(max(choices, 2)) - orders / math.log(2) + 6 * stand_out

    def payee(self, actions: Chosen) -> tuple[Column, list[int]] | None:
        """In a melted table, the column that says whose payoff a line gives, and who is who."""
        others = (c for c in self.used if all(c.place != column.place for column in actions))
        for c in (c for c in others if len(set(c.head)) == len(actions)):
            is_asked = c.says(titles.PLAYER) and len(c.words) == 1
            named = families(actions, c.labels) * (is_asked or titles.says(c.head[0], PAYOFF))
            ranks = np.argsort(c.labels).tolist() * (is_asked and c.is_whole)
            order = match_labels(c.labels, [x.title for x in actions]) or [*named, ranks][0]
            if order and self.cross(*actions, c).coverage >= _MOST:
                return c, order
        return None

    def proposals(self) -> dict[tuple[Chosen, Chosen], float]:
        """The evidence for each choice of actions, and of payoffs in the players' order."""
        found = {}
        for actions, rest in self.rests.items():
            n, weights, melted = len(actions), dict[Column, int](), self.payee(actions) or ()
            for column in (rest := [c for c in rest if c not in melted]):
                weights[column] = self._weight(actions, column, weights)
            base = self._actions_evidence(actions, _ID in weights.values())
            named = [tuple(rest[i] for i in x) for x in families(actions, [c.title for c in rest])]
            named += [(c,) for c in rest if c.kind == cells.PAIR or (melted and len(rest) == 1)]
            singles = [column for column in rest if column.kind != cells.PAIR]
            choices = [*named, *islice(combinations(singles, n), 100), *zip(singles * (n == 2))]
            for paid in dict.fromkeys(_in_players_order(actions, choice) for choice in choices):
                least, places = min(map(weights.__getitem__, paid)), [c.place for c in paid]
                weight = base - sum(max(0, -w if c in paid else w) for c, w in weights.items())
                is_usual = paid == self.usual and not paid[0].words & actions[0].words
                # Columns such as P1 and P2 that come first and cross may well be the actions.
                if paid in named and not (is_usual and self.cross(*paid).is_even):
                    weight += 2 * n + 2 + (paid == named[0])
                elif actions == self.usual and len(paid) == len(rest):
                    weight += 3 if least > _SUSPECT and self.cross(*actions).runs == 1 else 1
                elif min(places) < actions[0].place < actions[-1].place < rest[-1].place:
                    weight -= 4 if max(places) > actions[-1].place else 1
                found[actions, paid] = weight + 3 * (least > _EXTRA and _are_alike(actions, paid))
        return found

    def _actions_evidence(self, actions: Chosen, has_runs: bool) -> float:
        crossing, numeric = self.cross(*actions), [c for c in actions if not c.is_wordy]
        # Payoffs of few values cross by chance, but seldom evenly.
        is_rivalled = any(self.cross(*x).is_even for x in self.rests if not set(x) <= set(actions))
        ignored = {c for chosen in self.rests for c in chosen if c.is_wordy} - set(actions)
        return (
            2 * (crossing.is_one_field and not numeric)
            + 2 * (_have_one_form(actions) + all(column.says(ACTION) for column in actions))
            + (actions[-1].place - actions[0].place < len(actions))
            - 2 * sum([crossing.coverage < 1, crossing.coverage < _MOST, 2 * (len(ignored) > 1)])
            - 2 * sum(self.cross(*actions, column).listed > crossing.listed for column in ignored)
            - sum([crossing.runs > 1 and not has_runs, 0 < len(numeric) < len(actions)])
            - 6 * (is_rivalled and len(numeric) == len(actions) and not crossing.is_even)
            - 4 * any(c.says(PAYOFF, COUNT) and not c.says(ACTION) for c in numeric)
            - 3 * any(len(column.labels) == self.count > 2 for column in actions)
        )

    def _weight(self, actions: Chosen, c: Column, before: dict[Column, int]) -> int:
        """The evidence that a column holds payoffs, given that of the columns before it."""
        numbers, rest, is_first = c.numbers, self.rests[actions], c.place < actions[0].place
        if len(rest) == 1 or c.says(PAYOFF) > c.says(SPREAD):
            return _NAMED if c.says(PAYOFF) else _PLAIN
        is_run = len(set(c.head)) == self.cross(*actions).runs > 1 == self.cross(*actions, c).runs
        if is_run or (c.is_index and (is_first or self.count > 9)):
            return _ID if is_first or numbers.max() > 1 or c.says(COUNT) else _SUSPECT
        is_count = c.is_whole and numbers.min() >= 5 and not _is_rate(actions, c)
        is_known = c.says(SPREAD, ASIDE, *[COUNT, NAME] * c.is_whole) and not min(numbers) < 0
        if is_known or (is_count and any(_is_rate(actions, column) for column in rest)):
            return _EXTRA
        # An error or a share follows a larger number, and a count follows a fraction.
        earlier = [column for column, weight in before.items() if weight > _EXTRA and self.top]
        size = max((max(0.5, *abs(column.numbers)) for column in earlier), default=-1)
        is_small = 4 * numbers.max() <= size or (size >= 1 and abs(numbers.sum() - 1) < 1e-3)
        is_error = is_small and not c.is_whole and numbers.min() >= 0
        is_suspect = is_error or (is_count and earlier and not earlier[0].is_whole)
        return _SUSPECT if is_suspect else _PLAIN * (not any(x.says(PAYOFF) for x in rest))


def _have_one_form(columns: Chosen) -> bool:
    words = [column.words for column in columns]
    is_terse = all(len(column.title) == 1 for column in columns)
    return is_terse or (bool(set.intersection(*words)) and len(set(map(len, words))) == 1)


def _in_players_order(actions: Chosen, paid: Chosen) -> Chosen:
    named = {c: x[0] for c in paid if (x := titles.owner(tuple(a.title for a in actions), c.title))}
    places, others = {i: c for c, i in named.items()}, (c for c in paid if c not in named)
    is_clear = len(paid) > 1 and len(places) == len(named)
    return tuple(places.get(i) or next(others) for i in range(len(paid))) if is_clear else paid


def _are_alike(actions: Chosen, paid: Chosen) -> bool:
    """Titles of one form, a constant sum, or each player's payoffs the mirror of the other's."""
    is_constant = np.ptp(sum(column.numbers for column in paid)) < 1e-9 * np.ptp(paid[0].numbers)
    is_mirrored = np.array_equal(paid[0].numbers, opposites(actions, paid[-1]))
    return len(paid) > 1 and bool(_have_one_form(paid) or is_constant or is_mirrored)


def opposites(actions: Chosen, column: Column) -> Floats:
    """For each line, the column's number in the line whose actions are in reverse, or NaN."""
    profiles = list(zip(*(c.head for c in actions), strict=True))
    numbers = dict(zip(profiles, column.numbers, strict=True))
    return np.array([numbers.get(profile[::-1], np.nan) for profile in profiles])


def _is_rate(actions: Chosen, c: Column) -> bool:
    found = opposites(actions, c)
    return len({*found[found == found]}) > 2 and margins.constant_sum(c.numbers, found) is not None
