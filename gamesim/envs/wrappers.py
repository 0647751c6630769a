"""Delays on the rewards of anyone's PettingZoo or Gymnasium environment."""

from __future__ import annotations

from typing import Any, overload

import gymnasium
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils.wrappers import BaseParallelWrapper, BaseWrapper

from gamesim.envs.account import Accounts, AgentDelays, AtEnd, Balance
from gamesim.envs.feedback import Info
from gamesim.envs.nesting import ForwardsMaxCycles, ParallelEnvLike, layers
from gamesim.errors import GamesimError

_GYMNASIUM_AGENT = "agent"
"""The name of a Gymnasium environment's one agent in the accounts."""


@overload
def delay_rewards(
    env: ParallelEnvLike, delay: AgentDelays, *, at_end: AtEnd = ..., slots: int | None = ...
) -> DelayedParallel: ...
@overload
def delay_rewards(
    env: gymnasium.Env[Any, Any],
    delay: AgentDelays,
    *,
    at_end: AtEnd = ...,
    slots: int | None = ...,
) -> DelayedGymnasium: ...
@overload
def delay_rewards(
    env: AECEnv, delay: AgentDelays, *, at_end: AtEnd = ..., slots: int | None = ...
) -> DelayedTurns: ...
def delay_rewards(
    env: object, delay: AgentDelays, *, at_end: AtEnd = "flush", slots: int | None = None
) -> _DelayWrapper:
    """Pay the reward of an agent's step t in its step t + d - 1, in anyone's environment.

    `info["feedback"]` lists what lands, as (origin step, reward). Observations and the
    environment's other infos are not delayed. Each agent counts its own steps from 1. A reward that
    comes before an agent's first action is paid at once, with origin 0. The delays follow the seed
    that is given to `reset`.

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


class _DelayWrapper(ForwardsMaxCycles):
    """What the three wrappers share. Each also derives from its library's class of wrappers."""

    def __init__(self, env: Any, delay: AgentDelays, at_end: AtEnd, slots: int | None) -> None:
        super().__init__(env)  # type: ignore[call-arg]

        if isinstance(env, gymnasium.Env):
            agents = [_GYMNASIUM_AGENT]
        else:
            agents = getattr(env, "possible_agents", [])
        depth = sum(isinstance(layer, _DelayWrapper) for layer in layers(env))
        self._accounts = Accounts(agents, delay, at_end, slots, depth)

    @property
    def balances(self) -> dict[Any, Balance]:
        """Each agent's sums of reward in this episode."""
        return {agent: account.balance for agent, account in self._accounts.items()}


class DelayedParallel(_DelayWrapper, BaseParallelWrapper):
    """A PettingZoo parallel environment under `delay_rewards`."""

    wraps = ParallelEnv

    def reset(self, seed: int | None = None, options: Info | None = None) -> tuple[Any, Any]:
        """Start an episode, whose delays follow `seed`."""
        observations, inner_infos = self.env.reset(seed=seed, options=options)
        self._accounts.start_episode(seed)

        infos = dict(inner_infos)
        for agent in self.env.agents:
            infos[agent] = self._accounts[agent].info(inner_infos.get(agent, {}))
        return observations, infos

    def step(self, actions: dict[Any, Any]) -> tuple[Any, Any, Any, Any, Any]:
        """Step the environment, and pay each agent what lands now."""
        accounts = self._accounts
        acting = {agent: accounts.prepare_step(agent) for agent in self.env.agents}

        observations, earned, terminations, truncations, inner_infos = self.env.step(actions)
        accounts.is_behind = True

        rewards = {}
        infos = dict(inner_infos)
        staying = set(self.env.agents)
        # An agent that has just joined may earn without acting, and one that acted may not earn.
        for agent in dict.fromkeys([*earned, *acting]):
            account = accounts[agent]
            landed = account.begin_step() if agent in acting else 0.0
            is_last = terminations.get(agent) or truncations.get(agent) or agent not in staying
            rewards[agent] = landed + account.earn(earned.get(agent, 0.0), is_last)
            infos[agent] = account.info(infos.get(agent, {}))

        accounts.is_behind = False
        return observations, rewards, terminations, truncations, infos


class DelayedTurns(_DelayWrapper, BaseWrapper):
    """A PettingZoo AEC environment under `delay_rewards`.

    An agent's step is its turn. The step earns all that comes to the agent until its next turn.
    """

    wraps = AECEnv

    # What we show in place of the wrapped environment's attributes.
    _rewards: dict[Any, float]
    _infos: dict[Any, Info]
    _rewards_since_own_turn: dict[Any, float]

    # How the wrapped environment stood when we last booked its rewards.
    _ended_agents: set[Any]
    _selected_agent: Any

    @property
    def rewards(self) -> dict[Any, float]:
        """What landed in the last turn."""
        self._catch_up()
        return self._rewards

    @property
    def infos(self) -> dict[Any, Info]:
        """The environment's own, with each agent's feedback."""
        self._catch_up()
        return self._infos

    @property
    def _cumulative_rewards(self) -> dict[Any, float]:
        """PettingZoo's `last()` reads the reward from here."""
        self._catch_up()
        return self._rewards_since_own_turn

    def reset(self, seed: int | None = None, options: Info | None = None) -> None:
        """Start an episode, whose delays follow `seed`."""
        self.env.reset(seed=seed, options=options)
        self._accounts.start_episode(seed)
        self._rewards_since_own_turn = {}
        self._book_rewards(has_moved=False)

    def step(self, action: Any) -> None:
        """Play the selected agent's turn."""
        if not self.env.agents:
            self.env.step(action)
            return

        self._catch_up()
        if not self._accounts[self._selected_agent].is_closed:
            self._accounts.prepare_step(self._selected_agent)

        self.env.step(action)
        self._accounts.is_behind = True
        self._book_rewards(has_moved=True)
        self._accounts.is_behind = False

    def _catch_up(self) -> None:
        """Book what happened in the wrapped environment without passing through our `step`.

        After an illegal move, a `TerminateIllegalWrapper` outside us goes straight to the innermost
        environment. There it ends every agent, sets the rewards, and removes agents.
        """
        if not self._accounts or self._accounts.is_behind:
            return

        ended = _ended_agents_in(self.env)
        if ended != self._ended_agents:
            newly_ended = ended - self._ended_agents
            self._book_rewards(has_moved=bool(newly_ended))

    def _book_rewards(self, has_moved: bool) -> None:
        """Pass the wrapped environment's rewards through the accounts, and update what we show.

        `has_moved` says whether the agent that was selected has taken its turn since the last call.
        """
        earlier_sums = self._rewards_since_own_turn
        landed = {}
        if has_moved:
            mover = self._selected_agent
            earlier_sums[mover] = 0.0
            if not self._accounts[mover].is_closed:
                landed[mover] = self._accounts[mover].begin_step()

        earned = self.env.rewards
        inner_infos = self.env.infos
        self._ended_agents = _ended_agents_in(self.env)

        self._rewards = {}
        self._infos = dict(inner_infos)
        self._rewards_since_own_turn = {}
        for agent in self.env.agents:
            account = self._accounts[agent]
            is_last = agent in self._ended_agents
            reward = landed.get(agent, 0.0) + account.earn(earned.get(agent, 0.0), is_last)
            self._rewards[agent] = reward
            self._infos[agent] = account.info(inner_infos[agent])
            self._rewards_since_own_turn[agent] = earlier_sums.get(agent, 0.0) + reward

        self._selected_agent = self.env.agent_selection


class DelayedGymnasium(_DelayWrapper, gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):
    """A Gymnasium environment under `delay_rewards`."""

    wraps = gymnasium.Env

    def __init__(self, env: Any, delay: AgentDelays, at_end: AtEnd, slots: int | None) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(
            self, delay=delay, at_end=at_end, slots=slots, _disable_deepcopy=True
        )
        super().__init__(env, delay, at_end, slots)

    @property
    def balance(self) -> Balance:
        """The sums of reward in this episode."""
        return self.balances.get(_GYMNASIUM_AGENT, Balance())

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Any, Info]:
        """Start an episode, whose delays follow `seed`."""
        observation, inner_info = self.env.reset(seed=seed, options=options)
        self._accounts.start_episode(seed)
        return observation, self._accounts[_GYMNASIUM_AGENT].info(inner_info, is_pettingzoo=False)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, Info]:
        """Step the environment, and pay what lands now."""
        account = self._accounts.prepare_step(_GYMNASIUM_AGENT)

        observation, earned, terminated, truncated, inner_info = self.env.step(action)
        self._accounts.is_behind = True

        landed = account.begin_step()
        reward = landed + account.earn(earned, is_last=terminated or truncated)
        info = account.info(inner_info)

        self._accounts.is_behind = False
        return observation, reward, terminated, truncated, info


def _ended_agents_in(env: AECEnv) -> set[Any]:
    terminations = env.terminations
    truncations = env.truncations
    return {agent for agent in env.agents if terminations[agent] or truncations[agent]}
