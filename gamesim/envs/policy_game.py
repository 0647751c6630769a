"""A PettingZoo environment as a game: players pick policies, and an episode is a round."""

from __future__ import annotations

import inspect
import os
import threading
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

import cloudpickle
import numpy as np
from numpy.typing import ArrayLike
from pettingzoo import AECEnv, ParallelEnv

from gamesim.errors import GamesimError, unknown_name
from gamesim.games.simulated import SimulatedGame
from gamesim.support.arrays import as_count

_OPTIONAL_PARAMETERS = ("rng", "info", "agent", "action_space")
"""What a policy may ask for beside the observation."""

EnvMaker = Callable[[], ParallelEnv | AECEnv]
Policy = tuple[Callable[..., Any], tuple[str, ...]]
"""A function or a class, and the optional parameters that it has.

It is a plain tuple because its form is part of the game's fingerprint, which checkpoints store.
"""
PoliciesByAgent = dict[Any, dict[Any, Policy]]
"""For each agent, its policies by label."""
Actor = Callable[[Any, Any], Any]
"""A policy that is ready for one episode: a function from an observation and an info."""


def policy_game(
    make_env: EnvMaker,
    policies: Mapping[Any, object],  # Not Callable, which mypy misses in a dict of unlike ones.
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
        >>> policies = {
        ...     "rock": lambda observation: 0,
        ...     "random": lambda observation, rng: rng.integers(3),
        ... }
        >>> make_env = lambda: gs.parallel_env("shapley", max_cycles=5)
        >>> gs.policy_game(make_env, policies).actions
        [['rock', 'random'], ['rock', 'random']]
    """
    if not callable(make_env):
        raise GamesimError(
            "make_env must be a function that makes a new environment, since episodes may run "
            f"side by side; got {make_env!r:.80}."
        )

    env_pool = _EnvPool()
    with env_pool.borrow(make_env) as env:
        agents = list(getattr(env, "possible_agents", ()))
        if not name:
            name = getattr(env, "metadata", {}).get("name", "policy game")
    if not agents:
        raise GamesimError("The environment needs possible_agents: they are the game's players.")

    policies_by_agent = _policies_by_agent(policies, agents)
    max_steps = as_count(max_steps, "max_steps")
    simulator = _CloudpickledPartial(
        _play_episode, env_pool, make_env, policies_by_agent, max_steps
    )
    labels = [list(own_policies) for own_policies in policies_by_agent.values()]
    return SimulatedGame(labels, simulator, payoff_range, clip=clip, players=agents, name=name)


class _CloudpickledPartial(partial[Any]):
    """A partial that any process pool can take, though plain pickle refuses lambdas."""

    def __reduce__(self) -> tuple[Any, ...]:
        pickled = cloudpickle.dumps((self.func, *self.args))
        return _unpickle_partial, (pickled,)


@lru_cache(maxsize=4)
def _unpickle_partial(pickled: bytes) -> _CloudpickledPartial:
    """This is cached so that a worker keeps its pool of environments from one call to the next."""
    return _CloudpickledPartial(*cloudpickle.loads(pickled))


@dataclass
class _ProcessEnvs:
    """The environments of a pool that belong to one process."""

    idle: list[Any] = field(default_factory=list)
    ids_in_use: set[int] = field(default_factory=set)
    lock: Any = field(default_factory=threading.Lock)


class _EnvPool:
    """Environments for reuse. Each serves one episode at a time, and never leaves its process."""

    def __init__(self) -> None:
        # A forked worker inherits this object, and must not use its parent's environments.
        self._by_process: dict[int, _ProcessEnvs] = {}
        weakref.finalize(self, _close_idle, self._by_process)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy starts empty."""
        return _EnvPool, ()

    @contextmanager
    def borrow(self, make_env: EnvMaker) -> Iterator[Any]:
        """Lend an idle environment, or a new one if none is idle."""
        envs = self._by_process.setdefault(os.getpid(), _ProcessEnvs())

        # The lock also covers `make_env`, since libraries such as pygame expect one at a time.
        with envs.lock:
            env = envs.idle.pop() if envs.idle else make_env()
            if not isinstance(env, ParallelEnv | AECEnv):
                raise GamesimError(
                    f"make_env() must return a PettingZoo environment, got {env!r:.80}."
                )
            if id(env.unwrapped) in envs.ids_in_use:
                raise GamesimError("make_env() must make a new environment each time it is called.")
            envs.ids_in_use.add(id(env.unwrapped))

        try:
            yield env
        except BaseException:
            env.close()  # It may be in any state, so it is not used again.
            raise
        finally:
            envs.ids_in_use.remove(id(env.unwrapped))
        envs.idle.append(env)


def _close_idle(by_process: dict[int, _ProcessEnvs]) -> None:
    envs = by_process.get(os.getpid())
    if envs is not None:
        for env in envs.idle:
            env.close()


def _play_episode(
    env_pool: _EnvPool,
    make_env: EnvMaker,
    policies_by_agent: PoliciesByAgent,
    max_steps: int,
    profile: tuple[Any, ...],
    rng: np.random.Generator,
) -> list[float]:
    """The game's simulator: each agent's undiscounted return under the policies in `profile`."""
    agents = list(policies_by_agent)
    with env_pool.borrow(make_env) as env:
        env_seed, *space_seeds = rng.integers(2**31, size=1 + len(agents)).tolist()
        reset_output = env.reset(seed=env_seed)

        actors = {}
        for agent, label, space_seed in zip(agents, profile, space_seeds, strict=True):
            policy = policies_by_agent[agent][label]
            actors[agent] = _make_actor(policy, env, agent, rng, space_seed)

        if isinstance(env, AECEnv):
            rewards_by_step = _aec_rewards(env, actors)
        else:
            observations, infos = reset_output
            rewards_by_step = _parallel_rewards(env, actors, observations, infos)

        returns = dict.fromkeys(agents, 0.0)
        for step, rewards in enumerate(rewards_by_step, 1):
            if step > max_steps:
                raise GamesimError(
                    f"the episode is still going after {max_steps:,} steps. Give the environment "
                    "a time limit, or raise max_steps."
                )
            for agent, reward in rewards.items():
                returns[agent] += float(reward)
    return list(returns.values())


def _parallel_rewards(
    env: Any, actors: dict[Any, Actor], observations: Any, infos: Any
) -> Iterator[dict[Any, Any]]:
    """Play a parallel environment to its end, and yield each step's rewards by agent."""
    while env.agents:
        actions = {
            agent: actors[agent](observations[agent], infos.get(agent, {})) for agent in env.agents
        }
        observations, rewards, _, _, infos = env.step(actions)
        yield rewards


def _aec_rewards(env: Any, actors: dict[Any, Actor]) -> Iterator[dict[Any, Any]]:
    """Play an AEC environment to its end, and yield each turn's reward by agent."""
    for agent in env.agent_iter():
        observation, reward, terminated, truncated, info = env.last()
        yield {agent: reward}

        if terminated or truncated:
            env.step(None)
        else:
            env.step(actors[agent](observation, info))


def _make_actor(policy: Policy, env: Any, agent: Any, rng: Any, space_seed: int) -> Actor:
    function_or_class, parameters = policy

    arguments = {}
    if "rng" in parameters:
        arguments["rng"] = rng
    if "agent" in parameters:
        arguments["agent"] = agent
    if "action_space" in parameters:
        arguments["action_space"] = env.action_space(agent)
        arguments["action_space"].seed(space_seed)

    act = partial(_as_function(function_or_class), **arguments)
    if "info" in parameters:
        return lambda observation, info: act(observation, info=info)
    return lambda observation, info: act(observation)


def _as_function(policy: Any) -> Any:
    """The policy itself, or a new instance if it is a class."""
    return policy() if inspect.isclass(policy) else policy


def _policies_by_agent(policies: Any, agents: list[Any]) -> PoliciesByAgent:
    """Check the argument `policies`, in either of its forms."""
    if not isinstance(policies, Mapping):
        raise GamesimError(f"policies must map names to policies, got {policies!r:.80}.")

    is_by_agent = any(isinstance(value, Mapping) for value in policies.values())
    if not is_by_agent:
        policies = dict.fromkeys(agents, policies)

    unknown = policies.keys() - set(agents)
    if unknown:
        raise unknown_name("agent", next(iter(unknown)), map(str, agents))
    for agent in agents:
        if not isinstance(policies.get(agent), Mapping) or not policies[agent]:
            raise GamesimError(f"The agent {agent!r} needs a mapping of names to policies.")

    checked: PoliciesByAgent = {}
    for agent in agents:
        checked[agent] = {
            label: (policy, _optional_parameters_of(policy, label))
            for label, policy in policies[agent].items()
        }
    return checked


def _optional_parameters_of(policy: Any, label: Any) -> tuple[str, ...]:
    """Find what a policy asks for beside the observation, and check that it needs nothing else."""
    try:
        signature = inspect.signature(_as_function(policy))
        after_observation = list(signature.parameters)[1:]
        parameters = tuple(name for name in after_observation if name in _OPTIONAL_PARAMETERS)
        signature.bind(None, **dict.fromkeys(parameters))
    except ValueError:
        return ()  # A compiled function may not show its parameters.
    except TypeError as error:
        raise GamesimError(
            f"The policy {label!r} must be a function of the observation, and optionally of "
            f"{', '.join(_OPTIONAL_PARAMETERS)}; or a class of such, made with no arguments "
            f"({error})."
        ) from None
    return parameters
