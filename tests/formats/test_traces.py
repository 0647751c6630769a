from math import inf

import numpy as np
import pytest

import gamesim as gs


def rounds(path, **options):
    return gs.load_trace(path, **options).source.values.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "12.5\n-1\n3\n",
        "12.5\n\n3\n\n",
        "round trip\n12.5\nNA\n# paused\n3",
        "rtt\n12,5\n-1\n3",
        "12,5\n-1\n3",
        'rtt\n12.5\n""\n3',
        "rtt\n12.5 ms\ntimeout\n3 ms",
        "epoch;rtt;cp\n2016-10-14 21:18;12,5;0\n2016-10-14 21:22;;0\n\n2016-10-14 21:26;3;1",
        "Probe 7\n\nwhen,Latency (ms)\n09:00,12.5\n09:01,\n09:02,3\nTotal,15.5\n",
        "seq\trtt_ms\n(n)\t(ms)\n1\t12.5\n2\tinf\n3\t3\n",
        "at;rtt;cp\n;-;-\n9:00;12.5;0\n9:01;-1;0\n9:02;3;0\n",
        "# t rtt\n0 12.5\n1 nan\n2 3\n",
        "host time\na 12.5\nb *\nc 3\n",
    ],
)
def test_ordinary_traces(write, text):
    delay = gs.load_trace(write(text))
    assert delay.source.values.tolist() == [12.5, inf, 3]
    assert any("1 of 3 delays" in notice for notice in delay.notices)


@pytest.mark.parametrize(
    "text",
    [
        "when,rtt\n09:00,\n09:01,4\n09:02,\n",
        "seq,rtt\n1,\n2,4\n3,\n",
        "seq,rtt,size\n1,,\n2,4,64\n3,,\n",
        "host,rtt\nalpha,\nbeta,4\ngamma,\n",
        "rtt\nNaN\n4\nlost\n",
        'rtt\n""\n4\n""\n',
        "rtt\n\n4\n-1\n",
    ],
)
def test_losses_at_either_end_are_not_taken_for_titles_or_notes(write, text):
    assert rounds(write(text), column="rtt") == [inf, 4, inf]


def test_choosing_the_column_and_the_unit(write):
    path = write("up,Down Link\n2.1,10\n0.45,0\n")
    with pytest.raises(gs.GamesimError, match=r"'up', 'Down Link'.*column="):
        gs.load_trace(path)
    assert rounds(path, column="up", unit=0.3) == [7, 1.5]
    assert rounds(path, column="down_link") == rounds(path, column=2) == [10, 0]
    assert rounds(write("3\n\n4\n5"), blank_lines="skip") == [3, 4, 5]


def test_arrays(tmp_path):
    np.save(tmp_path / "t.npy", [4, np.nan, -1])
    np.savez(tmp_path / "t.npz", rtt=[4, 2], size=[1, 1])
    assert rounds(tmp_path / "t.npy", unit=2) == [2, inf, inf]
    assert rounds(tmp_path / "t.npz", column="rtt") == [4, 2]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("t,rtt\n1,2", {"column": "rrt"}, "Did you mean 'rtt'"),
        ("1,2\n3,4", {"column": "rtt"}, "no header"),
        ("1,2\n3,4", {"column": 0}, "count from 1"),
        ("1,2\n3,4", {"column": 3}, "holds no numbers"),
        ("1,2\n3,4", {}, "decimal=comma"),
        ("t,rtt\n1,2,5\n2,3,5", {"column": "rtt"}, "3 cells, but the header has 2"),
        ("rtt\n1\n2x\n3", {}, "line 3.*'2x'"),
        ("rtt\n1\n2\n3x", {}, "line 4.*'3x'"),
        ("rtt\n1x\n2\n3", {}, "line 2.*'1x'"),
        ("rtt\nabout 1.5\n2\n3", {}, "line 2.*'about 1.5'"),
        ("rtt\n1 s\n900 ms", {}, "one unit"),
        ("rtt\n-1\n-1", {}, "no feedback"),
        ("1\n2", {"unit": 0}, "above 0"),
        ("1\n2", {"unit": "fast"}, "unit"),
    ],
)
def test_bad_traces(write, text, options, message):
    with pytest.raises(gs.GamesimError, match=f"table.csv: .*{message}"):
        gs.load_trace(write(text), **options)
