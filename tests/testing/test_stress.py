"""The builders of hard games, against payoffs worked out by hand."""

import numpy as np
import pytest

import gamesim as gs
from gamesim.testing import stress


@pytest.mark.parametrize(
    ("game", "profile", "payoffs"),
    [
        (stress.congestion(4, (1, 3), power=2), (0, 0, 0, 1), [-4, -4, -4, 0]),
        (stress.minority(3), (0, 0, 1), [1, 1, 0]),
        (stress.minority(3), (0, 0, 0), [-1, -1, -1]),
        (stress.public_goods(4), (1, 0, 0, 0), [1, 2, 2, 2]),
        (stress.volunteers(3), (0, 1, 0), [1, 0.7, 1]),
        (stress.auction(3, bids=4), (2, 1, 2), [0.25, 0, 0.25]),
        (stress.auction(3, bids=4, all_pay=True), (2, 1, 2), [0, -0.25, 0]),
        (stress.contest(3), (0, 1, 2), [0, -0.3, -0.6]),
        (stress.stag_hunt(4), (1, 1, 1, 0), [0.75, 0.75, 0.75, 0.4]),
        (stress.travellers(), (3, 9), [5, 1]),
    ],
)
def test_payoffs(game, profile, payoffs):
    assert game.payoffs[:, *profile] == pytest.approx(payoffs)


def test_a_crowd_is_the_same_game_without_its_table():
    game = stress.congestion(40)
    gain = gs.ne_gap(game, {"player": np.array([0.5, 0.5])})
    assert gain == pytest.approx(39 / 2 * 0.25)
