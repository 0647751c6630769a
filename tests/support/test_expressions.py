import contextlib
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gamesim as gs
from gamesim.schedules import Schedule
from gamesim.support.expressions import parse
from gamesim.support.growth import growth_of

T = 7.0


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("t^0.75", T**0.75),
        ("t**2 - 3*t", 28),
        ("t log t", T * math.log(T)),
        ("2t", 14),
        ("-t^2", -49),
        ("2^3^2", 512),
        ("t^-1", 1 / 7),
        ("8 / 4 / 2", 1),
        ("1_000 + 1e3 + .5", 2000.5),
        ("min(t, 3) + max(1, sqrt(t + 2))", 6),
        ("log log t", math.log(math.log(T))),
        ("log(t)^2", math.log(T) ** 2),
        ("e^-2 / 2", math.exp(-2) / 2),
    ],
)
def test_values(text, value):
    assert parse(text).evaluate(T) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "ends too soon"),
        ("t +", "ends too soon"),
        ("(t", r"\) is missing"),
        ("t t2", "Unknown name 't2'"),
        ("sqr(t)", "Did you mean 'sqrt'"),
        ("min(t)", "takes 2"),
        ("1/t log t", "what the division covers"),
        ("1,5", "unexpected ','"),
        ("__import__('os')", "unexpected '_'"),
        ("(" * 500 + "t" + ")" * 500, "depth"),
        ("t" + "+t" * 500, "depth"),
        ("1" * 5000, "length"),
    ],
)
def test_mistakes_are_named(text, cause):
    with pytest.raises(gs.GamesimError, match=cause):
        parse(text)


@pytest.mark.parametrize(
    ("text", "growth"),
    [
        ("100", (0, 0, 0, 0)),
        ("3 * t^0.75 + 20", (0.75, 0, 0, 0)),
        ("t * log(t + 1)", (1, 1, 0, 0)),
        ("1 / (t log t log log t)", (-1, -1, -1, 0)),
        ("min(sqrt(t), 50)", (0, 0, 0, 0)),
        ("min(e^-2 / 2, t^-0.5)", (-0.5, 0, 0, 0)),
        ("t - t", None),
        ("2^t", None),
        ("50 + 40 sin(t)", None),
    ],
)
def test_growth(text, growth):
    assert growth_of(parse(text)) == growth


WORDS = "t e + - * / ^ ** ( ) , 0 1 2.5 1e999 . inf log min sqrt mod geometric uniform poisson"
PIECES = [*WORDS.split(), "pareto", " ", ", loss=", "%", "é", "²", "\0", "٣"]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text(max_size=12))
@pytest.mark.filterwarnings("error")
def test_any_text_gives_a_value_or_our_own_error(text):
    with contextlib.suppress(gs.GamesimError):
        assert Schedule.of(text).total(100) >= 0
    with contextlib.suppress(gs.GamesimError):
        delay = gs.Delay(text)
        assert delay.envelope(100).total(100) >= 100
        assert 0 <= delay.paper_column(100) <= 3


def test_a_schedules_total_is_close_to_its_sum():
    exact = math.fsum(t**-0.625 for t in range(1, 200_001))
    assert Schedule.of("t^-0.625").total(200_000) == pytest.approx(exact, rel=1e-4)
