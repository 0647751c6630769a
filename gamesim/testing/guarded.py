"""A learner's kernels, run between guard bands of known numbers that show any stray write."""

from typing import Any

import numpy as np

from gamesim.errors import GamesimError
from gamesim.learners.agent import Agent
from gamesim.learners.base import ACT, STRATEGY, UPDATE
from gamesim.native import streams
from gamesim.native.compiled import prototype
from gamesim.support.arrays import Floats

_MARK = 0.318309886  # finite, because adding to a NaN would leave no trace
_GUARD = 1024

_CURES = {
    "state": "Make Plan.state longer.",
    "memo": "Raise Plan.memo_size.",
    "constants": "Keep whatever changes in the state.",
}


class _Guarded:
    def __init__(self, values: Floats) -> None:
        self._reach = _GUARD + 2 * len(values)
        guard = np.full(self._reach, _MARK)
        self._whole = np.concatenate([guard, values, guard])
        self.inside = self._whole[self._reach : -self._reach]
        self.address = self._whole.ctypes.data + 8 * self._reach

    def stray(self) -> int | None:
        """An index outside the array that was written to."""
        for start in (-self._reach, len(self.inside)):
            guard = self._whole[self._reach + start :][: self._reach]
            if (guard != _MARK).any():
                return start + int((guard != _MARK).argmax())
        return None


class GuardedLearner:
    """Steps a plan with arrays of the very sizes that the engine gives it."""

    def __init__(self, agent: Agent) -> None:
        plan, setting, seed = agent.plan, agent.setting, np.random.SeedSequence(0)
        is_full = agent.algorithm.feedback == "full"
        self._failures: list[BaseException] = []
        self._plan, self._rng = plan, streams.state(seed)
        self._instance = instance = plan.start(seed, self._failures)
        self._arrays = {
            "constants": _Guarded(instance.constants),
            "state": _Guarded(instance.state),
            "memo": _Guarded(np.zeros(plan.memo_size)),
            "action": _Guarded(np.zeros(1 if isinstance(setting.space, int) else setting.size)),
            "feedback": _Guarded(np.zeros(setting.size if is_full else 1)),
            "out": _Guarded(np.zeros(setting.size)),
        }

    def act(self, t: int) -> tuple[Floats, Floats, Floats]:
        """The action, the strategy and the memo. What the learner leaves unwritten is NaN."""
        action, out, memo = (self._arrays[name] for name in ("action", "out", "memo"))
        action.inside[:] = out.inside[:] = memo.inside[:] = np.nan
        now = np.array([float(t)])
        steps = self._plan.eta(now)[0], self._plan.spread(now)[0]
        self._call("act", ACT, self._rng.ctypes.data, t, *steps, action.address, memo.address)
        self._call("strategy", STRATEGY, out.address)
        return action.inside.copy(), out.inside.copy(), memo.inside.copy()

    def update(self, memo: Floats, costs: Any, origin: int, now: int) -> int:
        kept, feedback = self._arrays["memo"], self._arrays["feedback"]
        kept.inside[:], feedback.inside[:] = memo, costs
        return self._call("update", UPDATE, kept.address, feedback.address, origin, now)

    def stray_write(self) -> str | None:
        """A write that the learner had no right to make, in words."""
        for name, array in self._arrays.items():
            if (index := array.stray()) is not None:
                size, cure = len(array.inside), _CURES.get(name, "")
                return f"It wrote to {name}[{index}], but the length is {size}. {cure}".strip()
        constants = self._arrays["constants"].inside
        if not np.array_equal(constants, self._instance.constants, equal_nan=True):
            return f"It changed its constants, which players share. {_CURES['constants']}"
        return None

    def _call(self, name: str, signature: str, *arguments: Any) -> int:
        kernel = getattr(self._instance, name)
        if getattr(kernel, "signature", signature) != signature:
            raise GamesimError(f"Plan.{name} must be a function marked @kernel({name.upper()}).")
        leading = self._arrays["constants"].address, self._arrays["state"].address
        status: int = prototype(signature)(kernel.address)(*leading, *arguments)
        if status < 0:
            raise self._failures.pop() if self._failures else GamesimError(f"{name} returned -1.")
        return status
