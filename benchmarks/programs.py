"""The linear programs, beside the whole program in HiGHS, OpenSpiel and QuantEcon.

Peers in HiGHS are timed with their matrices already built; gamesim's time includes everything.
OpenSpiel is slow, which `--quick` skips.
"""

import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import linprog

import gamesim as gs
from benchmarks.measure import best_time, in_fresh_process, print_table
from gamesim.solvers.reweighting import best_weights
from tests.analysis.whole_programs import best_program, minimax_program

HEADER = ["Case", "gamesim, s", "Peer", "Peer, s", "Peer's time over ours", "Difference"]
Row = list[Any]


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def best_of_highs(
    program: dict[str, Any], methods: Sequence[str] = ("highs-ds", "highs-ipm")
) -> tuple[str, float, Any]:
    """(name, seconds, optimum) of the quickest way. Each stops once it has lost."""
    best = ("", 600.0, None)
    for presolve in (False, True):
        for method in methods:
            options = {"presolve": presolve, "time_limit": best[1]}
            seconds, found = timed(partial(linprog, **program, method=method, options=options))
            if found.success and seconds < best[1]:
                best = (method + (" with presolve" if presolve else ""), seconds, -found.fun)
    return best


def row(case: str, ours: float, peer: str, seconds: float, difference: float) -> Row:
    return [case, ours, peer, seconds, seconds / ours, f"{abs(difference):.0e}"]


def welfare_rows(
    case: str, game: Any, concept: str, with_open_spiel: bool = False
) -> Iterator[Row]:
    welfare, found = game.payoffs.sum(axis=0), gs.solve(game, concept)
    ours = best_time(lambda: gs.solve(game, concept))
    peer, seconds, share = best_of_highs(best_program(game.payoffs, concept, welfare))
    theirs = welfare.min() + share * np.ptp(welfare)
    yield row(case, ours, peer, seconds, theirs - found.welfare)
    if with_open_spiel:
        from open_spiel.python.algorithms import jpsro

        repeats = [np.ones(count, int) for count in game.shape]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            seconds, (joint, _) = timed(lambda: jpsro.FLAG_TO_FUNC["mwcce"](game.payoffs, repeats))
        yield row(case, ours, "OpenSpiel", seconds, np.vdot(joint, welfare) - found.welfare)


def zero_sum_rows() -> Iterator[Row]:
    from quantecon.optimize import minmax

    case, game = "Nash, zero-sum 1000x1000", gs.random_game((1000, 1000), zero_sum=True)
    matrix = np.array(game.payoffs[0])
    ours, found = timed(lambda: gs.solve(game, "nash"))
    peer, seconds, value = best_of_highs(minimax_program(matrix), ("highs-ipm", "highs-ds"))
    yield row(case, ours, peer, seconds, value - found.value)
    minmax(np.eye(2))  # Compiles it.
    seconds, (value, _, _) = timed(lambda: minmax(matrix))
    yield row(case, ours, "QuantEcon minmax", seconds, value - found.value)


def peer_rows() -> Iterator[Row]:
    game = gs.random_game((100, 100))
    yield from welfare_rows("CCE, random 100x100", game, "cce", "--quick" not in sys.argv)
    first, second = game.payoffs
    near = gs.FiniteGame([first, 0.01 * second - first])
    yield from welfare_rows("CCE, near-zero-sum 100x100", near, "cce")
    yield from welfare_rows("CE, random 100x100", game, "ce")
    yield from zero_sum_rows()


def size_rows() -> Iterator[Row]:
    table, graph = "gs.random_game((10,) * 6)", "gs.random_polymatrix(nx.gnm_random_graph({}, 0))"
    for case, game, request in [
        ("CCE, six players, 10^6 profiles", table, ""),
        ("CE, six players, 10^6 profiles", table, "'ce'"),
        ("Some CCE, graph of 115 players and 613 edges", graph.format("115, 613"), ""),
        ("Some 0.001-CCE, 1,000 players, 2,000 edges", graph.format("1000, 2000"), "epsilon=1e-3"),
    ]:
        setup = f"import networkx as nx, highspy, scipy.sparse\ngame, solve = {game}, gs.solve"
        yield [case, *in_fresh_process(setup, f"solve(game, {request})")]


def reweighting_rows() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    for blocks, deviations in [(64, 20), (64_000, 20), (46, 30_000)]:
        gains, start = rng.normal(size=(blocks, deviations)), np.full(blocks, 1 / blocks)
        gains[:, 0] = 0.1 - gains[:, 1:10].sum(axis=1)  # So that the gap cannot reach 0.
        yield [blocks, deviations, 1000 * best_time(partial(best_weights, gains, start))]


def main() -> None:
    print_table(HEADER, list(peer_rows()))
    print_table(["Case", "Seconds", "Peak MB"], list(size_rows()))
    print_table(["Blocks reweighted", "Deviations", "Milliseconds"], list(reweighting_rows()))


if __name__ == "__main__":
    main()
