"""From the samples that land in a step of all the copies, to their infos."""

import math
from collections.abc import Callable
from functools import partial
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gamesim.envs.feedback import DelayedPayoff, Info
from gamesim.envs.player import Player
from gamesim.envs.vector.loop import fill_slots
from gamesim.support.arrays import Floats, Ints

Flags = NDArray[np.bool_]


class Shown(NamedTuple):
    """Arrays by copy, then by user. A copy that `is_present` has an info in this step."""

    origins: Ints
    payoffs: Floats
    waiting: Ints
    missing: Ints
    is_present: Flags
    is_playing: Flags
    is_last: Flags

    def only(self, copies: Flags) -> "Shown":
        return self.reset(~copies)._replace(is_present=copies)

    def reset(self, copies: Flags) -> "Shown":
        """With the info of a reset for some of the copies."""
        arrays: list[Any] = [array.copy() for array in self]
        for array in (*arrays[:4], *arrays[5:]):
            array[copies] = 0
        return Shown(*arrays)

    def masked(self, shaped: Callable[[Any], Any]) -> Info:
        origins, payoffs = self.origins, self.payoffs
        if self.is_last.any():  # no action follows, so what lands now counts as missing
            origins, payoffs = origins.copy(), payoffs.copy()
            origins[self.is_last], payoffs[self.is_last] = 0, 0.0
        arrays = {
            "feedback_origin": origins,
            "feedback_payoff": payoffs,
            "feedback_mask": origins > 0,
            "waiting": self.waiting,
            "missing": self.missing,
        }
        masks = {f"_{key}": self.is_present.copy() for key in arrays}
        return {key: shaped(array) for key, array in arrays.items()} | masks

    def listed(self) -> Info:
        """For one user: what Gymnasium makes of the single environments' lists."""
        is_playing, is_last = self.is_present & self.is_playing, self.is_present & self.is_last
        if not is_playing.any():
            return {}
        infos: Info = {"feedback": None, "_feedback": is_playing}
        if not is_last.any():
            return _Unlisted(infos, partial(self._lists, is_playing.copy()))
        infos["feedback"] = feedback = self._lists(is_playing)
        infos["closing_feedback"] = np.where(is_last, feedback, np.array(None))
        for copy in np.flatnonzero(is_last):
            feedback[copy] = []
        masks = {"_closing_feedback": is_last, "_missing": is_last.copy()}
        return infos | {"missing": self.missing[:, 0] * is_last} | masks

    def _lists(self, is_playing: Flags) -> NDArray[np.object_]:
        mask = self.origins[:, 0] > 0
        origins, payoffs = self.origins[:, 0][mask].tolist(), self.payoffs[:, 0][mask]
        pairs = zip(origins, payoffs.tolist() if payoffs.ndim == 1 else payoffs, strict=True)
        samples = [*map(tuple.__new__, repeat(DelayedPayoff), pairs)]
        ends = np.cumsum(mask.sum(axis=1)).tolist()
        lists = np.fromiter(map(samples.__getitem__, map(slice, [0, *ends], ends)), object)
        lists[~is_playing] = None
        return lists


class _Unlisted(dict[str, Any]):
    """Infos whose lists are made on first use: they cost more than the step, and few read them."""

    def __init__(self, infos: Info, make: Callable[[], object] | None = None) -> None:
        super().__init__(infos)
        self._make = make

    def _filled(self) -> "_Unlisted":
        if self._make:
            dict.__setitem__(self, "feedback", self._make())
            self._make = None
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, ([*self.items()],)


def _filling(method: Callable[..., Any]) -> Callable[..., Any]:
    return lambda infos, *given, **more: method(infos._filled(), *given, **more)


for _name in (
    *("__getitem__", "__setitem__", "__delitem__", "__iter__", "__repr__", "__eq__", "__ne__"),
    *("__or__", "__ror__", "__ior__", "get", "items", "values", "copy", "update", "clear"),
    *("pop", "popitem", "setdefault"),
):
    setattr(_Unlisted, _name, _filling(getattr(dict, _name)))


class Slots:
    """A row is a user of a copy. With no fixed count of slots, a step has as many as it needs."""

    def __init__(self, count: int, users: list[Player], revealed: int | None) -> None:
        self._shape, self._fixed = (count, len(users)), users[0].slots
        self._sample_shape = () if revealed is None else (revealed,)
        self._width = revealed or 1
        self._landed = self._waiting = np.zeros((0, 2), np.int64), np.zeros((0, self._width))
        self._heard, self._earlier = np.zeros(self._shape, np.int64), np.zeros(len(users), np.int64)

    def room_for(self, letters: int) -> tuple[Ints, Floats, Ints]:
        """Where the loop writes what lands: rows with origins, feedback, and each row's count."""
        if len(self._landed[0]) < letters:
            self._landed = np.empty((letters, 2), np.int64), np.empty((letters, self._width))
        self._counts = np.zeros(self._shape, np.int64)
        return *self._landed, self._counts

    def clear(self, copies: Flags) -> None:
        self._earlier += self._heard[copies].sum(axis=0)
        self._heard[copies] = 0
        self._drop_waiting(copies)

    def _drop_waiting(self, copies: Flags) -> None:
        stays = ~copies[self._waiting[0][:, 0] // self._shape[1]]
        self._waiting = self._waiting[0][stays], self._waiting[1][stays]

    def heard(self) -> Ints:
        return self._earlier + self._heard.sum(axis=0)

    def blank(self, copies: Flags) -> Shown:
        shape, nobody = (*self._shape, self._fixed or 1), np.zeros_like(copies)
        origins, payoffs = np.zeros(shape, np.int64), np.zeros((*shape, *self._sample_shape))
        waiting, missing = np.zeros((2, *self._shape), np.int64)
        return Shown(origins, payoffs, waiting, missing, copies, nobody, nobody)

    def show(self, count: int, resting: Flags, is_at_end: Flags, rounds: int) -> Shown:
        landed, samples = self._landed[0][:count], self._landed[1][:count]
        if len(self._waiting[0]):
            landed = np.concatenate([self._waiting[0], landed])
            samples = np.concatenate([self._waiting[1], samples])
        slots, rows = self._fixed or max(int(self._counts.max()), 1), math.prod(self._shape)
        origins, payoffs = np.zeros((rows, slots), np.int64), np.zeros((rows, slots, self._width))
        placed, waiting = np.zeros((2, *self._shape), np.int64)
        left = fill_slots(landed, samples, origins, payoffs, placed.ravel(), waiting.ravel())
        if self._fixed:
            self._waiting = landed[:left].copy(), samples[:left].copy()
        is_last, missing = is_at_end & ~resting, np.zeros(self._shape, np.int64)
        if is_last.any():
            placed[is_last] = waiting[is_last] = 0
            missing[is_last] = rounds - self._heard[is_last]
            self._drop_waiting(is_last)
        self._heard += placed
        shape = *self._shape, slots
        filled = origins.reshape(shape), payoffs.reshape(*shape, *self._sample_shape)
        return Shown(*filled, waiting, missing, resting | True, ~resting, is_last)
