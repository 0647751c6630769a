"""Graphs from files, made simple: one undirected edge between neighbours."""

import math
import re
import warnings
from collections.abc import Iterable, Iterator
from functools import partial
from statistics import mode
from typing import TYPE_CHECKING

import numpy as np

from gamesim import limits
from gamesim.errors import GamesimError
from gamesim.formats.options import as_flag
from gamesim.formats.tables import delimited, spreadsheets, titles
from gamesim.formats.tables.cells import EMPTY, HOLES, PLAIN, TEXT, rough_numbers
from gamesim.formats.tables.grid import Grid, Row, Source, open_table, source_of
from gamesim.formats.tables.readings import LIKELY, Mistake, Reading, Trial, decide
from gamesim.formats.tables.titles import as_label, label_key
from gamesim.formats.text import PathLike, as_path, failing_as, naming, read_text
from gamesim.support.arrays import Ints
from gamesim.support.text import counted

if TYPE_CHECKING:
    import networkx as nx

SUFFIXES = (".graphml", ".gml", ".edgelist", ".edges", ".el", ".mtx")
MATRIX_MARKET = "%%MatrixMarket"

_Edge = tuple[object, object, dict[str, float]]
_WHOLE_NUMBER = re.compile(r"(0|-?[1-9][0-9]{0,17})(\.0)?")
_ENDS = [
    ("source", "target"),
    ("from", "to"),
    ("von", "nach"),
    ("src", "dst"),
    ("node1", "node2"),
    ("nodea", "nodeb"),
    ("fromnodeid", "tonodeid"),
    ("u", "v"),
]


def load_graph(
    path: PathLike,
    *,
    header: bool | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    sheet: str | None = None,
    skip: int = 0,
) -> "nx.Graph":
    r"""Read GraphML, GML, Matrix Market or an edge list as a simple undirected graph.

    Args:
        path: The file.
        header: For an edge list: whether the first line holds names, or the counts of nodes and
            edges.
        encoding: Any of Python's, for text that is not Unicode or Windows-1252.
        separator: For an edge list: `"comma"`, `"semicolon"`, `"tab"`, `"pipe"`, `"space"` or one
            character.
        sheet: For an edge list in a workbook: the sheet.
        skip: For an edge list: a count of lines at the top to ignore.

    Returns:
        A networkx graph. `graph.graph["notices"]` says what was changed to make it simple.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("path.edges").write_text("1 2\n2 3\n3 3\n")
        >>> graph = gs.load_graph("path.edges")
        >>> list(graph.edges), graph.graph["notices"]
        ([(1, 2), (2, 3)], ['Dropped 1 self-loop.'])
    """
    suffix = as_path(path).suffix.lower()
    with naming(path):
        options = {"header": as_flag(header, "header"), "separator": separator, "skip": skip}
        options |= {"encoding": encoding, "sheet": sheet}
        if suffix in spreadsheets.SUFFIXES or sheet is not None:
            return _with_notices(*decide(partial(read_edges, open_table(path, options)), options))
        text, notices = read_text(path, encoding=encoding)
        if suffix == ".graphml" or text.lstrip().startswith("<"):
            return _simplified(_labelled(_from_graphml(text, notices)), notices)
        if suffix == ".gml" or re.search(r"^ *graph\s*\[", text[:2000], re.MULTILINE):
            return _simplified(_labelled(_from_gml(text)), notices)
        source = source_of(_without_extras(text), notices)
        if text.lstrip().startswith(MATRIX_MARKET):
            return _simplified(_from_matrix_market(text, source(Trial(options))), notices)
        return _with_notices(*decide(partial(read_edges, source), options))


def is_edge_header(cells: list[str]) -> bool:
    return _end_columns(cells[:2]) is not None


def _end_columns(cells: list[str]) -> tuple[int, int] | None:
    keys = [re.sub(r"[\W_]", "", label_key(cell)) for cell in cells]
    return next(((keys.index(a), keys.index(b)) for a, b in _ENDS if a in keys and b in keys), None)


def _from_graphml(text: str, notices: list[str]) -> "nx.Graph":
    import networkx as nx

    if "<!ENTITY" in text:
        raise GamesimError("GraphML that defines XML entities is not read; write them out.")
    with failing_as("this is not valid GraphML"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They concern ports and attributes' types.
        graph = nx.parse_graphml(text.lstrip(), force_multigraph=True)
    if len(re.findall(r"<graph[\s>]", text)) > 1:
        notices.append("The file holds several graphs; the first was read.")
    declared = len(re.findall(r"<(?:\w+:)?node[\s>/]", text))
    if len(graph) > declared:
        notices.append(f"Edges name {counted(len(graph) - declared, 'undeclared node')}.")
    return graph


def _from_gml(text: str) -> "nx.Graph":
    import networkx as nx

    # networkx refuses parallel edges unless the file declares them, and any letter beyond ASCII.
    text = re.sub(r"^[ \t]*multigraph[ \t]+\d|(?<=\[) multigraph \d", "", text, flags=re.MULTILINE)
    text = re.sub(r"\bgraph(\s*)\[", r"graph\1[ multigraph 1 ", text, count=1)
    text = re.sub(r"[^\S\n]", " ", text).encode("ascii", "xmlcharrefreplace").decode()
    with failing_as("this is not valid GML"):
        return nx.parse_gml(text, label=None)


def _labelled(graph: "nx.Graph") -> "nx.Graph":
    """Nodes go by their labels where each has its own, and otherwise by their ids."""
    import networkx as nx

    labels = {node: as_label(str(label)) for node, label in graph.nodes(data="label", default="")}
    if len(set(labels.values()) - {""}) < len(graph):
        return graph
    return nx.relabel_nodes(graph, labels)


def _without_extras(text: str) -> str:
    """Without the `%` comments of network archives, or the attributes that networkx writes."""
    text = re.sub(r"^%.*| #.*| \{(?:'.{0,999})?\} *$", "", text, flags=re.MULTILINE)
    return re.sub(r"^[\[ ]?\((.*)\)[,\]]? *$", r"\1", text, flags=re.MULTILINE)


def _from_matrix_market(text: str, grid: Grid) -> "nx.Graph":
    """A sparse square matrix, whose entries are the edges among the nodes 1 to n."""
    import networkx as nx

    banner, sizes = text.lstrip().partition("\n")[0].lower().split(), grid.row(0).cells
    is_sparse = "coordinate" in banner and len(sizes) == 3 and all(map(str.isdecimal, sizes))
    if not is_sparse or sizes[0] != sizes[1]:
        raise GamesimError(
            "of Matrix Market files, only a square matrix in coordinate form is read, as a graph. "
            "Save payoffs as .csv or .npy."
        )
    count, entries = int(sizes[0][:30]), grid[1:]
    what = "the number of nodes that its entries cannot cover"
    cure = "Correct the size in its header, or save the graph as a list of edges."
    limits.require(what, count - 2 * len(entries), "UNUSED_NODES", cure)
    if str(len(entries)) != sizes[2]:
        raise GamesimError(f"the file states {sizes[2]} entries, but it has {len(entries):,}.")
    graph = nx.empty_graph(
        range(1, count + 1), nx.MultiDiGraph if "general" in banner else nx.MultiGraph
    )
    for row, weight in zip(entries, _weights(entries, 2), strict=True):
        ends = [int(cell[:30]) for cell in row.cells[:2] if cell.isdecimal()]
        if len(ends) < 2 or not all(end in graph for end in ends):
            raise GamesimError(f"{grid.place(row.line)} does not name two nodes from 1 to {count}.")
        graph.add_edge(*ends, **weight)
    return graph


def read_edges(source: Source, trial: Trial) -> "Reading[nx.Graph]":
    graph = _from_edges(trial, source(trial))
    counts = len(graph), graph.number_of_edges()
    shape = f"{counted(counts[0], 'node')} and {counted(counts[1], 'edge')}"
    return Reading(graph, shape, np.array(counts))


def _stated_nodes(trial: Trial, grid: Grid) -> tuple[int, range]:
    """How many first lines count the nodes and the edges, and the nodes that they call for."""
    lines = 2 if [len(row.cells) for row in grid[:2]] == [1, 1] else 1
    counts, rest = [cell for row in grid[:lines] for cell in row.cells], grid[lines:]
    is_whole = all(cell.isdecimal() and len(cell) < 8 for cell in counts)
    edges = [int(cell) for cell in counts[1:][-1:]] if is_whole else [-1]
    if (
        edges not in ([], [len(rest)])
        or len(counts) > 2 + (counts[:1] == counts[1:2])
        or len(rest) < 2
    ):
        return 0, range(0)
    ends = rest.cells[:, :2].tolist()
    named = {int(cell[:30]) if cell.isdecimal() else cell for pair in ends for cell in pair}
    count, first = int(counts[0]), int(0 not in named)
    nodes = range(first, first + count)
    is_numbered = all(isinstance(node, int) and node in nodes for node in named)
    if len(named) != count and not (is_numbered and 2 * len(named) > count):
        return 0, range(0)
    # As an edge, the line may be of another width, repeat an edge, or bring in a node of its own.
    is_odd = (
        len(counts) != len(rest.row(0).cells) or lines > 1 or counts in ends or counts[::-1] in ends
    )
    evidence = LIKELY if is_odd or count not in named or len(rest) > 9 else 0
    doubt = "the first line could be an edge, or count the nodes and edges"
    if not trial.choose("header", doubt, {False: 0, True: evidence}):
        return 0, range(0)
    grid.note_skipped(trial, grid[:lines], "the counts")
    return lines, nodes if is_numbered else range(0)


def _from_edges(trial: Trial, grid: Grid) -> "nx.Graph":
    lines, stated = _stated_nodes(trial, grid) if grid else (0, range(0))
    grid, ends = _edge_rows(trial, grid[lines:], False if lines else trial.options["header"])
    names = {cell: as_label(cell) for cell in grid.cells[:, ends].flat}
    are_numbers = all(map(_WHOLE_NUMBER.fullmatch, filter(None, names.values())))
    node = {x: int(n.removesuffix(".0")) if are_numbers else n for x, n in names.items() if n}
    is_given = ~grid.holds(EMPTY)
    is_edge, is_alone = is_given[:, ends].sum(axis=1) == 2, is_given.sum(axis=1) == 1
    for line in grid.lines[~is_edge & ~(is_alone & is_given[:, ends].any(axis=1))][:1]:
        raise GamesimError(f"{grid.place(line)} does not name two nodes.")
    for row in grid[is_alone][:1]:
        count = counted(int(is_alone.sum()), "line")
        trial.notices.append(f"{count} named a node and no edge, first {grid.show(row)}.")
    pairs = (map(node.get, grid[is_edge].down(column)) for column in ends)
    edges = zip(*pairs, _weights(grid[is_edge], max(ends) + 1), strict=True)
    return _simple([*node.values(), *stated], edges, trial.notices)


def _weights(grid: Grid, column: int) -> Iterator[dict[str, float]]:
    has_weights = column < len(grid.columns)
    numbers = rough_numbers(grid.down(column)).tolist() if has_weights else [math.nan] * len(grid)
    return ({"weight": number} if math.isfinite(number) else {} for number in numbers)


def _edge_rows(trial: Trial, grid: Grid, header: bool | None) -> tuple[Grid, list[int]]:
    """The lines that are edges, and the two columns that hold their ends."""
    if not grid:
        raise GamesimError("there are no edges to read.")
    row, is_given = grid.row, ~grid.holds(EMPTY)
    headers = (r for r, top in enumerate(grid[:10]) if _end_columns(top.cells))
    named = None if header is False else next(headers, None)
    if named is not None and header is None and _is_edge_too(grid, named):
        named = None
    indents, widths = is_given.argmax(axis=1), len(grid.columns) - is_given[:, ::-1].argmax(axis=1)
    indent, width = mode(zip(indents[::-1].tolist(), widths[::-1].tolist(), strict=True))
    ends = list(_end_columns(row(named).cells if named is not None else []) or (indent, indent + 1))
    if ends[1] >= len(grid.columns):
        raise GamesimError("an edge list needs two nodes on each line.")
    numeric = grid.only(ends).holds(PLAIN).all(axis=1).sum()
    is_numeric = 2 * numeric >= len(grid) - (named or 0) - 1 and bool(numeric)
    start, end = 0 if named is None else named + 1, len(grid)
    while start < end - 1 and _is_aside(row(start), row(start + 1), width, ends, is_numeric):
        start += 1
    while start < end - 1 and _is_aside(row(end - 1), row(end - 2), width, ends, is_numeric):
        end -= 1
    if named is None and (header is not False) and start < end - 1:
        has_weights = row(start + 1).kind(indent + 2) == PLAIN
        is_title = has_weights and row(start).kind(indent + 2) == TEXT
        if is_title or (header and not (is_numeric and start)):
            start += 1
        elif not is_numeric and not has_weights:
            place = grid.place(row(start).line).capitalize()
            trial.notices.append(
                f"{place} was read as an edge; if it is a header, give header=true."
            )
    grid.note_skipped(trial, (row(r) for r in range(start) if r != named), "text above the edges")
    grid.note_skipped(trial, grid[end:], "text below the edges")
    if named is None:
        _require_edge_list(grid[start:end], (widths - indents)[start:end], width - indent)
    grid = grid[start:end]
    for odd in grid[grid.only(ends).any_in_row(TEXT) & is_numeric][:1]:
        trial.notices.append(
            f"Most nodes are numbers, but {grid.show(odd)} was read as an edge too."
        )
    return grid, ends


def _is_edge_too(grid: Grid, r: int) -> bool:
    """A line such as `u v` is no header if other lines use its words as nodes."""
    return not set(grid.row(r).cells[:2]).isdisjoint(np.delete(grid.cells[:, :2], r, axis=0).flat)


def _is_aside(row: Row, inner: Row, width: int, ends: list[int], is_numeric: bool) -> bool:
    """Whether a line at either end of the list is a title or a note."""
    first = row.cells[row.indent]
    if first.endswith(":") or (
        row.kind(ends[1]) in HOLES and (titles.says(first, titles.SUM) or not row.cell(ends[0]))
    ):
        return True
    if is_numeric:
        return row.kind(ends[0]) == TEXT and (row.kind(ends[1]) != PLAIN or len(row.cells) != width)
    return len(row.cells) != width and row.filled != 2 and abs(row.line - inner.line) > 1


def _require_edge_list(grid: Grid, counts: Ints, width: int) -> None:
    if width < 2 or not grid:
        raise GamesimError("an edge list needs two nodes on each line.")
    if width > 2 and width - len(grid) in (0, 1):
        is_binary = set(grid.cells[1:, 1:].flat) <= {"0", "1", ""}
        if width > 4 or (is_binary and len(grid) > 2):
            raise GamesimError(
                "this looks like an adjacency matrix. List the edges, one pair of nodes a line."
            )
    for r in np.flatnonzero(counts > width):
        has_weight = counts[r] == 3 and grid.row(r).kinds[-1] != TEXT
        if not has_weight or grid.separator == delimited.SPACE:
            raise Mistake(
                f"{grid.place(grid.lines[r])} has {counts[r]} cells, but most lines have {width}. "
                "Each line is one edge, and a name with spaces needs quotes.",
                *[{"skip": int(grid.lines[r])}] * int(r == 0),
            )


def _simplified(given: "nx.Graph", notices: list[str]) -> "nx.Graph":
    if given.is_directed():
        notices.append("The graph is directed; directions were dropped.")
    graph = _simple(given.nodes(data=True), given.edges(data=True), notices)
    graph.graph.update(given.graph)
    return _with_notices(graph, notices)


def _with_notices(graph: "nx.Graph", notices: list[str]) -> "nx.Graph":
    graph.graph["notices"] = notices
    return graph


def _simple(nodes: Iterable[object], edges: Iterable[_Edge], notices: list[str]) -> "nx.Graph":
    import networkx as nx

    graph, loops, count = nx.Graph(), 0, 0
    graph.add_nodes_from(nodes)
    if not len(graph):
        raise GamesimError("the graph has no nodes.")
    for u, v, attributes in edges:
        loops, count = loops + (u == v), count + 1
        if u != v and not graph.has_edge(u, v):
            graph.add_edges_from([(u, v, attributes)])
    if repeats := count - loops - (kept := graph.number_of_edges()):
        merged = counted(repeats, "parallel edge")
        notices.append(f"Merged {merged}, leaving {kept:,} of {count:,} edges.")
    if loops:
        notices.append(f"Dropped {counted(loops, 'self-loop')}.")
    return graph
