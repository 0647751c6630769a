"""The one way to decide among the readings of a table.

A reader is a function of a `Trial`. Wherever the table allows several values of an option, it
gives the evidence for each to `Trial.choose`, and goes on with the best. `decide` then reads the
table again with each near rival as a user would, so that only readings that hold are ever named.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from gamesim.errors import GamesimError, Notice

CLEAR, LIKELY, SURE = 2.0, 3.0, 8.0
"""Leads in evidence. Below CLEAR the user is asked, and at LIKELY a notice names the rival."""
_NEAR = 4.0
_RIVALS_TRIED = 6

Options = dict[str, Any]
Value = TypeVar("Value")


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


@dataclass
class Trial:
    """One pass over a table. `options` has a key for each that the user could give."""

    options: Options
    notices: list[str] = field(default_factory=list)
    forks: list[_Fork] = field(default_factory=list)

    def choose(
        self,
        option: str,
        doubt: str,
        evidence: Mapping[Value, float],
        spelt: Callable[[Value], Options] | None = None,
    ) -> Value:
        """The value given, or else the best. `spelt` gives the options that stand for a value."""
        given: Value | None = self.options.get(option)
        if given is not None:
            return given
        best = max(evidence, key=evidence.__getitem__)
        for value, weight in evidence.items():
            if value != best and evidence[best] - weight < _NEAR and option in self.options:
                taken, rival = (spelt(v) if spelt else {option: v} for v in (best, value))
                self.forks.append(_Fork(evidence[best] - weight, doubt, taken, rival))
        return best

    def choose_flag(self, option: str, doubt: str, evidence: float) -> bool:
        return self.choose(option, doubt, {False: 0.0, True: evidence})

    def nearest_forks(self) -> list[_Fork]:
        return sorted(self.forks, key=lambda fork: fork.lead)[:_RIVALS_TRIED]


def decide(read: Callable[[Trial], Reading[Value]], options: Options) -> tuple[Value, list[str]]:
    """The clear winner with its notices, or an error that lists the readings which hold."""

    def advice(changes: Iterable[Options], *known: Reading[Value]) -> list[str]:
        found, said = list(known), []
        for change in changes:
            trial = Trial(options | change)
            try:
                reading = read(trial)
            except GamesimError:
                continue
            is_new = not any(np.array_equal(reading.numbers, old.numbers) for old in found)
            if is_new and change.keys() <= options.keys():
                start = ", ".join(f"{number:g}" for number in reading.numbers.flat[:3])
                said.append(f"{_spelt(_settled(trial) | change)} for {reading.shape.format(start)}")
                found.append(reading)
        return said

    trial = Trial(dict(options))
    try:
        best = read(trial)
    except GamesimError as error:
        cures = advice([*getattr(error, "cures", ()), *(f.rival for f in trial.nearest_forks())])
        hint = f" Mend the file, or give {', or '.join(cures)}." if cures else ""
        raise GamesimError(f"{error}{hint}") from None
    close = [fork for fork in trial.nearest_forks() if fork.lead < CLEAR]
    if rivals := advice((fork.rival for fork in close), best):
        listed = ", or ".join(advice([_settled(trial)]) + rivals)
        raise GamesimError(f"{'; '.join(dict.fromkeys(f.doubt for f in close))}. Give {listed}.")
    for fork in trial.nearest_forks()[len(close) :][:2]:
        for rival in advice([fork.rival], best):
            said = f"Read with {_spelt(fork.taken)}, though {fork.doubt}: give {rival}."
            trial.notices.append(Notice(said, "other-reading"))
    return best.result, list(dict.fromkeys(trial.notices))


def _settled(trial: Trial) -> Options:
    """The options that leave no question open in this reading."""
    return {k: v for fork in trial.forks if fork.lead < CLEAR for k, v in fork.taken.items()}


def _spelt(options: Options) -> str:
    texts = (
        str(v).lower().removesuffix(".0") if isinstance(v, bool | float) else v
        for v in options.values()
    )
    return " and ".join(f"{name}={text}" for name, text in zip(options, texts, strict=True))
