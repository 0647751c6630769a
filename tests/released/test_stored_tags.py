"""The words in stored files, which no renaming in the code may change."""

import inspect
import json
import zipfile
from pathlib import Path

import pytest

import gamesim as gs

STORED = Path(__file__).parent.parent / "stored" / "version-1"

ASSESSMENT = (
    "distribution payoffs cce_gap cce_gap_interval ce_gap ne_gap nash_conv value regret "
    "weighted_regret marginals mean_actions deviations details"
)
RECORDS = {
    "About": "name kind players actions action_sets shape payoff_ranges is_constant_sum edges "
    "notices",
    "ActionSample": "points weights shape",
    "Assessment": ASSESSMENT,
    "Bound": "player name value vacuous caveats",
    "Cell": "label learner tuning delay opponent scores result",
    "Comparison": "about settings metric confidence cells means differences winners complete "
    "warnings seconds versions game",
    "Conditions": "checks",
    "Curve": "rounds cce_gap ne_gap regret replica_gaps bound outstanding strategies averages",
    "Deviation": "player action gain best_response nash_gain swaps swap_gain",
    "Difference": "delay first second estimate better",
    "EdgeDistribution": "edges cells singles shape players",
    "Estimate": "mean low high",
    "Feedback": "sent used discarded missing",
    "Play": "weight sums rows",
    "Result": f"{ASSESSMENT} about settings feedback curve rounds_played complete replica_gaps "
    "uniform_gap refined bounds conditions delays warnings compiled seconds versions game",
    "SparseDistribution": "profiles weights shape",
    "Summary": "rounds play snapshots blocks ledger notes",
}
KINDS = {
    "chicken": "finite",
    "network_zero_sum": "polymatrix",
    "kelly_auction": "convex",
    "cournot": "quadratic",
    "queue_pricing": "simulated",
    "switching_costs": "adversary",
}
ACTION_SETS = {
    "Box([0.0], [1.0])": gs.Box(0, 1),
    "Ball([1.0, 2.0], 3.0)": gs.Ball([1, 2], 3),
    "Simplex(2, 1.0, [0.0, 0.0])": gs.Simplex(2),
}


def records_in(value):
    if isinstance(value, dict) and "$type" in value:
        yield value["$type"], value.keys() - {"$type"}
    if isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from records_in(each)


@pytest.mark.parametrize("path", sorted(STORED.rglob("*.zip")), ids=lambda path: path.stem)
def test_the_table_lists_the_tags_of_version_1(path):
    with zipfile.ZipFile(path) as file:
        manifest = json.loads(file.read("manifest.json"))
    assert manifest["format"] in ("gamesim result", "gamesim checkpoint", "gamesim learner")
    for tag, fields in records_in(manifest):
        assert fields == set(RECORDS[tag].split()), tag


@pytest.mark.parametrize("tag", RECORDS)
def test_every_tag_still_builds_its_record(tag):
    from gamesim.results.store import STORED_TYPES as in_results
    from gamesim.runner.checkpoints import STORED_TYPES as in_checkpoints

    build = {**in_results, **in_checkpoints}[tag]
    inspect.signature(build).bind(**dict.fromkeys(RECORDS[tag].split()))
    assert build.__name__ == tag


@pytest.mark.parametrize("name", KINDS)
def test_kinds_of_game_keep_their_names(name):
    assert gs.load_game(name).kind == KINDS[name]


@pytest.mark.parametrize("text", ACTION_SETS)
def test_action_sets_keep_their_text(text):
    assert repr(ACTION_SETS[text]) == text
