"""Every public name is documented, and every example in a docstring runs."""

import doctest
import inspect
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import gamesim as gs

PACKAGE = Path(gs.__file__).parent
PUBLIC = {
    name: value
    for module in (gs, gs.plots)
    for name in module.__all__
    if not inspect.ismodule(value := getattr(module, name))
}
WITH_EXAMPLES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_its_arguments_and_its_result(name):
    value = PUBLIC[name]
    text = value.__doc__ or ""
    assert text
    if inspect.isfunction(value):
        assert "Args:" in text
        assert "Returns:" in text or inspect.signature(value).return_annotation in (None, "None")


@pytest.mark.parametrize("module", WITH_EXAMPLES)
@pytest.mark.filterwarnings("ignore::gamesim.errors.GamesimWarning")
def test_examples_run(module, tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "Agg")
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    found = doctest.DocTestFinder().find(import_module(module), globs={"gs": gs, "np": np})
    for number, examples in enumerate(found):
        (tmp_path / str(number)).mkdir()
        monkeypatch.chdir(tmp_path / str(number))
        runner.run(examples)
    assert runner.tries > 0
    assert runner.failures == 0
