"""The one way to decide among the readings of a table.

A reader is a function of a `Trial`. Wherever the table allows several values of an option, it
gives the evidence for each to `Trial.choose`, and goes on with the best. `decide` then reads the
table again with each near rival as a user would, so that only readings that hold are ever named.
"""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from gamesim.errors import GamesimError, Notice

CLEAR, LIKELY, SURE = 2.0, 3.0, 8.0
"""Leads in evidence. Below CLEAR the user is asked, and at LIKELY a notice names the rival."""
_NEAR, _RIVALS_TRIED = 4.0, 8

Options = dict[str, Any]
Value = TypeVar("Value")
_Spelling = Callable[[Any], Options] | None


class Mistake(GamesimError):
    """An error that some options may cure. `decide` tries them, and advises those that do."""

    def __init__(self, message: str, *cures: Options) -> None:
        super().__init__(message)
        self.cures = cures


class Reading(NamedTuple, Generic[Value]):
    result: Value
    shape: str
    """In words, such as "a 2x3 game ({}, ...)". The first numbers go in the braces."""
    numbers: np.ndarray
    """Two readings with equal numbers are one."""


class _Fork(NamedTuple):
    lead: float
    doubt: str
    taken: Options
    rival: Options


class Trial:
    """One pass over a table. `options` has a key for each that the user could give."""

    def __init__(self, options: Options) -> None:
        self.options, self.notices, self.forks = dict(options), list[str](), list[_Fork]()

    def choose(
        self, option: str, doubt: str, evidence: Mapping[Value, float], spelt: _Spelling = None
    ) -> Value:
        """The value given, or else the best. `spelt` gives the options that stand for a value."""
        if self.options.get(option) is not None:
            return self.options[option]
        best = max(evidence, key=evidence.__getitem__)
        for value, weight in evidence.items():
            if value != best and evidence[best] - weight < _NEAR and option in self.options:
                taken, rival = (spelt(v) if spelt else {option: v} for v in (best, value))
                self.forks.append(_Fork(evidence[best] - weight, doubt, taken, rival))
        self.forks.sort(key=lambda fork: fork.lead)
        return best


def decide(read: Callable[[Trial], Reading[Value]], options: Options) -> tuple[Value, list[str]]:
    """The clear winner with its notices, or an error that lists the readings which hold."""

    def advice(changes: Iterable[Options], *known: Reading[Value]) -> str:
        found, said = list(known), []
        for change in [x for x in changes if x.keys() <= options.keys()][:_RIVALS_TRIED]:
            with suppress(GamesimError):
                new = read(trial := Trial(options | change))
                if not any(np.array_equal(new.numbers, old.numbers) for old in found):
                    start = ", ".join(f"{number:g}" for number in new.numbers.flat[:3])
                    said += [f"{_spelt(_settled(trial) | change)} for {new.shape.format(start)}"]
                    found.append(new)
        return ", or ".join(said)

    try:
        best = read(trial := Trial(options))
    except GamesimError as error:
        cures = advice([*getattr(error, "cures", ()), *(fork.rival for fork in trial.forks)])
        raise GamesimError(f"{error}" + f" Mend the file, or give {cures}." * bool(cures)) from None
    close = [fork for fork in trial.forks if fork.lead < CLEAR]
    if rivals := advice((fork.rival for fork in close), best):
        doubts = "; ".join(dict.fromkeys(fork.doubt for fork in close))
        raise GamesimError(f"{doubts}. Give {advice([_settled(trial)])}, or {rivals}.")
    for fork in trial.forks[len(close) :][:2]:
        if rival := advice([fork.rival], best):
            said = f"Read with {_spelt(fork.taken)}, though {fork.doubt}: give {rival}."
            trial.notices.append(Notice(said, "other-reading"))
    return best.result, list(dict.fromkeys(trial.notices))


def _settled(trial: Trial) -> Options:
    """The options that leave no question open in this reading."""
    return {k: v for fork in trial.forks if fork.lead < CLEAR for k, v in fork.taken.items()}


def _spelt(options: Options) -> str:
    pairs = (f"{k}={v if isinstance(v, str) else str(v).lower()}" for k, v in options.items())
    return " and ".join(pair.removesuffix(".0") for pair in pairs)
