"""PettingZoo and Gymnasium. Importing this registers the Gymnasium id "gamesim/Seat-v0"."""

from typing import Any

import gymnasium


class _Arguments(dict[str, Any]):
    """Sends `make_vec` to single environments when it is given what a native one cannot take.

    Gymnasium would refuse wrappers, `vector_kwargs` or a time limit once there is a vector entry
    point. It first passes them all through its own copy of these arguments.
    """

    spec: gymnasium.envs.registration.EnvSpec | None = None
    _vector_kwargs: dict[str, Any] | None = None
    """What `make_vec` will give to the vector of single environments."""

    def pop(self, key: str, *default: Any) -> Any:
        value = super().pop(key, *default)
        if key in ("wrappers", "vector_kwargs") and value:
            self._use_single_environments()
        if key == "vectorization_mode" and getattr(value, "value", value) in ("sync", "async"):
            self._use_single_environments()
        if key == "vector_kwargs":
            self._vector_kwargs = dict(value)
            return self._vector_kwargs
        return value

    def update(self, *given: Any, **more: Any) -> None:
        super().update(*given, **more)
        if self.keys() & {"max_episode_steps", "disable_env_checker"} or self.get("render_mode"):
            self._use_single_environments()
        is_native = self.spec is not None and self.spec.vector_entry_point is not None
        if not is_native and self._vector_kwargs is not None and "autoreset_mode" in self:
            self._vector_kwargs["autoreset_mode"] = super().pop("autoreset_mode")

    def _use_single_environments(self) -> None:
        if self.spec is not None:
            self.spec.vector_entry_point = None


if "gamesim/Seat-v0" not in gymnasium.registry:
    gymnasium.register(
        "gamesim/Seat-v0",
        entry_point="gamesim.envs.seat:seat_env",
        vector_entry_point="gamesim.envs.vector.seats:VectorSeatEnv",
    )
    _arguments, _spec = _Arguments(), gymnasium.spec("gamesim/Seat-v0")
    _arguments.spec, _spec.kwargs = _spec, _arguments
