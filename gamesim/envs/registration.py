"""The Gymnasium id of `seat_env`, and how `gymnasium.make_vec` chooses its kind of copies."""

from typing import Any

import gymnasium
from gymnasium.envs.registration import EnvSpec

_SEAT_ID = "gamesim/Seat-v0"


def register_seat_env() -> None:
    if _SEAT_ID in gymnasium.registry:
        return

    gymnasium.register(
        _SEAT_ID,
        entry_point="gamesim.envs.seat:seat_env",
        vector_entry_point="gamesim.envs.vector.seats:VectorSeatEnv",
    )
    spec = gymnasium.spec(_SEAT_ID)
    kwargs = _SpecKwargs()
    kwargs.spec = spec
    spec.kwargs = kwargs


class _SpecKwargs(dict[str, Any]):
    """The `kwargs` of our spec, which let `make_vec` fall back on a vector of single environments.

    Once a spec has a vector entry point, `make_vec` refuses `wrappers`, `vector_kwargs` and a time
    limit, and it offers no hook. But it first makes a deep copy of the spec, calls `update` on the
    copy's `kwargs` with the caller's arguments, and then calls `pop` for each of its own. So this
    dict sees every argument. When it sees one that our compiled copies cannot take, it removes
    the vector entry point from that copy of the spec.
    """

    spec: EnvSpec | None = None
    _vector_kwargs: dict[str, Any] | None = None
    """What `make_vec` will give to the vector of single environments."""

    def pop(self, key: str, *default: Any) -> Any:
        value = super().pop(key, *default)

        if key in ("wrappers", "vector_kwargs") and value:
            self._use_single_environments()
        if key == "vectorization_mode":
            mode = getattr(value, "value", value)  # It may be text or a `VectorizeMode`.
            if mode in ("sync", "async"):
                self._use_single_environments()

        if key == "vector_kwargs":
            self._vector_kwargs = dict(value)
            return self._vector_kwargs
        return value

    def update(self, *mappings: Any, **entries: Any) -> None:
        super().update(*mappings, **entries)

        if "max_episode_steps" in self or "disable_env_checker" in self or self.get("render_mode"):
            self._use_single_environments()

        # Single environments take no `autoreset_mode`, so it goes to the vector that holds them.
        is_native = self.spec is not None and self.spec.vector_entry_point is not None
        if not is_native and self._vector_kwargs is not None and "autoreset_mode" in self:
            self._vector_kwargs["autoreset_mode"] = super().pop("autoreset_mode")

    def _use_single_environments(self) -> None:
        if self.spec is not None:
            self.spec.vector_entry_point = None
