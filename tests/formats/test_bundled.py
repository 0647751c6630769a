import itertools
import subprocess
import sys

import numpy as np
import pytest

import gamesim as gs
from gamesim.formats import bundled


def test_names_have_forgiving_spellings():
    path = bundled.folder("games") / "matching_pennies.nfg"
    for name in ("matching_pennies", "Matching-Pennies", "matching_pennies.nfg"):
        assert bundled.find("games", name) == path
    for name in ("matching_pennies.csv", "mine/matching_pennies", "../pyproject", ""):
        assert bundled.find("games", name) is None
    with pytest.raises(gs.GamesimError, match="Did you mean 'chicken'"):
        gs.load_game("chiken")


def test_a_file_comes_before_a_bundled_game_but_a_folder_does_not(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("7,3,1", "shapley.csv")
    (tmp_path / "shapley").mkdir()
    assert gs.load_game("shapley.csv").shape == (1, 3)
    assert gs.load_game("shapley").shape == (3, 3)


def test_an_nfg_is_known_by_its_first_words(write):
    assert gs.load_game(write('NFG 1 R "" {"" ""} {1 2}\n1 2\n3 4', "game.txt")).shape == (1, 2)


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("a.py", '"""First.\n\nSecond."""\nraise SystemExit', "First."),
        ("a.py", "def (", ""),
        ("a.toml", 'description = "Preset"', "Preset"),
        ("a.nfg", 'NFG 1 R "A \\"b\\"\nc" { "x" }', 'A "b"'),
        ("a.csv", "Season 9,,\n1,2,3", "Season 9"),
        ("a.csv", ",a,b\nx,1,2", ""),
    ],
)
def test_descriptions(write, name, text, said):
    assert bundled.describe(write(text, name)) == said


def test_every_game_is_described_without_heavy_libraries():
    program = (
        "import sys; from gamesim.formats.bundled import *;"
        "assert all(describe(find('games', name)) for name in names('games'));"
        "assert not {'numpy', 'numba', 'networkx'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


@pytest.mark.parametrize(
    ("name", "equilibrium"),
    [
        ("matching_pennies", [[1 / 2] * 2] * 2),
        ("matching_pennies_3p", [[1 / 2] * 2] * 3),
        ("biased_rps", [[1 / 16, 10 / 16, 5 / 16]] * 2),
        ("chicken", [[2 / 3, 1 / 3]] * 2),
        ("prisoners_dilemma", [[0, 1]] * 2),
        ("battle_of_the_sexes", [[3 / 5, 2 / 5], [2 / 5, 3 / 5]]),
        ("shapley", [[1 / 3] * 3] * 2),
    ],
)
def test_the_classics_have_their_known_equilibria(name, equilibrium):
    assert gs.ne_gap(gs.load_game(name), equilibrium) < 1e-12


def test_chicken_and_three_player_pennies():
    assert gs.load_game("chicken").payoffs.tolist() == [[[6, 2], [7, 0]], [[6, 7], [2, 0]]]
    payoffs = gs.load_game("matching_pennies_3p").payoffs
    for a, b, c in np.ndindex(2, 2, 2):
        assert (payoffs[:, a, b, c] > 0).tolist() == [a == b, b == c, c != a]


def test_blotto():
    game = gs.load_game("blotto", troops=4, enemy_troops=3)
    splits = [[tuple(map(int, label.split("-"))) for label in own] for own in game.actions]
    for own, army in zip(splits, (4, 3), strict=True):
        assert own == [s for s in itertools.product(range(5), repeat=3) if sum(s) == army]
    margins = [[sum(np.sign(np.subtract(x, y))) for y in splits[1]] for x in splits[0]]
    assert game.payoffs[0].tolist() == margins and game.is_constant_sum


def test_the_auction_pays_the_highest_bidders():
    payoffs = gs.load_game("first_price_auction", values="[5, 3, 2]").payoffs
    assert payoffs.shape == (3, 6, 4, 3)
    assert payoffs[:, 4, 3, 0].tolist() == [1, 0, 0]
    assert payoffs[:, 0, 1, 1].tolist() == [0, 1, 0.5]


def test_generated_games():
    for shape in ("2x4x3", "2,4,3", "[2, 4, 3]", [2, 4, 3]):
        game = gs.load_game("random", shape=shape, seed="3", zero_sum="true")
        assert np.array_equal(
            game.payoffs, gs.random_game((2, 4, 3), seed=3, zero_sum=True).payoffs
        )
    assert gs.load_game("network_zero_sum", players=30).is_constant_sum
    line = gs.load_game("channel_choice", rows=1, columns=3)
    assert line.to_finite().payoffs[:, 0, 0, 1].tolist() == [-1, -1.25, -0.25]
    assert not line.is_constant_sum
