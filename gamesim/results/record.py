"""What the records of all runs have in common: their shared fields, storage and display."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gamesim.games.base import Game
from gamesim.results.about import About

# Properties of an `Assessment` and of `Conditions` that JSON gives beside the fields.
_PROPERTIES_IN_JSON = ("welfare", "hold")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class RunRecord:
    """The base of `Result`, `Comparison` and `Approximation`.

    The methods import the store and the reports when called, because both import these records.

    Attributes:
        about: A description of the game, which is kept even when the game cannot be stored.
        settings: The arguments that fix the result, as plain data.
        complete: False if the run was interrupted or failed.
        warnings: What to know before trusting the figures.
        seconds: The wall time of the run.
        versions: The versions of gamesim, Python, NumPy and numba.
        game: The game itself, or None if it was not stored.
    """

    about: About
    settings: dict[str, Any]
    complete: bool = True
    warnings: list[str] = field(default_factory=list)
    seconds: float = 0.0
    versions: dict[str, str] = field(default_factory=dict)
    game: Game | None = None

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


def plain(value: Any) -> Any:
    """Convert a value for JSON: records to dicts, arrays to lists, NaN and infinities to None."""
    if isinstance(value, np.ndarray):
        if value.dtype.kind != "f" or np.isfinite(value).all():
            return value.tolist()  # No entry needs replacing, so spare a call for each.
        return plain(value.tolist())
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, dict):
        return {str(key): plain(each) for key, each in value.items()}
    if dataclasses.is_dataclass(value):
        names = [each.name for each in dataclasses.fields(value) if each.name != "game"]
        names += [name for name in _PROPERTIES_IN_JSON if hasattr(value, name)]
        return {name: plain(getattr(value, name)) for name in names}
    if hasattr(value, "state"):  # A `Delay` gives its own plain form.
        return plain(value.state())
    return value
