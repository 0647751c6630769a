"""Seeded damage and seeded dialects. Set GAMESIM_FUZZ_CASES for a longer run."""

import contextlib
import csv
import io
import os
import random
import re

import pytest

import gamesim as gs

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CASES = int(os.environ.get("GAMESIM_FUZZ_CASES", "400"))
ROUTINE = re.compile("zero-sum|decimal mark|above the table: line 1 \\(.Results[^)]*\\).$")
PIECES = [
    *"\n\n\n,,,;;\t  \"'()[]{}|#%/\\.-+:_0129eExé\0\r\u2212\u00a0\u200b²½٣",
    *("\n\n", '""', "nan", "inf", "1e999", "1e308", "-1e308", "1/0", "9" * 5000, "Total", "Mean"),
    *("(1, 2)", "(1, 2, 3)", "1,234", "0,5", "sep=;\n", "12 ms", "timeout", "null", "\n,,,\n"),
    *(
        " ± 1",
        " (3)",
        "X",
        " & ",
        "\\\\",
        "**",
        " vs ",
        "Min",
        "09:00:00",
        "1m3s",
        "9999999999",
        "$",
    ),
]
NFG = [
    'NFG 1 R "a \\"b\\"" { "x" "y" } { 3 2 }\n1 1 0 2 0 2/3 1 1e-3 0 3 2 0',
    'NFG 1 D "" {"" ""} {{"a" "b"}{"c"}} "note" {{"w" 1, -2} {"" .5 4}} 2 0',
]
TABLES = [
    "Title\n,a,b,c\na,,4,7\nb,6,,2\nc,3,8,\nTotal,9,12,9\nNote: none",
    "1.5 -2 30\n4 0.25 -6\n",
    "7,3\n5,1\n\n2,2\n4,0",
    ";C;D\nC;(3, 3);(0, 5)\nD;(5, 0);(1, 1)",
    ',0,1\n0,"1,5",55%\n1,3,4',
    "Ann,Bob,u,v\nC,C,3,3\nC,D,0,5\nD,C,5,0\nD,D,1,1",
    "('a', 'b', 1)\n('a', 'a', 2)\n('b', 'b', 3)\n('b', 'a', 4)",
    ",,Bob,,,\n,,C,,D,\nAnn,C,3,3,0,5\n,D,5,0,1,1",
    "0,0,1\n0,1,2\n1,0,3\n1,1,4",
    "run,p1,p2,u2,u1,sd\n1,1,1,3,3,.1\n1,1,2,5,0,.2\n1,2,1,0,5,.1\n1,2,2,1,1,.3\n2,2,2,3,3,.1",
    "who,pay\n\"('a', 'a')\",1\n\"('a', 'b')\",2\n\"('b', 'a')\",4\n\"('b', 'b')\",0",
    ",a,b,c,Sum\na,X,6,3,9\nb,4,X,8,12\nc,7,2,X,9\n\nRank,Team\n1,b\n2,a",
    "2 2\n\n3 0\n5 1\n\n3 5\n0 1",
    "2\n2 2\n3 5 0 1 3 0 5 1",
    "\\begin{tabular}{cc}\n & a & b \\\\\na & $1,2$ & 3, 4 \\\\\nb & 0, 1 & 2, 2\n\\end{tabular}",
]
TRACES = ["at;rtt\n9:00;12,5\n9:01;-1\n9:02;\n", "rtt\n3 ms\n\n4 ms\nlost", "1\n2,5\n3"]
TRACES += [
    "id,a,b\n1,1/3/26 9:00:00,1/3/26 9:00:03\n2,1/3/26 9:00:01,1/3/26 9:00:09\nMean,,",
    "PING h\nicmp_seq=1 time=1 ms\nicmp_seq=3 time=2 ms\n--- h ---\n4 sent",
    "n,took\n1,0:00:03\n2,1m2s\n3,PT4S",
]
GRAPHS = [
    "from,to,w\na,b,1\nb,c,2\n",
    "4 3\n0 1\n1 2\n2 3",
    "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 2",
    "% c\n1 2 {}\n2 3 {}\n4\n",
    'graph [ node [ id 1 label "a" ] node [ id 2 ] edge [ source 1 target 2 ] ]',
    '<graphml><graph><node id="a"/><node id="b"/><edge source="a" target="b"/></graph></graphml>',
]
PLAYS = [
    ",Swerve,Dare\nSwerve,.5,.25\nDare,.25,0",
    "Row,Column,p\nSwerve,Dare,.5\nDare,Swerve,.5",
    "NE,1,0,0,1\nNE,0,1,1,0",
    "Row: .5 .5\nColumn: 1 0",
    "Row,Dare,1\nColumn,Swerve,1",
    '{"marginals": {"Row": {"Dare": 1}, "Column": [1, 0]}}',
    '{"distribution": {"profiles": [[0, 1]], "weights": [1]}}',
    "[[0.5, 0.5], [0, 0]]",
]
TABLE_OPTIONS = [
    *({"layout": name} for name in ("matrix", "long", "stacked")),
    *({name: flag} for name in ("header", "row_labels") for flag in (True, False)),
    *({"fill": 0}, {"cells": "pairs"}, {"decimal": "comma"}, {"skip": 1}, {"columns": "3,1,2"}),
    *({"symmetric": True}, {"drop": "row1,a"}, {"layout": "gam"}, {"layout": "lrsnash"}),
]
READERS = {
    "game.nfg": (NFG, gs.load_game, []),
    "game.csv": (TABLES, gs.load_game, TABLE_OPTIONS),
    "trace.csv": (
        TRACES + TABLES,
        gs.load_trace,
        [{"column": "rtt"}, {"column": 2}, {"header": True}],
    ),
    "graph.edges": (GRAPHS + TABLES[:2], gs.load_game, [{"header": True}, {"matrix": [[1]]}]),
    "play.txt": (
        PLAYS + TABLES[:4],
        lambda path, **options: gs.load_distribution(path, gs.load_game("chicken"), **options),
        [{"row": 2}, {"layout": "strategies"}],
    ),
}


def damaged(rng, text):
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        start = rng.randint(0, len(text))
        end = start + rng.choice([0, 0, 1, 1, 2, 5, 20])
        other = rng.randint(0, len(text))
        piece = rng.choice(["", rng.choice(PIECES), rng.choice(PIECES), text[other : other + 9]])
        text = text[:start] + piece + text[end:]
    return text


@pytest.mark.parametrize("name", READERS)
def test_damage_gives_a_result_or_our_own_error(write, name):
    samples, read, choices = READERS[name]
    rng, outcomes = random.Random(CASES), set()
    for _ in range(CASES):
        text, options = damaged(rng, rng.choice(samples)), {}
        for _ in range(rng.choice([0, 0, 1, 2]) if choices else 0):
            options |= rng.choice(choices)
        try:
            read(write(text, name), **options)
            outcomes.add("read")
        except gs.GamesimError:
            outcomes.add("refused")
        except Exception as error:
            raise AssertionError(f"{text!r:.500} with {options}") from error
    assert outcomes == {"read", "refused"}


def random_table(rng):
    """A matrix, its rows of cells with or without labels, and their separator."""
    shape = rng.randint(2, 6), rng.randint(2, 6)
    digits, size = rng.choice([0, 0, 1, 2, 4]), rng.choice([1, 3, 10, 5000])
    low = rng.choice([0, -size])
    matrix = [
        [round(rng.uniform(low, size), digits) + 0.0 for _ in range(shape[1])]
        for _ in range(shape[0])
    ]
    separator = rng.choice(",;\t ")
    mark = rng.choice(".,") if separator != "," else "."
    rows = [[f"{x:.10g}".replace(".", mark) for x in row] for row in matrix]
    has_labels = rng.random() < 0.5
    if has_labels:
        rows = [[f"move {r}", *row] for r, row in enumerate(rows)]
    if rng.random() < 0.5:
        corner = [rng.choice(["", "Move"])] * has_labels
        rows.insert(0, corner + [f"reply{c}" for c in range(shape[1])])
    return matrix, rows, separator


def saved(rng, rows, separator):
    out = io.StringIO()
    out.write(rng.choice(["", "", "Results\n", "Results of week 12, final\n\n"]))
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(out, delimiter=separator, quoting=quoting, lineterminator="\n")
    for row in rows:
        writer.writerow(row)
        out.write("\n" * (rng.random() < 0.1))
    text = out.getvalue().replace("\n", rng.choice(["\n", "\r\n"]))
    return text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))


def test_any_dialect_gives_the_matrix_or_says_that_it_is_ambiguous(write):
    rng, stops = random.Random(CASES), 0
    for _ in range(CASES):
        matrix, rows, separator = random_table(rng)
        try:
            game = gs.load_game(write(saved(rng, rows, separator)))
        except gs.GamesimError as error:
            assert "could" in str(error), rows
            stops += 1
        else:
            assert game.payoffs[0].tolist() == matrix or "layout=matrix" in str(game.notices), rows
    assert stops < 0.05 * CASES


def test_one_spoilt_cell_never_passes_in_silence(write):
    rng = random.Random(CASES)
    for _ in range(CASES):
        matrix, rows, separator = random_table(rng)
        row = rows[-rng.randint(1, len(matrix))]
        place = len(row) - rng.randint(1, len(matrix[0]))
        row[place : place + 1] = rng.choice([[], [""], ["1O"], ["nan"], ["inf"], ["7", "7"]])
        with contextlib.suppress(gs.GamesimError):
            game = gs.load_game(write(saved(rng, rows, separator)))
            assert [n for n in game.notices if not ROUTINE.search(n)], (rows, separator)
