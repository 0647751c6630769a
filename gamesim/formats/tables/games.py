"""A game from a table of payoffs, in a text file or a spreadsheet."""

from collections import Counter
from functools import partial

import numpy as np

from gamesim.errors import GamesimError
from gamesim.formats import graphs, listings
from gamesim.formats.options import Names, as_choice, as_decimal, as_flag, as_number
from gamesim.formats.tables.cells import TEXT, VALUES
from gamesim.formats.tables.grid import Grid, Source, open_table
from gamesim.formats.tables.layout import Block, find_block, main_table
from gamesim.formats.tables.long_form import LongForm
from gamesim.formats.tables.margins import constant_sum, opposite_sum
from gamesim.formats.tables.matrix_form import Table, read_matrix
from gamesim.formats.tables.readings import LIKELY, SURE, Mistake, Options, Reading, Trial, decide
from gamesim.formats.tables.titles import match_labels
from gamesim.formats.text import PathLike, as_path
from gamesim.games.finite import FiniteGame
from gamesim.support.arrays import Floats
from gamesim.support.text import counted, quoted

_LAYOUTS = ["matrix", "long", "stacked", "edges", *listings.LAYOUTS]
_Game = tuple[list[Floats], list[str] | None, list[list[str]] | None]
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


def _read(source: Source, trial: Trial) -> Reading[_Game | None]:
    options, grid = trial.options, source(trial)
    if options["layout"] == "edges":
        count = len(graphs.from_edges(trial, grid))
        return Reading(None, f"a game on a graph of {counted(count, 'node')}", np.array(count))
    block = find_block(grid if options["layout"] == "stacked" else main_table(trial, grid))
    if not options["layout"] and graphs.is_edge_header(block.above.cells):
        cures = ({"layout": name} for name in ("edges", "long", "matrix"))
        raise Mistake("the header looks like an edge list's.", *cures)
    long, evidence = LongForm(trial, block), {"matrix": 0.0}
    if not options["layout"] and not options["row_labels"]:
        evidence["long"] = 2 * SURE if options["columns"] else long.evidence()
        evidence |= {"stacked": _stacked_evidence(block), **listings.evidence(grid)}
    layout = trial.choose("layout", "the table could have several layouts", evidence)
    if layout in listings.LAYOUTS:
        return _game(trial, listings.read(trial, grid, layout), None, None)
    if options["columns"] is not None and layout != "long":
        raise GamesimError("the option columns is for tables with one line a profile.")
    table = long.read() if layout == "long" else _matrix(trial, block, layout == "stacked")
    values = _symmetric(trial, table) if options["symmetric"] else table.values
    return _game(trial, _without_holes(trial, values, table), table.players, table.actions)


def _game(
    trial: Trial, values: Floats, players: list[str] | None, actions: list[list[str]] | None
) -> Reading[_Game | None]:
    payoffs, kind = list(np.moveaxis(values, -1, 0)), ""
    if len(payoffs) == 1 and values.ndim == 3:
        payoffs, kind, corner = [*payoffs, 0.0 - payoffs[0]], " zero-sum", payoffs[0][:200, :200]
        said = "Each number was read as the row player's payoff in a zero-sum game."
        is_square = actions and match_labels(*actions) and trial.options["symmetric"] is None
        if is_square and constant_sum(corner, corner.T) is None:
            said += " If it is what either player gets against the other, give symmetric=true."
        trial.notices.append(said)
    shape = f"a {'x'.join(map(str, values.shape[:-1]))}{kind} game ({{}}, ...)"
    return Reading((payoffs, players, actions), shape, np.moveaxis(values, -1, 0))


def _matrix(trial: Trial, block: Block, is_stacked: bool) -> Table:
    table = _stacked(trial, block) if is_stacked else read_matrix(trial, block)
    (height, width, depth), (down, across) = table.values.shape, table.actions
    if depth > 2:
        cure = "For more, write one line a profile: each player's action, then each one's payoff"
        raise GamesimError(f"the cells hold {depth} payoffs, but a matrix has two players. {cure}.")
    if width <= 3 and height > 10 * width and (table.values[:, :2] % 1 == 0).all():
        trial.notices.append("If these lines are the edges of a graph, give layout=edges.")
    is_half_labelled = any(down) != any(across) and (width, depth) == (height, 1)
    if is_half_labelled and (
        trial.options["symmetric"] or opposite_sum(table.values[..., 0]) is not None
    ):
        down = across = down if any(down) else across  # The two players are alike.
    for labels in filter(any, (down, across)):
        label, count = Counter(filter(None, labels)).most_common(1)[0]
        trial.notices += [f"{count} actions have the label {quoted(label)}."] * (count > 1)
        trial.notices += ["A row or column with no label was read as an action."] * ("" in labels)
    return table._replace(actions=[[x or str(a) for a, x in enumerate(s)] for s in (down, across)])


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


def _stacked(trial: Trial, block: Block) -> Table:
    """The row player's matrix, and under it the column player's with the same rows."""
    halves = [read_matrix(trial, find_block(half)) for half in _halves(block)]
    rows = {(half.values.shape, *half.actions[0]) for half in halves}
    columns = {tuple(half.actions[1]) for half in halves if any(half.actions[1])}
    if len(rows) != 1 or len(columns) > 1 or halves[0].values.shape[2] > 1:
        rule = "hold single numbers, with the row player's actions down the side in both"
        raise GamesimError(f"the two matrices must have the same rows and columns, and {rule}.")
    trial.notices.append("The upper matrix pays the row player, and the lower the column player.")
    return halves[0]._replace(values=np.concatenate([half.values for half in halves], axis=2))


def _symmetric(trial: Trial, table: Table) -> Floats:
    """Each cell also gives the payoffs of the opposite one, with the players swapped."""
    if not table.is_one_sided:
        raise GamesimError("a symmetric table must have two players, with the same actions.")
    trial.notices.append("Each player gets the row player's payoff against the other's action.")
    values, mirror = table.values, table.values.transpose(1, 0, 2)[..., ::-1]
    if values.shape[2] == 1:
        return np.concatenate([values, mirror], axis=2)
    for r, c, _ in np.argwhere(np.abs(values - mirror) > 0)[:1]:
        raise GamesimError(f"the table is not symmetric for the actions {r + 1} and {c + 1}.")
    return np.where(np.isnan(values), mirror, values)


def _without_holes(trial: Trial, values: Floats, table: Table) -> Floats:
    fill, count, reason, cure = trial.options["fill"], len(values), "", 0.0
    holes, is_single = np.isnan(values).any(axis=-1), table.values.shape[-1] == 1
    if table.is_one_sided and not np.nan_to_num(values[..., 0].diagonal()).any():
        total = opposite_sum(values[..., 0]) if is_single or trial.options["symmetric"] else None
        if not holes.any() and total and len(np.unique(values[..., 0])) > 4:
            doubt = f"opposite cells sum to {total:g}, so zeros may only mark the diagonal"
            is_crossed = match_labels(*table.actions) and table.actions[0][0] != "0"
            fill = trial.choose("fill", doubt, {0.0: LIKELY * (not is_crossed), total / 2: 0})
            values[range(count), range(count)] = fill
        elif holes.diagonal().all() and total is None:
            reason = " The diagonal can be empty only if opposite cells sum to one constant."
            cure = 0 if holes.all() else float(np.nanmean(values))
        elif holes.diagonal().all() and total is not None and (fill is None or holes.sum() > count):
            values[range(count), range(count)] = cure = total / 2
            said = f"The empty diagonal was set to {cure:g}: opposite cells sum to {total:g}."
            trial.notices.append(said)
    if not (holes := np.isnan(values).any(axis=-1)).any():
        return values
    if fill is None:
        more = f" There are {holes.sum():,} such holes." if holes.sum() > 1 else ""
        place = table.explain_hole(*np.argwhere(holes)[0].tolist())
        # Pairs of one field that are listed one way round make a game that no value would mend.
        first, *rest = map(set, table.actions)
        is_half = any(first & side and first - side and side - first for side in rest)
        raise Mistake(f"{place}{more}{reason}", *[{"fill": float(f"{cure:.3g}")}] * (not is_half))
    trial.notices.append(f"{counted(int(holes.sum()), 'empty cell')} took the fill value {fill:g}.")
    return np.where(np.isnan(values), fill, values)
