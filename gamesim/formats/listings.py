"""The inputs of lrsnash and GameTracer: counts of actions, and then each player's payoffs."""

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


def evidence(grid: Grid) -> dict[str, float]:
    """The counts must call for exactly the numbers that follow."""
    grid, found = grid[~grid.any_in_row(TEXT)], {}
    if len(grid) < 2 or grid.separator in (",", ";"):
        return {}
    top, is_ragged = grid.row(0), len({len(row.cells) for row in grid[:3]}) > 1
    if top.kinds == PLAIN * 2 and min(_counts(grid, "lrsnash"), default=0) > 1:
        # A matrix of whole numbers in two columns can begin with such counts by chance.
        gaps = np.flatnonzero(np.diff(grid.lines) > 1).tolist()
        is_apart = gaps == [0, len(grid) // 2] or "." in "".join(grid[:99].down(0))
        found["lrsnash"] = 2 * SURE if is_ragged or is_apart else 0
    if (is_ragged or top.kinds == PLAIN) and len(_counts(grid, "gam")) > 1:
        found["gam"] = 2 * SURE if is_ragged else 0
    return found


def read(trial: Trial, grid: Grid, layout: str) -> Table:
    grid.note_skipped(trial, grid[grid.any_in_row(TEXT)], "lines of text")
    grid = grid[~grid.any_in_row(TEXT)]
    shape = _counts(grid, layout)
    if not shape:
        raise GamesimError(
            f"a file for {layout} holds {LAYOUTS[layout]}, but its counts do not fit its "
            f"{np.count_nonzero(~grid.holds(EMPTY)):,} numbers."
        )
    limits.require("the number of players", len(shape), "PLAYERS_IN_TABLE")
    numbers = read_values(trial, grid)[~grid.holds(EMPTY)][-len(shape) * math.prod(shape) :]
    trial.notices.append(f"Read as {LAYOUTS[layout]} (layout={layout}).")
    if layout == "gam":  # The first player's action changes fastest.
        values = numbers.reshape((*shape, -1), order="F")
    else:
        values = np.moveaxis(numbers.reshape(2, *shape), 0, -1)
    return Table(values, [], False, lambda *at: f"the profile {at}, counted from 0, has no payoff.")


def _counts(grid: Grid, layout: str) -> list[int]:
    start = [cell for row in grid[: limits.PLAYERS_IN_TABLE + 2] for cell in row.cells[:40] if cell]
    whole = [int(cell) if cell.isdecimal() and len(cell) < 10 else 0 for cell in start or [""]]
    skipped = int(layout == "gam")
    shape = whole[1 : 1 + whole[0]] if skipped else whole[:2]
    if not shape or 0 in shape or len(shape) != (whole[0] if skipped else 2):
        return []
    needed = skipped + len(shape) * (1 + math.prod(shape))
    return shape if needed == np.count_nonzero(~grid.holds(EMPTY)) else []
