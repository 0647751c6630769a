"""The commands on markets and roads."""

import json

import pytest

import gamesim as gs
from tests.formats.test_tntp import FILES


def test_check_takes_a_mixture_for_each_role(cli, tmp_path):
    habit = {"chain": {"budget": 1}, "stall": [0.5, 0.25, 0.25]}
    (tmp_path / "habit.json").write_text(json.dumps(habit))
    shown = json.loads(cli("check", "market_entry", str(tmp_path / "habit.json"), "--json").out)
    assert shown["ne_gap"] == pytest.approx(gs.ne_gap("market_entry", habit))
    assert 0 < shown["standing"]["distance"] < 2


def test_check_takes_a_file_of_flows(cli, tmp_path):
    for name, text in FILES.items():
        (tmp_path / f"Town_{name}.tntp").write_text(text)
    ran = cli("check", *(str(tmp_path / f"Town_{name}.tntp") for name in ("net", "flow")))
    assert "138.0125" in ran.out


@pytest.mark.parametrize(("game", "said"), [("market_entry", "Roles"), ("river_town", "Links")])
def test_a_solution_speaks_of_roles_and_links(cli, game, said):
    ran = cli("solve", game, "--concept", "nash")
    assert "This is a Nash equilibrium" in ran.out
    assert said in ran.out
    assert len(ran.out.splitlines()) < 50
