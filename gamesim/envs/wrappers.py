"""Delays on the rewards of anyone's PettingZoo or Gymnasium environment."""

from collections.abc import Mapping
from typing import Any

import gymnasium
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils.wrappers import BaseParallelWrapper, BaseWrapper

from gamesim.delays import Delay, DelayStream, delays_for
from gamesim.delays.delay import as_delay
from gamesim.envs.account import Account, Balance
from gamesim.envs.feedback import Episode, as_slots, next_episode
from gamesim.errors import GamesimError, unknown_name
from gamesim.support.streams import Purpose


def delay_rewards(env: Any, delay: Any, *, at_end: str = "flush", slots: int | None = None) -> Any:
    """`env`, with the reward of an agent's step t paid in its step t + d - 1.

    `info["feedback"]` lists what lands as (origin step, reward). `delay` is one for all agents, a
    list in the order of `possible_agents`, or a dict by agent.

    at_end: `flush` what is in flight into an agent's last step, or `drop` it.
    slots: give the samples as masked arrays of this fixed size instead of a list.
    """
    for kind, wrapper in (
        (ParallelEnv, DelayedParallel),
        (AECEnv, DelayedTurns),
        (gymnasium.Env, DelayedGymnasium),
    ):
        if isinstance(env, kind):
            return wrapper(env, delay, at_end, slots)
    raise GamesimError(
        f"Expected a PettingZoo or Gymnasium environment, got {type(env).__name__}. Wrap "
        "environments before vectorising them; for a game, use gs.parallel_env(game, delay=...)."
    )


class _Books(dict[Any, Account]):
    """The episode's accounts, by agent. One is opened when its agent is first seen."""

    def __init__(self, env: Any, agents: Any, delay: Any, at_end: str, slots: Any) -> None:
        if at_end not in ("flush", "drop"):
            raise unknown_name("at_end", at_end, ["flush", "drop"])
        self._flush, self._slots = at_end == "flush", as_slots(slots)
        self._known = {agent: i for i, agent in enumerate(agents)}
        self._delays = _by_agent(delay, list(self._known))
        self._layer = _layers_in(env)
        self._episode: Episode | None = None

    def start(self, seed: Any) -> None:
        self._episode = next_episode(self._episode, seed)
        self.clear()

    def __missing__(self, agent: Any) -> Account:
        if self._episode is None:
            raise GamesimError("Play is yet to start; call reset() first.")
        if isinstance(self._delays, dict) and agent not in self._delays:
            raise GamesimError(f"The agent {agent!r} has no delay. Add it, or give one for all.")
        delay = self._delays[agent] if isinstance(self._delays, dict) else self._delays
        index = self._known.get(agent, len(self._known) + len(self))
        # A child stream, so that these delays are independent of any inside the environment.
        seed = self._episode.stream(index, Purpose.DELAY).spawn(self._layer + 1)[-1]
        account = self[agent] = Account(DelayStream(delay, seed), self._flush, self._slots)
        return account

    def balances(self) -> dict[Any, Balance]:
        return {agent: account.balance for agent, account in self.items()}


class DelayedParallel(BaseParallelWrapper):
    def __init__(self, env: Any, delay: Any, at_end: str, slots: int | None) -> None:
        super().__init__(env)
        self._books = _Books(env, getattr(env, "possible_agents", ()), delay, at_end, slots)

    @property
    def balances(self) -> dict[Any, Balance]:
        return self._books.balances()

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[Any, Any]:
        observations, infos = self.env.reset(seed=seed, options=options)
        self._books.start(seed)
        own = {agent: self._books[agent].info(infos.get(agent, {})) for agent in self.env.agents}
        return observations, {**infos, **own}

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, Any]:
        acting = {agent: self._books[agent] for agent in self.env.agents}
        for account in acting.values():
            account.prepare()
        observations, earned, terminations, truncations, infos = self.env.step(actions)
        rewards, infos, staying = {}, dict(infos), set(self.env.agents)
        for agent in dict.fromkeys([*earned, *acting]):
            account = self._books[agent]
            landed = account.act() if agent in acting else 0.0
            rewards[agent] = landed + account.earn(earned.get(agent, 0.0))
            if terminations.get(agent) or truncations.get(agent) or agent not in staying:
                rewards[agent] += account.close()
            infos[agent] = account.info(infos.get(agent, {}))
        return observations, rewards, terminations, truncations, infos


class DelayedTurns(BaseWrapper):
    """An agent's step is its turn, which earns all that `last()` would show at its next."""

    def __init__(self, env: Any, delay: Any, at_end: str, slots: int | None) -> None:
        super().__init__(env)
        self._books = _Books(env, getattr(env, "possible_agents", ()), delay, at_end, slots)

    @property
    def balances(self) -> dict[Any, Balance]:
        return self._books.balances()

    def reset(self, seed: int | None = None, options: Any = None) -> None:
        self.env.reset(seed=seed, options=options)
        self._books.start(seed)
        self._cumulative_rewards: dict[Any, float] = {}
        self._settle({})

    def step(self, action: Any) -> None:
        if not self.env.agents:
            self.env.step(action)
            return
        agent = self.env.agent_selection
        account = self._books[agent]
        if not account.is_closed:
            account.prepare()
        self.env.step(action)
        self._cumulative_rewards[agent] = 0.0
        self._settle({} if account.is_closed else {agent: account.act()})

    def _settle(self, landed: dict[Any, float]) -> None:
        env, before = self.env, self._cumulative_rewards
        earned, infos = env.rewards, env.infos
        terminations, truncations = env.terminations, env.truncations
        self.rewards, self.infos, self._cumulative_rewards = {}, dict(infos), {}
        for agent in env.agents:
            account = self._books[agent]
            reward = landed.get(agent, 0.0) + account.earn(earned.get(agent, 0.0))
            if terminations[agent] or truncations[agent]:
                reward += account.close()
            self.rewards[agent], self.infos[agent] = reward, account.info(infos[agent])
            self._cumulative_rewards[agent] = before.get(agent, 0.0) + reward


class DelayedGymnasium(gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):
    def __init__(self, env: Any, delay: Any, at_end: str, slots: int | None) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(
            self, delay=delay, at_end=at_end, slots=slots, _disable_deepcopy=True
        )
        gymnasium.Wrapper.__init__(self, env)
        self._books = _Books(env, ["agent"], delay, at_end, slots)

    @property
    def balance(self) -> Balance:
        return self._books.balances().get("agent", Balance())

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._books.start(seed)
        return observation, self._books["agent"].info(info)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        account = self._books["agent"]
        account.prepare()
        observation, earned, terminated, truncated, info = self.env.step(action)
        reward = account.act() + account.earn(earned)
        if terminated or truncated:
            reward += account.close()
        return observation, reward, terminated, truncated, account.info(info)


def _by_agent(delay: Any, agents: list[Any]) -> Delay | dict[Any, Delay]:
    if isinstance(delay, list | tuple):
        return dict(zip(agents, delays_for(delay, len(agents)), strict=True))
    if not isinstance(delay, Mapping):
        return as_delay(delay)
    if agents:
        for agent in delay.keys() - set(agents):
            raise unknown_name("agent", agent, map(str, agents))
        for agent in set(agents) - delay.keys():
            raise GamesimError(f"The agent {agent!r} has no delay. Add it, or give one for all.")
    return {agent: as_delay(own) for agent, own in delay.items()}


def _layers_in(env: Any) -> int:
    """How many of these wrappers `env` has already."""
    inner = vars(env).get("env")
    return ("_books" in vars(env)) + (_layers_in(inner) if hasattr(inner, "unwrapped") else 0)
