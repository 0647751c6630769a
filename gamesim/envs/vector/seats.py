"""The vector entry point of `gamesim/Seat-v0`: one seat at each of many tables."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from numpy.typing import NDArray

from gamesim.envs.feedback import Info
from gamesim.envs.player import Observation
from gamesim.envs.seat import seat_env
from gamesim.envs.vector.copies import Copies, Step
from gamesim.envs.vector.environments import set_spaces
from gamesim.envs.vector.slots import Shown
from gamesim.errors import GamesimError

_KEPT_ACTIONS = 2**22
_ACTIONS_A_CALL = 32  # as much memory as the Python objects that keep one call


class VectorSeatEnv(Copies):
    """It takes the arguments of `seat_env`.

    `envs`, `call`, `get_attr` and the like need single environments. The first use of one makes
    those, replays the calls since the last seeded reset in them, and leaves all play to them.
    """

    def __init__(
        self, num_envs: int = 1, autoreset_mode: AutoresetMode | str = "NextStep", **arguments: Any
    ) -> None:
        single = seat_env(**arguments)
        if single.render_mode:
            raise TypeError("Only single environments render; use vectorization_mode='sync'.")
        user = single.table.players[single.seat]
        super().__init__(
            single.table, num_envs, autoreset_mode, [user], single._seats, single._keeps
        )
        set_spaces(self, user.action_space, user.observation_space)
        self._arguments = arguments
        self._singles: SyncVectorEnv | None = None
        self._history: list[tuple[str, dict[str, Any]]] | None = []

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None
    ) -> tuple[Observation, Info]:
        if self._singles is not None:
            return self._singles.reset(seed=seed, options=options)  # type: ignore[arg-type]
        shown, mask = super().reset(seed=seed, options=options), (options or {}).get("reset_mask")
        seeds = [each.seed if each and not each.number else None for each in self._episodes]
        if mask is None and None not in seeds:
            self._history = []
        options = None if mask is None else {"reset_mask": np.array(mask)}
        self._remember("reset", seed=seeds, options=options)
        return shown

    def step(self, actions: Any) -> Step:
        if self._singles is not None:
            return self._singles.step(actions)
        step = super().step(actions)
        self._remember("step", actions=np.array(actions))
        return step

    def _remember(self, name: str, **arguments: Any) -> None:
        if self._history is not None:
            self._history.append((name, arguments))
            if len(self._history) * (self._actions.size + _ACTIONS_A_CALL) > _KEPT_ACTIONS:
                self._history = None

    def _handed_over(self) -> SyncVectorEnv:
        if self._singles is None:
            if self._history is None or self.watchers:
                raise GamesimError(
                    "These copies are recorded, or have played too long, to become single "
                    "environments. Make them with vectorization_mode='sync'."
                )
            singles = SyncVectorEnv(
                [lambda: gymnasium.make("gamesim/Seat-v0", **self._arguments)] * self.num_envs,
                autoreset_mode=self.autoreset_mode,
            )
            for name, arguments in self._history:
                getattr(singles, name)(**arguments)
            self._singles, self._history = singles, None
        return self._singles

    @property
    def envs(self) -> list[gymnasium.Env[Any, Any]]:
        return self._handed_over().envs

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        return self._handed_over().call(name, *arguments, **keywords)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        self._handed_over().set_attr(name, values)

    def __getattr__(self, name: str) -> Any:
        if name not in ("env_fns", "copy", "observation_mode"):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return getattr(self._handed_over(), name)

    @property  # type: ignore[misc]
    def np_random(self) -> tuple[np.random.Generator, ...]:  # type: ignore[override]
        return self.call("np_random")

    @property
    def np_random_seed(self) -> tuple[int, ...]:  # type: ignore[override]
        if self._singles is not None or None in self._episodes:
            return self.call("np_random_seed")
        return tuple(episode.seed for episode in self._episodes if episode)

    def render(self) -> tuple[Any, ...]:
        return (None,) * self.num_envs

    def _shaped(self, by_user: NDArray[Any]) -> NDArray[Any]:
        return by_user[:, 0]

    def _infos(self, shown: Shown) -> Info:
        return super()._infos(shown) if self._users[0].slots else shown.listed()
