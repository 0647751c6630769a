"""Delays on the rewards of anyone's PettingZoo or Gymnasium environment."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal, overload

import gymnasium
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils.wrappers import BaseParallelWrapper, BaseWrapper

from gamesim.delays import Delay, DelayStream
from gamesim.envs.account import Account, Balance
from gamesim.envs.feedback import Episode, Info, Parallel, as_slots, next_episode
from gamesim.errors import GamesimError, unknown_name
from gamesim.lineup.naming import DelayLike, named_delays
from gamesim.support.streams import Purpose

ByAgent = DelayLike | Sequence[DelayLike] | Mapping[Any, DelayLike]
AtEnd = Literal["flush", "drop"]


@overload
def delay_rewards(
    env: Parallel, delay: ByAgent, *, at_end: AtEnd = ..., slots: int | None = ...
) -> "DelayedParallel": ...
@overload
def delay_rewards(
    env: gymnasium.Env[Any, Any], delay: ByAgent, *, at_end: AtEnd = ..., slots: int | None = ...
) -> "DelayedGymnasium": ...
@overload
def delay_rewards(
    env: AECEnv, delay: ByAgent, *, at_end: AtEnd = ..., slots: int | None = ...
) -> "DelayedTurns": ...
def delay_rewards(
    env: object, delay: ByAgent, *, at_end: AtEnd = "flush", slots: int | None = None
) -> "_Delayed":
    """Pay the reward of an agent's step t in its step t + d - 1, in anyone's environment.

    `info["feedback"]` lists what lands, as (origin step, reward). Observations and the
    environment's other infos are not delayed.

    Args:
        env: A Gymnasium environment, or a PettingZoo one of either form. Wrap it before
            vectorising.
        delay: One for all agents, a list in the order of `possible_agents`, or a dict by agent.
        at_end: When an agent terminates or truncates, even before the others, `flush` pays what
            is in flight in that step, and `drop` never pays it. Lost rewards are never paid.
        slots: Give the samples as masked arrays of this fixed size instead of a list.

    Returns:
        An environment of the same kind, which also keeps a balance of its rewards.

    Examples:
        >>> import gymnasium
        >>> env = gs.delay_rewards(gymnasium.make("CartPole-v1"), 3)
        >>> observation, info = env.reset(seed=0)
        >>> [env.step(t % 2)[1] for t in range(4)]
        [0.0, 0.0, 1.0, 1.0]
        >>> env.balance.in_flight
        2.0
    """
    for wrapper in (DelayedParallel, DelayedTurns, DelayedGymnasium):
        if isinstance(env, wrapper.wraps):
            return wrapper(env, delay, at_end, slots)
    raise GamesimError(
        f"Expected a PettingZoo or Gymnasium environment, got {type(env).__name__}. Wrap "
        "environments before vectorising them; for a game, use gs.parallel_env(game, delay=...)."
    )


class _Books(dict[Hashable, Account]):
    """The episode's accounts, by agent. One is opened when its agent is first seen."""

    def __init__(self, env: Any, delay: ByAgent, at_end: AtEnd, slots: int | None) -> None:
        if at_end not in ("flush", "drop"):
            raise unknown_name("at_end", at_end, ["flush", "drop"])
        self._flush, self._slots = at_end == "flush", as_slots(slots)
        agents = (
            ["agent"] if isinstance(env, gymnasium.Env) else getattr(env, "possible_agents", [])
        )
        self._known = {agent: i for i, agent in enumerate(agents)}
        self._delays = _by_agent(delay, list(self._known))
        self._layer = _layers_in(env)
        self._episode: Episode | None = None
        for agent in self._known:
            self._delay_of(agent)

    def start(self, seed: int | None) -> None:
        self._episode = next_episode(self._episode, seed)
        self.clear()

    def _delay_of(self, agent: Hashable) -> Delay:
        if isinstance(self._delays, dict) and agent not in self._delays:
            raise GamesimError(f"The agent {agent!r} has no delay. Add it, or give one for all.")
        return self._delays[agent] if isinstance(self._delays, dict) else self._delays

    def __missing__(self, agent: Hashable) -> Account:
        if self._episode is None:
            raise GamesimError("Play is yet to start; call reset() first.")
        index = self._known.get(agent, len(self._known) + len(self))
        # A child stream, so that these delays are independent of any inside the environment.
        seed = self._episode.stream(index, Purpose.DELAY).spawn(self._layer + 1)[-1]
        self[agent] = Account(DelayStream(self._delay_of(agent), seed), self._flush, self._slots)
        return self[agent]


class _Delayed:
    def __init__(self, env: Any, delay: ByAgent, at_end: AtEnd, slots: int | None) -> None:
        super().__init__(env)  # type: ignore[call-arg]
        self._books = _Books(env, delay, at_end, slots)

    @property
    def balances(self) -> dict[Any, Balance]:
        """Each agent's sums of reward in this episode."""
        return {agent: account.balance for agent, account in self._books.items()}


class DelayedParallel(_Delayed, BaseParallelWrapper):
    """A PettingZoo parallel environment under `delay_rewards`."""

    wraps = ParallelEnv

    def reset(self, seed: int | None = None, options: Info | None = None) -> tuple[Any, Any]:
        """Start an episode, whose delays follow `seed`."""
        observations, infos = self.env.reset(seed=seed, options=options)
        self._books.start(seed)
        ours = {agent: self._books[agent].info(infos.get(agent, {})) for agent in self.env.agents}
        return observations, {**infos, **ours}

    def step(self, actions: dict[Any, Any]) -> tuple[Any, Any, Any, Any, Any]:
        """Step the environment, and pay each agent what lands now."""
        acting = {agent: self._books[agent] for agent in self.env.agents}
        for account in acting.values():
            account.prepare()
        observations, earned, terminations, truncations, infos = self.env.step(actions)
        rewards, infos, staying = {}, dict(infos), set(self.env.agents)
        for agent in dict.fromkeys([*earned, *acting]):
            account = self._books[agent]
            landed = account.act() if agent in acting else 0.0
            is_last = terminations.get(agent) or truncations.get(agent) or agent not in staying
            rewards[agent] = landed + account.earn(earned.get(agent, 0.0), is_last)
            infos[agent] = account.info(infos.get(agent, {}))
        return observations, rewards, terminations, truncations, infos


class DelayedTurns(_Delayed, BaseWrapper):
    """A PettingZoo AEC environment under `delay_rewards`.

    An agent's step is its turn, which earns all that `last()` would show at its next.
    """

    wraps = AECEnv

    def reset(self, seed: int | None = None, options: Info | None = None) -> None:
        """Start an episode, whose delays follow `seed`."""
        self.env.reset(seed=seed, options=options)
        self._books.start(seed)
        self._cumulative_rewards: dict[Any, float] = {}
        self._settle({})

    def step(self, action: Any) -> None:
        """Play the selected agent's turn."""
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
            account, is_last = self._books[agent], terminations[agent] or truncations[agent]
            reward = landed.get(agent, 0.0) + account.earn(earned.get(agent, 0.0), is_last)
            self.rewards[agent], self.infos[agent] = reward, account.info(infos[agent])
            self._cumulative_rewards[agent] = before.get(agent, 0.0) + reward


class DelayedGymnasium(_Delayed, gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):
    """A Gymnasium environment under `delay_rewards`."""

    wraps = gymnasium.Env

    def __init__(self, env: Any, delay: ByAgent, at_end: AtEnd, slots: int | None) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(
            self, delay=delay, at_end=at_end, slots=slots, _disable_deepcopy=True
        )
        super().__init__(env, delay, at_end, slots)

    @property
    def balance(self) -> Balance:
        """The sums of reward in this episode."""
        return self.balances.get("agent", Balance())

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Any, Info]:
        """Start an episode, whose delays follow `seed`."""
        observation, info = self.env.reset(seed=seed, options=options)
        self._books.start(seed)
        return observation, self._books["agent"].info(info)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, Info]:
        """Step the environment, and pay what lands now."""
        account = self._books["agent"]
        account.prepare()
        observation, earned, terminated, truncated, info = self.env.step(action)
        reward = account.act() + account.earn(earned, terminated or truncated)
        return observation, reward, terminated, truncated, account.info(info)


def _by_agent(delay: ByAgent, agents: list[Any]) -> Delay | dict[Any, Delay]:
    """A mapping is by agent, unless its keys are those of one delay and name no agent."""
    if isinstance(delay, list | tuple):
        return dict(zip(agents, named_delays(delay, len(agents)), strict=True))
    if not isinstance(delay, Mapping) or ({"rounds", "trace", "loss"} - {*agents}) & {*delay}:
        return named_delays(delay, 1)[0]
    for agent in delay.keys() - set(agents) if agents else ():
        raise unknown_name("agent", agent, map(str, agents))
    return dict(zip(delay, named_delays([*delay.values()], len(delay)), strict=True))


def _layers_in(env: Any) -> int:
    """How many of these wrappers `env` has already."""
    inner = vars(env).get("env")
    return ("_books" in vars(env)) + (_layers_in(inner) if hasattr(inner, "unwrapped") else 0)
