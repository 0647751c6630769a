import os

from gamesim.support import archive


def test_a_file_that_is_held_for_a_moment_is_still_replaced(tmp_path, monkeypatch):
    refusals, replace = [PermissionError(13, "in use")] * 2, os.replace

    def as_on_windows(source, target):
        if refusals:
            raise refusals.pop()
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    archive.write(tmp_path / "a.zip", "note", 1, [1, 2])
    assert archive.read(tmp_path / "a.zip", "note", 1) == [1, 2]
    assert not refusals
