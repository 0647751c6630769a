"""Symmetric games and road networks. Sioux Falls needs GAMESIM_TEST_DATA, the public data's folder.

`markets`, `city` or `sioux` on the command line runs that part alone.
"""

import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import gamesim as gs
from benchmarks.engine import river
from benchmarks.measure import print_table
from tests.crowds import grid_city, random_symmetric

ROADS = ["Network", "Players", "Rounds", "Relative gap", "Uniform play's", "CCE gap"]
ROADS += ["Agent-steps a second", "Times river's"]


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """Processor time, as nothing here uses a second core."""
    start = time.process_time()
    found = work()
    return time.process_time() - start, found


def market_rows() -> Iterator[list[Any]]:
    """Payoffs are independent draws, which leaves the search no smoothness to lean on."""
    gs.solve(random_symmetric(0))
    for sizes, widths in [((7,), (5,)), ((100,), (4,)), ((4, 4), (7, 7))]:
        game = random_symmetric(0, sizes, widths, (1, 1))
        case = " and ".join(f"{n} players of {k}" for n, k in zip(sizes, widths, strict=True))
        with tempfile.TemporaryDirectory() as folder:
            gs.write_egta(game, path := Path(folder, "game.json"))
            reading = timed(partial(gs.load_game, path))[0]
        solved = [timed(partial(gs.solve, game, concept)) for concept in ("nash", "cce", "ce")]
        gap = solved[0][1].gap / game.payoff_span
        table = timed(partial(gs.solve, game.to_finite()))[0] if game.n_players < 8 else ""
        yield [case, f"{game.n_profiles:,}", reading, *(s for s, _ in solved), table, f"{gap:.0e}"]


def road_row(name: str, game: gs.Game, rounds: int) -> list[Any]:
    gs.simulate(game, rounds=30, delay=20)  # Compiles.
    seconds, result = timed(partial(gs.simulate, game, rounds=rounds, delay=20))
    river(10)
    peer, steps = timed(river)
    speed, gaps = game.n_players * rounds / seconds, result.details
    row = [name, f"{game.n_players:,}", f"{rounds:,}", gaps["relative_gap"]]
    return [*row, gaps["uniform_relative_gap"], result.cce_gap, speed, speed * peer / steps]


def city_rows() -> Iterator[list[Any]]:
    yield road_row("`river_town`", gs.load_game("river_town"), 100_000)
    roads, demands, zones = grid_city(25, 30, trips=25)
    build = partial(gs.CongestionGame.from_graph, roads, demands, vehicles=20, zones=zones)
    build(routes=1)
    seconds, game = timed(build)
    name = f"Grid of {len(game.resources):,} links, routes made in {seconds:.1f} s"
    yield road_row(name, game, 30_000)


def main() -> None:
    wanted = sys.argv[1:] or ["markets", "city", "sioux"]
    if "markets" in wanted:
        header = ["Game", "Profiles", "Read, s", "Nash, s", "CCE, s", "CE, s", "CCE as a table, s"]
        print_table([*header, "NE gap over range"], list(market_rows()))
    rows = list(city_rows()) if "city" in wanted else []
    if "sioux" in wanted and (data := os.environ.get("GAMESIM_TEST_DATA")):
        game = gs.load_game(Path(data, "traffic_tntp", "SiouxFalls_net.tntp"), vehicles=100)
        rows.append(road_row("Sioux Falls", game, 100_000))
    if rows:
        print_table(ROADS, rows)


if __name__ == "__main__":
    main()
