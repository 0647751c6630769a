import subprocess
import sys

import cloudpickle
import pytest

import gamesim as gs
from gamesim.formats.code import load_object
from gamesim.lineup.naming import named_learner

GAME = """\
import gamesim as gs

def game(stake, size=2, tag="1"):
    return gs.FiniteGame.zero_sum([[stake / size] * size], name=repr(tag))
"""
PORTABLE = """\
from __future__ import annotations
from dataclasses import dataclass
import numba
from neighbour import triple

@numba.njit
def inner(x):
    return x + 1

@numba.njit(cache=True)
def outer(x):
    return 2 * inner(x)

@dataclass
class Rule:
    offset: int = 5

    def __call__(self, x):
        return triple(outer(x)) + self.offset
"""


def test_options_reach_the_function_as_their_own_types(write):
    game = gs.load_game(write(GAME, "mine.py"), stake="1.5", size="3", tag="7")
    assert game.payoffs[0].tolist() == [[0.5] * 3] and game.name == "'7'"


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (GAME, {"stake": 1, "sise": 3}, ": .*Did you mean 'size'"),
        (GAME, {}, ": .*stake=VALUE"),
        (GAME, {"stake": 1, "size": 0}, ", line 4: ZeroDivisionError"),
        (GAME, {"stake": float("nan")}, ", line 4: matrix: .*NaN"),
        ("x = 1\ndef game(:\n", {}, ", line 2: SyntaxError"),
        ("\nimport no_such_module", {}, ", line 2: ModuleNotFoundError"),
        ("import sys\nsys.exit(3)", {}, ", line 2: SystemExit"),
        ("def games(): pass", {}, ": .*must define `game`.*'games'"),
        ("def game(): return [[1]]", {}, ": .*must return a game"),
    ],
)
def test_errors_name_the_file_and_line(write, source, options, message):
    with pytest.raises(gs.GamesimError, match=f"mine.py{message}"):
        gs.load_game(write(source, "mine.py"), **options)


def test_a_file_names_its_only_learner(write):
    source = "from gamesim import Learner\nclass Helper: pass\nclass Mine(Learner): pass\n"
    assert named_learner(write(source, "rule.py")).__name__ == "Mine"
    several = write(source + "class Other(Mine): pass", "rule.py")
    assert named_learner(f"{several}:Other").__name__ == "Other"
    with pytest.raises(gs.GamesimError, match="Mine, Other"):
        named_learner(several)


def test_code_travels_to_a_process_that_cannot_import_it(write):
    write("def triple(x):\n    return 3 * x\n", "neighbour.py")
    path, search_path = write(PORTABLE, "rule.py"), list(sys.path)
    for _ in range(2):  # The second load meets numba's cache.
        rule = load_object(path, "Rule")()
        assert rule(1) == 17
    assert sys.path == search_path and "neighbour" not in sys.modules
    program = "import pickle, sys; print(pickle.load(sys.stdin.buffer)(2))"
    sent = cloudpickle.dumps(rule)
    done = subprocess.run([sys.executable, "-c", program], input=sent, capture_output=True)
    assert done.stdout.strip() == b"23", done.stderr.decode()
