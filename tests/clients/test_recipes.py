"""Each recipe in examples/ trains an agent to within 10% of the best response's payoff."""

import importlib
from pathlib import Path

import numpy as np
import pytest

RECIPES = {"sb3": "stable_baselines3", "tianshou": "tianshou", "torchrl": "torchrl"}


@pytest.mark.parametrize("name", RECIPES)
def test_the_recipe_learns(name, monkeypatch):
    pytest.importorskip(RECIPES[name])
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples")
    recipe = importlib.import_module(f"{name}_biased_opponent")
    result = recipe.main()
    recipe.report(result)
    against_the_bias = np.array([0.0, 0.4, -0.4])
    assert result.marginals[0] @ against_the_bias >= 0.36
    assert result.payoffs[0] == pytest.approx(result.marginals[0] @ against_the_bias, abs=0.02)
    assert result.rounds_played[0] > 50_000
