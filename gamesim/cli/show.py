"""`show`: a file as it was read, with all that was assumed."""

from contextlib import suppress
from dataclasses import replace
from itertools import islice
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

_Shown = tuple[Document, dict[str, Any]]


def show(console: Console, target: str, kind: str | None, given: Texts, rows: str | None) -> None:
    options, most = pairs(given), as_count(rows or 12, "--rows")
    kind = as_choice(kind, "--as", _READERS) or _kind_of(target, options)
    document, data = _READERS[kind](target, options, most)
    for notice in document.notices if console.as_json else ():
        tell(f"Note: {notice}")
    # Here the notes are part of the answer.
    notes = {f"Note {n}": text for n, text in enumerate(document.notices, 1)}
    data = {"read_as": kind, **data, "notices": document.notices}
    console.show(replace(document, facts=document.facts | notes), data)


def _kind_of(target: str, options: dict[str, Any]) -> str:
    """A game, unless the name, the options or the content say otherwise."""
    path = as_path(target)
    if path.suffix.lower() in graphs.SUFFIXES:
        return "graph" if options.keys() <= set(option_names(graphs.load_graph)) else "game"
    if options.keys() & {"column", "unit", "blank_lines"}:
        return "trace"
    if path.is_file() and options.keys() <= set(option_names(load_trace)):
        with suppress(GamesimError):
            if IS_TRACE in (
                getattr(said, "code", "") for said in load_trace(path, **options).notices
            ):
                return "trace"
    return "game"


def _game(target: str, options: dict[str, Any], rows: int) -> _Shown:
    game = open_target(target, options).game
    about, corner = About.of(game), corner_table(game, rows, rows)
    document = Document(
        title=f"Game: {game.name}",
        context=[game_line(about)],
        answer=[],
        tables=[corner] if corner else [],
        facts={"Players": listed(map(label, game.players), rows)},
        notices=list(game.notices),
    )
    return document, {
        "about": about,
        "payoffs": game.payoffs if isinstance(game, FiniteGame) else None,
    }


def _trace(target: str, options: dict[str, Any], rows: int) -> _Shown:
    require_known(options, option_names(load_trace))
    delay = load_trace(target, **options)
    assert isinstance(delay.source, Recorded)
    rounds = delay.source.values
    came = rounds[np.isfinite(rounds)]
    least, median, most = map(number, np.percentile(came, [0, 50, 100]))
    lines = [[str(n), f"{x:.10g}".replace("inf", "lost")] for n, x in enumerate(rounds[:rows], 1)]
    document = Document(
        title=f"Trace: {as_path(target).name}",
        context=[
            f"{counted(len(rounds), 'delay')}, {len(rounds) - len(came):,} lost. In rounds, they "
            f"run from {least} to {most}, with a median of {median}."
        ],
        answer=[],
        tables=[Table("The first delays", ["Place", "Rounds"], lines, ">>")],
        notices=list(delay.notices),
    )
    return document, {"delays": [x if np.isfinite(x) else None for x in rounds.tolist()]}


def _graph(target: str, options: dict[str, Any], rows: int) -> _Shown:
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
        tables=[Table("The first edges", ["Node", "Neighbour"], lines, "<<")] * bool(lines),
        notices=graph.graph["notices"],
    )
    return document, {"nodes": list(graph), "edges": [*map(list, graph.edges)]}


_READERS = {"game": _game, "trace": _trace, "graph": _graph}
