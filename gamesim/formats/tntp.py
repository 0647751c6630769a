"""Road networks in the TNTP format: files of links, of trips, of nodes' places and of flows."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gamesim.errors import GamesimError
from gamesim.formats.options import as_number
from gamesim.formats.text import PathLike, as_path, naming, read_text
from gamesim.games.congestion import CongestionGame
from gamesim.games.congestion.costs import Curve, road_costs
from gamesim.games.congestion.game import ROUTES
from gamesim.games.congestion.network import Network
from gamesim.support.arrays import Floats, Ints
from gamesim.support.text import quoted

_KEY = re.compile(r"<([^<>]*)>(.*)")
_COMMENT = re.compile("[~#]")
_ORIGIN = re.compile(r"origin\b\s*(\S*)(.*)", re.IGNORECASE)
_TRIP = re.compile(r"([^\s:;]+)\s*:\s*([^\s:;]+)|[^\s;]+")
_COLUMNS = "from, to, capacity, length, free-flow time, B and power"
_NET = re.compile(r"_net(?=\.tntp$)", re.IGNORECASE)
_LARGEST_NODE = 2**53 - 1  # Numbers are read as floats, which are exact up to here.
_SPARE_NODES = 10_000


def read_tntp(
    path: PathLike,
    *,
    trips: PathLike | None = None,
    nodes: PathLike | None = None,
    vehicles: float | None = None,
    routes: int = ROUTES,
    toll_weight: float = 0.0,
    length_weight: float = 0.0,
    encoding: str | None = None,
) -> CongestionGame:
    """`path` has the links. Files of trips and nodes are looked for beside it, by its name."""
    file = as_path(path)
    with naming(path):
        net = _File(path, encoding)
        weights = as_number(toll_weight, "toll_weight"), as_number(length_weight, "length_weight")
        links, curves = _links(net, *weights)
        count = net.whole("NUMBER OF NODES") or int(links.max()) + 1
        zones, through = net.whole("NUMBER OF ZONES"), net.whole("FIRST THRU NODE") or 1
        if (zones or 0) > count or through > count + 1:
            raise GamesimError(f"its zones or its first thru node are beyond its {count} nodes.")
        notices = net.notices
        if trips is None:
            if (trips := _beside(file, "_trips")) is None:
                raise GamesimError("a network needs its trips too; give trips=FILE.")
            notices.append(f"The trips were read from {trips.name}.")
        with naming(trips):
            listed = _File(_located(trips, file), encoding)
            pairs, demand = _trips(listed, zones, count)
        kept = _kept_nodes(count, links, pairs)
        positions = None
        try:
            if (places := nodes or _beside(file, "_node")) is not None:
                with naming(places):
                    placed = _File(_located(places, file), encoding)
                    positions = _positions(placed, links, count, kept)
        except GamesimError as error:
            if nodes is not None:
                raise
            notices.append(f"The nodes will be drawn without their places. {error}")
        network = Network(
            nodes=[str(node + 1) for node in kept.tolist()],
            links=kept.searchsorted(links),
            is_through=kept >= through - 1,
            pairs=kept.searchsorted(pairs),
            trips=demand,
            positions=positions,
        )
        most = None if vehicles is None else as_number(vehicles, "vehicles")
        game = CongestionGame._on_roads(
            network, curves, most, routes, Path(_NET.sub("", file.name)).stem
        )
    game.notices = [*notices, *listed.notices, *game.notices]
    return game


def load_flows(path: PathLike, game: CongestionGame, *, encoding: str | None = None) -> Floats:
    """Read a TNTP file of flows, whose rows are from, to and volume.

    Args:
        path: The file.
        game: The routing game that the flows are for.
        encoding: The file's, if it is not UTF-8 and does not say.

    Returns:
        The volume on each link, in the game's order, for `game.measure_flows`.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("Lane_net.tntp").write_text("1 2 100 1 5 0.15 4 ;")
        >>> _ = Path("Lane_trips.tntp").write_text("Origin 1  2 : 100;")
        >>> _ = Path("Lane_flow.tntp").write_text("1 2 100")
        >>> game = gs.load_game("Lane_net.tntp")
        >>> game.measure_flows(gs.load_flows("Lane_flow.tntp", game))["total_cost"]
        575.0
    """
    if not isinstance(game, CongestionGame):
        raise GamesimError(f"Flows belong to a gs.CongestionGame, not to {game!r:.80}.")
    waiting, flows = defaultdict(list), np.full(len(game.resources), np.nan)
    for place, label in enumerate(game.resources):
        waiting[label].append(place)
    with naming(path):
        for line, row in _File(path, encoding).rows(3, "from, to and volume"):
            label = f"{row[0]:.15g} to {row[1]:.15g}"
            if not waiting[label]:
                raise GamesimError(f"line {line}: the network has no further link from {label}.")
            if row[2] < 0:
                raise GamesimError(f"line {line} has the negative volume {row[2]:g}.")
            flows[waiting[label].pop(0)] = row[2]
        for link in np.flatnonzero(np.isnan(flows)):
            raise GamesimError(f"it has no flow for the link from {game.resources[link]}.")
    return flows


class _File:
    """The `<KEY> value` lines, and the other lines without their comments."""

    def __init__(self, path: PathLike, encoding: str | None) -> None:
        text, self.notices = read_text(path, encoding=encoding)
        self.keys: dict[str, str] = {}
        self.lines: list[tuple[int, str]] = []
        for number, line in enumerate(text.split("\n"), 1):
            line = _COMMENT.split(line, 1)[0].strip()
            if key := _KEY.match(line):
                name = " ".join(key[1].upper().split())
                self.keys[name] = key[2].strip(" \t;")
                if name == "END OF METADATA":  # Whatever else came before it is a title.
                    self.lines.clear()
            elif line.strip(" \t;"):
                self.lines.append((number, line))

    def number(self, key: str) -> float | None:
        return _number(self.keys[key], f"<{key}>") if self.keys.get(key) else None

    def whole(self, key: str) -> int | None:
        number = self.number(key)
        if number is not None and (number < 0 or number % 1):
            raise GamesimError(f"<{key}> must be a whole number, got {number:g}.")
        return None if number is None else int(number)

    def rows(
        self, width: int, columns: str, optional: int = 0
    ) -> Iterator[tuple[int, list[float]]]:
        """Lines of numbers, after any heading. What follows the columns asked for is not read."""
        for place, (number, line) in enumerate(self.lines):
            cells = line.replace(";", " ").replace(":", " ").split()
            if place == 0 and not any(cell[0].isdigit() for cell in cells[:2]):
                continue
            if len(cells) < width:
                raise GamesimError(f"line {number} must give {columns}, but is {quoted(line)}.")
            yield number, [_number(cell, f"line {number}") for cell in cells[: width + optional]]


def _number(text: str, where: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise GamesimError(f"{where}: {quoted(text)} is not a number.")
    return number


def _node(number: float, count: float, line: int, kind: str = "node") -> int:
    count = min(count, _LARGEST_NODE)
    if number % 1 or not 1 <= number <= count:
        raise GamesimError(
            f"line {line} names the {kind} {number:.15g}, outside 1 to {count:.15g}."
        )
    return int(number) - 1


def _beside(net: Path, ending: str) -> Path | None:
    names = [_NET.sub(spelling, net.name) for spelling in (ending, ending.title(), f"{ending}s")]
    return next((f for f in map(net.with_name, names) if f != net and f.is_file()), None)


def _located(path: PathLike, net: Path) -> Path:
    """From the working folder, or else from the network's."""
    file = as_path(path)
    return net.parent / file if not file.exists() and (net.parent / file).exists() else file


def _links(net: _File, toll_weight: float, length_weight: float) -> tuple[Ints, Floats]:
    if any(_ORIGIN.match(line) for _, line in net.lines[:1]):
        raise GamesimError("this file has trips. Name the _net.tntp file, and give this as trips=.")
    rows = list(net.rows(7, _COLUMNS, 2))
    count = net.whole("NUMBER OF NODES") or _LARGEST_NODE
    stated = net.whole("NUMBER OF LINKS")
    if not rows:
        raise GamesimError(f"it lists no links. Each is a line of {_COLUMNS}.")
    if stated not in (None, len(rows)):
        raise GamesimError(f"it lists {len(rows):,} links, but <NUMBER OF LINKS> is {stated}.")
    links = np.array([[_node(end, count, line) for end in row[:2]] for line, row in rows])
    table = np.array([[*row, 0.0, 0.0][:9] for _, row in rows])
    _, _, capacity, length, time, b, power, _, toll = table.T

    def where(link: int) -> str:
        return f"line {rows[link][0]}: the link from {links[link, 0] + 1} to {links[link, 1] + 1}"

    curves = road_costs(time, b, capacity, power, where)
    curve = Curve.columns(curves)
    curve.base = time + toll_weight * toll + length_weight * length
    for link in np.flatnonzero(curve.base < 0):
        raise GamesimError(f"{where(int(link))} costs less than 0 with its toll and length.")
    return links, curves


def _trips(file: _File, zones: int | None, n_nodes: int) -> tuple[Ints, Floats]:
    stated = file.whole("NUMBER OF ZONES")
    if None not in (stated, zones) and stated != zones:
        raise GamesimError(f"it has {stated} zones, but the network has {zones}.")
    count, origin = min(zones or stated or n_nodes, n_nodes), None
    found: dict[tuple[int, int], float] = {}
    for line, text in file.lines:
        where = f"line {line}"
        if heading := _ORIGIN.match(text):
            origin = _node(_number(heading[1].rstrip(":;"), where), count, line, "zone")
            text = heading[2]
        for item in _TRIP.finditer(text):
            if origin is None or item[1] is None:
                wanted = '"Origin N"' if origin is None else '"destination : trips;"'
                raise GamesimError(f"{where}: expected {wanted}, got {quoted(item[0])}.")
            pair = origin, _node(_number(item[1], where), count, line, "zone")
            trips = _number(item[2], where)
            if trips < 0 or pair in found:
                fault = "are negative" if trips < 0 else "are given twice"
                raise GamesimError(
                    f"{where}: the trips from {origin + 1} to {pair[1] + 1} {fault}."
                )
            found[pair] = trips
    total, said = math.fsum(found.values()), file.number("TOTAL OD FLOW")
    if said is not None and not math.isclose(total, said, rel_tol=1e-7):
        differ = f"trips add up to {total:,.10g}, but <TOTAL OD FLOW> is {said:,.10g}"
        if not math.isclose(total, said, rel_tol=1e-3, abs_tol=0.5):
            raise GamesimError(f"its {differ}. If the trips are right, mend or remove that line.")
        file.notices.append(f"The {differ}; the difference was taken for rounding.")
    return np.array(list(found), np.int64).reshape(-1, 2), np.array(list(found.values()))


def _kept_nodes(count: int, links: Ints, pairs: Ints) -> Ints:
    """Every node up to `count`; or, if that is far more than the files name, only those named."""
    named = np.union1d(links, pairs)
    return np.arange(count) if count <= len(named) + _SPARE_NODES else named


def _positions(file: _File, links: Ints, count: int, kept: Ints) -> Floats:
    rows = file.rows(3, "the node, x and y")
    given = {_node(row[0], count, line): row[1:] for line, row in rows}
    for node in np.setdiff1d(links, list(given)):
        raise GamesimError(f"it has no place for the node {node + 1}.")
    return np.array([given.get(node, [0.0, 0.0]) for node in kept.tolist()])
