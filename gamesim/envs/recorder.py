"""The analysis of a run, for play by anyone's agents in one of our environments."""

import secrets
from typing import Any, overload
from weakref import ref

import gymnasium
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, VectorEnv, VectorWrapper
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils.wrappers import BaseParallelWrapper, BaseWrapper

from gamesim.envs.nesting import ForwardsCycles, Parallel, layers
from gamesim.envs.parallel import GameEnv
from gamesim.envs.recording.log import Log, Table
from gamesim.envs.recording.remote import RemoteTables
from gamesim.envs.vector.copies import Copies
from gamesim.errors import GamesimError
from gamesim.results.result import Result

# Not a WeakValueDictionary, whose callbacks run amid any step and would swallow an interrupt.
_ORIGINALS: "dict[str, ref[_Wrapper]]" = {}


class Recorder:
    """Wraps one of our environments, and gives the result of `simulate` for anyone's play in it.

    It is an environment of the same kind as the one it wraps, which may be under other wrappers.
    It records the actions as the game received them. Its episodes, end to end, make one run.

    Round a vector environment it gives one result for all the copies. So does a recorder that
    never plays itself, for the copies made of it in this process, as SuperSuit makes them.

    Args:
        env: From `parallel_env`, `aec_env`, `seat_env` or `vector_env`, or a Gymnasium vector
            environment of such.
        weights: Of the rounds: `uniform`, or an expression in t, which counts across episodes.
        refine: Also reweight up to 64 blocks of the play, for `result.refined`.
        **analysis: Options of the game's analysis, as in `simulate`, such as `budget`.

    Examples:
        >>> env = gs.Recorder(gs.parallel_env("prisoners_dilemma", max_cycles=10))
        >>> observations, infos = env.reset(seed=0)
        >>> while env.agents:
        ...     step = env.step(dict.fromkeys(env.agents, 1))
        >>> env.result().cce_gap
        0.0
    """

    _log: Log
    _of_copies: Log | None = None

    @overload
    def __new__(
        cls, env: Parallel, *, weights: str = ..., refine: bool = ..., **analysis: float
    ) -> "ParallelRecorder": ...
    @overload
    def __new__(
        cls, env: gymnasium.Env, *, weights: str = ..., refine: bool = ..., **analysis: float
    ) -> "SeatRecorder": ...
    @overload
    def __new__(
        cls, env: VectorEnv, *, weights: str = ..., refine: bool = ..., **analysis: float
    ) -> "VectorRecorder": ...
    @overload
    def __new__(
        cls, env: AECEnv, *, weights: str = ..., refine: bool = ..., **analysis: float
    ) -> "TurnsRecorder": ...
    def __new__(cls, env: Any = None, **arguments: Any) -> "Recorder":
        if cls is Recorder:
            kinds = [kind for kind in _Wrapper.__subclasses__() if isinstance(env, kind.wraps)]
            if not kinds:
                raise _not_ours(env)
            cls = kinds[0]
        return object.__new__(cls)

    def result(self) -> Result:
        """The figures of all play so far. Play can go on afterwards."""
        return (self._log if self._log.has_rounds else self._of_copies or self._log).result()


class _Wrapper(Recorder, ForwardsCycles):
    wraps: type

    def __init__(self, env: Any, *, weights: str = "uniform", refine: bool = True, **analysis: Any):
        if isinstance(self, RecordConstructorArgs):
            RecordConstructorArgs.__init__(self, weights=weights, refine=refine, **analysis)
        super().__init__(env)  # type: ignore[call-arg]
        self._log = Log(self._tables(env), weights, bool(refine), analysis)
        self._key = secrets.token_hex()
        for key in [key for key, original in _ORIGINALS.copy().items() if original() is None]:
            _ORIGINALS.pop(key, None)
        _ORIGINALS[self._key] = ref(self)

    def _tables(self, env: Any) -> list[Table]:
        tables: list[Table] = [each for each in layers(env) if isinstance(each, GameEnv | Copies)]
        if not tables:
            raise _not_ours(env)
        return tables

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_of_copies": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A copy that is made before any play also reports to its original."""
        vars(self).update(state)
        original = _ORIGINALS.get(self._key, lambda: None)()
        if original is not None and not self._log.has_rounds:
            original._of_copies = original._of_copies or original._log.blank()
            self._log.pass_on_to(original._of_copies)


class ParallelRecorder(_Wrapper, BaseParallelWrapper):
    """A `Recorder` that is a PettingZoo parallel environment."""

    wraps = ParallelEnv


class TurnsRecorder(_Wrapper, BaseWrapper):
    """A `Recorder` that is a PettingZoo AEC environment."""

    wraps = AECEnv


class SeatRecorder(_Wrapper, gymnasium.Wrapper, RecordConstructorArgs):
    """A `Recorder` that is a Gymnasium environment."""

    wraps = gymnasium.Env


class VectorRecorder(_Wrapper, VectorWrapper):
    """A `Recorder` that is a Gymnasium vector environment."""

    wraps = VectorEnv
    _remote: RemoteTables | None = None

    @property
    def autoreset_mode(self) -> AutoresetMode:
        """As the wrapped environment says. TorchRL looks for it here."""
        return self.metadata["autoreset_mode"]

    def _tables(self, env: Any) -> list[Table]:
        if isinstance(env.unwrapped, AsyncVectorEnv):
            self._remote = RemoteTables(env.unwrapped)
            return [self._remote]
        return super()._tables(env)

    def step(self, actions: Any) -> Any:
        """Step every copy."""
        if self._remote:
            self._remote.fetch_now_and_then()
        return self.env.step(actions)

    def result(self) -> Result:
        """The figures of all the copies' play so far. Play can go on afterwards."""
        if self._remote:
            self._remote.fetch()
        return super().result()

    def close(self, **options: Any) -> None:
        """Close the copies. What they played is kept."""
        try:
            if self._remote:
                self._remote.fetch()
        finally:
            self.env.close(**options)


def _not_ours(env: object) -> GamesimError:
    return GamesimError(
        "A Recorder needs the game behind the environment, so it wraps gs.parallel_env, "
        "gs.aec_env, gs.seat_env, gs.vector_env or a Gymnasium vector environment of those; got "
        f"{env!r:.80}. For another library's, record one environment and vectorise copies of that."
    )
