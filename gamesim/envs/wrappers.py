"""Delays on the rewards of anyone's PettingZoo or Gymnasium environment."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal, overload

import gymnasium
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils.wrappers import BaseParallelWrapper, BaseWrapper

from gamesim.delays import Delay
from gamesim.envs.account import Account, Balance
from gamesim.envs.episodes import Episode, Waits, next_episode
from gamesim.envs.feedback import Info, Schema, as_slots
from gamesim.envs.nesting import ForwardsCycles, Parallel, layers
from gamesim.errors import GamesimError, GamesimWarning, unknown_name
from gamesim.lineup.naming import DelayLike, named_delays
from gamesim.native.streams import Purpose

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
            vectorising, and outside whatever ends its episodes, such as a `TimeLimit`.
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
        self._layer = sum(isinstance(layer, _Delayed) for layer in layers(env))
        self._episode: Episode | None = None
        self._schemas: dict[Hashable, Schema] = {}
        self._has_warned = False
        self.is_torn = False
        """Whether the environment has made a step that an interrupt kept out of the books."""
        for agent in self._known:
            self._delay_of(agent)

    def start(self, seed: int | None) -> None:
        self._episode = next_episode(self._episode, seed)
        unpaid = [account.balance.in_flight for account in self.values()]
        self.clear()
        self.is_torn = False
        if self._flush and any(unpaid) and not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"An episode was reset before delay_rewards saw it end, so rewards in flight "
                f"({sum(map(abs, unpaid)):g} in size) were never paid. If a wrapper such as "
                "TimeLimit ended it, put that wrapper inside delay_rewards.",
                GamesimWarning,
                stacklevel=3,
            )

    def prepared(self, agent: Hashable) -> Account:
        if self.is_torn:
            raise GamesimError(
                "The last step was cut short, and its rewards with it; call reset()."
            )
        self[agent].prepare()
        return self[agent]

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
        if agent not in self._schemas:
            widths = {} if self._slots else {"feedback": 1}
            self._schemas[agent] = Schema(widths, ["missing", "in_flight"])
        waits = Waits(self._delay_of(agent), seed)
        self[agent] = Account(waits, self._flush, self._slots, self._schemas[agent])
        return self[agent]


class _Delayed(ForwardsCycles):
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
        acting = {agent: self._books.prepared(agent) for agent in self.env.agents}
        observations, earned, terminations, truncations, infos = self.env.step(actions)
        self._books.is_torn = True
        rewards, infos, staying = {}, dict(infos), set(self.env.agents)
        for agent in dict.fromkeys([*earned, *acting]):
            account = self._books[agent]
            landed = account.act() if agent in acting else 0.0
            is_last = terminations.get(agent) or truncations.get(agent) or agent not in staying
            rewards[agent] = landed + account.earn(earned.get(agent, 0.0), is_last)
            infos[agent] = account.info(infos.get(agent, {}))
        self._books.is_torn = False
        return observations, rewards, terminations, truncations, infos


class DelayedTurns(_Delayed, BaseWrapper):
    """A PettingZoo AEC environment under `delay_rewards`.

    An agent's step is its turn, which earns all that `last()` would show at its next.
    """

    wraps = AECEnv
    _rewards: dict[Any, float]
    _infos: dict[Any, Info]
    _sums: dict[Any, float]
    _ended: set[Any]
    _selected: Any

    @property
    def rewards(self) -> dict[Any, float]:
        """What landed in the last turn."""
        return self._caught_up()._rewards

    @property
    def infos(self) -> dict[Any, Info]:
        """The environment's own, with each agent's feedback."""
        return self._caught_up()._infos

    @property
    def _cumulative_rewards(self) -> dict[Any, float]:
        return self._caught_up()._sums

    def reset(self, seed: int | None = None, options: Info | None = None) -> None:
        """Start an episode, whose delays follow `seed`."""
        self.env.reset(seed=seed, options=options)
        self._books.start(seed)
        self._sums = {}
        self._settle()

    def step(self, action: Any) -> None:
        """Play the selected agent's turn."""
        if not self.env.agents:
            self.env.step(action)
            return
        agent = self._caught_up()._selected
        if not self._books[agent].is_closed:
            self._books.prepared(agent)
        self.env.step(action)
        self._books.is_torn = True
        self._settle(has_moved=True)
        self._books.is_torn = False

    def _caught_up(self) -> "DelayedTurns":
        """`TerminateIllegalWrapper` plays a turn, and removes agents, behind other wrappers."""
        if self._books and not self._books.is_torn:
            ended = _ended_in(self.env)
            if ended != self._ended:
                self._settle(has_moved=not ended <= self._ended)
        return self

    def _settle(self, has_moved: bool = False) -> None:
        env, before, landed = self.env, self._sums, {}
        if has_moved:
            account, before[self._selected] = self._books[self._selected], 0.0
            landed[self._selected] = 0.0 if account.is_closed else account.act()
        earned, infos, self._ended = env.rewards, env.infos, _ended_in(env)
        self._rewards, self._infos, self._sums = {}, dict(infos), {}
        for agent in env.agents:
            account, is_last = self._books[agent], agent in self._ended
            reward = landed.get(agent, 0.0) + account.earn(earned.get(agent, 0.0), is_last)
            self._rewards[agent], self._infos[agent] = reward, account.info(infos[agent])
            self._sums[agent] = before.get(agent, 0.0) + reward
        self._selected = env.agent_selection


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
        return observation, self._books["agent"].info(info, announces=False)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, Info]:
        """Step the environment, and pay what lands now."""
        account = self._books.prepared("agent")
        observation, earned, terminated, truncated, info = self.env.step(action)
        self._books.is_torn = True
        reward = account.act() + account.earn(earned, terminated or truncated)
        info, self._books.is_torn = account.info(info), False
        return observation, reward, terminated, truncated, info


def _by_agent(delay: ByAgent, agents: list[Any]) -> Delay | dict[Any, Delay]:
    """A mapping is by agent, unless its keys are those of one delay and name no agent."""
    if isinstance(delay, list | tuple):
        return dict(zip(agents, named_delays(delay, len(agents)), strict=True))
    if not isinstance(delay, Mapping) or ({"rounds", "trace", "loss"} - {*agents}) & {*delay}:
        return named_delays(delay, 1)[0]
    for agent in delay.keys() - set(agents) if agents else ():
        raise unknown_name("agent", agent, map(str, agents))
    return dict(zip(delay, named_delays([*delay.values()], len(delay)), strict=True))


def _ended_in(env: AECEnv) -> set[Any]:
    terminations, truncations = env.terminations, env.truncations
    return {agent for agent in env.agents if terminations[agent] or truncations[agent]}
