"""A learner's kernels, run between guard bands of known numbers that show any stray write."""

from typing import Any, NamedTuple

import numpy as np

from gamesim.errors import GamesimError
from gamesim.learners.agent import Agent
from gamesim.learners.base import ACT, STRATEGY, UPDATE
from gamesim.native import streams
from gamesim.native.compiled import prototype
from gamesim.support.arrays import Floats

# Any unlikely number would do. It is not NaN, because adding to a NaN would leave no trace.
_GUARD_VALUE = 0.318309886
_MIN_GUARD_LENGTH = 1024

_CURES = {
    "state": "Make Plan.state longer.",
    "memo": "Raise Plan.memo_size.",
    "constants": "Keep whatever changes in the state.",
}


class _GuardedArray:
    """An array with a guard band on each side.

    Attributes:
        values: The array itself, without the bands.
        address: That of its first item.
    """

    def __init__(self, values: Floats) -> None:
        guard_length = _MIN_GUARD_LENGTH + 2 * len(values)
        guard = np.full(guard_length, _GUARD_VALUE)
        whole = np.concatenate([guard, values, guard])

        self._guard_before = whole[:guard_length]
        self.values = whole[guard_length:-guard_length]
        self._guard_after = whole[-guard_length:]
        # NumPy does not promise the address of an empty view, so this counts from the whole.
        self.address = whole.ctypes.data + whole.itemsize * guard_length

    def stray_index(self) -> int | None:
        """The lowest index outside the array that was written to, or None."""
        changed_before = np.flatnonzero(self._guard_before != _GUARD_VALUE)
        if len(changed_before):
            return int(changed_before[0]) - len(self._guard_before)

        changed_after = np.flatnonzero(self._guard_after != _GUARD_VALUE)
        if len(changed_after):
            return len(self.values) + int(changed_after[0])
        return None


class ActOutput(NamedTuple):
    """What a learner wrote in one round. Whatever it left unwritten is NaN."""

    action: Floats
    strategy: Floats
    memo: Floats


class GuardedLearner:
    """Steps an agent's plan with guarded arrays, of exactly the sizes that the engine gives it."""

    def __init__(self, agent: Agent) -> None:
        seed = np.random.SeedSequence(0)
        self._plan = agent.plan
        self._rng = streams.state(seed)
        self._failures: list[BaseException] = []
        self._instance = agent.plan.start(seed, self._failures)

        size = agent.setting.size
        action_size = 1 if isinstance(agent.setting.space, int) else size
        feedback_size = size if agent.algorithm.feedback == "full" else 1
        # The keys are the names of the kernels' arguments, as findings show them.
        self._arrays = {
            "constants": _GuardedArray(self._instance.constants),
            "state": _GuardedArray(self._instance.state),
            "memo": _GuardedArray(np.zeros(agent.plan.memo_size)),
            "action": _GuardedArray(np.zeros(action_size)),
            "feedback": _GuardedArray(np.zeros(feedback_size)),
            "out": _GuardedArray(np.zeros(size)),
        }

    def act(self, t: int) -> ActOutput:
        """Call the kernels `act` and `strategy` for round t."""
        action = self._arrays["action"]
        strategy = self._arrays["out"]
        memo = self._arrays["memo"]
        for array in (action, strategy, memo):
            array.values[:] = np.nan

        rounds = np.array([float(t)])
        eta = self._plan.eta(rounds)[0]
        spread = self._plan.spread(rounds)[0]
        self._call("act", ACT, self._rng.ctypes.data, t, eta, spread, action.address, memo.address)
        self._call("strategy", STRATEGY, strategy.address)
        return ActOutput(action.values.copy(), strategy.values.copy(), memo.values.copy())

    def update(self, memo: Floats, costs: Any, origin: int, now: int) -> int:
        """Call the kernel `update`, and return what it returns."""
        guarded_memo = self._arrays["memo"]
        feedback = self._arrays["feedback"]
        guarded_memo.values[:] = memo
        feedback.values[:] = costs
        return self._call("update", UPDATE, guarded_memo.address, feedback.address, origin, now)

    def stray_write(self) -> str | None:
        """Describe a write that the learner had no right to make, if there has been one."""
        for name, array in self._arrays.items():
            index = array.stray_index()
            if index is not None:
                problem = f"It wrote to {name}[{index}], but the length is {len(array.values)}."
                return f"{problem} {_CURES[name]}" if name in _CURES else problem

        constants = self._arrays["constants"].values
        if not np.array_equal(constants, self._instance.constants, equal_nan=True):
            return f"It changed its constants, which players share. {_CURES['constants']}"
        return None

    def _call(self, name: str, signature: str, *arguments: Any) -> int:
        """Call a kernel with the constants, the state, and then `arguments`."""
        kernel = getattr(self._instance, name)
        if getattr(kernel, "signature", signature) != signature:
            raise GamesimError(f"Plan.{name} must be a function marked @kernel({name.upper()}).")

        function = prototype(signature)(kernel.address)
        constants = self._arrays["constants"].address
        state = self._arrays["state"].address
        status: int = function(constants, state, *arguments)

        if status >= 0:
            return status
        if self._failures:
            raise self._failures.pop()
        raise GamesimError(f"{name} returned -1.")
