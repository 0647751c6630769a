"""A game from a table of payoffs, in a text file or a spreadsheet."""

from functools import partial
from statistics import mode

import numpy as np

from gamesim.errors import GamesimError
from gamesim.formats import edge_lists, listings
from gamesim.formats.options import as_choice, as_decimal, as_flag, as_number, require_known
from gamesim.formats.tables import cells, long_form, margins, titles
from gamesim.formats.tables.grid import Grid, Source, open_table
from gamesim.formats.tables.layout import Block, find_block
from gamesim.formats.tables.matrix_form import Table, read_matrix
from gamesim.formats.tables.readings import LIKELY, SURE, Mistake, Options, Reading, Trial, decide
from gamesim.formats.text import PathLike, as_path
from gamesim.games.finite import FiniteGame
from gamesim.games.run_statistics import RunStatistics
from gamesim.support.arrays import Floats
from gamesim.support.text import counted, quoted

_LAYOUTS = ["edges", "long", "matrix", "stacked", *listings.LAYOUTS]
_FLAGS = ["header", "row_labels", "symmetric"]
_OTHERS = ["columns", "drop", "fill", "encoding", "separator", "decimal", "sheet", "skip"]


def read_table(path: PathLike, given: Options) -> FiniteGame:
    """Options that are left out are settled from the table."""
    require_known(given, options := dict.fromkeys(["layout", "cells", *_FLAGS, *_OTHERS]))
    options |= given | {name: as_flag(given.get(name), name) for name in _FLAGS}
    options["layout"] = as_choice(options["layout"], "layout", _LAYOUTS)
    options["cells"] = as_choice(options["cells"], "cells", ["numbers", "pairs"])
    options["decimal"] = as_decimal(options["decimal"])
    options["fill"] = None if options["fill"] is None else as_number(options["fill"], "fill")
    with np.errstate(all="ignore"):
        parts, notices = decide(partial(_read, open_table(path, options)), options)
    runs = parts.pop("runs", None)
    game = FiniteGame(**parts, name=as_path(path).stem)  # The cells are freed by now.
    game.run_statistics = runs
    game.notices = notices
    return game


def _read(source: Source, trial: Trial) -> Reading[Options]:
    """The arguments of the game. `load_game` itself reads an edge list, once that is chosen."""
    if (options := trial.options)["layout"] == "edges":
        return Reading({}, *edge_lists.read_edges(source, trial)[1:])
    block = find_block(grid := source(trial))
    if not options["layout"] and edge_lists.is_edge_header(block.above.cells):
        raise Mistake("the header looks like an edge list's.", *({"layout": x} for x in _LAYOUTS))
    long, evidence = long_form.LongForm(trial, block), {"matrix": 0.0}
    if not options["layout"] and not options["row_labels"]:
        evidence["long"] = 2 * SURE if options["columns"] else long.evidence()
        evidence |= {"stacked": _stacked_evidence(block), **listings.evidence(grid)}
    layout = trial.choose("layout", "the table could have several layouts", evidence)
    if options["columns"] is not None and layout != "long":
        raise GamesimError("the option columns is for tables with one line a profile.")
    if layout in listings.LAYOUTS:
        table = listings.read(trial, grid, layout)
    else:
        table = long.read() if layout == "long" else _matrix(trial, block, layout)
    values = _symmetric(trial, table) if options["symmetric"] else table.values
    values = np.moveaxis(_without_holes(trial, values, table), -1, 0)
    payoffs, shape = list(values), "x".join(map(str, values.shape[1:]))
    if len(payoffs) == 1 and values.ndim == 3:
        payoffs, shape, corner = [*values, 0 - values[0]], f"{shape} zero-sum", values[0, :99, :99]
        said = "Each number was read as the row player's payoff in a zero-sum game."
        is_square = options["symmetric"] is None and titles.match_labels(*table.actions)
        if is_square and margins.constant_sum(corner, corner.T) is None:
            said += " If it is what either player gets against the other, give symmetric=true."
        trial.notices.append(said)
    parts: Options = {
        "payoffs": payoffs,
        "players": table.players,
        "actions": table.actions or None,
    }
    if table.runs is not None:
        parts["runs"] = _runs_by_player(table.runs, np.array(payoffs), options["symmetric"])
    return Reading(parts, f"a {shape} game ({{}}, ...)", values)


def _runs_by_player(runs: RunStatistics, payoffs: Floats, is_symmetric: bool) -> RunStatistics:
    """The runs behind each of the game's payoffs. One that was filled in has none."""

    def placed(cells: np.ndarray) -> np.ndarray:
        if is_symmetric:
            mirror = cells.transpose(1, 0, 2)[..., ::-1]
            if cells.shape[2] == 1:
                cells = np.concatenate([cells, mirror], axis=2)
            else:
                cells = np.where(runs.counts > 0, cells, mirror)
        # In a zero-sum game, one number is behind both players' payoffs.
        return np.broadcast_to(np.moveaxis(cells, -1, 0), payoffs.shape).copy()

    counts = placed(runs.counts)
    means = np.where(counts > 0, payoffs, np.nan)
    return RunStatistics(counts, means, placed(runs.standard_deviations))


def _matrix(trial: Trial, block: Block, layout: str) -> Table:
    table = _stacked(trial, block) if layout == "stacked" else read_matrix(trial, block)
    (height, width, depth), (down, across) = table.values.shape, table.actions
    if depth > 2:
        cure = "For more, write one line a profile: each player's action, then each one's payoff"
        raise GamesimError(f"the cells hold {depth} payoffs, but a matrix has two players. {cure}.")
    if any(across[2:]) and across == across[: width // 2] * 2 and not trial.options["layout"]:
        said = "the columns' labels come twice, as in a pivot of two values"
        raise GamesimError(f"{said}. Put both payoffs in each cell, or write one line a profile.")
    if width <= 3 and height > 10 * width and (table.values[:, :2] % 1 == 0).all():
        trial.notices.append("If these lines are the edges of a graph, give layout=edges.")
    if any(down) != any(across) and (width, depth) == (height, 1):
        is_alike = trial.options["symmetric"] or margins.opposite_sum(table.values) is not None
        down, across = [down if any(down) else across] * 2 if is_alike else (down, across)
    for labels in filter(any, (down, across)):
        count = labels.count(label := mode(filter(None, labels)))
        trial.notices += [f"{count} actions have the label {quoted(label)}."] * (count > 1)
        trial.notices += ["A row or column with no label was read as an action."] * ("" in labels)
    return table._replace(actions=[[x or str(a) for a, x in enumerate(s)] for s in (down, across)])


def _halves(block: Block) -> tuple[Grid, Grid]:
    """The grid cut after half of its rows of numbers."""
    numeric = np.flatnonzero(block.body.any_in_row(cells.VALUES))
    middle = block.start + numeric[len(numeric) // 2 - 1] + 1
    return block.grid[:middle], block.grid[middle:]


def _stacked_evidence(block: Block) -> float:
    """The halves have the same labels, or words or a blank line between them."""
    (upper, lower), first = _halves(block), block.usual.indent
    upper, rows = upper[block.start :], lower[lower.any_in_row(cells.VALUES)]
    if len(upper) < 2 or len(upper) != len(rows):
        return -SURE
    is_apart = np.ptp(upper.lines) < len(upper) and rows.lines[0] > upper.lines[-1] + 1
    is_repeated = upper.down(first) == rows.down(first) and block.usual.kind(first) == cells.TEXT
    return 0 if is_repeated else -LIKELY if is_apart else -SURE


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
    fill, holes, reason, cure = trial.options["fill"], np.isnan(values.sum(axis=-1)), "", 0.0
    names = {label for side in table.actions for label in side}
    if table.is_one_sided and not np.nan_to_num(values[..., 0].diagonal()).any():
        total = margins.opposite_sum(values) if table.values.shape[-1] == 1 else None
        diagonal, is_empty = np.diag_indices(len(values)), holes.diagonal().all()
        if not holes.any() and total and len(np.unique(values)) > 4:
            doubt = f"opposite cells sum to {total:g}, so zeros may only mark the diagonal"
            evidence = {0: LIKELY * (len(names) > len(values) or "0" in names), total / 2: 0}
            values[diagonal] = total / 2 * (2 * trial.choose("fill", doubt, evidence) == total)
        elif is_empty and total is None:
            reason = " The diagonal can be empty only if opposite cells sum to one constant."
            cure = 0 if holes.all() else float(np.nanmean(values))
        elif is_empty and total is not None and (fill is None or holes.sum() > len(values)):
            values[diagonal], holes[diagonal], cure = total / 2, False, total / 2
            said = f"The empty diagonal was set to {cure:g}: opposite cells sum to {total:g}."
            trial.notices.append(said)
    if not holes.any():
        return values
    if fill is None:
        reason += f" There are {holes.sum():,} such holes." if holes.sum() > 1 else ""
        place = table.explain_hole(*np.argwhere(holes)[0].tolist())
        # Pairs of one field that are listed one way round make a game that no value would mend.
        is_half = max(holes.shape) < len(names) < sum(holes.shape) and holes.ndim == 2
        raise Mistake(f"{place}{reason}", *[{"fill": float(f"{cure:.3g}")}] * (not is_half))
    trial.notices.append(f"{counted(int(holes.sum()), 'empty cell')} took the fill value {fill:g}.")
    return np.where(np.isnan(values), fill, values)
