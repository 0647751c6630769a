"""A game from a table of payoffs, in a text file or a spreadsheet."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from gamesim.errors import GamesimError
from gamesim.formats.graphs import is_edge_header
from gamesim.formats.options import as_choice, as_flag, as_number
from gamesim.formats.tables.cells import count_values, label_key
from gamesim.formats.tables.grid import Grid, read_grid
from gamesim.formats.tables.layout import Block, find_block
from gamesim.formats.tables.long_form import Profiles, is_long, read_profiles
from gamesim.formats.tables.matrix_form import Matrix, match_labels, read_matrix
from gamesim.formats.text import PathLike, as_path, naming
from gamesim.games.finite import FiniteGame
from gamesim.support.arrays import Floats
from gamesim.support.text import counted, quoted


def read_table(
    path: PathLike,
    *,
    layout: str | None = None,
    header: bool | None = None,
    row_labels: bool | None = None,
    cells: str | None = None,
    columns: Any = None,
    fill: float | None = None,
    **grid_options: Any,
) -> FiniteGame:
    """Options that are left out are settled from the table. The rest go to `read_grid`."""
    with naming(path), np.errstate(over="ignore", invalid="ignore"):
        layout = as_choice(layout, "layout", ["matrix", "long", "stacked", "edges"])
        header, row_labels = as_flag(header, "header"), as_flag(row_labels, "row_labels")
        cells = as_choice(cells, "cells", ["numbers", "pairs"])
        fill = None if fill is None else as_number(fill, "fill")
        grid = read_grid(path, **grid_options)
        block = find_block(grid)
        if layout is None and block.above and is_edge_header(block.above[-1].cells):
            raise GamesimError(
                "the header looks like an edge list's. Give layout=edges for a game on that "
                "graph, or layout=long or layout=matrix for a table of payoffs."
            )
        if layout is None:
            is_matrix = row_labels or not (columns is not None or is_long(grid, block))
            layout = "matrix" if is_matrix else "long"
        table: Matrix | Profiles
        if layout == "long":
            table = read_profiles(grid, block, header, columns)
            players, actions = table.players, table.actions
        else:
            if columns is not None:
                raise GamesimError("the option columns goes with layout=long only.")
            read = _stacked if layout == "stacked" else _single
            table = read(grid, block, header, row_labels, cells)
            players, actions = None, _matrix_actions(table)
        values = _without_holes(table, actions, fill, grid.notices)
        payoffs = np.moveaxis(values, -1, 0)
        if len(payoffs) == 1:
            payoffs = np.concatenate([payoffs, 0.0 - payoffs])
            grid.notices.append("Each number is the row player's payoff in a zero-sum game.")
        game = FiniteGame(list(payoffs), players=players, actions=actions, name=as_path(path).stem)
    game.notices = grid.notices
    return game


def _single(grid: Grid, block: Block, *options: Any) -> Matrix:
    matrix = read_matrix(grid, block, *options)
    height, width, depth = matrix.values.shape
    if depth > 2:
        raise GamesimError(
            f"the cells hold {depth} payoffs, but a matrix has two players. For more, write one "
            "line a profile: each player's action, then each one's payoff."
        )
    gaps = np.flatnonzero(np.diff([row.line for row in matrix.rows]) > 1)
    labels, half = matrix.row_labels, height // 2
    repeats = labels is not None and labels[:half] == labels[half:]
    if depth == 1 and height >= 4 and (repeats or (2 * (gaps + 1)).tolist() == [height]):
        grid.notices.append(
            "The two halves were read as one matrix; if each is one player's, give layout=stacked."
        )
    elif width <= 3 and height > 10 * width and (matrix.values[:, :2] % 1 == 0).all():
        grid.notices.append("If these lines are the edges of a graph, give layout=edges.")
    _align_columns(matrix)
    return matrix


def _stacked(grid: Grid, block: Block, *options: Any) -> Matrix:
    """The row player's matrix, and under it the column player's with the same rows."""
    numeric = [i for i, row in enumerate(block.rows) if count_values(row.kinds)]
    if len(numeric) % 2:
        raise GamesimError(f"{counted(len(numeric), 'row')} cannot be two matrices of one height.")
    end, start = numeric[len(numeric) // 2 - 1] + 1, numeric[len(numeric) // 2]
    upper = replace(block, rows=block.rows[:end], below=[])
    lower = replace(block, above=block.rows[end:start], rows=block.rows[start:])
    first, second = (read_matrix(grid, half, *options) for half in (upper, lower))
    _align_columns(first)
    _align_columns(second)
    same_columns = second.column_labels in (None, first.column_labels)
    is_alike = first.values.shape == second.values.shape and first.values.shape[2] == 1
    if not (is_alike and same_columns and first.row_labels == second.row_labels):
        raise GamesimError(
            "the two matrices must hold single numbers, in the same rows and columns: the row "
            "player's actions down the side, and the column player's along the top."
        )
    first.values = np.concatenate([first.values, second.values], axis=2)
    grid.notices.append("The upper matrix pays the row player, and the lower the column player.")
    return first


def _align_columns(matrix: Matrix) -> None:
    """Put columns that carry the rows' labels into the rows' order."""
    down, across = matrix.row_labels, matrix.column_labels
    if not down or not across or len(down) != len(across) or down == across:
        return
    order = match_labels(across, down)
    if order is None:
        places = {label_key(label): r for r, label in enumerate(down)}
        moved = [label for c, label in enumerate(across) if places.get(label_key(label), c) != c]
        strays = [label for label in across if label_key(label) not in places]
        if moved and strays:
            matrix.grid.notices.append(
                f"The column {quoted(strays[0])} is no row's label, so no columns were moved."
            )
    elif order != sorted(order):
        matrix.keep_columns(order)
        matrix.grid.notices.append("The columns were matched to the rows by label.")


def _matrix_actions(matrix: Matrix) -> list[list[str]]:
    """In a square table of single numbers, labels on one side serve for both."""
    height, width, depth = matrix.values.shape
    down, across = matrix.row_labels, matrix.column_labels
    if height == width and depth == 1 and _opposite_sum(matrix.values[..., 0]) is not None:
        down, across = down or across, across or down
    for labels in (down, across) if down != across else (down,):
        for label, count in Counter(labels).most_common(1):
            if label and count > 1:
                matrix.grid.notices.append(f"{count} actions have the label {quoted(label)}.")
    if "" in (down or []) + (across or []):
        matrix.grid.notices.append("A row or column with no label was read as an action too.")
    return [
        [label or str(a) for a, label in enumerate(labels or [""] * count)]
        for labels, count in ((down, height), (across, width))
    ]


def _opposite_sum(square: Floats) -> float | None:
    """The constant that opposite cells sum to, if there is one."""
    sums = (square + square.T)[~np.eye(len(square), dtype=bool)]
    sums = sums[~np.isnan(sums)]
    if not len(sums) or not np.ptp(sums) <= 1e-6 * np.ptp(square[~np.isnan(square)]):
        return None
    return float(f"{np.median(sums):.15g}")


def _without_holes(
    table: Matrix | Profiles, actions: list[list[str]], fill: float | None, notices: list[str]
) -> Floats:
    values = table.values
    holes = np.asarray(np.isnan(values).any(axis=-1))
    if not holes.any():
        return values
    count, reason = len(holes), ""
    if values.shape == (count, count, 1) and holes.diagonal().all():
        is_same_side = isinstance(table, Matrix) or actions[0] == actions[1]
        total = _opposite_sum(values[..., 0]) if is_same_side else None
        if total is None:
            reason = " The diagonal can be empty only if opposite cells sum to one constant."
        elif fill is None or holes.sum() > count:
            values[np.arange(count), np.arange(count)] = total / 2
            np.fill_diagonal(holes, False)
            notices.append(
                f"The empty diagonal was set to {total / 2:g}: opposite cells sum to {total:g}."
            )
    if not holes.any():
        return values
    if fill is None:
        first = np.argwhere(holes)[0].tolist()
        more = f", nor do {holes.sum() - 1:,} more" if holes.sum() > 1 else ""
        reason += table.hint(*first)
        raise GamesimError(
            f"{table.place(*first)} has no payoff{more}.{reason} Type the payoff, or give a value "
            "for empty cells, as in fill=0."
        )
    notices.append(f"{counted(int(holes.sum()), 'empty cell')} took the fill value {fill:g}.")
    return np.where(np.isnan(values), fill, values)
