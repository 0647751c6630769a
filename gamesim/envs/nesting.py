"""Tools for environments that wrap other environments."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from typing import Any, Protocol

import gymnasium
from gymnasium.vector import VectorEnv
from pettingzoo import AECEnv, ParallelEnv

_ENVIRONMENT_TYPES = (ParallelEnv, AECEnv, gymnasium.Env, VectorEnv)


class ParallelEnvLike(Protocol):
    """Stands for `ParallelEnv` in overloads, since type checkers see PettingZoo as untyped."""

    agents: list[Any]

    def step(self, actions: Any, /) -> tuple[Any, ...]: ...


class ForwardsMaxCycles:
    """A mixin for wrappers. Without it, setting `max_cycles` would not reach the environment."""

    @property
    def max_cycles(self) -> int:
        """The rounds in an episode. A change holds from the next reset."""
        return self.unwrapped.max_cycles  # type: ignore[attr-defined]

    @max_cycles.setter
    def max_cycles(self, rounds: int) -> None:
        self.unwrapped.max_cycles = rounds  # type: ignore[attr-defined]


def layers(env: Any) -> Iterator[Any]:
    """Yield `env` and every environment inside it, outermost first.

    Wrappers keep the inner environment under many different names, and vector environments keep
    a list, so this searches all attributes.
    """
    pending = deque([env])
    seen = {id(env)}
    while pending:
        layer = pending.popleft()
        yield layer

        for value in vars(layer).values():
            candidates = value if isinstance(value, list | tuple) else [value]
            for candidate in candidates:
                if isinstance(candidate, _ENVIRONMENT_TYPES) and id(candidate) not in seen:
                    seen.add(id(candidate))
                    pending.append(candidate)
