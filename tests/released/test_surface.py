"""A program written against a release keeps working."""

import dataclasses
import json
import pkgutil
from pathlib import Path

import numpy as np
import pytest

import gamesim as gs
from tests.released import surface

RELEASED = json.loads((Path(__file__).parent / "0.1.0.json").read_text())
SIZES = {
    "PAYOFFS",
    "ACTIONS",
    "SWAPS",
    "EXPANDED_PAYOFFS",
    "GRAPH_CONSTRAINTS",
    "GRAPH_NASH_ACTIONS",
    "WHOLE_ENTRIES",
    "GINI_SYSTEM",
}
# Defaults that became None, which still takes every call that the old one did.
NOW = {("payoff_range", "(0.0, 1.0)"): "None", ("bound", "True"): "None"}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def assert_takes_the_same_calls(old, new):
    by_name = {name: (kind, default) for name, kind, default in new}
    positional = [name for name, kind, _ in old if kind in POSITIONAL]
    assert [name for name, kind, _ in new if kind in POSITIONAL][: len(positional)] == positional
    for name, kind, default in old:
        if not kind.startswith("VAR"):
            assert name in by_name
            assert default == "required" or by_name[name][1] in (
                default,
                NOW.get((name, default)),
            ), name
    # Keywords that were gathered by ** may now be named, but never demanded.
    added = by_name.keys() - {name for name, _, _ in old}
    assert all(by_name[name][1] != "required" or "VAR" in by_name[name][0] for name in added)


@pytest.mark.parametrize("place", RELEASED["names"])
def test_names_and_arguments_stay(place):
    old, value = RELEASED["names"][place], pkgutil.resolve_name(place)
    if old["parameters"]:
        assert_takes_the_same_calls(old["parameters"], surface.parameters(value))
    fields = {f.name for f in dataclasses.fields(value)} if dataclasses.is_dataclass(value) else ()
    for name, parameters in old["members"].items():
        assert name in fields or hasattr(value, name), name
        if parameters:
            assert_takes_the_same_calls(parameters, surface.parameters(getattr(value, name)))


def test_flags_stay():
    now = surface.flags()
    for command, flags in RELEASED["flags"].items():
        assert set(flags) <= set(now[command]), command


@pytest.mark.parametrize("command", RELEASED["json"])
def test_json_keys_stay(command):
    assert set(RELEASED["json"][command]) - set(surface.json_keys(command)) == set()


# The `auto` rules of exp3 and fkm were replaced after that release.
@pytest.mark.parametrize(
    "run", [run for run in RELEASED["seeded"] if not run.endswith((" exp3 auto", " fkm auto"))]
)
def test_seeded_results_stay(run):
    now = surface.seeded(run)
    for name, value in RELEASED["seeded"][run].items():
        # Other processors round exp and log differently in the last place.
        assert now[name] == (value and pytest.approx(value, rel=1e-9, abs=1e-12)), name


def test_the_modules_that_the_manual_named_stay():
    from gamesim.analysis.families.finite import FiniteAnalyzer
    from gamesim.games.base import PLAY, Game, Payer
    from gamesim.native.compiled import kernel
    from gamesim.solvers import sizes
    from gamesim.support.arrays import as_count

    @kernel(PLAY)
    def play(layout, values, t, actions, outcome):
        outcome[0] = outcome[1] = values[int(actions[0])] if actions[0] == actions[1] else 0.0
        return 0

    class Meeting(Game):
        kind, name, players, has_full_feedback = "meeting", "Meeting", ("a", "b"), False
        analyzer = FiniteAnalyzer

        def __init__(self, worth):
            self.worth = np.array(worth, dtype=float)
            self.spaces, self.actions = [len(worth)] * 2, [[str(w) for w in worth]] * 2
            self.payoff_ranges = np.array([[0, self.worth.max()]] * 2)
            self.payoffs = np.stack([np.diag(self.worth)] * 2)

        def payer(self, noise):
            return Payer(play, values=self.worth)

        def identity(self):
            return [self.worth]

    result = gs.simulate(Meeting([1, 2, 3]), rounds=as_count("1e5", "rounds"))
    assert result.cce_gap < 0.05
    assert "Meeting" in str(result)
    assert {name for name in vars(sizes) if name.isupper()} >= SIZES
