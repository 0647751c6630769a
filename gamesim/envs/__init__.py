"""PettingZoo and Gymnasium. Importing this registers the Gymnasium id "gamesim/Seat-v0"."""

from typing import Any

import gymnasium


class _Arguments(dict[str, Any]):
    """Sends `make_vec` to single environments when it is given what a native one cannot take.

    Gymnasium would refuse wrappers, `vector_kwargs` or a time limit once there is a vector entry
    point. It first passes them all through its own copy of these arguments.
    """

    spec: gymnasium.envs.registration.EnvSpec | None = None

    def pop(self, key: str, *default: Any) -> Any:
        value = super().pop(key, *default)
        if key in ("wrappers", "vector_kwargs") and value and self.spec:
            self.spec.vector_entry_point = None
        return value

    def update(self, *given: Any, **more: Any) -> None:
        super().update(*given, **more)
        for_make = self.keys() & {"max_episode_steps", "disable_env_checker"}
        if self.spec and (for_make or self.get("render_mode")):
            self.spec.vector_entry_point = None


if "gamesim/Seat-v0" not in gymnasium.registry:
    gymnasium.register(
        "gamesim/Seat-v0",
        entry_point="gamesim.envs.seat:seat_env",
        vector_entry_point="gamesim.envs.vector.seats:VectorSeatEnv",
    )
    _arguments, _spec = _Arguments(), gymnasium.spec("gamesim/Seat-v0")
    _arguments.spec, _spec.kwargs = _spec, _arguments
