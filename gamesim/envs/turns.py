"""Any game as a PettingZoo AEC environment."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import DTypeLike
from pettingzoo import AECEnv
from pettingzoo.utils.conversions import parallel_to_aec_wrapper

from gamesim.envs.nesting import ForwardsCycles
from gamesim.envs.parallel import AtHorizon, GameEnv
from gamesim.envs.rendering import RenderMode
from gamesim.errors import GamesimError
from gamesim.games.lookup import GameLike
from gamesim.lineup.naming import Delays


def aec_env(
    game: GameLike,
    *,
    delay: Delays = 1,
    max_cycles: int = 1000,
    full_feedback: bool | Sequence[bool] = False,
    slots: int | None = None,
    at_horizon: AtHorizon = "truncate",
    action_dtype: DTypeLike = "float64",
    render_mode: RenderMode = None,
) -> AECEnv:
    """Make `parallel_env` with the players moving in turn. None sees another's move.

    Args:
        game: Any game, a path or a bundled name.
        delay: For all players, or a list with one each.
        max_cycles: The rounds in an episode.
        full_feedback: As in `parallel_env`, like the rest.
        slots: The size of the masked form of the feedback.
        at_horizon: `truncate` or `terminate`.
        action_dtype: `float64` or `float32`.
        render_mode: `ansi` or `human`.

    Returns:
        A PettingZoo AEC environment, whose `unwrapped` is the parallel one.

    Examples:
        >>> env = gs.aec_env("biased_rps")
        >>> env.reset(seed=0)
        >>> env.step(1)
        >>> env.step(0)
        >>> env.last()[1]
        25.0
    """
    return _Turns(GameEnv(**locals()))


class _Turns(ForwardsCycles, parallel_to_aec_wrapper):
    """Unlike in PettingZoo's own, a turn checks its action at once, and is never half played."""

    env: GameEnv
    agents: list[str]
    agent_selection: str
    rewards: dict[str, float]

    def step(self, action: Any) -> None:
        table = self.env
        if not table.agents and getattr(self, "agents", None):
            if action is not None:
                raise GamesimError(f"The episode is over; {self.agent_selection!r} steps None.")
            super().step(None)
            return
        t = table.next_round()  # refuses a step outside an episode
        player, names = table.player(self.agent_selection), table.possible_agents
        self._actions[player.name] = player.played(action, t)
        if player.index + 1 < len(names):
            rewards = self.rewards if player.index else dict.fromkeys(names, 0.0)
            self.rewards, self.agent_selection = rewards, names[player.index + 1]
            return
        agents = sorted(names) if t == table._rounds else [*names]  # as PettingZoo orders the dead
        step = table.step(self._actions)
        self._observations, self.rewards, self.terminations, self.truncations, self.infos = step
        self._cumulative_rewards = {**self.rewards}
        self.agents, self.agent_selection = agents, agents[0]
