"""A log that is damaged, read-only, in use or from an earlier release."""

import argparse
import contextlib
import errno
import os
import shutil
import sqlite3
import warnings
from pathlib import Path

import numpy as np
import pytest

import gamesim as gs
from gamesim.calls.identity import released_digest
from gamesim.formats.code import run_file

pytestmark = pytest.mark.filterwarnings("ignore:The interval")

STORED = Path(__file__).parent.parent / "stored" / "simulators"
RELEASED = STORED / "log-1-checkpoint-2"
PAGE = 4096
GAME = gs.SimulatedGame([2, 3, 2], lambda profile, rng: rng.normal(profile))
UNIFORM = np.full((2, 3, 2), 1 / 12)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The bytes of a log of 1,000 calls, its rows, and its result."""
    path = tmp_path_factory.mktemp("finished") / "calls.db"
    found = gs.approximate(GAME, 1000, log=path)
    with gs.CallLog(path) as log:
        return path.read_bytes(), log.rows(), found


def calls_in(rows):
    return {tuple(value for key, value in row.items() if key != "call") for row in rows}


def zeroed(content, page):
    return content[: page * PAGE] + bytes(PAGE) + content[(page + 1) * PAGE :]


DAMAGE = {
    "cut by a page": lambda content: content[:-PAGE],
    "cut within a page": lambda content: content[:-1000],
    "no header": lambda content: zeroed(content, 0),
    "no notes": lambda content: zeroed(content, 1),
    "no root of the calls": lambda content: zeroed(content, 3),
    "a page of calls": lambda content: zeroed(content, 9),
}


@pytest.mark.filterwarnings("ignore:The log .* has lost its record")
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_log_keeps_what_is_whole(finished, tmp_path, damage):
    content, _, whole = finished
    path = tmp_path / "calls.db"
    path.write_bytes(DAMAGE[damage](content))
    with pytest.warns(gs.GamesimWarning, match="is damaged"), gs.CallLog(path) as log:
        kept = len(log.rows())
    assert kept > 940 and path.read_bytes() == DAMAGE[damage](content)
    with pytest.warns(gs.GamesimWarning, match=f"The {kept:,} calls that are whole"):
        found = gs.approximate(GAME, 1000, log=path)
    assert found.details["replayed_calls"] == kept
    assert found.cce_gap_interval == whole.cce_gap_interval
    assert (tmp_path / "calls.db.damaged").read_bytes() == DAMAGE[damage](content)
    assert gs.approximate(GAME, 1000, log=path).warnings == whole.warnings


def test_a_flipped_bit_never_changes_a_call_or_loses_one_in_silence(finished, tmp_path):
    content, rows, _ = finished
    rng, noticed = np.random.default_rng(0), 0
    for place in rng.integers(100, len(content), 40):
        flipped = bytearray(content)
        flipped[place] ^= 1 << rng.integers(8)
        (tmp_path / "calls.db").write_bytes(flipped)
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            with gs.CallLog(tmp_path / "calls.db") as log:
                read = log.rows()
        noticed += bool(said)
        assert said or read == rows
        assert len(read) > 940
        assert "actions" in read[0] or calls_in(read) <= calls_in(rows)
    assert noticed > 25


def test_calls_wider_than_a_page_are_salvaged(tmp_path):
    game = gs.SimulatedGame([gs.Box(np.zeros(700), np.ones(700))], lambda p, rng: [rng.random()])
    path = tmp_path / "calls.db"
    gs.assess(game, strategies=[np.zeros(700)], candidates=[[np.ones(700)]], budget=20, log=path)
    with gs.CallLog(path) as log:
        rows = log.rows()
    path.write_bytes(zeroed(path.read_bytes(), 0))
    with pytest.warns(gs.GamesimWarning, match="damaged"), gs.CallLog(path) as log:
        assert log.rows() == rows


def test_a_finished_log_is_read_where_nothing_can_be_written(finished, tmp_path, monkeypatch):
    content, rows, whole = finished
    path = tmp_path / "calls.db"
    path.write_bytes(content)
    # Permissions would not stop a test that runs as root.
    monkeypatch.setattr(os, "access", lambda place, mode: not Path(place).is_relative_to(tmp_path))
    before = tmp_path.stat().st_mtime_ns
    with gs.CallLog(path) as log:
        assert log.rows() == rows
    assert gs.approximate(GAME, log=path).cce_gap_interval == whole.cce_gap_interval
    with pytest.raises(gs.RunFailed, match=r"read-only\. Copy the log"):
        gs.approximate(GAME, 2000, log=path)
    assert (tmp_path.stat().st_mtime_ns, path.read_bytes()) == (before, content)
    other_reader = sqlite3.connect(path)
    assert other_reader.execute("PRAGMA journal_mode").fetchone() == ("delete",)
    other_reader.close()


def refusals_meanwhile(second_run, **place):
    said = []

    def meanwhile(done, budget):
        try:
            second_run()
        except gs.GamesimError as error:
            said.append(str(error))
        raise KeyboardInterrupt

    with pytest.raises(gs.Interrupted):
        gs.approximate(GAME, 100, progress=meanwhile, **place)
    return said


@pytest.mark.parametrize("link", [shutil.copyfile, os.symlink, os.link])
def test_a_second_run_on_a_log_is_refused_by_any_name(tmp_path, link):
    first, second = tmp_path / "first.db", tmp_path / "second.db"
    first.touch()
    link(first, second)
    said = refusals_meanwhile(lambda: gs.assess(GAME, UNIFORM, budget=50, log=second), log=first)
    assert ["Another run is using" in text for text in said] == [True] * (link != shutil.copyfile)


def test_a_log_in_use_is_not_overwritten(tmp_path):
    def overwrite():
        gs.approximate(GAME, 100, out=tmp_path, overwrite=True)

    assert "Another run" in refusals_meanwhile(overwrite, log=tmp_path / "calls.db")[0]


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS])
def test_a_disk_without_locks_works_whatever_a_killed_run_left(tmp_path, monkeypatch, code):
    fcntl = pytest.importorskip("fcntl")
    if not os.path.isdir("/proc/self/fd"):
        pytest.skip("needs the path of an open file")
    flock = fcntl.flock

    def only_elsewhere(descriptor, operation):
        if os.readlink(f"/proc/self/fd/{descriptor}").startswith(str(tmp_path)):
            raise OSError(code, os.strerror(code))
        flock(descriptor, operation)

    monkeypatch.setattr(fcntl, "flock", only_elsewhere)
    for marker in ".lock", "calls.db.lock":
        (tmp_path / marker).write_text("1\nanother-machine\n")
    said = refusals_meanwhile(
        lambda: gs.approximate(GAME, 100, log=tmp_path / "calls.db"), out=tmp_path
    )
    assert "Another run is using" in said[0]
    assert gs.approximate(GAME, out=tmp_path, resume=True).details["replayed_calls"] > 0


@pytest.mark.parametrize("name", ["plain", "with_functions"])
def test_a_log_of_version_1_goes_on(tmp_path, name):
    game = run_file(STORED / "market.py")[name]
    path = Path(shutil.copy(RELEASED / f"{name}.db", tmp_path))
    with gs.CallLog(path) as log:
        rows = log.rows()
    assert path.read_bytes() == (RELEASED / path.name).read_bytes()
    found = gs.approximate(game, 300, log=path)
    assert found.details["repeated_calls"] == 5 and found.details["replayed_calls"] > 50
    assert not any("log" in text and "stale" in text for text in found.warnings)
    with gs.CallLog(path) as log:
        payoffs = [row["player_1 payoff"] for row in log.rows()]
    assert payoffs[:100] == [row["player_1 payoff"] for row in rows]


@pytest.mark.filterwarnings("ignore:An earlier release")
def test_a_log_of_version_1_says_once_what_its_digest_could_not_see(tmp_path):
    settings = argparse.Namespace(prize=0)
    table = np.zeros(3)
    simulators = {
        "Namespace": lambda profile, rng: rng.normal(profile) + settings.prize,
        None: lambda profile, rng: rng.normal(profile) + np.sin(table),
    }
    for unseen, simulator in simulators.items():
        game = gs.SimulatedGame([2, 3, 2], simulator)
        path = tmp_path / f"{unseen}.db"
        gs.approximate(game, 60, log=path)
        with gs.CallLog(path, game) as log:
            log.set_note("simulators", [released_digest(game)])
        with contextlib.closing(sqlite3.connect(path)) as db, db:
            db.execute("DELETE FROM notes WHERE key = 'inventory'")
        first, second = (" ".join(gs.approximate(game, log=path).warnings) for _ in range(2))
        assert ("kept no digest of its Namespace" in first) == bool(unseen)
        assert ("earlier release" in first) == bool(unseen)
        assert "earlier release" not in second


def test_a_log_of_version_1_knows_a_simulator_that_reads_other_games(tmp_path):
    path = shutil.copy(RELEASED / "wrappers.db", tmp_path)
    found = gs.approximate(run_file(STORED / "wrappers.py")["game"], 300, log=path)
    assert found.details["replayed_calls"] == 100


def test_a_log_of_version_1_refuses_other_data_and_is_salvaged(tmp_path):
    market = run_file(STORED / "market.py")
    path = tmp_path / "calls.db"
    path.write_bytes((RELEASED / "plain.db").read_bytes()[:-PAGE])
    with pytest.warns(gs.GamesimWarning, match="no checksums"), gs.CallLog(path) as log:
        assert 40 < len(log) < 100
    market["PRICES"][0] = 0.5
    with pytest.raises(gs.GamesimError, match="another simulator"):
        gs.approximate(market["plain"], 300, log=path)


def test_a_log_of_version_2_goes_on(tmp_path):
    path = shutil.copy(STORED / "log-2-checkpoint-3" / "plain.db", tmp_path)
    found = gs.approximate(run_file(STORED / "market.py")["plain"], 300, log=path)
    assert found.details["repeated_calls"] == 5 and found.details["replayed_calls"] > 50
