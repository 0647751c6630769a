"""The keys of a scenario file."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import BeforeValidator, create_model

from gamesim.experiments.compare import MODES
from gamesim.formats.toml import Keys
from gamesim.lineup.keys import AgentKeys
from gamesim.results.comparison import METRICS
from gamesim.runner.settings import USAGES, one_of


def _checked(check: Callable[[Any, str], Any]) -> Any:
    return BeforeValidator(lambda value, info: check(value, info.field_name))


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


class SeatKeys(AgentKeys):
    preset: str | None = None
    player: Any = None
    delay: Any = None


class EntrantKeys(AgentKeys):
    preset: str | None = None
    label: str | None = None
    sweep: dict[str, Any] | None = None


class GameKeys(Keys):
    source: str | None = None
    options: dict[str, Any] | None = None
    payoffs: list[Any] | None = None
    player_axis: str | None = None
    zero_sum: list[Any] | None = None
    simulator: str | list[str] | None = None
    payoff_range: list[Any] | None = None
    clip: bool | None = None
    deterministic: bool | None = None
    roles: list[str] | None = None
    name: str | None = None
    players: list[Any] | None = None
    actions: list[Any] | None = None

    @classmethod
    def _expanded(cls, given: Any) -> Any:
        return {"source": given} if isinstance(given, str) else given


class CompareKeys(Keys):
    learners: Annotated[list[EntrantKeys] | None, BeforeValidator(_as_list)] = None
    delays: Annotated[list[Any] | None, BeforeValidator(_as_list)] = None
    tunings: Annotated[list[str] | None, BeforeValidator(_as_list)] = None
    games: int | str | list[str] | None = None
    sweep: dict[str, Any] | None = None
    tune_on: int | float | None = None
    mode: Annotated[str | None, _checked(one_of(*MODES))] = None
    metric: Annotated[str | None, _checked(one_of(*METRICS))] = None
    confidence: float | None = None


_SETTINGS: dict[str, Any] = {
    name: (Annotated[Any, _checked(usage.check)] if usage.check else usage.kind | None, None)
    for name, usage in USAGES.items()
    if usage.kind is not None
}


class ScenarioKeys(create_model("SettingKeys", __base__=Keys, **_SETTINGS)):  # type: ignore[misc]
    version: Any = None
    description: str | None = None
    game: GameKeys | None = None
    agents: Annotated[list[SeatKeys] | None, BeforeValidator(_as_list)] = None
    compare: CompareKeys | None = None
