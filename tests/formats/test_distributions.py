import json

import numpy as np
import pytest

import gamesim as gs

GAME = gs.FiniteGame(
    gs.random_game((2, 3)).payoffs, players=["Ann", "Bob"], actions=[["U", "D"], ["L", "M", "R"]]
)
JOINT = [[0.5, 0, 0.125], [0.25, 0.125, 0]]
STRATEGIES = [[0.25, 0.75], [0.5, 0, 0.5]]


@pytest.mark.parametrize(
    "text",
    [
        "0.5,0,0.125\n0.25,0.125,0",
        "Play\n;R;M;L\nD;;12,5%;25%\nU;12,5%;;50%",
        ",U,D\nL,.5,.25\nM,0,.125\nR,.125,0",
        "U,L,1/2\nU,R,1/8\nD,L,1/4\nD,M,1/8",
        "Bob,Ann,p\nL,U,.5\nR,U,.125\nL,D,.25\nM,D,.125",
        "a,b,p,note\nU,L,.5,ok\nU,R,.125,ok\nD,L,.25,ok\nD,M,.125,ok",
        ".5,L,U\n.125,R,U\n.25,L,D\n.125,M,D",
        "0 0 .5\n0 2 .125\n1 0 .25\n1 1 .125",
        "1 1 .5\n1 3 .125\n2 1 .25\n2 2 .125",
        json.dumps(JOINT),
        json.dumps({"cce_gap": 0.1, "distribution": JOINT, "marginals": STRATEGIES}),
        '{"distribution": {"profiles": [[0,0],[0,2],[1,0],[1,1]],'
        '"weights": [0.5,0.125,0.25,0.125]}}',
    ],
)
def test_joint_distributions(write, text):
    play = gs.load_distribution(write(text), GAME)
    assert play.strategies is None and play.distribution.tolist() == JOINT


@pytest.mark.parametrize(
    "text",
    [
        "0.25,0.75\n0.5,0,0.5",
        "Bob: 0.5 0 0.5\nAnn: 0.25 0.75",
        "NE,1/4,3/4,1/2,0,1/2\nNE,1,0,1,0,0\n",
        "0.25\n0.75\n0.5\n0\n0.5",
        "Bob,Ann\n0.5,0.25\n0,0.75\n0.5,",
        "move,Ann,Bob,note\nR,0,.5,x\nD,.75,0,y\nL,0,.5,z\nU,.25,0,w",
        ",R,M,L,D,U\nAnn,,,,.75,.25\nBob,.5,0,.5,,",
        "player,action,p\nBob,R,.5\nBob,L,.5\nAnn,D,.75\nAnn,U,.25",
        json.dumps(STRATEGIES),
        json.dumps({"distribution": None, "marginals": STRATEGIES}),
        '{"Bob": {"R": 0.5, "L": 0.5}, "Ann": [0.25, 0.75]}',
    ],
)
def test_strategies(write, text):
    play = gs.load_distribution(write(text), GAME)
    assert play.distribution is None and [own.tolist() for own in play.strategies] == STRATEGIES


@pytest.mark.parametrize("shape", [(3, 3), (2, 4), (2, 4, 3)])
@pytest.mark.parametrize("layout", ["columns", "lines", "no corner"])
@pytest.mark.parametrize(
    ("in_game", "in_file"),
    [
        ("0 5 10 15", "0 5 10 15"),
        ("0 low mid high", "0 low mid high"),
        ("0 1 2 3", "0 1 2 3"),
        ("0 1 2 3", "0.0 1.0 2.0 3.0"),
        ("0 1 2 3", "1 2 3 4"),
        ("a b c d", "0 1 2 3"),
        ("a b c d", "a b c d"),
    ],
)
def test_strategies_follow_their_labels_in_any_order(write, shape, layout, in_game, in_file):
    players, rng = ["Ann", "Bob", "Cy"][: len(shape)], np.random.default_rng(0)
    actions = [in_game.split()[:count] for count in shape]
    game = gs.FiniteGame(gs.random_game(shape).payoffs, players=players, actions=actions)
    for _ in range(10):
        strategies = [rng.multinomial(7, np.ones(count) / count) / 7 for count in shape]
        order = rng.permutation(max(shape))
        rows = [["who", *(in_file.split()[a] for a in order)]]
        for name, own in zip(players, strategies, strict=True):
            rows.append([name, *(str(own[a]) if a < len(own) and own[a] else "" for a in order)])
        if layout == "no corner":
            del rows[0][0]
        rows = zip(*rows, strict=True) if layout == "columns" else rows
        text = "\n".join(map(",".join, rows))
        for found, own in zip(
            gs.load_distribution(write(text), game).strategies, strategies, strict=True
        ):
            assert found == pytest.approx(own), text


@pytest.mark.parametrize("shape", [(2, 2), (2, 4), (4, 3)])
@pytest.mark.parametrize("layout", ["", "A/B", "long"])
@pytest.mark.parametrize("labels", ["0 1 2 3", "0 5 10 15", "0 lo mid hi", "a b c d"])
def test_joint_tables_follow_their_labels_in_any_order(write, shape, layout, labels):
    names, rng = labels.split(), np.random.default_rng(0)
    actions = [names[:count] for count in shape]
    game = gs.FiniteGame(gs.random_game(shape).payoffs, players=["A", "B"], actions=actions)
    for _ in range(10):
        joint = rng.multinomial(13, np.full(shape, 1 / np.prod(shape)).ravel()).reshape(shape) / 13
        down, across = map(rng.permutation, shape)
        if layout == "long":
            lines = [f"{names[a]},{names[b]},{joint[a, b]}" for a in down for b in across]
        else:
            lines = [",".join([layout, *(names[b] for b in across)])]
            lines += [",".join([names[a], *map(str, joint[a, across])]) for a in down]
        found = gs.load_distribution(write("\n".join(lines)), game).distribution
        assert found == pytest.approx(joint), lines


@pytest.mark.parametrize(
    "text", ["R,M,L,D,U\n.25,.75,.5,0,.5", "one,two,three,four\n.25,.75\n.5,0,.5"]
)
def test_labels_that_are_passed_over_are_named(write, text):
    assert "Skipped text above" in gs.load_distribution(write(text), GAME).notices[0]


@pytest.mark.parametrize("suffix", [".csv", ".npy", ".json"])
def test_in_a_2x2_game_only_the_sums_tell_the_two_apart(tmp_path, suffix):
    def load(rows):
        path = tmp_path / f"play{suffix}"
        if suffix == ".json":
            path.write_text(json.dumps(rows))
        else:
            (np.save if suffix == ".npy" else np.savetxt)(path, rows)
        return gs.load_distribution(path, gs.load_game("chicken"))

    assert load([[0.5, 0.25], [0.25, 0]]).distribution.tolist() == [[0.5, 0.25], [0.25, 0]]
    assert load([[0, 1], [0, 0]]).distribution.tolist() == [[0, 1], [0, 0]]
    assert np.array_equal(load([[0.5, 0.5], [1, 0]]).strategies, [[0.5, 0.5], [1, 0]])
    with pytest.raises(gs.GamesimError, match=r"sums? to 1\.5"):
        load([[0.5, 0.5], [0.5, 0]])


def test_three_players(write, tmp_path):
    game = gs.random_game((2, 4, 3))
    joint = np.random.default_rng(0).dirichlet(np.ones(24)).reshape(2, 4, 3)
    lines = [f"{a},{b},{c},{joint[a, b, c]}" for a, b, c in np.ndindex(2, 4, 3)]
    np.savez(tmp_path / "play.npz", distribution=joint)
    for path in (write("\n".join(reversed(lines))), tmp_path / "play.npz"):
        assert np.allclose(gs.load_distribution(path, game).distribution, joint, atol=1e-15)
    np.savez(tmp_path / "play.npz", *(np.full(count, 1 / count) for count in game.shape))
    assert list(map(len, gs.load_distribution(tmp_path / "play.npz", game).strategies)) == [2, 4, 3]


def test_a_game_on_a_graph_never_needs_its_joint_table(write):
    game = gs.load_game("channel_choice", rows=6, columns=6)
    lines = [f"{'channel 1,' * 36}0.5", f"{'channel 3,' * 36}0.5"]
    result = gs.assess(game, gs.load_distribution(write("\n".join(lines)), game).distribution)
    assert result.welfare == -2 * len(game.edges)
    edges = {
        key: getattr(result.distribution, key).tolist() for key in ("edges", "cells", "singles")
    }
    again = gs.load_distribution(write(json.dumps({"distribution": edges})), game)
    assert gs.cce_gap(game, again.distribution) == result.cce_gap


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("0.5,0,0.125\n0.25,0,0", {}, "sums to 0.875"),
        ("0.5,0,0.5\n0.25,-0.25,0", {}, "negative"),
        ("0.5,nan,0.5\n0,0,0", {}, "'nan'"),
        (".1,.1,.1,.1\n.1,.1,.1,.1\n.1,.1,0,0", {}, "3 lines of up to 4 numbers.*2x3"),
        ("U,L,.5\nU,Q,.5", {}, "'Q' does not name one action of 'Bob'"),
        ("NE,1,0,1,0,0", {"row": 2}, "row=2"),
        ('{"gap": 1}', {}, "expected the key distribution"),
        ('{"distribution": [[1, 0], [0, 0]]}', {}, "shape"),
        ('{"distribution": {"shape": [2, 2]}}', {}, "game of shape"),
        ('{"distribution": ', {}, "not valid JSON"),
    ],
)
def test_bad_distributions(write, text, options, message):
    with pytest.raises(gs.GamesimError, match=f"table.csv: .*{message}"):
        gs.load_distribution(write(text), GAME, **options)


@pytest.mark.parametrize(
    "text",
    [
        ";Swerve;Dare\nSwerve;50;30\nDare;20;0",
        "Swerve,Swerve,50\nSwerve,Dare,30\nDare,Swerve,20",
        "Column/Row,Dare,Swerve\nSwerve,.2,.5\nDare,0,.3",
        "column,Swerve,Dare\nSwerve,50%,20%\nDare,30%,0%",
        "Row \\ Column,Swerve,Dare,Summe\nSwerve,.5,.3,.8\nDare,.2,0,.2\nSumme,.7,.3,1",
    ],
)
def test_percentages_margins_and_a_corner_that_names_the_players(write, text):
    assert gs.load_distribution(write(text), "chicken").distribution.tolist() == [
        [0.5, 0.3],
        [0.2, 0],
    ]


def test_counts_are_refused_by_their_sum(write):
    with pytest.raises(gs.GamesimError, match="sums to 37"):
        gs.load_distribution(write(",Swerve,Dare\nSwerve,20,10\nDare,7,0"), "chicken")


@pytest.mark.parametrize(
    "text",
    [
        "Ann,0,1\nBob,,,1",
        ",1\n0,,1",
        "who,Ann,Bob\n0,0,0\n1,1,0\n2,,1",
        "Ann,1,0\nAnn,2,1\nBob,1,0\nBob,2,0\nBob,3,1",
    ],
)
def test_pure_strategies_are_not_taken_for_numbered_labels(write, text):
    strategies = gs.load_distribution(write(text), GAME).strategies
    assert [side.tolist() for side in strategies] == [[0, 1], [0, 0, 1]]
