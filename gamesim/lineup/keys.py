"""The keys that describe an agent in a TOML file."""

from typing import Any

from gamesim.formats.toml import Keys


class AgentKeys(Keys):
    learner: str | None = None
    tuning: str | None = None
    eta: Any = None
    gamma: Any = None
    delta: Any = None
    options: dict[str, Any] | None = None

    @classmethod
    def _expanded(cls, given: Any) -> Any:
        return {"learner": given} if isinstance(given, str) else given


class PresetKeys(AgentKeys):
    version: Any = None
    description: str | None = None
    delay: Any = None
