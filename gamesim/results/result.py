"""What a run gives back. Every figure is in the user's payoff units."""

import dataclasses
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gamesim.analysis.assessment import Assessment
from gamesim.analysis.bounds import Bound
from gamesim.analysis.conditions import Conditions
from gamesim.games.base import Game
from gamesim.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Feedback:
    """One player's samples, summed over replicas: `sent == used + discarded + missing`."""

    sent: int
    used: int
    discarded: int
    """Received, but too late for the learner's rule."""
    missing: int
    """Lost, or still on the way at the end."""


@dataclass(frozen=True, eq=False)
class About:
    """The game as it was read, which a stored result keeps even when the game was code."""

    name: str
    kind: str
    players: list[str]
    actions: list[list[str]] | None
    action_sets: list[str] | None
    shape: tuple[int, ...]
    payoff_ranges: Floats
    is_constant_sum: bool
    edges: Ints | None
    notices: list[str]

    @classmethod
    def of(cls, game: Game) -> "About":
        return cls(
            game.name,
            game.kind,
            game.players,
            game.actions,
            None if game.is_finite else [repr(space) for space in game.spaces],
            game.shape,
            game.payoff_ranges,
            game.is_constant_sum,
            getattr(game, "edges", None),
            list(game.notices),
        )

    @property
    def payoff_span(self) -> float:
        return float(np.ptp(self.payoff_ranges, axis=1).max())


@dataclass(frozen=True, eq=False)
class Curve:
    """Snapshots at about geometrically spaced `rounds`. NaN stands where there is no figure."""

    rounds: Ints
    cce_gap: Floats
    """That of the replicas' averaged play up to each round."""
    ne_gap: Floats
    regret: Floats
    replica_gaps: Floats
    """Each replica's own CCE gap, one row a replica."""
    bound: Floats
    outstanding: Floats
    """Samples sent and not yet received, for the mean player."""
    strategies: list[Floats]
    """For the first players in the first replica: the strategy at each snapshot, one a row."""
    averages: list[Floats]
    """The weighted averages of the same players' play."""


class Shown:
    """Storing and showing, for results and comparisons alike."""

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON, with the attributes' names as keys."""
        found: dict[str, Any] = plain(self)
        return found

    def save(self, path: str | Path, *, overwrite: bool = False) -> Path:
        """Write `result.zip` in the folder `path`, or `path` itself if it ends in .zip."""
        from gamesim.results.store import save_result

        return save_result(self, path, overwrite=overwrite)

    def to_html(self) -> str:
        """The report, as one self-contained page."""
        from gamesim.report.page import render_page

        return render_page(self)

    def _repr_html_(self) -> str:
        from gamesim.report.page import render_fragment

        return render_fragment(self)

    def __str__(self) -> str:
        from gamesim.report.terminal import as_text

        return as_text(self)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result(Assessment, Shown):
    """The figures of the replicas' averaged play, and how the run went."""

    about: About
    settings: dict[str, Any]
    feedback: list[Feedback]
    curve: Curve
    rounds_played: list[int]
    """For each replica that started."""
    complete: bool = True
    replica_gaps: list[float] | None = None
    """Each replica's own CCE gap."""
    uniform_gap: float | None = None
    """The CCE gap of uniform play."""
    refined: Assessment | None = None
    """The same figures after a linear program has reweighted the run's blocks."""
    bounds: list[Bound | None] = field(default_factory=list)
    conditions: list[Conditions | None] = field(default_factory=list)
    delays: list[Any] | None = None
    """With real delays, each replica's, as `simulate(delay=...)` takes them for a replay."""
    warnings: list[str] = field(default_factory=list)
    compiled: bool = False
    seconds: float = 0.0
    versions: dict[str, str] = field(default_factory=dict)
    game: Game | None = None
    """None in a stored result whose game was code."""

    def __repr__(self) -> str:
        gap = "unknown" if self.cce_gap is None else f"{self.cce_gap:.3g}"
        return (
            f"<Result {self.about.name!r}: CCE gap {gap} after {sum(self.rounds_played):,} rounds>"
        )


def plain(value: Any) -> Any:
    """Records as dicts and arrays as lists, with None for what JSON cannot hold."""
    if isinstance(value, np.ndarray):
        is_clean = value.dtype.kind != "f" or np.isfinite(value).all()
        return value.tolist() if is_clean else plain(value.tolist())
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, dict):
        return {str(key): plain(each) for key, each in value.items()}
    if dataclasses.is_dataclass(value):
        names = [f.name for f in dataclasses.fields(value) if f.name != "game"]
        names += [name for name in ("welfare", "hold") if hasattr(value, name)]
        return {name: plain(getattr(value, name)) for name in names}
    return plain(value.state()) if hasattr(value, "state") else value
