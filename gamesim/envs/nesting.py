"""Environments inside environments, whoever wrote the layers between."""

from collections.abc import Iterator
from typing import Any, Protocol

import gymnasium
from gymnasium.vector import VectorEnv
from pettingzoo import AECEnv, ParallelEnv

_KINDS = ParallelEnv, AECEnv, gymnasium.Env, VectorEnv


class Parallel(Protocol):
    """A parallel environment, for type checkers, to which PettingZoo's classes are untyped."""

    agents: list[Any]

    def step(self, actions: Any, /) -> tuple[Any, ...]: ...


class ForwardsCycles:
    """A base for wrappers, on which setting an attribute would otherwise do nothing."""

    @property
    def max_cycles(self) -> int:
        """The rounds in an episode. A change holds from the next reset."""
        return self.unwrapped.max_cycles  # type: ignore[attr-defined]

    @max_cycles.setter
    def max_cycles(self, rounds: int) -> None:
        self.unwrapped.max_cycles = rounds  # type: ignore[attr-defined]


def layers(env: Any) -> Iterator[Any]:
    """`env` and every environment within. Wrappers keep theirs under many names, so try all."""
    pending, seen = [env], {id(env)}
    for layer in pending:
        yield layer
        for value in vars(layer).values():
            for inner in value if isinstance(value, list | tuple) else [value]:
                if isinstance(inner, _KINDS) and id(inner) not in seen:
                    seen.add(id(inner))
                    pending.append(inner)
