"""What a run gives back. Every figure is in the user's payoff units."""

import dataclasses
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gamesim.analysis.assessment import Assessment, ByGame
from gamesim.analysis.bounds import Bound
from gamesim.analysis.conditions import Conditions
from gamesim.delays import Delay
from gamesim.games.base import Game
from gamesim.results.about import About
from gamesim.support.arrays import Floats, Ints
from gamesim.support.deferred import Lazy


@dataclass(frozen=True)
class Feedback:
    """One player's samples, summed over replicas: `sent == used + discarded + missing`.

    Attributes:
        sent: One for each round played.
        used: Received and learned from.
        discarded: Received, but too late for the learner's rule.
        missing: Lost, or still on the way at the end.

    Examples:
        >>> gs.simulate(gs.random_game((2, 3)), delay=10, rounds=5000).feedback[0]
        Feedback(sent=5000, used=4990, discarded=0, missing=10)
    """

    sent: int
    used: int
    discarded: int
    missing: int


@dataclass(frozen=True, eq=False)
class Curve(Lazy):
    """A run's figures over time, at ten snapshots a decade. NaN stands where there is no figure.

    Attributes:
        rounds: The round of each snapshot.
        cce_gap: That of the replicas' averaged play up to each round.
        ne_gap: That of the average strategies up to each round.
        regret: Against an adversary, the regret so far in the mean replica.
        replica_gaps: Each replica's own CCE gap, one row a replica.
        bound: The paper's bound on the CCE gap.
        outstanding: Samples sent and not yet received, for the mean player.
        strategies: For up to 16 players of the first replica, the strategy at each snapshot.
        averages: The weighted averages of the same players' play.

    Examples:
        >>> curve = gs.simulate(gs.random_game((2, 3)), rounds=10_000).curve
        >>> int(curve.rounds[-1]), curve.strategies[1].shape == (len(curve.rounds), 3)
        (10000, True)
    """

    rounds: Ints
    cce_gap: Floats
    ne_gap: Floats
    regret: Floats
    replica_gaps: Floats
    bound: Floats
    outstanding: Floats
    strategies: list[Floats]
    averages: list[Floats]


class Shown:
    """Storing and showing, for results and comparisons alike."""

    def to_dict(self) -> dict[str, Any]:
        """Give the figures as plain data for JSON.

        Returns:
            A dict with the attributes' names as keys, lists for arrays, and None for NaN.
        """
        return plain(self)

    def save(self, path: str | Path, *, overwrite: bool = False) -> Path:
        """Store everything in one file, which `load_result` opens.

        Args:
            path: A folder, in which `result.zip` is written, or a name that ends in .zip.
            overwrite: Whether to replace a file that is there.

        Returns:
            The file written.
        """
        from gamesim.results.store import save_result

        return save_result(self, path, overwrite=overwrite)

    def to_html(self) -> str:
        """Render the report.

        Returns:
            One self-contained page.
        """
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
    """The figures of the replicas' averaged play, and how the run went.

    A result has every attribute of an `Assessment` as well. `print(result)` gives a summary, and
    a notebook shows the report.

    Attributes:
        about: The game as it was read.
        settings: The run's arguments as plain data.
        feedback: What became of each player's samples.
        curve: The figures over time.
        rounds_played: For each replica that started.
        complete: False if the run was interrupted or failed.
        replica_gaps: Each replica's own CCE gap.
        uniform_gap: The CCE gap of uniform play, to set `cce_gap` against.
        payoffs_met: The least and the greatest payoff that each player got, one row a player.
            None if none came, or if part of the run was played by release 0.1.
        refined: For finished runs of tables and graphs, the figures after a linear program has
            reweighted the stretches of the run. Its gap is never the larger. The program is
            solved when this is first read, shown or stored.
        bounds: For each player, the paper's bound on its gain, if there is one.
        conditions: For each player, whether its steps meet the paper's conditions.
        delays: With real delays, each replica's, as `simulate(delay=...)` takes them for a replay.
        warnings: What to know before trusting the figures; also issued as `GamesimWarning`.
        compiled: Whether the rounds were played without calling Python.
        seconds: The wall time of the run.
        versions: Of gamesim, Python, NumPy and numba.
        game: The game itself; None in a stored result whose game was code.

    Examples:
        >>> result = gs.simulate(gs.random_game((3, 4)), delay=10, rounds=20_000)
        >>> result.distribution.shape
        (3, 4)
        >>> result.refined.cce_gap <= result.cce_gap < result.uniform_gap
        True
    """

    about: About
    settings: dict[str, Any]
    feedback: list[Feedback]
    curve: Curve
    rounds_played: list[int]
    complete: bool = True
    replica_gaps: list[float] | ByGame = None
    uniform_gap: float | ByGame = None
    payoffs_met: Floats | ByGame = None
    refined: Assessment | ByGame = None
    bounds: list[Bound | None] = field(default_factory=list)
    conditions: list[Conditions | None] = field(default_factory=list)
    delays: list[Delay] | None = None
    warnings: list[str] = field(default_factory=list)
    compiled: bool = False
    seconds: float = 0.0
    versions: dict[str, str] = field(default_factory=dict)
    game: Game | None = None

    def __repr__(self) -> str:
        gap = self._gap_in_brief()
        rounds = sum(self.rounds_played)
        return f"<Result {self.about.name!r}: CCE gap {gap} after {rounds:,} rounds>"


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
