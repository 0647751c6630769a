import networkx as nx
import numpy as np
import pytest

import gamesim as gs

PATH = nx.Graph([(1, 0), (0, 2)])
MATRICES = {(1, 0): np.arange(6).reshape(2, 3), (0, 2): np.eye(3)}


@pytest.mark.parametrize(
    ("actions", "labels"),
    [
        ([2, 3, 3], ["0", "1"]),
        ([["a", "b"], 3, ["x", "y", "z"]], ["a", "b"]),
        ({1: ["a", "b"]}, ["a", "b"]),
    ],
)
def test_actions_can_be_given_a_player_or_by_node(actions, labels):
    game = gs.PolymatrixGame.zero_sum(PATH, MATRICES, actions=actions)
    assert (game.shape, game.actions[0]) == ((2, 3, 3), labels)


def test_numbers_that_are_not_the_counts_are_labels():
    game = gs.PolymatrixGame.zero_sum(PATH, dict.fromkeys(MATRICES, np.eye(3)), actions=[5, 10, 20])
    assert game.actions == [["5", "10", "20"]] * 3


def test_an_edges_distribution_is_found_by_node():
    game = gs.PolymatrixGame.zero_sum(PATH, MATRICES)
    found = gs.assess(game, strategies=[[1, 0], [0, 0, 1], [0, 1, 0]]).distribution
    assert found[1, 0].tolist() == found[0, 1].T.tolist() == [[0, 0, 1], [0, 0, 0]]
    for nodes, cause in ((1, 2), "not neighbours"), ((1, 7), "Unknown node 7"):
        with pytest.raises(gs.GamesimError, match=cause):
            found[nodes]


@pytest.mark.parametrize(
    ("payoffs", "actions", "cause"),
    [
        (np.eye(3), None, "must map each pair"),
        ({(1, 0): np.eye(3)}, None, r"Give payoffs\[0, 2\]\.$"),
        ({**MATRICES, (1, 2): np.eye(3)}, None, "not an edge"),
        ({**MATRICES, (0, 2): np.eye(2)}, None, "player 0 has 3 actions .* but 2"),
        (MATRICES, {"0": 3}, "not a node"),
    ],
)
def test_bad_input_is_named(payoffs, actions, cause):
    with pytest.raises(gs.GamesimError, match=cause):
        gs.PolymatrixGame.zero_sum(PATH, payoffs, actions=actions)
