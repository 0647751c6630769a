"""The command `show`, which prints a file as it was read, with all that was assumed."""

from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from gamesim.cli.console import Console, tell
from gamesim.cli.flags import Texts, pairs
from gamesim.delays.sources import Recorded
from gamesim.errors import GamesimError
from gamesim.formats import graphs
from gamesim.formats.options import as_choice, option_names, require_known
from gamesim.formats.text import as_path
from gamesim.formats.traces import load_trace
from gamesim.formats.traces.columns import IS_TRACE
from gamesim.games.finite import FiniteGame
from gamesim.report.document import Document, Table
from gamesim.report.play import corner_table, game_line
from gamesim.report.words import label, listed, number
from gamesim.results.about import About
from gamesim.scenario.scenarios import open_target
from gamesim.support.arrays import as_count
from gamesim.support.text import counted

_DEFAULT_ROWS = 12
_TRACE_OPTIONS = {"column", "unit", "blank_lines"}
"""Options that only make sense for a trace."""

_Answer = tuple[Document, dict[str, Any]]
"""The summary, and the data for --json."""


def show(
    console: Console, target: str, kind: str | None, option_texts: Texts, rows: str | None
) -> None:
    options = pairs(option_texts)
    most_rows = as_count(rows or _DEFAULT_ROWS, "--rows")
    kind = as_choice(kind, "--as", _READERS) or _guess_kind(target, options)
    document, data = _READERS[kind](target, options, most_rows)

    if console.as_json:
        for notice in document.notices:
            tell(f"Note: {notice}")
    # For this command the notices are part of the answer, so they go among its facts.
    notes = {f"Note {n}": text for n, text in enumerate(document.notices, 1)}
    data = {"read_as": kind, **data, "notices": document.notices}
    console.show(replace(document, facts=document.facts | notes), data)


def _guess_kind(target: str, options: dict[str, Any]) -> str:
    """A file is taken for a game, unless its name, the options or its content say otherwise."""
    path = as_path(target)
    if path.suffix.lower() in graphs.SUFFIXES:
        has_only_graph_options = options.keys() <= set(option_names(graphs.load_graph))
        return "graph" if has_only_graph_options else "game"
    if options.keys() & _TRACE_OPTIONS or _looks_like_trace(path, options):
        return "trace"
    return "game"


def _looks_like_trace(path: Path, options: dict[str, Any]) -> bool:
    """Whether the reader of traces recognises the file's content as a trace."""
    if not path.is_file() or not options.keys() <= set(option_names(load_trace)):
        return False
    try:
        notices = load_trace(path, **options).notices
    except GamesimError:
        return False
    return any(getattr(notice, "code", "") == IS_TRACE for notice in notices)


def _game(target: str, options: dict[str, Any], rows: int) -> _Answer:
    game = open_target(target, options).game
    about = About.of(game)
    corner = corner_table(game, rows, rows)

    document = Document(
        title=f"Game: {game.name}",
        context=[game_line(about)],
        answer=[],
        tables=[corner] if corner else [],
        facts={"Players": listed(map(label, game.players), rows)},
        notices=list(game.notices),
    )
    payoffs = game.payoffs if isinstance(game, FiniteGame) else None
    return document, {"about": about, "payoffs": payoffs}


def _trace(target: str, options: dict[str, Any], rows: int) -> _Answer:
    require_known(options, option_names(load_trace))
    delay = load_trace(target, **options)
    assert isinstance(delay.source, Recorded)
    delays = delay.source.values  # in rounds, and infinite for feedback that was lost

    arrived = delays[np.isfinite(delays)]
    least, median, most = map(number, np.percentile(arrived, [0, 50, 100]))
    lines = [
        [str(place), f"{value:.10g}" if np.isfinite(value) else "lost"]
        for place, value in enumerate(delays[:rows], 1)
    ]
    document = Document(
        title=f"Trace: {as_path(target).name}",
        context=[
            f"{counted(len(delays), 'delay')}, {len(delays) - len(arrived):,} lost. In rounds, "
            f"they run from {least} to {most}, with a median of {median}."
        ],
        answer=[],
        tables=[Table("The first delays", ["Place", "Rounds"], lines, ">>")],
        notices=list(delay.notices),
    )
    return document, {"delays": [x if np.isfinite(x) else None for x in delays.tolist()]}


def _graph(target: str, options: dict[str, Any], rows: int) -> _Answer:
    require_known(options, option_names(graphs.load_graph))
    graph = graphs.load_graph(target, **options)

    degrees = [degree for _, degree in graph.degree]
    lines = [[label(str(u)), label(str(v))] for u, v in islice(graph.edges, rows)]
    document = Document(
        title=f"Graph: {as_path(target).name}",
        context=[
            f"{counted(len(graph), 'node')} and {counted(graph.number_of_edges(), 'edge')}. A node "
            f"has from {min(degrees):,} to {max(degrees):,} neighbours."
        ],
        answer=[],
        tables=[Table("The first edges", ["Node", "Neighbour"], lines, "<<")] if lines else [],
        notices=graph.graph["notices"],
    )
    return document, {"nodes": list(graph), "edges": [list(edge) for edge in graph.edges]}


_READERS = {"game": _game, "trace": _trace, "graph": _graph}
