"""A PettingZoo environment as a game: players pick policies, and an episode is a round."""

import inspect
import os
import threading
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any

import cloudpickle
import numpy as np
from numpy.typing import ArrayLike
from pettingzoo import AECEnv, ParallelEnv

from gamesim.errors import GamesimError, unknown_name
from gamesim.games.simulated import SimulatedGame
from gamesim.support.arrays import as_count

_OFFERED = ("rng", "info", "agent", "action_space")

EnvMaker = Callable[[], ParallelEnv | AECEnv]
Policy = tuple[Callable[..., Any], tuple[str, ...]]
"""A function or a class, and what it asks for beside the observation."""
Menus = dict[Any, dict[Any, Policy]]


def policy_game(
    make_env: EnvMaker,
    policies: Mapping[Any, object],  # mypy sees no `Callable` in a dict of unlike functions
    *,
    payoff_range: ArrayLike | None = None,
    clip: bool = False,
    max_steps: int = 100_000,
    name: str | None = None,
) -> SimulatedGame:
    """Make a game in which each agent picks a named policy, and is paid its episode's return.

    A policy is a function from an observation to an action. It is also given whichever of these
    it has a parameter for: `rng` (the episode's NumPy generator), `action_space` (the agent's,
    seeded for the episode), `info` (which may hold an action mask) and `agent` (its name). For a
    policy with a memory give a class with `__call__`; each agent gets a new one each episode.

    Args:
        make_env: Makes a new PettingZoo environment, parallel or AEC. Environments are reused
            within a process, one episode at a time, so `reset(seed=...)` must start one afresh.
        policies: A dict from names to policies for all agents, or such a dict for each agent.
        payoff_range: That of an episode's undiscounted return, for all players or a pair each.
            Leave it out if it is not known.
        clip: Clip and count a return outside the range, where otherwise it is an error.
        max_steps: An episode with more steps, or in an AEC environment more turns, is an error.
        name: The game's name; by default the environment's.

    Returns:
        A game whose players are the environment's `possible_agents`.

    Examples:
        >>> policies = {"rock": lambda seen: 0, "random": lambda seen, rng: rng.integers(3)}
        >>> make_env = lambda: gs.parallel_env("shapley", max_cycles=5)
        >>> gs.policy_game(make_env, policies).actions
        [['rock', 'random'], ['rock', 'random']]
    """
    if not callable(make_env):
        raise GamesimError(
            "make_env must be a function that makes a new environment, since episodes may run "
            f"side by side; got {make_env!r:.80}."
        )
    stock = _Stock()
    with stock.borrowed(make_env) as env:
        agents = list(getattr(env, "possible_agents", ()))
        name = name or getattr(env, "metadata", {}).get("name", "policy game")
    if not agents:
        raise GamesimError("The environment needs possible_agents: they are the game's players.")
    menus = _menus(policies, agents)
    simulator = _Portable(_episode, stock, make_env, menus, as_count(max_steps, "max_steps"))
    labels = [list(menu) for menu in menus.values()]
    return SimulatedGame(labels, simulator, payoff_range, clip=clip, players=agents, name=name)


class _Portable(partial[Any]):
    """Crosses to any process pool, though plain pickle refuses most makers of environments."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (cloudpickle.dumps((self.func, *self.args)),)


@lru_cache(maxsize=4)
def _unpacked(packed: bytes) -> _Portable:
    """Cached, so that a worker keeps its environments from one call to the next."""
    return _Portable(*cloudpickle.loads(packed))


class _Stock:
    """Idle environments. Each is lent to one episode at a time, and never leaves its process."""

    def __init__(self) -> None:
        self._by_process: dict[int, tuple[list[Any], set[int], Any]] = {}
        weakref.finalize(self, _close_idle, self._by_process)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Stock, ()

    @contextmanager
    def borrowed(self, make_env: EnvMaker) -> Iterator[Any]:
        idle, lent, lock = self._by_process.setdefault(os.getpid(), ([], set(), threading.Lock()))
        with lock:  # also while making one, which libraries such as pygame do not expect twice
            env = idle.pop() if idle else make_env()
            if not isinstance(env, ParallelEnv | AECEnv):
                raise GamesimError(
                    f"make_env() must return a PettingZoo environment, got {env!r:.80}."
                )
            if id(env.unwrapped) in lent:
                raise GamesimError("make_env() must make a new environment each time it is called.")
            lent.add(id(env.unwrapped))
        try:
            yield env
        except BaseException:
            env.close()  # it may be in any state
            raise
        finally:
            lent.remove(id(env.unwrapped))
        idle.append(env)


def _close_idle(by_process: dict[int, Any]) -> None:
    for env in by_process.get(os.getpid(), [[]])[0]:
        env.close()


def _episode(
    stock: _Stock,
    make_env: EnvMaker,
    menus: Menus,
    max_steps: int,
    profile: tuple[Any, ...],
    rng: np.random.Generator,
) -> list[float]:
    with stock.borrowed(make_env) as env:
        env_seed, *space_seeds = rng.integers(2**31, size=1 + len(menus)).tolist()
        start = env.reset(seed=env_seed)
        actors = {
            agent: _actor(menus[agent][label], env, agent, rng, seed)
            for agent, label, seed in zip(menus, profile, space_seeds, strict=True)
        }
        returns = dict.fromkeys(menus, 0.0)
        steps = _turns(env, actors) if isinstance(env, AECEnv) else _rounds(env, actors, *start)
        for count, rewards in enumerate(steps, 1):
            if count > max_steps:
                raise GamesimError(
                    f"the episode is still going after {max_steps:,} steps. Give the environment "
                    "a time limit, or raise max_steps."
                )
            for agent, reward in rewards.items():
                returns[agent] += float(reward)
    return list(returns.values())


def _rounds(env: Any, actors: dict[Any, Any], observations: Any, infos: Any) -> Iterator[Any]:
    while env.agents:
        actions = {who: actors[who](observations[who], infos.get(who, {})) for who in env.agents}
        observations, rewards, _, _, infos = env.step(actions)
        yield rewards


def _turns(env: Any, actors: dict[Any, Any]) -> Iterator[Any]:
    for agent in env.agent_iter():
        observation, reward, terminated, truncated, info = env.last()
        yield {agent: reward}
        env.step(None if terminated or truncated else actors[agent](observation, info))


def _actor(policy: Policy, env: Any, agent: Any, rng: Any, seed: int) -> Callable[[Any, Any], Any]:
    """A policy, ready for one episode, as a function of the observation and the info."""
    given, wanted = policy
    offered = {"rng": rng, "agent": agent}
    if "action_space" in wanted:
        offered["action_space"] = env.action_space(agent)
        offered["action_space"].seed(seed)
    act = partial(_instance(given), **{key: offered[key] for key in wanted if key != "info"})
    if "info" in wanted:
        return lambda observation, info: act(observation, info=info)
    return lambda observation, info: act(observation)


def _instance(policy: Any) -> Any:
    return policy() if inspect.isclass(policy) else policy


def _menus(policies: Any, agents: list[Any]) -> Menus:
    if not isinstance(policies, Mapping):
        raise GamesimError(f"policies must map names to policies, got {policies!r:.80}.")
    if not any(isinstance(menu, Mapping) for menu in policies.values()):
        policies = dict.fromkeys(agents, policies)
    for agent in policies.keys() - set(agents):
        raise unknown_name("agent", agent, map(str, agents))
    for agent in agents:
        if not (isinstance(policies.get(agent), Mapping) and policies[agent]):
            raise GamesimError(f"The agent {agent!r} needs a mapping of names to policies.")
    return {
        agent: {label: (rule, _wanted(rule, label)) for label, rule in policies[agent].items()}
        for agent in agents
    }


def _wanted(policy: Any, label: Any) -> tuple[str, ...]:
    try:
        signature = inspect.signature(_instance(policy))
        wanted = tuple(name for name in list(signature.parameters)[1:] if name in _OFFERED)
        signature.bind(None, **dict.fromkeys(wanted))
    except ValueError:  # compiled functions may not show their parameters
        return ()
    except TypeError as error:
        raise GamesimError(
            f"The policy {label!r} must be a function of the observation, and optionally of "
            f"{', '.join(_OFFERED)}; or a class of such, made with no arguments ({error})."
        ) from None
    return wanted
