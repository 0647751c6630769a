import numpy as np
import pytest

from gamesim.native import streams


@pytest.mark.parametrize("seed", [0, 7, 2**32 - 1, 2**32, 2**127 + 5, 2**128, 3**200])
@pytest.mark.parametrize("purpose", streams.Purpose)
def test_states_in_bulk_are_numpys_own(seed, purpose):
    replicas, players = [0, 3, 999_999], [0, 1, 2**31]
    expected = [
        streams.state(streams.seed_for(seed, replica, player, purpose))
        for replica in replicas
        for player in players
    ]
    found = streams.states(seed, np.array(replicas)[:, None], players, purpose)
    assert np.array_equal(found, expected)


@pytest.mark.parametrize("first", [0, 2**100, 2**128 - 1])
def test_each_stream_may_have_a_seed_of_its_own(first):
    seeds, purpose = [first, first + 1, first + 2], streams.Purpose.DELAY
    expected = [streams.state(streams.seed_for(seed, 5, 1, purpose)) for seed in seeds]
    assert np.array_equal(streams.states(seeds, 5, 1, purpose), expected)
