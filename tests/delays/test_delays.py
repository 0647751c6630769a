import numpy as np
import pytest
from scipy import stats

import gamesim as gs
from gamesim.delays import DelayStream, delays_for
from gamesim.delays.stream import DelayTable


def drawn(delay, count=200_000, seed=0):
    return DelayStream(gs.Delay(delay), np.random.SeedSequence(seed)).take(count)


@pytest.mark.parametrize(
    ("delay", "first"),
    [
        (100, [100] * 4),
        (0, [1] * 4),
        ("1.2", [2] * 4),
        ("t^0.75", [1, 2, 3, 3]),
        ("t*log(t)", [1, 2, 4, 6]),
        ("0.1 * 30 * t", [3, 6, 9, 12]),
        (np.array([0, 2.5, np.inf]), [1, 3, np.inf, 1]),
        (lambda t: 5 if t % 2 else 1, [5, 1, 5, 1]),
    ],
)
def test_delays_round_up_and_traces_repeat(delay, first):
    assert drawn(delay, 4).tolist() == first


@pytest.mark.parametrize(
    ("text", "cdf"),
    [
        ("geometric(50)", stats.geom(1 / 50).cdf),
        ("geometric(1)", stats.randint(1, 2).cdf),
        ("uniform(1, 200)", stats.randint(1, 201).cdf),
        ("poisson(20)", stats.poisson(20).cdf),
        ("poisson(20 + 0 t)", stats.poisson(20).cdf),
        ("pareto(1.5)", stats.pareto(1.5).cdf),
        ("lognormal(30, 1.2)", stats.lognorm(1.2, scale=30).cdf),
        ("weibull(0.6, 40)", stats.weibull_min(0.6, scale=40).cdf),
        ("5 * weibull(2)", stats.weibull_min(2, scale=5).cdf),
        ("10 + exponential(7)", stats.expon(10, 7).cdf),
    ],
)
def test_laws_match_scipy(text, cdf):
    delays, points = np.sort(drawn(text, 40_000)), np.arange(1, 300)
    assert np.abs(np.searchsorted(delays, points, "right") / len(delays) - cdf(points)).max() < 0.01


@pytest.mark.parametrize("delay", ["7, loss=0.25", "t loss=25%", gs.Delay("poisson(3)", loss=0.25)])
def test_any_form_can_lose_feedback(delay):
    assert np.isinf(drawn(delay)).mean() == pytest.approx(0.25, abs=0.005)


def test_a_table_gives_each_agent_its_own_stream():
    delays = delays_for(["geometric(9), loss=0.2", "t^0.5", "geometric(9), loss=0.2", 4], 4)
    table = DelayTable(delays, np.random.SeedSequence, 30)
    table.fill(1, 10)
    table.fill(11, 30)
    for agent, delay in enumerate(delays):
        stream = DelayStream(delay, np.random.SeedSequence(agent))
        assert table.values[table.rows[agent]].tolist() == [next(stream) for _ in range(40)][10:]
    assert not np.array_equal(table.values[table.rows[0]], table.values[table.rows[2]])


ROUNDS = np.arange(1.0, 100_001)


@pytest.mark.parametrize(
    ("delay", "column"),
    [
        *[(own, 0) for own in (1, 5000, "geometric(500)", "pareto(1.1)", "t^0.25", "log(t)^3")],
        *[(own, 1) for own in ("t^0.3", "t^0.75", "poisson(sqrt(t))", ROUNDS**0.75)],
        *[(own, 2) for own in ("t", "t^0.9", "t/10", ROUNDS, lambda t: t)],
        *[(own, 3) for own in ("t*log(t)", "t^2", ROUNDS * np.log(ROUNDS))],
        (np.random.default_rng(0).integers(1, 900, 500), 0),
    ],
)
def test_the_papers_column_follows_the_growth(delay, column):
    assert gs.Delay(delay).paper_column(100_000) == column


def test_the_envelope_never_falls_and_ignores_one_outlier():
    t = np.array([1.0, 10, 1000, 100_000])
    assert gs.Delay("1 + 99 / t").envelope(100_000)(t).tolist() == [100] * 4
    spiked = np.where(ROUNDS == 3, 1e9, 5)
    assert gs.Delay(spiked).envelope(100_000)(t).tolist() == [5] * 4
    assert gs.Delay("geometric(50)").envelope(100_000)(t) == pytest.approx(50, rel=0.1)


@pytest.mark.parametrize("total", [1000, 1001, 5000, 123_456, 500_500])
def test_the_lower_bound_sequence_has_the_sum_that_the_paper_states(total):
    delays = drawn(gs.lower_bound_delay(1000, total), 1000)
    assert total - np.sqrt(2 * total) <= delays.sum() <= total
    assert ((delays == 1) | (ROUNDS[:1000] + delays == 1001)).all()


@pytest.mark.parametrize(
    ("delay", "cause"),
    [
        (-1, "negative"),
        ("-3", "negative"),
        ("50 - t", "negative .* at round 5[1-9]"),
        (float("nan"), "NaN"),
        ("sqrt(-t)", "not a number at round 1"),
        (np.array([1, -2, 3]), "round 2 is -2"),
        (np.ones((2, 2)), "1-D"),
        ([1, 2, 3], "3 delays for 2 players"),
        ("geometrik(5)", "Did you mean 'geometric'"),
        ("geometric(0.5)", "at least 1"),
        ("uniform(9, 2)", "low <= high"),
        ("poisson(2) + poisson(3)", "2 random laws"),
        ("5, loss=2", "from 0 to 1"),
        ({"round": 5}, "Did you mean 'rounds'"),
        (lambda t: 1 / 0, "round 1.*ZeroDivisionError"),
    ],
)
def test_bad_delays_are_named(delay, cause):
    with pytest.raises(gs.GamesimError, match=cause):
        gs.simulate(gs.random_game((2, 3)), delay=delay, rounds=100)


def test_a_trace_is_named_in_text(tmp_path):
    (tmp_path / "a, b.csv").write_text("when,rtt\n1,25\n2,-1\n3,10\n4,31\n")
    delay = f"trace({tmp_path / 'a, b.csv'}, column=rtt, unit=10)"
    result = gs.simulate(gs.random_game((2, 3)), delay=delay, rounds=400)
    assert result.feedback[0].missing == 100 + 1


def test_an_array_as_long_as_the_players_gets_a_warning():
    with pytest.warns(gs.GamesimWarning, match="For one delay a player"):
        delays_for(np.array([1, 100]), 2)
