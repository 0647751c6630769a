import json
from dataclasses import dataclass

import pytest

from gamesim.cli import main
from gamesim.report import figures


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def data(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    @property
    def words(self):
        return " ".join(self.out.split())


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command in this process, in an empty folder. Reports draw one plot, for speed."""
    monkeypatch.chdir(tmp_path)
    draw = figures.figures_for
    monkeypatch.setattr(figures, "figures_for", lambda outcome, **more: draw(outcome, 1, **more))

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return Ran(status, *capsys.readouterr())

    return run


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return path

    return write
