"""A game from a table of payoffs, in a text file or a spreadsheet."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from gamesim.errors import GamesimError
from gamesim.formats import graphs, listings
from gamesim.formats.options import Names, as_choice, as_decimal, as_flag, as_number
from gamesim.formats.tables.cells import TEXT, VALUES, label_key, match_labels
from gamesim.formats.tables.grid import Grid, Source, open_table
from gamesim.formats.tables.layout import Block, find_block, main_table
from gamesim.formats.tables.long_form import LongForm, Profiles
from gamesim.formats.tables.margins import constant_sum, opposite_sum
from gamesim.formats.tables.matrix_form import Matrix, read_matrix
from gamesim.formats.tables.readings import LIKELY, SURE, Mistake, Options, Reading, Trial, decide
from gamesim.formats.text import PathLike, as_path
from gamesim.games.finite import FiniteGame
from gamesim.support.arrays import Floats
from gamesim.support.text import counted, quoted

_LAYOUTS = ["matrix", "long", "stacked", "edges", *listings.LAYOUTS]
_CORNER = 200
_Table = tuple[list[Floats], list[str] | None, list[list[str]] | None]
"""Each player's payoffs, the players and their actions."""


def read_table(
    path: PathLike,
    *,
    layout: str | None = None,
    header: bool | None = None,
    row_labels: bool | None = None,
    cells: str | None = None,
    columns: Names | None = None,
    drop: Names | None = None,
    fill: float | None = None,
    symmetric: bool | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    skip: int = 0,
) -> FiniteGame:
    """Options that are left out are settled from the table."""
    flags = {"header": header, "row_labels": row_labels, "symmetric": symmetric}
    options: Options = {name: as_flag(value, name) for name, value in flags.items()} | {
        "layout": as_choice(layout, "layout", _LAYOUTS),
        "cells": as_choice(cells, "cells", ["numbers", "pairs"]),
        "fill": None if fill is None else as_number(fill, "fill"),
        "decimal": as_decimal(decimal),
    }
    options |= {"columns": columns, "drop": drop, "separator": separator, "skip": skip}
    with np.errstate(all="ignore"):
        table, notices = decide(partial(_read, open_table(path, encoding, sheet)), options)
    assert table is not None, "load_game reads an edge list as a graph"
    payoffs, players, actions = table  # The cells' text is gone by now, which lowers the peak.
    game = FiniteGame(payoffs, players=players, actions=actions, name=as_path(path).stem)
    game.notices = notices
    return game


def _read(source: Source, trial: Trial) -> Reading[_Table | None]:
    options, grid = trial.options, source(trial)
    if options["layout"] == "edges":
        count = len(graphs.from_edges(trial, grid))
        return Reading(None, f"a game on a graph of {counted(count, 'node')}", np.array(count))
    block = find_block(grid if options["layout"] == "stacked" else main_table(trial, grid))
    above = block.grid.row(block.start - 1).cells if block.start else []
    if not options["layout"] and graphs.is_edge_header(above):
        cures = ({"layout": name} for name in ("edges", "long", "matrix"))
        raise Mistake("the header looks like an edge list's.", *cures)
    long, evidence = LongForm(trial, block), {"matrix": 0.0}
    if not options["layout"] and not options["row_labels"]:
        evidence["long"] = 2 * SURE if options["columns"] else long.evidence()
        evidence |= {"stacked": _stacked_evidence(block), **listings.evidence(grid)}
    layout = trial.choose("layout", "the table could have several layouts", evidence)
    table: Matrix | Profiles
    if layout in listings.LAYOUTS:
        return _game(trial, listings.read(trial, grid, layout), None, None)
    if layout == "long":
        table = long.read()
        players, actions = table.players, table.actions
    elif options["columns"] is not None:
        raise GamesimError("the option columns is for tables with one line a profile.")
    else:
        table = _stacked(trial, block) if layout == "stacked" else _single(trial, block)
        players, actions = None, _matrix_actions(trial, table)
    if options["symmetric"]:
        table.values = _symmetric(trial, table)
    return _game(trial, _without_holes(trial, table), players, actions)


def _game(
    trial: Trial, values: Floats, players: list[str] | None, actions: list[list[str]] | None
) -> Reading[_Table | None]:
    payoffs, kind = list(np.moveaxis(values, -1, 0)), ""
    if len(payoffs) == 1 and values.ndim == 3:
        matrix, kind = payoffs[0], " zero-sum"
        payoffs.append(0.0 - matrix)
        said = "Each number was read as the row player's payoff in a zero-sum game."
        is_square = actions and match_labels(*actions) and trial.options["symmetric"] is None
        corner = matrix[:_CORNER, :_CORNER]
        if is_square and constant_sum(corner, corner.T) is None:
            said += " If it is what either player gets against the other, give symmetric=true."
            if not corner.diagonal().any() and len(corner) > 2 and (total := opposite_sum(corner)):
                said += f" If its zeros only mark the diagonal, empty them to get {total / 2:g}."
        trial.notices.append(said)
    shape = f"a {'x'.join(map(str, values.shape[:-1]))}{kind} game ({{}}, ...)"
    return Reading((payoffs, players, actions), shape, np.moveaxis(values, -1, 0))


def _single(trial: Trial, block: Block) -> Matrix:
    matrix = read_matrix(trial, block)
    height, width, depth = matrix.values.shape
    if depth > 2:
        raise GamesimError(
            f"the cells hold {depth} payoffs, but a matrix has two players. For more, write one "
            "line a profile: each player's action, then each one's payoff."
        )
    if width <= 3 and height > 10 * width and (matrix.values[:, :2] % 1 == 0).all():
        trial.notices.append("If these lines are the edges of a graph, give layout=edges.")
    down, across = matrix.down, matrix.across
    order = match_labels(across, down)
    if order and order != sorted(order):
        matrix.keep(range(height), order)
        trial.notices.append("The columns were matched to the rows by label.")
    elif not order and height == width and all(down + across):
        places = {label_key(label): r for r, label in enumerate(down)}
        strays = [label for label in across if label_key(label) not in places]
        if strays and any(places.get(label_key(label), c) != c for c, label in enumerate(across)):
            trial.notices.append(
                f"The column {quoted(strays[0])} is no row's label, so no columns were moved."
            )
    return matrix


def _halves(block: Block) -> list[Grid]:
    """The grid cut after half of its rows of numbers, or nothing if their count is odd."""
    numeric = np.flatnonzero(block.body.any_in_row(VALUES))
    middle = block.start + numeric[len(numeric) // 2 - 1] + 1
    return [] if len(numeric) % 2 else [block.grid[:middle], block.grid[middle:]]


def _stacked_evidence(block: Block) -> float:
    """The halves have the same labels, or words or a blank line between them."""
    if not 4 <= block.end - block.start < 10_000 or not (halves := _halves(block)):
        return -SURE
    upper, lower, first = halves[0][block.start :], halves[1], block.usual.indent
    is_numeric = lower.any_in_row(VALUES)
    if block.usual.kind(first) == TEXT and upper.down(first) == lower[is_numeric].down(first):
        return 0
    is_apart = lower.lines[0] > upper.lines[-1] + 1 and np.ptp(upper.lines) < len(upper)
    return -LIKELY if is_apart or not is_numeric[0] else -SURE


def _stacked(trial: Trial, block: Block) -> Matrix:
    """The row player's matrix, and under it the column player's with the same rows."""
    halves = [_single(trial, find_block(half)) for half in _halves(block)]
    rows = {(half.values.shape, *half.down) for half in halves}
    columns = {tuple(half.across) for half in halves if any(half.across)}
    if len(rows) != 1 or len(columns) > 1 or halves[0].values.shape[2] > 1:
        raise GamesimError(
            "the two matrices must hold single numbers, in the same rows and columns: the row "
            "player's actions down the side, and the column player's along the top."
        )
    trial.notices.append("The upper matrix pays the row player, and the lower the column player.")
    return replace(halves[0], values=np.concatenate([half.values for half in halves], axis=2))


def _matrix_actions(trial: Trial, matrix: Matrix) -> list[list[str]]:
    """In a square table whose two players are alike, labels on one side serve for both."""
    down, across = matrix.down, matrix.across
    is_one_sided = any(down) != any(across) and matrix.values.shape[1:] == (len(down), 1)
    if is_one_sided and (
        trial.options["symmetric"] or opposite_sum(matrix.values[..., 0]) is not None
    ):
        down = across = down if any(down) else across
    for labels in (down, across):
        label, count = Counter(labels).most_common(1)[0]
        if label and count > 1:
            trial.notices.append(f"{count} actions have the label {quoted(label)}.")
        if any(labels) and not all(labels):
            trial.notices.append("A row or column with no label was read as an action too.")
    return [[label or str(a) for a, label in enumerate(labels)] for labels in (down, across)]


def _symmetric(trial: Trial, table: Matrix | Profiles) -> Floats:
    """Each cell also gives the payoffs of the opposite one, with the players swapped."""
    values = table.values
    if values.ndim != 3 or not _has_one_side(table):
        raise GamesimError("a symmetric table must have two players, with the same actions.")
    trial.notices.append("Each player gets the row player's payoff against the other's action.")
    if values.shape[2] == 1:
        return np.stack([values[..., 0], values[..., 0].T], axis=2)
    mirror = values.transpose(1, 0, 2)[..., ::-1]
    for r, c, _ in np.argwhere(np.abs(values - mirror) > 0)[:1]:
        raise GamesimError(f"the table is not symmetric for the actions {r + 1} and {c + 1}.")
    return np.where(np.isnan(values), mirror, values)


def _has_one_side(table: Matrix | Profiles) -> bool:
    if isinstance(table, Matrix):  # Its columns often have the rows' labels shortened.
        return len(table.down) == len(table.across)
    return table.actions == table.actions[:1] * 2


def _without_holes(trial: Trial, table: Matrix | Profiles) -> Floats:
    values, fill, count = table.values, trial.options["fill"], len(table.values)
    holes, reason, cure = np.asarray(np.isnan(values).any(axis=-1)), "", 0.0
    if _has_one_side(table) and holes.diagonal().all():
        is_single = values.shape[2] == 1 or trial.options["symmetric"]
        total = opposite_sum(values[..., 0]) if is_single else None
        if total is None:
            reason = " The diagonal can be empty only if opposite cells sum to one constant."
            cure = 0 if holes.all() else float(np.nanmean(values))
        elif fill is None or holes.sum() > count:
            values[np.arange(count), np.arange(count)] = cure = total / 2
            np.fill_diagonal(holes, False)
            trial.notices.append(
                f"The empty diagonal was set to {total / 2:g}: opposite cells sum to {total:g}."
            )
    if not holes.any():
        return values
    if fill is None:
        more = f" There are {holes.sum():,} such holes." if holes.sum() > 1 else ""
        place = table.explain_hole(*np.argwhere(holes)[0].tolist())
        # Pairs of one field that are listed one way round make a game that no value would mend.
        first, *rest = map(set, table.actions if isinstance(table, Profiles) else [()])
        is_half = any(first & side and first - side and side - first for side in rest)
        cures = [] if is_half else [{"fill": float(f"{cure:.3g}")}]
        raise Mistake(f"{place}{more}{reason}", *cures)
    trial.notices.append(f"{counted(int(holes.sum()), 'empty cell')} took the fill value {fill:g}.")
    return np.where(np.isnan(values), fill, values)
