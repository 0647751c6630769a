"""The inputs of lrsnash and GameTracer: counts of actions, and then each player's payoffs.

Neither format has a signature. A file is recognised by counts that call for exactly the numbers
that follow them.
"""

import math

import numpy as np

from gamesim import limits
from gamesim.errors import GamesimError
from gamesim.formats.tables.cells import EMPTY, PLAIN, TEXT
from gamesim.formats.tables.grid import Grid
from gamesim.formats.tables.matrix_form import Table
from gamesim.formats.tables.readings import SURE, Trial
from gamesim.formats.tables.values import read_values

LAYOUTS = {
    "lrsnash": "the two counts of actions, the row player's matrix, and the column player's",
    "gam": "the number of players, their counts of actions, and each player's payoffs in turn",
}

_DECISIVE = 2 * SURE


def evidence(grid: Grid) -> dict[str, float]:
    """The evidence for each of `LAYOUTS` that the grid fits, on the scale of `tables.readings`."""
    grid = grid[~grid.any_in_row(TEXT)]
    if len(grid) < 2 or grid.separator in (",", ";"):
        return {}

    # A plain matrix can begin with fitting counts by chance, but its rows are of one length.
    is_ragged = len({len(row.cells) for row in grid[:3]}) > 1
    first_kinds = grid.row(0).kinds
    by_layout: dict[str, float] = {}
    if first_kinds == PLAIN + PLAIN and min(_shape(grid, "lrsnash"), default=0) > 1:
        # With two columns, the signs are blank lines before both matrices, or decimals below.
        rows_before_blanks = np.flatnonzero(np.diff(grid.lines) > 1).tolist()
        are_matrices_apart = rows_before_blanks == [0, len(grid) // 2]
        has_decimals = any("." in cell for cell in grid[:99].down(0))
        by_layout["lrsnash"] = _DECISIVE if is_ragged or are_matrices_apart or has_decimals else 0
    if (is_ragged or first_kinds == PLAIN) and len(_shape(grid, "gam")) > 1:
        by_layout["gam"] = _DECISIVE if is_ragged else 0
    return by_layout


def read(trial: Trial, grid: Grid, layout: str) -> Table:
    """Read the grid in one of `LAYOUTS`."""
    has_text = grid.any_in_row(TEXT)
    grid.note_skipped(trial, grid[has_text], "lines of text")
    grid = grid[~has_text]
    is_filled = ~grid.holds(EMPTY)
    shape = _shape(grid, layout)
    if not shape:
        raise GamesimError(
            f"a file for {layout} holds {LAYOUTS[layout]}, but its counts do not fit its "
            f"{np.count_nonzero(is_filled):,} numbers."
        )
    limits.require("the number of players", len(shape), "PLAYERS_IN_TABLE")

    n_payoffs = len(shape) * math.prod(shape)
    numbers = read_values(trial, grid)[is_filled][-n_payoffs:]
    trial.notices.append(f"Read as {LAYOUTS[layout]} (layout={layout}).")
    if layout == "gam":  # The first player's action changes fastest.
        payoffs = numbers.reshape((*shape, -1), order="F")
    else:
        payoffs = np.moveaxis(numbers.reshape(2, *shape), 0, -1)
    return Table(payoffs, actions=[], is_one_sided=False, explain_hole=_explain_hole)


def _explain_hole(*profile: int) -> str:
    return f"the profile {profile}, counted from 0, has no payoff."


def _shape(grid: Grid, layout: str) -> list[int]:
    """The counts of actions that the grid begins with, or [] unless they fit its size exactly."""
    first_rows = grid[: limits.PLAYERS_IN_TABLE + 2]
    counts = [_as_count_or_zero(cell) for row in first_rows for cell in row.cells[:40] if cell]
    if not counts:
        return []

    if layout == "gam":
        n_players = counts[0]
        n_counts = 1 + n_players
        shape = counts[1:n_counts]
    else:
        n_players = 2
        n_counts = 2
        shape = counts[:2]
    if not shape or 0 in shape or len(shape) != n_players:
        return []

    n_numbers = np.count_nonzero(~grid.holds(EMPTY))
    return shape if n_numbers == n_counts + n_players * math.prod(shape) else []


def _as_count_or_zero(cell: str) -> int:
    return int(cell) if cell.isdecimal() and len(cell) < 10 else 0
