"""Time and memory of reading files, at a large usual size and at ten times it.

Arguments, such as `trace` or "long form", choose among the kinds of file.
"""

import sys
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

import gamesim as gs
from benchmarks.measure import in_fresh_process, print_table

OPENSPIEL = ("OpenSpiel", "import pyspiel", "pyspiel.load_nfg_game(open(path).read())")
NETWORKX = ("networkx", "import networkx as nx", "nx.read_edgelist(path, nodetype=int)")
Peer = tuple[str, str, str]


def loadtxt(options: str) -> Peer:
    return "numpy.loadtxt", "", f"np.loadtxt(path, delimiter=',', {options})"


def files(folder: Path, scale: int) -> Iterator[tuple[str, Path, str, Peer | None]]:
    """For each format: its name, a file of about 2 MB times `scale`, our reader and the peer."""
    rng = np.random.default_rng(0)

    def saved(name: str, head: str, lines: list[str]) -> Path:
        (folder / name).write_text(head + "\n".join(lines) + "\n")
        return folder / name

    side = round(370 * scale**0.5)
    game = gs.FiniteGame(list(rng.random((2, side, side)).round(4)))
    gs.write_nfg(game, folder / "flat.nfg")
    yield ".nfg, flat", folder / "flat.nfg", "load_game", OPENSPIEL

    side = round(265 * scale**0.5)
    outcomes = [f'{{ "" {a:.4f}, {b:.4f} }}' for a, b in rng.random((side**2, 2))]
    head = f'NFG 1 R "" {{ "a" "b" }} {{ {side} {side} }}\n{{\n'
    body = [*outcomes, "}", " ".join(map(str, range(1, side**2 + 1)))]
    yield ".nfg, outcomes", saved("outcomes.nfg", head, body), "load_game", None

    side = round(520 * scale**0.5)
    rows = [",".join(map(str, row)) for row in rng.random((side, side)).round(4).tolist()]
    yield "matrix", saved("matrix.csv", "", rows), "load_game", loadtxt("")

    head = "".join(f",c{i}" for i in range(side)) + "\n"
    path = saved("labelled.csv", head, [f"r{i},{row}" for i, row in enumerate(rows)])
    yield "labelled matrix", path, "load_game", loadtxt(f"skiprows=1, usecols=range(1, {side + 1})")

    side = round(340 * scale**0.5)
    lines = [f"r{a},c{b},{x:.4f}" for (a, b), x in np.ndenumerate(rng.random((side, side)))]
    yield "long form", saved("long.csv", "", lines), "load_game", loadtxt("dtype='U8,U8,f8'")

    side = round(265 * scale**0.5)
    cells = np.ndenumerate(rng.random((side, side)))
    lines = [f'"r{a}","c{b}",{x:.4f},{1 - x * x:.4f}' for (a, b), x in cells]
    path = saved("quoted.csv", '"row","col","u1","u2"\n', lines)
    peer = loadtxt("dtype='U8,U8,f8,f8', skiprows=1, quotechar='\"'")
    yield "long form, quoted", path, "load_game", peer

    lines = [
        f"2024-05-01 12:{i // 60 % 60:02}:{i % 60:02},{x:.3f}"
        for i, x in enumerate(rng.exponential(200, 70_000 * scale))
    ]
    path = saved("trace.csv", "time,rtt\n", lines)
    yield "trace", path, "load_trace", loadtxt("skiprows=1, usecols=1")

    lines = [f"{a} {b}" for a, b in rng.integers(10_000 * scale, size=(20_000 * scale, 2))]
    yield "edge list", saved("graph.edgelist", "", lines), "load_graph", NETWORKX


@cache
def idle_megabytes(setup: str) -> float:
    return in_fresh_process(setup, "pass")[1]


def measured(path: Path, repeats: int, setup: str, work: str) -> tuple[float, float]:
    """The best seconds, and the megabytes that reading adds to the peak."""
    runs = [in_fresh_process(f"{setup}\npath = {str(path)!r}", work) for _ in range(repeats)]
    seconds, peak = min(runs)
    return seconds, max(0.0, peak - idle_megabytes(setup))


def main() -> None:
    table, kinds = [], [word for word in sys.argv[1:] if not word.startswith("-")]
    for scale, repeats in ((1, 3), (10, 2)):
        with tempfile.TemporaryDirectory() as folder:
            for name, path, reader, peer in files(Path(folder), scale):
                if kinds and name not in kinds:
                    continue
                ours = measured(path, repeats, f"import networkx; read = gs.{reader}", "read(path)")
                row = [name, path.stat().st_size / 1e6, *ours]
                if peer is None:
                    table.append([*row, "none reads it", "", "", ""])
                else:
                    theirs = measured(path, repeats, *peer[1:])
                    table.append([*row, peer[0], *theirs, ours[0] / theirs[0]])
    print_table(
        [
            "File",
            "File MB",
            "Seconds",
            "Added MB",
            "Peer",
            "Its seconds",
            "Its MB",
            "Time / peer's",
        ],
        sorted(table, key=lambda row: str(row[0])),
    )


if __name__ == "__main__":
    main()
