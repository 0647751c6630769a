import numpy as np
import pytest

import gamesim as gs
from gamesim.delays import DelayStream
from gamesim.delays.guides import guide_for
from gamesim.delays.stream import DelayTable


@pytest.mark.parametrize(
    "text",
    [
        "geometric(50)",
        "geometric(1)",
        "geometric(1e6), loss=0.3",
        "uniform(0, 9)",
        "poisson(4), loss=0.01",
        "pareto(0.3, 2)",
        "exponential(0.5)",
    ],
)
def test_a_guide_gives_the_laws_own_delays(text):
    delay = gs.Delay(text)
    assert guide_for(delay, 3 * 20_000) is not None
    table, drawn = DelayTable([delay] * 3, np.random.SeedSequence, 20_000), []
    for first, count in (1, 7), (8, 20_000):
        table.fill(first, count)
        drawn.append(table.values[:, :count].copy())
    expected = [DelayStream(delay, np.random.SeedSequence(i)).take(20_007) for i in range(3)]
    assert np.array_equal(np.hstack(drawn), expected)


@pytest.mark.parametrize("text", ["geometric(t)", "(uniform(0, 9) - 4)^2", "7, loss=0.1"])
def test_only_a_rising_function_of_the_draw_alone_has_a_guide(text):
    assert guide_for(gs.Delay(text), 10**6) is None
