"""Adapters that let Tianshou and TorchRL batch our infos. Nothing else needs this file.

An info is a dict whose "feedback" is a list of samples, and the list's length changes from step
to step. That suits a program that reads the info, but not these two libraries:

1. Both turn each of an info's `items()` into an array, which must keep one shape.
2. TorchRL's PettingZoo wrapper learns an info's keys from the `items()` of the reset's info. But
   our reset infos must be empty, because SuperSuit lays them over the infos of the last step.
3. Having learned the keys, TorchRL refuses any other.

Users hand our environments straight to these libraries, so the infos themselves have to adapt.
They are dicts with one deliberate oddity: `items()` disagrees with the contents. Indexing, `len`,
`keys()`, `values()` and `==` all see the real entries.

The adapters do not help under a wrapper that copies infos into plain dicts, or with a PyTorch from
before late 2024, whose `torch.tensor` does not take DLPack. The masked form (`slots=`) works there.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from gamesim.envs.feedback import DelayedPayoff, Info
from gamesim.support.arrays import Floats

_ARRAY_ROWS = 8
"""The rows in the array of a list of samples. It is a convention, which the manual states."""


class InfoAdapter:
    """Adapts the infos of one agent, and knows which keys they may hold.

    Attributes:
        list_widths: For each key that holds a list of samples, the numbers in a sample's payoff.
        count_keys: The keys that hold a count.
        announced_keys: The keys that a reset's `items()` last showed, if it was ever called.
        allowed_keys: The only keys that `items()` may show. It is None, which allows all, until
            TorchRL is seen to read an info.
    """

    def __init__(self, list_widths: Mapping[str, int], count_keys: Iterable[str]) -> None:
        self.list_widths = dict(list_widths)
        self.count_keys = set(count_keys)
        self.announced_keys: set[str] | None = None
        self.allowed_keys: set[str] | None = None

    def adapt(self, entries: Info) -> Info:
        """Adapt the info of a step, or of a Gymnasium reset."""
        info = BatchableInfo(entries)
        info.adapter = self
        return info

    def adapt_pettingzoo_reset(self, entries: Info) -> Info:
        info = TorchRLResetInfo(entries)
        info.adapter = self
        return info

    def include_keys_of(self, inner: Info) -> None:
        """For a wrapper: take on the keys of the wrapped environment's info, if that is adapted."""
        if isinstance(inner, BatchableInfo):
            self.list_widths = inner.adapter.list_widths | self.list_widths
            self.count_keys |= inner.adapter.count_keys

    def __deepcopy__(self, memo: object) -> InfoAdapter:
        """Copies of an info share its adapter, so that reading a copy also sets `allowed_keys`."""
        return self


class BatchableInfo(dict[str, Any]):
    """For Tianshou and TorchRL: an info whose `items()` give each list a fixed array form."""

    __slots__ = ("adapter",)
    adapter: InfoAdapter

    def items(self) -> Any:
        entries = self._entries_to_batch()
        for key, width in self.adapter.list_widths.items():
            if key in entries:
                samples = _BatchableSamples(entries[key])
                samples.adapter = self.adapter
                samples.width = width
                entries[key] = samples
        return entries.items()

    def _entries_to_batch(self) -> Info:
        allowed = self.adapter.allowed_keys
        return {key: self[key] for key in self if allowed is None or key in allowed}

    def __reduce__(self) -> tuple[Any, ...]:
        """By default, pickle and copy would take the entries from `items()`."""
        slot_state = (None, {"adapter": self.adapter})
        return type(self), ({**self},), slot_state


class TorchRLResetInfo(BatchableInfo):
    """For TorchRL: a reset's info whose `items()` also show, blank, the keys that steps add."""

    __slots__ = ()

    def _entries_to_batch(self) -> Info:
        entries: Info = {key: [] for key in self.adapter.list_widths}
        for key in sorted(self.adapter.count_keys):
            entries[key] = 0
        for key in self:
            entries[key] = self[key]

        self.adapter.announced_keys = set(entries)
        return entries


class _BatchableSamples(list[DelayedPayoff]):
    """A list of samples whose array always has the shape (_ARRAY_ROWS, 1 + width).

    A row holds a sample's origin and then its payoff, and unused rows are zero. If there are too
    many samples, the last row holds the newest origin and the sum of the remaining payoffs. So the
    payoffs in the array always add up to those in the list.
    """

    adapter: InfoAdapter
    width: int

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        rows = np.zeros((_ARRAY_ROWS, 1 + self.width), dtype)
        for index, (origin, payoff) in enumerate(self):
            row = rows[min(index, _ARRAY_ROWS - 1)]
            row[0] = origin
            row[1:] += payoff
        return rows

    def __dlpack__(self, **options: Any) -> Any:
        # `torch.tensor` reads the list through DLPack, whereas Tianshou uses NumPy. So this call
        # is our sign that TorchRL is reading, and that it will refuse keys not announced to it.
        self.adapter.allowed_keys = self.adapter.announced_keys
        return self.__array__().__dlpack__(**options)

    def __dlpack_device__(self) -> Any:
        return np.zeros(0).__dlpack_device__()
