"""Samples of feedback on their way into an info: as a list, or as arrays of a fixed size.

Tianshou and TorchRL batch an info by turning each of its `items()` into an array, which a list of
changing length defeats. So there alone, a list comes as an equal one with a fixed array form.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from gamesim import limits
from gamesim.support.arrays import Floats, as_count

Info = dict[str, Any]
ROWS = 8


class DelayedPayoff(NamedTuple):
    """One sample of feedback, as `info["feedback"]` lists it.

    Attributes:
        origin: The step that earned it, counting from 1.
        payoff: A number, or with full feedback an array.

    Examples:
        >>> env = gs.seat_env("biased_rps", learner="fixed", options={"action": 0})
        >>> observation, info = env.reset()
        >>> env.step(1)[4]["feedback"]
        [DelayedPayoff(origin=1, payoff=25.0)]
    """

    origin: int
    payoff: Any


class Schema:
    """What one agent's infos may hold: lists of samples, by their payoffs' width, and counts."""

    def __init__(self, widths: Mapping[str, int], counts: Iterable[str]) -> None:
        self.widths, self.counts = dict(widths), set(counts)
        self.announced: set[str] | None = None
        self.fixed: set[str] | None = None
        """The keys that TorchRL took from a reset's info, after which it refuses any other."""

    def __deepcopy__(self, memo: object) -> "Schema":
        return self


class Listing(dict[str, Any]):
    """An info that holds lists of samples. Only its `items()` differ from a plain dict's."""

    __slots__ = ("schema",)
    schema: Schema

    def items(self) -> Any:
        schema, entries = self.schema, self._entries()
        for key in schema.widths.keys() & entries.keys():
            entries[key] = _Rows(entries[key])
            entries[key].schema, entries[key].width = schema, schema.widths[key]
        return entries.items()

    def _entries(self) -> Info:
        fixed = self.schema.fixed
        return {key: self[key] for key in self if fixed is None or key in fixed}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ({**self},), (None, {"schema": self.schema})


class Opening(Listing):
    """A PettingZoo reset's info. Its `items()` also show, blank, the keys that steps will add.

    TorchRL keeps only the keys that it finds there. They cannot be real entries, since SuperSuit
    lays a reset's info over that of the last step.
    """

    __slots__ = ()

    def _entries(self) -> Info:
        schema = self.schema
        entries: Info = {key: [] for key in schema.widths}
        entries |= dict.fromkeys(sorted(schema.counts), 0) | {**self}
        schema.announced = set(entries)
        return entries


def listing(entries: Info, schema: Schema, kind: type[Listing] = Listing) -> Listing:
    info = kind(entries)
    info.schema = schema
    return info


class _Rows(list[DelayedPayoff]):
    """As an array: rows of origin and payoff, then zeros. The last row sums any that overflow."""

    schema: Schema
    width: int

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        rows = np.zeros((ROWS, 1 + self.width), dtype)
        for place, (origin, payoff) in enumerate(self):
            row = rows[min(place, ROWS - 1)]
            row[0] = origin
            row[1:] += payoff
        return rows

    def __dlpack__(self, **options: Any) -> Any:
        self.schema.fixed = self.schema.announced
        return self.__array__().__dlpack__(**options)

    def __dlpack_device__(self) -> Any:
        return np.zeros(0).__dlpack_device__()


def as_slots(slots: int | None) -> int | None:
    if slots is None:
        return None
    count = as_count(slots, "slots")
    require_slots(count, 1)
    return count


def require_slots(count: int, width: int) -> None:
    """Refuse more slots of `width` payoffs than fit twice: a step's infos, and the last step's."""
    n_bytes = 2 * count * (8 + 8 * width + 1)  # an origin, the payoffs and a mask
    limits.require_memory(f"Infos with {count:,} slots", n_bytes, "Give fewer slots.")


def masked_info(samples: list[DelayedPayoff], slots: int, shape: tuple[int, ...] = ()) -> Info:
    """The first samples as arrays of a fixed size, with zeros in the empty slots."""
    origins, payoffs = np.zeros(slots, np.int64), np.zeros((slots, *shape))
    for slot, sample in enumerate(samples[:slots]):
        origins[slot], payoffs[slot] = sample
    return {
        "feedback_origin": origins,
        "feedback_payoff": payoffs,
        "feedback_mask": np.arange(slots) < len(samples),
        "waiting": max(len(samples) - slots, 0),
        "missing": 0,
    }
