"""The keys of a scenario file."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from gamesim.errors import unknown_name
from gamesim.experiments.compare import MODES
from gamesim.formats.toml import Keys
from gamesim.lineup.keys import AgentKeys
from gamesim.results.comparison import METRICS
from gamesim.support.arrays import as_count


def _count(least: int) -> Any:
    return BeforeValidator(lambda value, info: as_count(value, info.field_name, least))


def _choice(*names: str) -> Any:
    def chosen(value: Any, info: Any) -> Any:
        if value not in names:
            raise unknown_name(info.field_name, value, names)
        return value

    return BeforeValidator(chosen)


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


class SeatKeys(AgentKeys):
    preset: str | None = None
    player: Any = None
    delay: Any = None


class EntrantKeys(AgentKeys):
    preset: str | None = None
    label: str | None = None


class GameKeys(Keys):
    source: str | None = None
    options: dict[str, Any] | None = None
    payoffs: list[Any] | None = None
    zero_sum: list[Any] | None = None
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
    mode: Annotated[str | None, _choice(*MODES)] = None
    metric: Annotated[str | None, _choice(*METRICS)] = None
    confidence: float | None = None


class ScenarioKeys(Keys):
    version: Any = None
    description: str | None = None
    game: GameKeys | None = None

    learner: Any = None
    tuning: Any = None
    delay: Any = None
    eta: Any = None
    gamma: Any = None
    delta: Any = None
    options: dict[str, Any] | None = None
    agents: Annotated[list[SeatKeys] | None, BeforeValidator(_as_list)] = None
    compare: CompareKeys | None = None

    rounds: Annotated[int | None, _count(1)] = None
    replicas: Annotated[int | None, _count(1)] = None
    seed: Annotated[int | None, _count(0)] = None
    workers: Annotated[int | None, _count(1)] = None
    estimate: Annotated[str | None, _choice("sampled", "mixed")] = None
    weights: Any = None
    refine: bool | None = None
    budget: Annotated[int | None, _count(0)] = None
    confidence: float | None = None
    in_flight: Annotated[int | None, _count(1)] = None
    timeout: float | None = None
    retries: Annotated[int | None, _count(0)] = None
