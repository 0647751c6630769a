import sys

import numpy as np
import psutil
import pytest

import gamesim as gs
from gamesim.calls.child import ProgramError
from gamesim.calls.programs import MarketProgram
from gamesim.support.fingerprint import fingerprint

KEPT = """
import json, os, sys, time
for line in sys.stdin:
    asked = json.loads(line)
    first = asked["actions"][0]
    if first == "crash":
        sys.exit("out of widgets")
    if first == "hang":
        print("stuck in the mud", file=sys.stderr)
        time.sleep(600)
    print({"rubbish": "hello", "short": "1 2", "nan": "1 2 nan"}.get(first)
          or json.dumps({"payoffs": [os.getpid(), asked["seed"], asked["actions"][2]]}))
"""


@pytest.fixture
def program(tmp_path):
    def make(source, *words, **options):
        (tmp_path / "sim.py").write_text(source)
        return gs.Program([sys.executable, "-S", "sim.py", *words], folder=tmp_path, **options)

    return make


def call(simulator, *profile, seed=0):
    return simulator(profile, np.random.default_rng(seed))


def test_a_kept_program_starts_once_and_gets_seeds(program):
    kept = program(KEPT)
    first, same, other = (call(kept, "a", "b", 7, seed=seed) for seed in (0, 0, 1))
    assert first == same and first[::2] == other[::2] == [first[0], 7] and first[1] != other[1]
    kept.close()
    assert not psutil.pid_exists(int(first[0]))


@pytest.mark.parametrize(
    ("action", "said"),
    [
        ("crash", "status 1, and said 'out of widgets'"),
        ("hang", "time-out of 3 s, and said 'stuck in the mud'"),
        ("rubbish", "printed 'hello', not 3 payoffs"),
        ("short", "printed '1 2'"),
        ("nan", "printed '1 2 nan'"),
    ],
)
def test_a_program_that_goes_wrong_is_quoted_and_restarted(program, action, said):
    kept = program(KEPT, timeout=3)
    before = call(kept, "a", "b", 0)[0]
    with pytest.raises(ProgramError, match=said):
        call(kept, action, "b", 0)
    assert not psutil.pid_exists(int(before))
    assert call(kept, "a", "b", 0)[0] != before


def test_labels_stay_arguments(program, tmp_path):
    labels = ("a b; touch owned", "$(touch owned) {0}", '"')
    source = "import sys\nprint('working...')\nprint(*map(len, sys.argv[1:]), sep=',')"
    assert call(program(source, "{actions}"), *labels) == [*map(len, labels)]
    assert call(program(source, "{2}", "--x={1}", "{0}"), *labels) == [1, 22, 16]
    assert not (tmp_path / "owned").exists()


@pytest.mark.parametrize(
    "command",
    ["sh -c 'sim {0}'", "env bash -lc 'sim {actions}'", [sys.executable, "-u", "-c", "print({1})"]],
)
def test_a_label_may_not_become_code(command):
    with pytest.raises(gs.GamesimError, match="part of a command"):
        gs.Program(command)


def test_a_missing_program_is_named():
    with pytest.raises(gs.GamesimError, match="'no-such-simulator' is not a program"):
        gs.Program("no-such-simulator {0}")


def test_a_program_is_known_by_its_code(program):
    before = fingerprint(program(KEPT))
    assert before == fingerprint(program(KEPT, timeout=9)) != fingerprint(program(KEPT + "pass"))


MARKET = """
import json, sys
for line in sys.stdin:
    asked = json.loads(line)
    groups = [
        dict(role=role, strategy=name, count=n, payoff=asked["configuration"][role] * n + len(name))
        for role, counts in sorted(asked["assignment"].items())
        for name, n in sorted(counts.items())
    ]
    def by_role(entries):
        return {r: entries([g for g in groups if g["role"] == r]) for r in asked["assignment"]}
    print(json.dumps(ANSWER))
"""


def market(folder, answer):
    (folder / "sim.py").write_text(MARKET.replace("ANSWER", answer))
    command = [sys.executable, "-S", folder / "sim.py"]
    return MarketProgram(command, ["s", "players", "players", "players"], {"players": 10, "s": 100})


@pytest.mark.parametrize(
    "answer",
    [
        '{"players": [g for g in groups for _ in range(g["count"])], "features": {}}',
        '{"symmetry_groups": groups}',
        'by_role(lambda own: {g["strategy"]: g["payoff"] for g in own})',
        'by_role(lambda own: {"unplayed": 0} | {g["strategy"]: g["payoff"] for g in own})',
        'by_role(lambda own: {g["strategy"]: [g["payoff"] - 1, g["payoff"] + 1] for g in own})',
        'by_role(lambda own: [[g["strategy"], g["count"], g["payoff"]] for g in own])',
    ],
)
def test_a_market_pays_each_player_by_role_and_strategy(tmp_path, answer):
    assert call(market(tmp_path, answer), "x", "yy", "x", "yy") == [101, 22, 11, 22]


@pytest.mark.parametrize(
    "answer",
    [
        '{"players": groups}',
        '{"symmetry_groups": groups[1:]}',
        '{"symmetry_groups": [g | {"count": 1} for g in groups]}',
        '{"symmetry_groups": groups + [groups[0] | {"strategy": "other"}]}',
        'by_role(lambda own: {"x": 1})',
        'by_role(lambda own: {g["strategy"]: None for g in own})',
        "[1, 2, 3, 4]",
    ],
)
def test_a_market_s_answer_must_fit_the_profile(tmp_path, answer):
    with pytest.raises(ProgramError, match="not 4 payoffs"):
        call(market(tmp_path, answer), "x", "yy", "x", "yy")
