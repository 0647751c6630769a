"""A family that is written with the kit alone, in the manual, works throughout."""

import json
import re
import zipfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import gamesim as gs
from gamesim.games import kit

PAGE = Path(__file__).parents[2] / "docs" / "how-to" / "add-a-family.md"


@pytest.fixture(scope="module")
def manual():
    names = {"__name__": __name__}
    blocks = re.findall(r"^```python\n(.*?)^```", PAGE.read_text("utf-8"), re.M | re.S)
    exec("\n".join(blocks[:-1]), names)
    return SimpleNamespace(**names)


def test_the_manual_uses_nothing_but_the_kit():
    assert re.findall(r"^from (gamesim\S* import .*)", PAGE.read_text("utf-8"), re.M) == [
        "gamesim.games import kit"
    ]
    assert all(getattr(kit, name) for name in kit.__all__)


def test_its_gap_is_that_of_the_same_game_as_a_table(manual):
    worth = np.array([1.0, 0.7])
    profiles = np.indices((2, 2, 2))
    table = [worth[mine] - ((profiles == mine).sum(axis=0) - 1) / 3 for mine in profiles]
    games = manual.Bars(worth, 3, "York"), gs.FiniteGame(table)
    ours, theirs = (gs.simulate(game, learner="uniform", rounds=500) for game in games)
    assert ours.cce_gap == pytest.approx(theirs.cce_gap)


def test_it_is_stored_and_shown_in_its_own_terms(manual, tmp_path):
    again = gs.load_result(manual.result.save(tmp_path), family=manual.Bars)
    assert again.game.fingerprint == manual.result.game.fingerprint
    assert isinstance(again.distribution, manual.Attendance)
    assert again.to_dict() == manual.result.to_dict()
    page = again.to_html()
    assert all(words in page for words in ("6 guests in Leeds", "Bars", "The mean crowd in each"))


def test_reading_runs_none_of_its_code_unless_it_is_given(manual, tmp_path, monkeypatch):
    file = manual.result.save(tmp_path)
    for name in "__init__", "from_data":
        monkeypatch.setattr(manual.Bars, name, lambda *arguments: pytest.fail("it ran"))
    again = gs.load_result(file)
    assert again.game is None
    assert np.array_equal(again.distribution["crowds"], manual.result.distribution.crowds)
    assert "6 players" in str(again)
    with pytest.raises(gs.GamesimError, match="holds a 'bars' game"):
        gs.load_result(file, family=gs.FiniteGame)


@pytest.mark.parametrize("kind", ["this", "..cli", "kit", "base"])
def test_a_file_cannot_name_a_module_to_import(manual, tmp_path, capsys, kind):
    with (
        zipfile.ZipFile(manual.result.save(tmp_path)) as old,
        zipfile.ZipFile(tmp_path / "odd.zip", "w") as new,
    ):
        manifest = json.loads(old.read("manifest.json"))
        manifest["content"]["family"] = manifest["content"]["result"]["about"]["kind"] = kind
        for name in old.namelist():
            new.writestr(name, json.dumps(manifest) if name == "manifest.json" else old.read(name))
    assert "6 players" in str(gs.load_result(tmp_path / "odd.zip"))
    assert not capsys.readouterr().out


def test_it_can_be_compared(manual, tmp_path):
    game = manual.Bars([1.0, 0.2], 3, "Hull")
    compared = gs.compare(game, learners=["exp3", "uniform"], rounds=300, replicas=2)
    again = gs.load_result(compared.save(tmp_path), family=manual.Bars)
    assert "3 guests in Hull" in str(again)
    assert "crowd" in str(again.cells[0].result)


def test_a_subclass_may_still_wrap_the_payoffs_under_their_old_name():
    class Halved(gs.FiniteGame):
        def payer(self, noise):
            source = super().payer(noise)
            source.values = source.values / 2
            return source

    result = gs.simulate(Halved([np.array([0, 4.0])]), learner="uniform", rounds=50)
    assert result.payoffs_met.tolist() == [[0, 2]]
