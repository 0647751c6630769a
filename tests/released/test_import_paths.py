"""Each public name can be imported from where a release defined it, or its examples took it."""

import importlib
import json
from pathlib import Path

import pytest

import gamesim as gs

RELEASED = json.loads(Path(__file__).with_name("import_paths.json").read_text("utf-8"))


def test_every_released_path_gives_its_names():
    for path, names in RELEASED.items():
        module = importlib.import_module(path)
        assert [name for name in names if not hasattr(module, name)] == [], path


def test_a_limit_can_be_set_through_its_old_path(monkeypatch):
    from gamesim.analysis.programs import sizes

    monkeypatch.setattr(sizes, "ACTIONS", 3)
    with pytest.raises(gs.GamesimError, match="ACTIONS"):
        gs.solve("chicken")


def test_a_moved_package_has_no_modules_that_it_lacked():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("gamesim.analysis.programs.nothing")
